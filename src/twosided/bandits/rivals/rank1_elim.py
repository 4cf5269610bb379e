"""Rank1Elim: Algorithm 1 of Katariya, Kveton, Szepesvári, Vernade and Wen (AISTATS 2017).

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *pull* tries one cell and yields one reward. To *unfold* a grid is to arrange its
cells as a matrix, with some sides combined into rows and the others into columns.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.unfolding import unfold
from twosided.bandits.world import World
from twosided.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Rank1Elim(Unaided):
    r"""Eliminate rows and columns in stages, assuming a matrix of rank 1 with non-negative factors.

    In each stage, every remaining row is pulled in random columns, and every remaining column in
    random rows. By the end of stage $\ell = 0, 1, \dots$ each of them has
    $n = \lceil 4^{\ell + 1} c \log T \rceil$ rewards, for the horizon $T$. A row or column is then
    eliminated if its mean reward lies below the best one's by at least

    $$2 \cdot \text{width} \cdot R \sqrt{\frac{c \log T}{n}},$$

    where $R$ is the range of all rewards so far. The best one takes its place in later random
    draws. With the defaults and 0/1 rewards, this is the algorithm as published.

    On more than two sides, the matrix is the grid's most nearly square unfolding (see `Unfolded`).
    The policy runs in simulations only.

    Parameters
    ----------
    exploration : float, default 1.0
        The constant $c$, which scales the length of every stage.
    width : float, default 1.0
        Multiplies the confidence intervals. Below 1, rows and columns are eliminated sooner.

    References
    ----------
    Katariya, Kveton, Szepesvári, Vernade and Wen (AISTATS 2017), Algorithm 1.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer([0.1, 0.9], [0.1, 0.2, 0.9])
    >>> ts.simulate(means, ts.Rank1Elim(), horizon=5000).arms[-1].tolist()
    [1, 2]
    """

    exploration: float = 1.0
    width: float = 1.0

    def __post_init__(self) -> None:
        real("exploration", self.exploration)
        real("width", self.width)

    def start(self, task: Task) -> Learner:
        return _Eliminator(task, self)


class _Eliminator(Learner):
    """One run of `Rank1Elim`.

    Rows and columns are both called *lines*, and are numbered together with the rows first. Each
    pull explores one line, and its reward counts toward that line alone.
    """

    def __init__(self, task: Task, policy: Rank1Elim) -> None:
        self._policy, self._horizon, self._rng = policy, task.horizon, task.rng()
        self._c_log_horizon = policy.exploration * math.log(max(task.horizon, 2))
        self._matrix = unfold(task.shape).arms
        if task.exists is not None:
            self._matrix = np.where(task.exists[self._matrix], self._matrix, -1)
        height, width = self._matrix.shape
        self._sides = slice(0, height), slice(height, height + width)
        # Katariya et al.'s h: each line itself or, once it is eliminated, the one in its place.
        self._stand_ins = np.arange(height + width)
        self._sums, self._counts = np.zeros(height + width), np.zeros(height + width)
        self._lowest, self._highest = math.inf, -math.inf
        self._stage, self._rounds = 0, 0
        self._planned_pulls: deque[tuple[int, int]] = deque()  # the stage's arms, with their lines
        # For each arm, the lines of its pulls that still lack a reward.
        self._pending_lines: dict[int, deque[int]] = defaultdict(deque)

    def choose(self) -> int:
        while not self._planned_pulls:
            arms, lines = self._next_stage()
            self._planned_pulls.extend(zip(arms.tolist(), lines.tolist(), strict=True))
        return self._planned_pulls[0][0]

    def pulled(self, arm: int) -> None:
        self._pending_lines[arm].append(self._planned_pulls.popleft()[1])

    def observe(self, arm: int, value: float) -> None:
        self._record(np.array([self._pending_lines[arm].popleft()]), np.array([value]))

    def play(self, world: World) -> Ints:
        pulled_arms, step = np.empty(self._horizon, np.int64), 0
        while step < pulled_arms.size:
            arms, lines = (plan[: pulled_arms.size - step] for plan in self._next_stage())
            pulled_arms[step : step + arms.size] = arms
            self._record(lines, world.rewards(arms, step))
            step += arms.size
        return pulled_arms

    def _record(self, lines: Ints, rewards: Floats) -> None:
        np.add.at(self._sums, lines, rewards)
        np.add.at(self._counts, lines, 1)
        self._lowest = rewards.min(initial=self._lowest)
        self._highest = rewards.max(initial=self._highest)

    def _next_stage(self) -> tuple[Ints, Ints]:
        """End the current stage, and return the next one's arms with the line that each explores.

        A *round* pulls every remaining line once. Cells that do not exist are skipped.
        """
        if self._counts.any():
            self._eliminate()
        self._stage += 1
        # The caps avoid an overflow, and a stage far longer than the horizon.
        total_rounds = math.ceil(
            min(4.0 ** min(self._stage, 100) * self._c_log_horizon, 4 * self._horizon)
        )
        row_of, col_of = (self._stand_ins[side] - side.start for side in self._sides)
        rows, cols = np.unique(row_of), np.unique(col_of)
        rounds = max(total_rounds - self._rounds, 1)
        self._rounds += rounds
        rounds = min(rounds, self._horizon // (rows.size + cols.size) + 1)
        random_cols, random_rows = (
            self._rng.choice(drawn, (rounds, 1)) for drawn in (col_of, row_of)
        )
        arms = np.hstack([self._matrix[rows, random_cols], self._matrix[random_rows, cols]]).ravel()
        lines = np.tile(np.append(rows, cols + row_of.size), rounds)
        return arms[arms >= 0], lines[arms >= 0]

    def _eliminate(self) -> None:
        """Replace each line whose upper bound is at most the best lower bound on its side."""
        span = self._highest - self._lowest
        counts = np.where(self._counts > 0, self._counts, np.nan)  # short of n if rewards are late
        radii = self._policy.width * span * np.sqrt(self._c_log_horizon / counts)
        lower, upper = self._sums / counts - radii, self._sums / counts + radii
        for side in self._sides:
            proposed = self._stand_ins.copy()
            current = self._stand_ins[side]
            if span == 0 or np.isnan(lower[current]).all():
                continue
            best = current[np.nanargmax(lower[current])]
            proposed[side][upper[current] <= lower[best]] = best
            rows, cols = (proposed[lines] - lines.start for lines in self._sides)
            if (self._matrix[np.ix_(rows, cols)] >= 0).any():  # some cell must be left to pull
                self._stand_ins = proposed
