"""The Low-Rank Bandit: the paper's Algorithm 1, and Algorithm 2, which runs it on a submatrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.classic.index_learner import Rule
from twosided.bandits.custom import as_policy
from twosided.bandits.paper.estimators import Estimator, check_estimator, estimate_with
from twosided.bandits.paper.forced_sampling import ForcedSampling
from twosided.bandits.paper.second_phase import HandOver
from twosided.bandits.paper.submatrix import Submatrix
from twosided.bandits.protocol import KNOWLEDGE, Learner, Policy, Task
from twosided.bandits.solver.completion import Estimate, estimate
from twosided.core.arrays import Flags, Floats, Ints
from twosided.errors import InputError


class LowRankBandit(ForcedSampling):
    """Algorithm 1, by its line numbers. The caller loops over t (2) and plays the arm (9)."""

    def choose(self) -> int:
        if self.is_forced():  # 3: pure exploration
            return self.forced_arm()  # 4: from draw_forced
        targeted = self.candidates()  # 6
        return self.choose_among(targeted)  # 7: the largest x̄ + σ·ucb_level(t) / √n

    def draw_forced(self, rng: np.random.Generator, cells: Ints) -> Ints:
        """Line 4: the forced samples are uniform, with replacement."""
        return cells[(rng.random(self.task.horizon) * cells.size).astype(np.int64)]

    def estimate(self, cells: Ints, rewards: Floats, noise_sd: float) -> Estimate:
        """Line 6: B̂ᶠ = argmin mean((y − B[cell])²) + λ‖B‖*, from the forced samples alone."""
        n, d = max(cells.size, 1), math.sqrt(self.layout.arms.size)
        penalty = self.penalty * noise_sd / math.sqrt(n * d)  # λ
        if self.estimator:
            return estimate_with(self.estimator, cells, rewards, self.layout.shape, penalty)
        return estimate(cells, rewards, self.layout.shape, penalty)

    def candidates(self) -> Ints:
        """Line 6: the targeted set C = {arm: B̂ᶠ[arm] ≥ max B̂ᶠ − h / 2}."""
        if (h := self.resolution) is None:  # explore-then-commit keeps to one arm
            return self.near_best(0)[:1]
        return self.near_best(h / 2)

    def ucb_level(self, t: Floats) -> Floats:
        """Line 7: √(2 log w(t)). The factor σ is ours (docs/method.md). New arms go first."""
        w = 1 + t * np.log(t) ** 2
        return np.sqrt(2 * np.log(w))


@dataclass(frozen=True)
class LRB(Policy):
    """Sample uniformly, complete the matrix, then run UCB on the arms estimated near the best.

    On more than two sides, the matrix is the grid's most nearly square unfolding.

    forced: f, the number of uniform pulls at the start.
    resolution: h, in the rewards' unit. Arms estimated within h / 2 of the best are targeted.
    submatrix: m. Work on m random rows and m random columns (ss-LRB). A pair gives m_r and m_c.
    penalty: C in λ = C·σ / √(n·d), for n forced samples and d = √(rows·cols).
    rho: ρ. If given, it replaces `forced`: step t is forced if t ≤ 2ρ log ρ, and afterwards with
        probability ρ / (t − ρ log ρ + 1). Each new forced sample renews the estimate.
    second_phase: "ucb", or "thompson" for Thompson sampling on the targeted arms. It may also be
        any policy, or a class of your own, which then starts when the forced samples end.
    estimator: a function (rows, cols, rewards, shape, penalty) that returns the (sub)matrix, in
        place of `complete`. It may leave out the penalty, which is λ.
    warm: start from the related data, by Artificial Replay. Each related mean counts as one reward
        of its cell, in the estimate and in the second phase, and saves one forced pull.
    width: multiplies the bonus of "ucb", or the sd of the draws of "thompson".
    """

    forced: int = 225
    resolution: float = 1.0
    submatrix: int | Submatrix | None = None
    penalty: float = 10.0
    rho: float | None = None
    second_phase: Literal["ucb", "thompson"] | Policy | Callable[..., Any] = "ucb"
    estimator: Estimator | None = None
    warm: bool = False
    width: float = 1.0

    def __post_init__(self) -> None:
        whole("forced", self.forced, least=0)
        real("resolution", self.resolution)
        real("penalty", self.penalty)
        real("width", self.width)
        if isinstance(self.submatrix, list):  # as JSON has a pair
            object.__setattr__(self, "submatrix", tuple(self.submatrix))
        if len(self.sizes) != 2:
            raise InputError(f"submatrix must be m or a pair (m_r, m_c), not {self.submatrix}")
        for size in self.sizes:
            if size is not None:
                whole("submatrix", size)
        if self.estimator is not None:
            check_estimator(self.estimator)
        if self.warm not in (True, False):
            raise InputError(f"warm must be True or False, not {self.warm!r}")
        if self.rho is not None and real("rho", self.rho) < 1:
            raise InputError(f"rho must be at least 1, not {self.rho}")
        self._check_second_phase()

    def _check_second_phase(self) -> None:
        if self.second_phase in ("ucb", "thompson"):
            return
        if not (isinstance(self.second_phase, Policy) or callable(self.second_phase)):
            raise InputError(
                f"second_phase must be 'ucb', 'thompson' or a policy, not {self.second_phase!r}"
            )
        as_policy(self.second_phase)
        if self.rho is not None:
            raise InputError(
                "with rho the targeted set keeps changing, which a policy as the second phase "
                "cannot follow. Give forced in place of rho, or use 'ucb' or 'thompson'"
            )
        if self.width != 1:
            raise InputError(
                "width is that of the second phase 'ucb' or 'thompson'. Give a policy its own, "
                "as in second_phase=SubsampledUCB(width=0.5)"
            )

    @property
    def _second_policy(self) -> Policy | None:
        return None if isinstance(self.second_phase, str) else as_policy(self.second_phase)

    @property
    def anytime(self) -> bool:  # type: ignore[override]
        return self._second_policy is None or self._second_policy.anytime

    @property
    def sizes(self) -> Submatrix:
        """m_r and m_c."""
        stated = self.submatrix
        return stated if isinstance(stated, tuple) else (stated, stated)

    def start(self, task: Task) -> Learner:
        settings = self.resolution, self.sizes, self.penalty, self.estimator, self.width
        rule: Rule = "thompson" if self.second_phase == "thompson" else "ucb"
        learner = LowRankBandit(task, rule, self._schedule(task), *settings)
        if self.warm:
            if task.related is None:
                raise InputError("a warm start is made from related data, and none was given")
            learner.replay(task.related)
        return HandOver(task, learner, self._second_policy) if self._second_policy else learner

    def ignores(self) -> tuple[str, ...]:
        ignored = self._second_policy.ignores() if self._second_policy else KNOWLEDGE
        return tuple(key for key in ignored if not (self.warm and key == "related"))

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        return self.warm or self.rho is not None or self.forced <= horizon

    def _schedule(self, task: Task) -> Flags:
        """The forced-sampling rule of line 1: whether each step is forced."""
        if self.rho is None:
            return np.ones(self.forced, bool)
        t, half = np.arange(1, task.horizon + 1), self.rho * math.log(self.rho)
        return (t <= 2 * half) | (task.rng(1).random(t.size) * (t - half + 1) < self.rho)
