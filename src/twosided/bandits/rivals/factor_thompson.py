"""Thompson sampling with a Bayesian matrix factorisation (Kawale et al., NeurIPS 2015).

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. The label of a *given* side is observed and not chosen, like a visitor's segment, and an
*arrival* is one combination of such labels. To *unfold* a grid is to arrange its cells as a matrix,
with some sides combined into rows and the others into columns.
"""

from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.rivals.factor_chain import Chain
from twosided.bandits.roles import Axes
from twosided.bandits.unfolding import unfold

GUESSED_NOISE_SD = 0.5  # on the standardised scale, if the task states no noise sd


@dataclass(frozen=True)
class FactorThompson(Unaided):
    r"""Thompson sampling with a Bayesian matrix factorisation.

    Each step draws the matrix of means from its posterior, and pulls the largest cell of the draw.
    The model is

    $$B_{jk} = a_j + b_k + U_j^\top V_k,$$

    with Gaussian noise, and hierarchical Gaussian priors on the row effects $a$, the column effects
    $b$ and the factors $U$ and $V$. A Gibbs sampler makes the draws, in place of the particle
    filter of Kawale et al. On more than two sides, the matrix is the grid's most nearly square
    unfolding (see `Unfolded`). The policy takes given sides, and runs in simulations only.

    Parameters
    ----------
    rank : int, default 3
        The number of factors in $U_j$ and $V_k$. With 0 the model is additive.
    spread : float, default 1.0
        Multiplies each draw's distance from its conditional mean. Below 1, the policy explores less
        than Thompson sampling does.
    opening : int, default 20
        The number of uniform pulls at the start, whose rewards set the priors' centre and scale.
    sweeps : int, default 1
        The number of Gibbs sweeps before each pull.

    References
    ----------
    Kawale et al. (NeurIPS 2015) for the policy, and Salakhutdinov and Mnih (ICML 2008) for the
    sampler.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 3.0, 4.0])
    >>> ts.simulate(means, ts.FactorThompson(rank=1), horizon=100).choice
    (2, 3)
    """

    rank: int = 3
    spread: float = 1.0
    opening: int = 20
    sweeps: int = 1

    anytime = True

    def __post_init__(self) -> None:
        whole("rank", self.rank, least=0)
        real("spread", self.spread)
        whole("opening", self.opening, least=2)
        whole("sweeps", self.sweeps)

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Accept given sides, and refuse averaged ones."""
        super().check_roles((), averaged)

    def start(self, task: Task) -> Learner:
        return _FactorSampler(task, self)


class _FactorSampler(Learner):
    """One run of `FactorThompson`. Its `_chain` is None during the uniform opening."""

    def __init__(self, task: Task, policy: FactorThompson) -> None:
        self._policy, self._noise_sd, self._rng = policy, task.noise_sd, task.rng()
        unfolding = unfold(task.shape)
        self._shape, self._entry_of_arm = unfolding.shape, unfolding.arms.ravel().argsort()
        self._candidates = [row[row >= 0] for row in task.table()]
        self._candidate_entries = [self._entry_of_arm[arms] for arms in self._candidates]
        self._opening: list[tuple[int, float]] = []
        self._chain: Chain | None = None
        self._centre, self._scale = 0.0, 1.0

    def choose(self) -> int:
        return self.choose_for(0)

    def choose_for(self, arrival: int) -> int:
        arms = self._candidates[arrival]
        if self._chain is None:
            return int(self._rng.choice(arms))
        drawn_matrix = self._chain.draw(self._policy.sweeps, self._policy.spread)
        return int(arms[drawn_matrix.ravel()[self._candidate_entries[arrival]].argmax()])

    def pulled(self, arm: int) -> None:
        """Do nothing. Each choice is a fresh draw, which is enough to spread a batch."""

    def observe(self, arm: int, value: float) -> None:
        if self._chain is not None:
            self._chain.add(int(self._entry_of_arm[arm]), (value - self._centre) / self._scale)
            return
        self._opening.append((arm, value))
        if len(self._opening) >= self._policy.opening:
            self._start_chain()

    def recall(self, arm: int, value: float) -> None:
        self.observe(arm, value)

    def _start_chain(self) -> None:
        """Start the sampler on the opening's standardised rewards.

        If those are all equal and no noise is stated, they have no scale, and the opening goes on.
        """
        rewards = [value for _, value in self._opening]
        if not (scale := max(float(np.std(rewards)), self._noise_sd or 0)):
            return
        self._centre, self._scale = float(np.mean(rewards)), scale
        noise_sd = GUESSED_NOISE_SD if self._noise_sd is None else self._noise_sd / scale
        self._chain = Chain(self._shape, self._policy.rank, noise_sd, self._rng)
        for arm, value in self._opening:
            self.observe(arm, value)
