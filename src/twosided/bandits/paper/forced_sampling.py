"""The bookkeeping of LRB's forced samples, which the paper's Algorithm 1 does not spell out.

It deals with rewards that come late, are lost or come from before the run, and lets the runs of one
trial share a matrix estimate. The algorithm itself is in `lrb.py`.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best. A *trial*
is one replicate of a simulation: a grid of true means and a stream of noise, which all policies
meet alike. h is the resolution that sets the targeted set's size, and T is the horizon.
"""

import math
from abc import abstractmethod
from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twosided.bandits.classic.index_learner import IndexLearner, IndexRule
from twosided.bandits.paper.estimators import Estimator
from twosided.bandits.paper.submatrix import Submatrix, draw_layout
from twosided.bandits.protocol import Task
from twosided.bandits.solver.completion import MatrixEstimate
from twosided.bandits.world import World
from twosided.core.arrays import Flags, Floats, Ints

# Without noise the penalty would vanish, and the estimate would learn nothing of unseen cells. So
# a noise sd of at most ROUNDING times the largest reward counts as NOMINAL_NOISE times that reward.
ROUNDING, NOMINAL_NOISE = 1e-12, 1e-3
# Pulls stay uniform until this share of the forced rewards is in. An estimate from the first few
# would send a whole batch to one arm.
QUORUM = 0.75


class _ArmEstimates(NamedTuple):
    """The (sub)matrix's arms, in the random order that breaks ties, and their estimated means."""

    arms: Ints
    estimates: Floats
    converged: bool


