"""The rule of a search with limits or trade-offs: batch expected improvement of the utility.

Each pull goes to the untried arm with the largest

    E (its utility − the best so far, the pending pulls' included)₊ ** power

A *search* is a run with the aim "find": only its final answer counts, and not the rewards on the
way. A *limit* is a constraint on an outcome, such as a highest cost. The *utility* is the
objective's single score for all of an arm's outcomes, and an arm's *gain* is the expectation above.
"""

import heapq
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.objective.option_comparison import OptionComparison
from twosided.recommend.lookahead import QUICK
from twosided.recommend.plan import PULLS_LEFT, Fit, Plan, Request, place


class Improvement(NamedTuple):
    """Batch expected improvement. Its field is the rule's constant."""

    power: float = 0.25  # below 1 favours likely gains over large ones, as `TopTwo` does

    def plan(self, fit: Fit, request: Request) -> Plan:
        arms, objective, rng = request.candidates.arms, request.objective, request.rng()
        blocks = OptionComparison(objective, arms[None], *fit(QUICK)).draws(rng)
        parts = [objective.utility(b.values, b.slack, rng)[0].astype(np.float32) for b in blocks]
        return _Greedy(arms, np.hstack(parts), np.isin(arms, request.tried_or_pending), self.power)


class _Greedy(Plan):
    """Builds the batch by lazy greedy selection. `utility` has a row of draws for each arm.

    An arm's gain can only fall as the batch grows, so only a few need to be computed again.
    """

    def __init__(self, arms: Ints, utility: np.ndarray, is_used: np.ndarray, power: float) -> None:
        self._arms, self._utility, self._is_used, self._power = arms, utility, is_used, power
        self._best_utility = utility[is_used].max(axis=0, initial=-2e-3)
        untried_cells = np.flatnonzero(~is_used)
        self._gain_heap = sorted(
            zip((-self._gains(untried_cells)).tolist(), untried_cells.tolist(), strict=True)
        )
        self.allowance = np.array([untried_cells.size, 1.0])

    def choose(self, arrival: int) -> int:
        return int(self._arms[self._gain_heap[0][1]])

    def hand_out(self, arm: int) -> None:
        if (cell := place(self._arms, arm)) is None or self._is_used[cell]:
            return
        self._is_used[cell], self._best_utility = (
            True,
            np.maximum(self._best_utility, self._utility[cell]),
        )
        self.allowance[PULLS_LEFT] -= 1
        while self._gain_heap:  # until the first has a gain that is up to date
            cell = heapq.heappop(self._gain_heap)[1]
            if not self._is_used[cell]:
                heapq.heappush(self._gain_heap, (-float(self._gains(np.array([cell]))[0]), cell))
                if self._gain_heap[0][1] == cell:
                    break

    def _gains(self, cells: Ints) -> Floats:
        """Return the cells' expected improvements. The mean utility breaks ties, as at 0."""
        utility = self._utility[cells]
        excess = np.maximum(utility - self._best_utility, 0)
        return (excess**self._power).mean(axis=1, dtype=float) + 1e-9 * utility.mean(axis=1)
