"""The rule for a start from nothing: spread the pulls evenly over the labels and their pairs.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. A *search* is a run with the aim "find": only its final answer counts, and not the
rewards on the way. A *limit* is a constraint on an outcome, such as a highest cost. The rewards are
*blank* while they are all equal and no related data exist. An arm is *used* if it has a reward or
awaits one.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Ints
from twosided.model.protocol import Fitting
from twosided.objective.option_comparison import OptionComparison
from twosided.recommend.plan import PULLS_LEFT, Fit, Plan, Request

MOST_CANDIDATES = 20_000  # of a larger grid, only a random sample of this many arms is considered
MOST_REMEMBERED = 1000  # the most arms used earlier whose labels count toward the balance
FIRST_OF_SEARCH = 5  # cells that a search spreads evenly, whatever their rewards are
MOST_BLANK = 100  # a search stops balancing after this many cells whose rewards are all equal


def is_due(request: Request) -> bool:
    """Whether the opening applies, because too little is known to tell the cells apart.

    With the aim to earn, it ends with the first pull's reward. A search goes on a little longer.
    """
    tried = request.tried
    if tried.has_related or (request.aim == "earn" and request.answered):
        return False
    if request.aim == "earn":
        return tried.is_blank
    if tried.is_blank and (tried.arms.size < MOST_BLANK or not request.answered):
        return not request.answered or bool(request.fresh.size)
    is_early = request.tried_or_pending.size < FIRST_OF_SEARCH and not request.objective.averaged
    return is_early and bool(request.fresh.size)


class Opening(NamedTuple):
    """The rule that balances the first pulls over the labels. It has no constants."""

    def plan(self, fit: Fit, request: Request) -> Plan:
        table = request.candidates.by_arrival
        used_arms = request.tried_or_pending
        rng = request.rng()
        ruled_out = np.empty(0, np.int64)
        if request.objective.limits:
            comparison = OptionComparison(
                request.objective, request.candidates.table, *fit(Fitting())
            )
            breaks_limit = np.broadcast_to(
                comparison.summarise(rng).chance_within == 0, comparison.table.shape
            )
            ruled_out = comparison.table[breaks_limit]
        steps = np.inf if request.tried.is_blank else FIRST_OF_SEARCH - used_arms.size
        plan = _Balance(request, table, ruled_out, min(steps, MOST_CANDIDATES), rng)
        plan.remember(used_arms, request.pending)
        return plan


class _Balance(Plan):
    """Chooses the least used arm, and breaks ties by the use of its labels and then of their pairs.

    Arms that are known to break a limit come last. The plan lasts until a reward comes in.
    """

    def __init__(
        self, request: Request, table: Ints, ruled_out: Ints, steps: float, rng: np.random.Generator
    ) -> None:
        self._shape, self._pair = request.candidates.shape, request.candidates.pair
        width = max(MOST_CANDIDATES // len(table), 3 * request.slate)
        rows = [arms[arms >= 0] for arms in table]
        rows = [rng.choice(arms, min(width, arms.size), replace=False) for arms in rows]
        self._arms, self._starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        self._labels = np.unravel_index(self._arms, self._shape)
        self._is_ruled_out, self._forbids_repeats = np.isin(self._arms, ruled_out), request.once
        self._arm_uses, self._label_uses, self._pair_uses = np.zeros((3, self._arms.size))
        self.allowance = np.array([steps, 1.0])

    def remember(self, used_arms: Ints, pending: dict[int, float]) -> None:
        """Count the arms that were used before this plan."""
        for arm in used_arms[:MOST_REMEMBERED].tolist():
            self._use(arm, pending.get(arm, 1))
        self._arm_uses += np.isin(self._arms, used_arms[MOST_REMEMBERED:])
        if self._forbids_repeats:
            self.allowance[PULLS_LEFT] = min(
                self.allowance[PULLS_LEFT], max((self._arm_uses == 0).sum(), 1)
            )

    def choose(self, arrival: int) -> int:
        return self._least_used(np.arange(*self._starts[arrival : arrival + 2]))

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        places = np.arange(*self._starts[arrival : arrival + 2])
        places = places[~np.isin(self._arms[places], shown)]
        return self._least_used(places) if places.size else None

    def hand_out(self, arm: int) -> None:
        self._use(arm, 1)
        self.allowance[PULLS_LEFT] -= 1

    def _least_used(self, places: Ints) -> int:
        """Return the least used of the arms at these positions.

        Keeping the limits normally ranks above having few pulls. If no arm may be repeated, having
        few pulls ranks first.
        """
        main_criteria = [self._is_ruled_out, self._arm_uses]
        for counts in (
            *(main_criteria[::-1] if self._forbids_repeats else main_criteria),
            self._label_uses,
            self._pair_uses,
        ):
            places = places[counts[places] == counts[places].min()]
        return int(self._arms[places[0]])

    def _use(self, arm: int, pulls: float) -> None:
        """Add the pulls to the counts of the arm, and of all arms that share one or two labels."""
        labels = np.unravel_index(arm, self._shape)
        shares_label = [side == label for side, label in zip(self._labels, labels, strict=True)]
        for axis, other in zip(self._pair, self._pair[::-1], strict=True):
            shares_label[axis] |= self._labels[axis] == labels[other]
        self._arm_uses[self._arms == arm] += pulls
        for has_label in shares_label:
            self._label_uses[has_label] += pulls
        for first, second in combinations(shares_label, 2):
            self._pair_uses[first & second] += pulls
