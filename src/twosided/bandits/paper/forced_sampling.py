"""What Algorithm 1 leaves to its runner: late, lost and earlier rewards, and sharing estimates."""

import math
from abc import abstractmethod
from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twosided.bandits.classic.index_learner import IndexLearner, Rule
from twosided.bandits.paper.estimators import Estimator
from twosided.bandits.paper.submatrix import Submatrix, draw_layout
from twosided.bandits.protocol import Task
from twosided.bandits.solver.completion import Estimate
from twosided.bandits.world import World
from twosided.core.arrays import Flags, Floats, Ints

# Without noise the penalty would vanish and the estimate would learn nothing of unseen cells.
# So noise that is mere rounding counts as this share of the largest reward.
ROUNDING, NOMINAL_NOISE = 1e-12, 1e-3
# Pulls stay uniform until this share of the forced rewards is in. An estimate from the first few
# would send a whole batch to one arm.
QUORUM = 0.75


class _Rated(NamedTuple):
    """The (sub)matrix's arms in tie-breaking order, with their estimates."""

    arms: Ints
    estimates: Floats
    converged: bool


class ForcedSampling(IndexLearner):
    """Keeps the samples of the steps marked in `schedule`, and recalled ones, for an estimate."""

    def __init__(
        self,
        task: Task,
        rule: Rule,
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
        self._cells: list[int] = []
        self._values: list[float] = []
        self._awaited: Counter[int] = Counter()
        self._scheduled = 0
        self._recalled: set[int] = set()
        self._near_best: tuple[tuple[int, float, float], Ints] | None = None

    @abstractmethod
    def draw_forced(self, rng: np.random.Generator, cells: Ints) -> Ints:
        """For each step, the one of the cells to pull if it is forced."""

    @abstractmethod
    def estimate(self, cells: Ints, rewards: Floats, noise_sd: float) -> Estimate:
        """The (sub)matrix, from samples of its cells."""

    def is_forced(self) -> bool:
        return self._is_scheduled() or len(self._values) < QUORUM * self._scheduled

    def forced_arm(self) -> int:
        return int(self.layout.arms[self.layout.forced[self.step % self.task.horizon]])

    def near_best(self, margin: float) -> Ints:
        """The arms whose `estimate` so far lies within the margin of the best, the best first."""
        state = len(self._values), self._penalty_sd(), margin
        if self._near_best is None or self._near_best[0] != state:
            arms, estimates, converged = self._rated()
            near = np.flatnonzero(estimates.max() - estimates <= margin)
            self._near_best = state, arms[near[np.argsort(-estimates[near], kind="stable")]]
            self.unconverged += not converged
        return self._near_best[1]

    def pulled(self, arm: int) -> None:
        self._awaited[arm] += self.is_forced()
        self._scheduled += self._is_scheduled()
        super().pulled(arm)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """The estimate takes the total's mean as one sample."""
        super().take_total(arm, total, count, asked)
        if not asked:
            if self._sample(arm, total / count):
                self._recalled.add(arm)
        elif self._awaited[arm]:
            self._awaited[arm] -= 1
            self._sample(arm, total / count)

    def replay(self, related: Floats) -> None:
        """Take each related mean in the submatrix as one earlier reward of its arm."""
        cells = np.sort(self.layout.shuffled)
        cells = cells[~np.isnan(related[self.layout.arms[cells]])]
        arms = self.layout.arms[cells]
        self.counts[arms] += 1
        self.sums[arms] += related[arms]
        self._cells += cells.tolist()
        self._values += related[arms].tolist()
        self._recalled.update(arms.tolist())

    def cancel(self, arm: int) -> None:
        """The estimate no longer waits for a forced pull that failed."""
        super().cancel(arm)
        if self._awaited[arm]:
            self._awaited[arm] -= 1
            self._scheduled -= 1

    def _fill(self, world: World, arms: Ints) -> None:
        """`choose` for a whole simulated run, a phase at a time."""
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
        """Each distinct arm that was recalled stands in for one step of the schedule."""
        place = self.step + len(self._recalled)
        return place < min(self._schedule.size, self.task.horizon) and bool(self._schedule[place])

    def _sample(self, arm: int, value: float) -> bool:
        """Keep a reward for the estimate, if its arm lies in the submatrix."""
        if (cell := int(self._cell_of[arm])) >= 0:
            self._cells.append(cell)
            self._values.append(value)
        return cell >= 0

    @cached_property
    def _cell_of(self) -> Ints:
        """Each arm's place in the submatrix, or −1."""
        cells = np.full(self.task.size, -1)
        cells[self.layout.arms] = np.arange(self.layout.arms.size)
        return cells

    def _penalty_sd(self) -> float:
        """σ for the penalty. An estimate of it is rounded, so that not every reward refits."""
        noise_sd = self.noise_sd()
        if self.task.noise_sd is None and noise_sd > 0:
            return 2 ** (round(2 * math.log2(noise_sd)) / 2)
        return noise_sd

    def _rated(self) -> _Rated:
        """Runs that differ only in h or T share it."""
        cells, values = np.array(self._cells, np.int64), np.array(self._values)
        settings = self._submatrix, self.penalty, self.estimator, self._penalty_sd()
        key = settings, cells.tobytes(), values.tobytes()
        return self.task.shared("estimate", key, lambda: self._rate(cells, values))

    def _rate(self, cells: Ints, values: Floats) -> _Rated:
        noise_sd, size = self._penalty_sd(), np.abs(values).max(initial=0)
        if noise_sd <= ROUNDING * size:
            noise_sd = NOMINAL_NOISE * size
        (matrix, converged), shuffled = self.estimate(cells, values, noise_sd), self.layout.shuffled
        return _Rated(self.layout.arms[shuffled], matrix.ravel()[shuffled], converged)