class ForcedSampling(IndexLearner):
    """An index learner that collects the samples for a matrix estimate, and caches that estimate.

    The samples are the rewards of the steps that `schedule` marks as forced, and any *recalled*
    rewards, which answer no pull. In this class a *cell* is a flat index within the submatrix, and
    an *arm* is one within the whole grid. The other arguments are those of `LRB`, and a
    `resolution` of None stands for explore-then-commit.
    """

    def __init__(
        self,
        task: Task,
        rule: IndexRule,
        schedule: Flags,
        resolution: float | None,
        submatrix: Submatrix,
        penalty: float,
        estimator: Estimator | None = None,
        width: float = 1.0,
    ) -> None:
        super().__init__(task, rule, width)
        self.resolution, self.penalty, self.estimator = resolution, penalty, estimator
        self._schedule, self._submatrix = schedule, submatrix
        self.layout = task.shared(
            "layout",
            (submatrix, task.horizon),
            lambda: draw_layout(task, submatrix, self.draw_forced),
        )
        self._sample_cells: list[int] = []  # the cell of each sample
        self._sample_rewards: list[float] = []  # the reward of each sample
        self._pending_forced: Counter[int] = Counter()  # each arm's forced pulls that lack a reward
        # The scheduled forced pulls so far, less those that were cancelled.
        self._scheduled_pulls = 0
        # The arms of the submatrix that have a recalled reward.
        self._recalled_arms: set[int] = set()
        # The last result of `near_best`, with the (samples, noise sd, margin) for which it holds.
        self._near_best: tuple[tuple[int, float, float], Ints] | None = None

    @abstractmethod
    def draw_forced(self, rng: np.random.Generator, cells: Ints) -> Ints:
        """Return, for each step of the horizon, the cell to pull if that step is forced."""

    @abstractmethod
    def estimate(self, cells: Ints, rewards: Floats, noise_sd: float) -> MatrixEstimate:
        """Estimate the (sub)matrix from the rewards of these cells."""

    def is_forced(self) -> bool:
        """Return whether the next pull is forced, by the schedule or because rewards are late."""
        return self._is_scheduled() or len(self._sample_rewards) < QUORUM * self._scheduled_pulls

    def forced_arm(self) -> int:
        """Return the arm to pull at this step if it is forced."""
        return int(self.layout.arms[self.layout.forced[self.step % self.task.horizon]])

    def near_best(self, margin: float) -> Ints:
        """Return the arms whose current estimate is within `margin` of the best, the best first."""
        state = len(self._sample_rewards), self._penalty_sd(), margin
        if self._near_best is None or self._near_best[0] != state:
            arms, estimates, converged = self._cached_estimates()
            near = np.flatnonzero(estimates.max() - estimates <= margin)
            self._near_best = state, arms[near[np.argsort(-estimates[near], kind="stable")]]
            if not converged:
                self.unconverged += 1
        return self._near_best[1]

    def pulled(self, arm: int) -> None:
        if self.is_forced():
            self._pending_forced[arm] += 1
        if self._is_scheduled():
            self._scheduled_pulls += 1
        super().pulled(arm)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """Take rewards by their sum. If they are forced or recalled, their mean is one sample."""
        super().take_total(arm, total, count, asked)
        if not asked:
            if self._keep_sample(arm, total / count):
                self._recalled_arms.add(arm)
        elif self._pending_forced[arm]:
            self._pending_forced[arm] -= 1
            self._keep_sample(arm, total / count)

    def replay(self, related: Floats) -> None:
        """Start warm: take each related mean in the submatrix as one earlier reward of its arm."""
        cells = np.sort(self.layout.shuffled)
        cells = cells[~np.isnan(related[self.layout.arms[cells]])]
        arms = self.layout.arms[cells]
        self.counts[arms] += 1
        self.sums[arms] += related[arms]
        self._sample_cells += cells.tolist()
        self._sample_rewards += related[arms].tolist()
        self._recalled_arms.update(arms.tolist())

    def cancel(self, arm: int) -> None:
        """Cancel a pull. If it was forced, the estimate no longer waits for its reward."""
        super().cancel(arm)
        if self._pending_forced[arm]:
            self._pending_forced[arm] -= 1
            self._scheduled_pulls -= 1

    def _fill(self, world: World, arms: Ints) -> None:
        """Play a whole simulated run with the choices of `choose`, but a phase at a time."""
        is_forced = np.zeros(arms.size, bool)
        schedule = self._schedule[len(self._recalled_arms) : arms.size]
        is_forced[: schedule.size] = schedule
        phase_edges = [
            0,
            *(np.flatnonzero(is_forced[1:] != is_forced[:-1]) + 1).tolist(),
            arms.size,
        ]
        for first, stop in pairwise(phase_edges):
            if not is_forced[first]:
                self._play_steps(world, arms, first, stop)
                continue
            cells = self.layout.forced[first:stop]
            arms[first:stop] = forced_arms = self.layout.arms[cells]
            values = world.rewards(forced_arms, first)
            np.add.at(self.counts, forced_arms, 1)
            np.add.at(self.sums, forced_arms, values)
            self._sample_cells += cells.tolist()
            self._sample_rewards += values.tolist()

    def _is_scheduled(self) -> bool:
        """Return whether the schedule forces the next pull.

        Each distinct arm that was recalled stands in for one step of the schedule.
        """
        schedule_step = self.step + len(self._recalled_arms)
        return schedule_step < min(self._schedule.size, self.task.horizon) and bool(
            self._schedule[schedule_step]
        )

    def _keep_sample(self, arm: int, value: float) -> bool:
        """Keep a reward as a sample if its arm is in the submatrix, and return whether it is."""
        if (cell := int(self._cell_of[arm])) >= 0:
            self._sample_cells.append(cell)
            self._sample_rewards.append(value)
        return cell >= 0

    @cached_property
    def _cell_of(self) -> Ints:
        """Each arm's flat index within the submatrix, or −1 if it lies outside."""
        cells = np.full(self.task.size, -1)
        cells[self.layout.arms] = np.arange(self.layout.arms.size)
        return cells

    def _penalty_sd(self) -> float:
        """Return the noise sd σ that sets the penalty.

        An estimated σ is rounded to a power of √2, so that not every reward forces a new fit.
        """
        noise_sd = self.noise_sd()
        if self.task.noise_sd is None and noise_sd > 0:
            return 2 ** (round(2 * math.log2(noise_sd)) / 2)
        return noise_sd

    def _cached_estimates(self) -> _ArmEstimates:
        """Return the arms' current estimates, which runs that differ only in h or T share."""
        cells, values = np.array(self._sample_cells, np.int64), np.array(self._sample_rewards)
        parameters = self._submatrix, self.penalty, self.estimator, self._penalty_sd()
        key = parameters, cells.tobytes(), values.tobytes()
        return self.task.shared("estimate", key, lambda: self._estimate_arms(cells, values))

    def _estimate_arms(self, cells: Ints, values: Floats) -> _ArmEstimates:
        noise_sd, largest_reward = self._penalty_sd(), np.abs(values).max(initial=0)
        if noise_sd <= ROUNDING * largest_reward:
            noise_sd = NOMINAL_NOISE * largest_reward
        (matrix, converged), shuffled = self.estimate(cells, values, noise_sd), self.layout.shuffled
        return _ArmEstimates(self.layout.arms[shuffled], matrix.ravel()[shuffled], converged)
