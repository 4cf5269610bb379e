"""The rule of a search with limits or trade-offs: batch expected improvement of the utility.

Each pull goes to the untried arm with the largest

    E (its utility − the best so far, the pending pulls' included)₊ ** power
"""

import heapq
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.objective.option_comparison import OptionComparison
from twosided.recommend.lookahead import QUICK
from twosided.recommend.plan import Fit, Plan, Request, place


class Improvement(NamedTuple):
    """Batch expected improvement. Its field is the rule's constant."""

    power: float = 0.25  # below 1 favours likely gains over large ones, as `TopTwo` does

    def plan(self, fit: Fit, request: Request) -> Plan:
        arms, objective, rng = request.candidates.arms, request.objective, request.rng()
        blocks = OptionComparison(objective, arms[None], *fit(QUICK)).draws(rng)
        parts = [objective.utility(b.values, b.slack, rng)[0].astype(np.float32) for b in blocks]
        return _Greedy(arms, np.hstack(parts), np.isin(arms, request.used), self.power)


class _Greedy(Plan):
    """Builds the batch by lazy greedy selection. `utility` has a row of draws for each arm.

    An arm's gain can only fall as the batch grows, so only a few need to be computed again.
    """

    def __init__(self, arms: Ints, utility: np.ndarray, used: np.ndarray, power: float) -> None:
        self._arms, self._utility, self._used, self._power = arms, utility, used, power
        self._best = utility[used].max(axis=0, initial=-2e-3)
        fresh = np.flatnonzero(~used)
        self._waiting = sorted(zip((-self._gains(fresh)).tolist(), fresh.tolist(), strict=True))
        self.allowance = np.array([fresh.size, 1.0])

    def choose(self, arrival: int) -> int:
        return int(self._arms[self._waiting[0][1]])

    def hand_out(self, arm: int) -> None:
        if (cell := place(self._arms, arm)) is None or self._used[cell]:
            return
        self._used[cell], self._best = True, np.maximum(self._best, self._utility[cell])
        self.allowance[0] -= 1
        while self._waiting:  # until the first has a gain that is up to date
            cell = heapq.heappop(self._waiting)[1]
            if not self._used[cell]:
                heapq.heappush(self._waiting, (-float(self._gains(np.array([cell]))[0]), cell))
                if self._waiting[0][1] == cell:
                    break

    def _gains(self, cells: Ints) -> Floats:
        """Return the cells' expected improvements. The mean utility breaks ties, as at 0."""
        utility = self._utility[cells]
        excess = np.maximum(utility - self._best, 0)
        return (excess**self._power).mean(axis=1, dtype=float) + 1e-9 * utility.mean(axis=1)
