"""Low-rank explore-then-commit, the paper's baseline without a second phase of exploration.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best.
"""

from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.paper.lrb import LowRankBandit
from twosided.bandits.protocol import Learner, Task, Unaided


@dataclass(frozen=True)
class LowRankETC(Unaided):
    r"""Low-rank explore-then-commit: sample uniformly, complete the matrix, and keep to its best.

    The policy pulls $f$ cells uniformly at random, and computes the same nuclear-norm estimate
    $\hat B$ as `LRB`. Every later step pulls the cell $\arg\max_{jk} \hat B_{jk}$. As a baseline,
    it shows what LRB gains from running UCB on the cells that look nearly best. On more than two
    sides, the matrix is the grid's most nearly square unfolding (see `Unfolded`).

    Parameters
    ----------
    forced : int, default 400
        The number of uniform pulls at the start, $f$.
    penalty : float, default 10.0
        The constant $C$ in the nuclear norm's weight $\lambda = C \sigma / \sqrt{n d}$, as in
        `LRB`.

    References
    ----------
    Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with Many Arms",
    where it is a baseline.

    Examples
    --------
    >>> import twosided as ts
    >>> run = ts.simulate([[1.0, 2.0], [2.0, 4.0]], ts.LowRankETC(forced=20), horizon=23)
    >>> run.arms[20:].tolist()
    [[1, 1], [1, 1], [1, 1]]
    """

    forced: int = 400
    penalty: float = 10.0

    anytime = True

    def __post_init__(self) -> None:
        whole("forced", self.forced, least=0)
        real("penalty", self.penalty)

    def start(self, task: Task) -> Learner:
        schedule, whole_matrix = np.ones(self.forced, bool), (None, None)
        return LowRankBandit(
            task, "greedy", schedule, resolution=None, submatrix=whole_matrix, penalty=self.penalty
        )

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        return self.forced <= horizon
