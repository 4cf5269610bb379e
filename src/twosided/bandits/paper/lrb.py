"""The Low-Rank Bandit: the paper's Algorithm 1, and Algorithm 2, which runs it on a submatrix.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". A *cell* is a combination of one label from each side (factor) of the grid, and its
*arm* is its flat index. A *policy* holds an algorithm's parameters, and a *learner* holds the state
of one run of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.classic.index_learner import IndexRule
from twosided.bandits.custom import as_policy
from twosided.bandits.paper.estimators import Estimator, check_estimator, estimate_with
from twosided.bandits.paper.forced_sampling import ForcedSampling
from twosided.bandits.paper.second_phase import TwoPhaseLearner
from twosided.bandits.paper.submatrix import Submatrix
from twosided.bandits.protocol import KNOWLEDGE, Learner, Policy, Task
from twosided.bandits.solver.completion import MatrixEstimate, estimate
from twosided.core.arrays import Flags, Floats, Ints
from twosided.errors import InputError

SCHEDULE_STREAM = 1  # the policy's random stream for the schedule that `rho` sets


class LowRankBandit(ForcedSampling):
    """One run of Algorithm 1. The numbers in the comments are those of its lines in the paper.

    The caller loops over the steps t (line 2) and plays the chosen arm (line 9).
    """

    def choose(self) -> int:
        if self.is_forced():  # 3: pure exploration
            return self.forced_arm()  # 4: the arm that draw_forced drew for this step
        targeted = self.candidates()  # 6
        return self.choose_among(targeted)  # 7: the largest x̄ + σ·ucb_level(t) / √n

    def draw_forced(self, rng: np.random.Generator, cells: Ints) -> Ints:
        """Line 4: draw a forced sample for each step, uniformly from the cells with replacement."""
        return cells[(rng.random(self.task.horizon) * cells.size).astype(np.int64)]

    def estimate(self, cells: Ints, rewards: Floats, noise_sd: float) -> MatrixEstimate:
        """Line 6: B̂ᶠ = argmin mean((y − B[cell])²) + λ‖B‖*, from the forced samples alone."""
        n, d = max(cells.size, 1), math.sqrt(self.layout.arms.size)
        penalty = self.penalty * noise_sd / math.sqrt(n * d)  # λ
        if self.estimator:
            return estimate_with(self.estimator, cells, rewards, self.layout.shape, penalty)
        return estimate(cells, rewards, self.layout.shape, penalty)

    def candidates(self) -> Ints:
        """Line 6: return the targeted set C = {arm: B̂ᶠ[arm] ≥ max B̂ᶠ − h / 2}, best first."""
        if (h := self.resolution) is None:  # explore-then-commit keeps to one arm
            return self.near_best(0)[:1]
        return self.near_best(h / 2)

    def ucb_level(self, t: Floats) -> Floats:
        """Line 7: return √(2 log w(t)), which times σ / √n is an arm's bonus.

        The paper's bonus lacks the factor σ (docs/lrb.md says why we add it). A targeted arm
        with n = 0 is pulled before any other.
        """
        w = 1 + t * np.log(t) ** 2
        return np.sqrt(2 * np.log(w))


@dataclass(frozen=True)
class LRB(Policy):
    r"""The Low-Rank Bandit: sample uniformly, complete the matrix, and run UCB on its best cells.

    The policy first pulls $f$ cells uniformly at random, which are the *forced samples*. From their
    rewards $y_i$ it estimates the matrix of means with a nuclear-norm penalty:

    $$
    \hat B = \arg\min_B \frac{1}{n} \sum_{i=1}^{n} (y_i - B_{j_i k_i})^2 +
    \lambda \lVert B \rVert_*.
    $$

    The *targeted set* holds the cells with $\hat B_{jk} \ge \max \hat B - h / 2$. In the second
    phase, each step $t$ pulls the targeted cell with the largest upper confidence bound

    $$\bar x_{jk} + \sigma \sqrt{\frac{2 \log w(t)}{n_{jk}}}, \qquad w(t) = 1 + t \log^2 t,$$

    where $\bar x_{jk}$ is the mean of the cell's $n_{jk}$ rewards and $\sigma$ is the noise sd.
    Targeted cells without a pull go first. On more than two sides, the matrix is the grid's most
    nearly square unfolding (see `Unfolded`).

    Parameters
    ----------
    forced : int, default 225
        The number of forced samples, $f$.
    resolution : float, default 1.0
        The filtering resolution $h$, in the rewards' unit. A larger one targets more cells.
    submatrix : int or pair of int, optional
        The size $m$ of a random submatrix to keep to, which makes the policy the paper's ss-LRB. A
        pair gives its numbers of rows and columns, $m_r$ and $m_c$, with None for all of a side. By
        default the whole matrix is used.
    penalty : float, default 10.0
        The constant $C$ in $\lambda = C \sigma / \sqrt{n d}$, where $n$ is the number of forced
        samples and $d$ is the geometric mean of the numbers of rows and columns.
    rho : float, optional
        The parameter $\rho \ge 1$ of the paper's randomised schedule, which replaces `forced`. Step
        $t$ is forced if $t \le 2 \rho \log \rho$, and afterwards with probability
        $\rho / (t - \rho \log \rho + 1)$. Each new forced sample renews the estimate.
    second_phase : {"ucb", "thompson"}, Policy or class, default "ucb"
        How to choose within the targeted set: by UCB or by Thompson sampling. It may also be any
        policy or a class of your own, which starts when the forced samples end. Such a policy
        cannot be combined with `rho`, or be used in a live experiment.
    estimator : callable, optional
        A function `(rows, cols, rewards, shape, penalty)` that returns an estimate of the whole
        matrix or submatrix, in place of `complete`. `penalty` is $\lambda$, and may be left out.
    warm : bool, default False
        Whether to start from related data, by Artificial Replay (Banerjee et al., 2022). Each
        related mean then counts as one reward of its cell, in the estimate and in the second phase,
        and saves one forced pull.
    width : float, default 1.0
        Multiplies the bonus of "ucb", or the sd of the draws of "thompson". The paper prints its
        bonus without $\sigma$, which a width of $1 / \sigma$ reproduces.

    References
    ----------
    Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with Many Arms",
    Algorithms 1 and 2. docs/lrb.md lists what we chose where the paper is silent.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer(np.linspace(0.1, 1, 10), np.linspace(0.1, 1, 10))
    >>> policy = ts.LRB(forced=60, resolution=0.8, penalty=1.0)
    >>> ts.simulate(means, policy, horizon=500, noise_sd=0.05).choice
    (9, 9)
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
        if isinstance(self.submatrix, list):  # a pair that was read from JSON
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
        """The policy of the second phase, or None if that is "ucb" or "thompson"."""
        return None if isinstance(self.second_phase, str) else as_policy(self.second_phase)

    @property
    def anytime(self) -> bool:  # type: ignore[override]
        """Whether the choices do not depend on the horizon, which is up to the second phase."""
        return self._second_policy is None or self._second_policy.anytime

    @property
    def sizes(self) -> Submatrix:
        """The submatrix's numbers of rows and columns, m_r and m_c, with None for all of a side."""
        stated = self.submatrix
        return stated if isinstance(stated, tuple) else (stated, stated)

    def start(self, task: Task) -> Learner:
        parameters = self.resolution, self.sizes, self.penalty, self.estimator, self.width
        rule: IndexRule = "thompson" if self.second_phase == "thompson" else "ucb"
        learner = LowRankBandit(task, rule, self._schedule(task), *parameters)
        if self.warm:
            if task.related is None:
                raise InputError("a warm start is made from related data, and none was given")
            learner.replay(task.related)
        return (
            TwoPhaseLearner(task, learner, self._second_policy) if self._second_policy else learner
        )

    def ignores(self) -> tuple[str, ...]:
        ignored = self._second_policy.ignores() if self._second_policy else KNOWLEDGE
        return tuple(key for key in ignored if not (self.warm and key == "related"))

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        return self.warm or self.rho is not None or self.forced <= horizon

    def _schedule(self, task: Task) -> Flags:
        """Return whether each step is forced, which is the forced-sampling rule of line 1.

        Steps beyond the end of the result are not forced.
        """
        if self.rho is None:
            return np.ones(self.forced, bool)
        t, rho_log_rho = np.arange(1, task.horizon + 1), self.rho * math.log(self.rho)
        return (t <= 2 * rho_log_rho) | (
            task.rng(SCHEDULE_STREAM).random(t.size) * (t - rho_log_rho + 1) < self.rho
        )
