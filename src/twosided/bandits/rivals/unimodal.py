"""Unimodal Thompson sampling on a grid (Trinh, Kaufmann, Vernade and Combes, ALT 2020).

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *pull* tries one cell and yields one reward. The base class `Unaided` marks a policy
that learns from rewards alone, and ignores related data and descriptors.
"""

from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.rivals.lines import line_through
from twosided.bandits.rivals.thompson import CellSampler, Thompson

TIE_STREAM = 2  # the policy's random stream that breaks ties; `CellSampler` uses streams 0 and 1


@dataclass(frozen=True)
class UnimodalThompson(Unaided):
    r"""Thompson sampling among the cells in the row and the column of the best cell so far.

    The *leader* is the cell with the highest mean reward. At every $\gamma$-th step that a cell
    leads, it is pulled itself. At the other steps, Thompson sampling chooses among the leader and
    its neighbours, which are the cells that differ from it in one label. In a matrix of rank 1 with
    positive factors, every cell but the best has a better neighbour, so the leader climbs to the
    best.

    The posteriors are the Gaussian ones of `Thompson`, in place of the Beta ones that Trinh et al.
    use for 0/1 rewards. The policy runs in simulations only.

    Parameters
    ----------
    leader_every : int, default 2
        The period $\gamma \ge 2$ with which the leader is pulled.
    spread : float, default 1.0
        Multiplies the sd of the draws. Below 1, the policy explores less than Thompson sampling
        does.

    References
    ----------
    Trinh, Kaufmann, Vernade and Combes (ALT 2020).

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer([0.2, 0.5, 0.9], [0.2, 0.5, 0.9])
    >>> ts.simulate(means, ts.UnimodalThompson(), horizon=500).choice
    (2, 2)
    """

    leader_every: int = 2
    spread: float = 1.0

    anytime = True

    def __post_init__(self) -> None:
        whole("leader_every", self.leader_every, least=2)
        real("spread", self.spread)

    def start(self, task: Task) -> Learner:
        return _NeighbourSampler(task, self)


class _NeighbourSampler(CellSampler):
    """One run of `UnimodalThompson`, which tracks the leader and its neighbours."""

    def __init__(self, task: Task, policy: UnimodalThompson) -> None:
        super().__init__(task, Thompson(spread=policy.spread))
        self._task, self._leader_every = task, policy.leader_every
        self._mean_rewards = np.full(task.size, -np.inf)
        self._tie_breakers = task.rng(TIE_STREAM).random(task.size)
        self._steps_led = np.zeros(task.size, np.int64)
        self._leader: int | None = None
        self._neighbours = np.empty(0, np.int64)

    def choose(self) -> int:
        if self._leader is None:
            return super().choose()
        if (self._steps_led[self._leader] + 1) % self._leader_every == 0:
            return self._leader
        return self.choose_among(self._neighbours)

    def pulled(self, arm: int) -> None:
        """Count one more step for which the present leader has led.

        The leader is due at every γ-th of those steps, whichever arms were pulled in between. So
        `arm` does not matter here.
        """
        if self._leader is not None:
            self._steps_led[self._leader] += 1

    def observe(self, arm: int, value: float) -> None:
        super().observe(arm, value)
        self._mean_rewards[arm] = self.sums[arm] / self.counts[arm]
        best_arms = np.flatnonzero(self._mean_rewards == self._mean_rewards.max())
        if (leader := int(best_arms[self._tie_breakers[best_arms].argmax()])) != self._leader:
            lines = [
                line_through(self._task, leader, axis) for axis in range(len(self._task.shape))
            ]
            self._leader, self._neighbours = leader, np.unique(np.concatenate(lines))
