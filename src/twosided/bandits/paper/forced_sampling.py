"""The bookkeeping of LRB's forced samples, which the paper's Algorithm 1 does not spell out.

It deals with rewards that come late, are lost or come from before the run, and lets the runs of one
trial share a matrix estimate. The algorithm itself is in `lrb.py`.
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
        self._cells: list[int] = []  # the cell of each sample
        self._values: list[float] = []  # the reward of each sample
        self._awaited: Counter[int] = Counter()  # each arm's forced pulls that lack a reward
        self._scheduled = 0  # the scheduled forced pulls so far, less those that were cancelled
        self._recalled: set[int] = set()  # the arms of the submatrix that have a recalled reward
        # The last result of `near_best`, after the state for which it holds.
        self._near_best: tuple[tuple[int, float, float], Ints] | None = None

    @abstractmethod
    def draw_forced(self, rng: np.random.Generator, cells: Ints) -> Ints:
        """Return, for each step of the horizon, the cell to pull if that step is forced."""

    @abstractmethod
    def estimate(self, cells: Ints, rewards: Floats, noise_sd: float) -> MatrixEstimate:
        """Estimate the (sub)matrix from the rewards of these cells."""

    def is_forced(self) -> bool:
        """Return whether the next pull is forced, by the schedule or because rewards are late."""
        return self._is_scheduled() or len(self._values) < QUORUM * self._scheduled

    def forced_arm(self) -> int:
        """Return the arm to pull at this step if it is forced."""
        return int(self.layout.arms[self.layout.forced[self.step % self.task.horizon]])

    def near_best(self, margin: float) -> Ints:
        """Return the arms whose current estimate is within `margin` of the best, the best first."""
        state = len(self._values), self._penalty_sd(), margin
        if self._near_best is None or self._near_best[0] != state:
            arms, estimates, converged = self._cached_estimates()
            near = np.flatnonzero(estimates.max() - estimates <= margin)
            self._near_best = state, arms[near[np.argsort(-estimates[near], kind="stable")]]
            if not converged:
                self.unconverged += 1
        return self._near_best[1]

    def pulled(self, arm: int) -> None:
        if self.is_forced():
            self._awaited[arm] += 1
        if self._is_scheduled():
            self._scheduled += 1
        super().pulled(arm)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """Take rewards by their sum. If they are forced or recalled, their mean is one sample."""
        super().take_total(arm, total, count, asked)
        if not asked:
            if self._keep_sample(arm, total / count):
                self._recalled.add(arm)
        elif self._awaited[arm]:
            self._awaited[arm] -= 1
            self._keep_sample(arm, total / count)

    def replay(self, related: Floats) -> None:
        """Start warm: take each related mean in the submatrix as one earlier reward of its arm."""
        cells = np.sort(self.layout.shuffled)
        cells = cells[~np.isnan(related[self.layout.arms[cells]])]
        arms = self.layout.arms[cells]
        self.counts[arms] += 1
        self.sums[arms] += related[arms]
        self._cells += cells.tolist()
        self._values += related[arms].tolist()
        self._recalled.update(arms.tolist())

    def cancel(self, arm: int) -> None:
        """Cancel a pull. If it was forced, the estimate no longer waits for its reward."""
        super().cancel(arm)
        if self._awaited[arm]:
            self._awaited[arm] -= 1
            self._scheduled -= 1

    def _fill(self, world: World, arms: Ints) -> None:
        """Play a whole simulated run with the choices of `choose`, but a phase at a time."""
        forced = np.zeros(arms.size, bool)
        schedule = self._schedule[len(self._recalled) : arms.size]
        forced[: schedule.size] = schedule
        edges = [0, *(np.flatnonzero(forced[1:] != forced[:-1]) + 1).tolist(), arms.size]
        for first, stop in pairwise(edges):
            if not forced[first]:
                self._play_steps(world, arms, first, stop)
                continue
            cells = self.layout.forced[first:stop]
            arms[first:stop] = chosen = self.layout.arms[cells]
            values = world.rewards(chosen, first)
            np.add.at(self.counts, chosen, 1)
            np.add.at(self.sums, chosen, values)
            self._cells += cells.tolist()
            self._values += values.tolist()

    def _is_scheduled(self) -> bool:
        """Return whether the schedule forces the next pull.

        Each distinct arm that was recalled stands in for one step of the schedule.
        """
        place = self.step + len(self._recalled)
        return place < min(self._schedule.size, self.task.horizon) and bool(self._schedule[place])

    def _keep_sample(self, arm: int, value: float) -> bool:
        """Keep a reward as a sample if its arm is in the submatrix, and return whether it is."""
        if (cell := int(self._cell_of[arm])) >= 0:
            self._cells.append(cell)
            self._values.append(value)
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
        cells, values = np.array(self._cells, np.int64), np.array(self._values)
        settings = self._submatrix, self.penalty, self.estimator, self._penalty_sd()
        key = settings, cells.tobytes(), values.tobytes()
        return self.task.shared("estimate", key, lambda: self._estimate_arms(cells, values))

    def _estimate_arms(self, cells: Ints, values: Floats) -> _ArmEstimates:
        noise_sd, largest_reward = self._penalty_sd(), np.abs(values).max(initial=0)
        if noise_sd <= ROUNDING * largest_reward:
            noise_sd = NOMINAL_NOISE * largest_reward
        (matrix, converged), shuffled = self.estimate(cells, values, noise_sd), self.layout.shuffled
        return _ArmEstimates(self.layout.arms[shuffled], matrix.ravel()[shuffled], converged)
