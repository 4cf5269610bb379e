"""Thompson sampling with a Bayesian matrix factorisation (Kawale et al., NeurIPS 2015)."""

from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.rivals.factor_chain import Chain
from twosided.bandits.roles import Axes
from twosided.bandits.unfolding import unfold


@dataclass(frozen=True)
class FactorThompson(Unaided):
    """Draw the matrix from its posterior, and pull its largest cell.

    The matrix is row effect + column effect + U·Vᵀ. A Gibbs sampler draws it, in place of that
    paper's particle filter. On more than two sides it is the grid's most nearly square unfolding.

    rank: of U·Vᵀ.
    spread: multiplies each draw's distance from its conditional mean. Below 1 it explores less
        than Thompson's rule.
    opening: uniform pulls at the start, whose rewards set the priors' centre and scale.
    sweeps: of the sampler, before each pull.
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
        super().check_roles((), averaged)

    def start(self, task: Task) -> Learner:
        return _Sampler(task, self)


class _Sampler(Learner):
    def __init__(self, task: Task, policy: FactorThompson) -> None:
        self._policy, self._noise_sd, self._rng = policy, task.noise_sd, task.rng()
        unfolding = unfold(task.shape)
        self._shape, self._cell_of = unfolding.shape, unfolding.arms.ravel().argsort()
        self._candidates = [row[row >= 0] for row in task.table()]
        self._cells = [self._cell_of[arms] for arms in self._candidates]
        self._opening: list[tuple[int, float]] = []
        self._chain: Chain | None = None
        self._centre, self._scale = 0.0, 1.0

    def choose(self) -> int:
        return self.choose_for(0)

    def choose_for(self, arrival: int) -> int:
        arms = self._candidates[arrival]
        if self._chain is None:
            return int(self._rng.choice(arms))
        drawn = self._chain.draw(self._policy.sweeps, self._policy.spread)
        return int(arms[drawn.ravel()[self._cells[arrival]].argmax()])

    def pulled(self, arm: int) -> None:
        """Fresh draws spread a batch."""

    def observe(self, arm: int, value: float) -> None:
        if self._chain is not None:
            self._chain.add(int(self._cell_of[arm]), (value - self._centre) / self._scale)
            return
        self._opening.append((arm, value))
        if len(self._opening) >= self._policy.opening:
            self._start_chain()

    def recall(self, arm: int, value: float) -> None:
        self.observe(arm, value)

    def _start_chain(self) -> None:
        """Not until the rewards have a scale."""
        rewards = [value for _, value in self._opening]
        if not (scale := max(float(np.std(rewards)), self._noise_sd or 0)):
            return
        self._centre, self._scale = float(np.mean(rewards)), scale
        noise_sd = 0.5 if self._noise_sd is None else self._noise_sd / scale
        self._chain = Chain(self._shape, self._policy.rank, noise_sd, self._rng)
        for arm, value in self._opening:
            self.observe(arm, value)
