"""The Low-Rank Bandit (the paper's Algorithm 1) and its submatrix form (Algorithm 2)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.bandits.targeted import Targeted
from twosided.errors import InputError


@dataclass(frozen=True)
class LRB(Policy):
    """Sample uniformly, complete the matrix, then run UCB on the arms estimated near the best.

    On more than two sides, the matrix is the grid's most nearly square unfolding.

    forced: f, the number of uniform pulls at the start.
    resolution: h, in the rewards' unit. Arms estimated within h / 2 of the best are targeted.
    submatrix: m. Work on m random rows and m random columns (ss-LRB).
    penalty: C in λ = C·σ / √(n·d), for n forced samples and d = √(rows·cols).
    rho: ρ. If given, it replaces `forced`: step t is forced if t ≤ 2ρ log ρ, and afterwards with
        probability ρ / (t − ρ log ρ + 1). Each new forced sample renews the estimate.
    second_phase: "ucb", or "thompson" for Thompson sampling on the targeted arms.
    """

    forced: int = 225
    resolution: float = 1.0
    submatrix: int | None = None
    penalty: float = 10.0
    rho: float | None = None
    second_phase: Literal["ucb", "thompson"] = "ucb"

    anytime = True

    def __post_init__(self) -> None:
        whole("forced", self.forced, least=0)
        real("resolution", self.resolution)
        real("penalty", self.penalty)
        if self.submatrix is not None:
            whole("submatrix", self.submatrix)
        if self.rho is not None and real("rho", self.rho) < 1:
            raise InputError(f"rho must be at least 1, not {self.rho}")
        if self.second_phase not in ("ucb", "thompson"):
            raise InputError(f"second_phase must be 'ucb' or 'thompson', not {self.second_phase!r}")

    def start(self, task: Task) -> Learner:
        rule, schedule = self.second_phase, self._schedule(task)
        return Targeted(task, rule, schedule, self.resolution, self.submatrix, self.penalty)

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        return self.rho is not None or self.forced <= horizon

    def _schedule(self, task: Task) -> NDArray[np.bool_]:
        if self.rho is None:
            return np.ones(self.forced, bool)
        t, half = np.arange(1, task.horizon + 1), self.rho * math.log(self.rho)
        return (t <= 2 * half) | (task.rng(1).random(t.size) * (t - half + 1) < self.rho)
