"""The learner behind LRB and ETC: forced samples, an estimate, and a targeted set of arms."""

import math
from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twosided.bandits.completion import estimate
from twosided.bandits.protocol import Task
from twosided.bandits.tally import Rule, Tally
from twosided.bandits.unfolding import unfold
from twosided.bandits.world import Floats, Ints, World

# Without noise the penalty would vanish and the estimate would learn nothing of unseen cells.
# So noise that is mere rounding counts as this share of the largest reward.
ROUNDING, NOMINAL_NOISE = 1e-12, 1e-3
# Pulls stay uniform until this share of the forced rewards is in. An estimate from the first few
# would send a whole batch to one arm.
QUORUM = 0.75


class Layout(NamedTuple):
    """The (sub)matrix: each cell's arm, and its existing cells in tie-breaking and forced order."""

    shape: tuple[int, int]
    arms: Ints
    shuffled: Ints
    forced: Ints


class Ranking(NamedTuple):
    """Arms by falling estimate, and how far each one's estimate lies below the best."""

    arms: Ints
    shortfall: Floats
    converged: bool


class Targeted(Tally):
    """Pulls a uniform arm at each step marked in `schedule`, and otherwise a targeted one.

    The targeted arms are those estimated within resolution / 2 of the best or, with no resolution,
    the best alone. The estimate is a function of the forced and recalled rewards so far.
    """

    def __init__(
        self,
        task: Task,
        rule: Rule,
        schedule: NDArray[np.bool_],
        resolution: float | None,
        submatrix: int | None,
        penalty: float,
    ) -> None:
        super().__init__(task, rule)
        self._schedule, self._resolution, self._penalty = schedule, resolution, penalty
        self._submatrix = submatrix
        self._layout = task.shared("layout", (submatrix, task.horizon), self._draw_layout)
        self._cells: list[int] = []
        self._values: list[float] = []
        self._awaited: Counter[int] = Counter()
        self._scheduled = 0
        self._recalled: set[int] = set()
        self._ranked: tuple[tuple[int, float], Ranking] | None = None

    def choose(self) -> int:
        if self._is_forced():
            return int(self._layout.arms[self._layout.forced[self.step % self.task.horizon]])
        return super().choose()

    def pulled(self, arm: int) -> None:
        self._awaited[arm] += self._is_forced()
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

    def cancel(self, arm: int) -> None:
        """The estimate no longer waits for a forced pull that failed."""
        super().cancel(arm)
        if self._awaited[arm]:
            self._awaited[arm] -= 1
            self._scheduled -= 1

    def candidates(self) -> Ints:
        state = len(self._values), self._penalty_sd()
        if self._ranked is None or self._ranked[0] != state:
            cells, values = np.array(self._cells, np.int64), np.array(self._values)
            key = self._submatrix, self._penalty, state, cells.tobytes(), values.tobytes()
            ranking = self.task.shared("ranking", key, lambda: self._rank(cells, values))
            self._ranked = state, ranking
            self.unconverged += not ranking.converged
        arms, shortfall, _ = self._ranked[1]
        if self._resolution is None:
            return arms[:1]
        return arms[: shortfall.searchsorted(self._resolution / 2, side="right")]

    def _fill(self, world: World, arms: Ints) -> None:
        forced = np.zeros(arms.size, bool)
        forced[: self._schedule.size] = self._schedule[: arms.size]
        edges = [0, *(np.flatnonzero(forced[1:] != forced[:-1]) + 1).tolist(), arms.size]
        for first, stop in pairwise(edges):
            if not forced[first]:
                self._play_steps(world, arms, first, stop)
                continue
            cells = self._layout.forced[first:stop]
            arms[first:stop] = chosen = self._layout.arms[cells]
            values = world.rewards(chosen, first)
            np.add.at(self.counts, chosen, 1)
            np.add.at(self.sums, chosen, values)
            self._cells += cells.tolist()
            self._values += values.tolist()

    def _is_forced(self) -> bool:
        return self._is_scheduled() or len(self._values) < QUORUM * self._scheduled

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
        cells[self._layout.arms] = np.arange(self._layout.arms.size)
        return cells

    def _penalty_sd(self) -> float:
        """σ for the penalty. An estimate of it is rounded, so that not every reward refits."""
        noise_sd = self.noise_sd()
        if self.task.noise_sd is None and noise_sd > 0:
            return 2 ** (round(2 * math.log2(noise_sd)) / 2)
        return noise_sd

    def _rank(self, cells: Ints, values: Floats) -> Ranking:
        shape, arms, shuffled, _ = self._layout
        noise_sd, size = self._penalty_sd(), np.abs(values).max(initial=0)
        if noise_sd <= ROUNDING * size:
            noise_sd = NOMINAL_NOISE * size
        penalty = self._penalty * noise_sd / math.sqrt(max(cells.size, 1) * math.sqrt(arms.size))
        matrix, converged = estimate(cells, values, shape, penalty)
        order = shuffled[np.argsort(-matrix.ravel()[shuffled], kind="stable")]
        falling = matrix.ravel()[order]
        return Ranking(arms[order], falling[0] - falling, converged)

    def _draw_layout(self) -> Layout:
        task, rng = self.task, self.task.rng()
        matrix = unfold(task.shape).arms
        exists = np.ones(task.size, bool) if task.exists is None else task.exists
        rows, cols = (rng.permutation(size) for size in matrix.shape)
        rows = np.sort(rows[exists[matrix[rows]].any(axis=1)][: self._submatrix])
        cols = np.sort(cols[exists[matrix[np.ix_(rows, cols)]].any(axis=0)][: self._submatrix])
        arms: Ints = matrix[np.ix_(rows, cols)].ravel()
        shuffled, cells = rng.permutation(arms.size), np.flatnonzero(exists[arms])
        # Drawn last, so that a longer horizon extends the same sequence.
        forced = cells[(rng.random(task.horizon) * cells.size).astype(np.int64)]
        return Layout((rows.size, cols.size), arms, shuffled[exists[arms[shuffled]]], forced)
