"""The rule that divides traffic: each joint draw sends its part to the option that it prefers.

Pulls are dealt at random by those shares, so each has a known probability. See docs/experiments.md.

An arm's *share* is the fraction of a batch's pulls that it gets. A *joint draw* is one posterior
sample of all cells' means together. The label of a *given* side is observed and not chosen, like a
visitor's segment, and an *arrival* is one combination of such labels. A *limit* is a constraint on
an outcome, such as a highest cost. An *option* is what the objective compares: a cell or, if some
sides are averaged, an average of cells. A *newcomer* is a label that has no reward yet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.protocol import Fitting
from twosided.objective.option_comparison import OptionComparison, wins
from twosided.recommend.plan import NEWS_LEFT, PULLS_LEFT, Candidates, Fit, Plan, Request, place

DEALING_STEP = (5**0.5 - 1) / 2  # the golden ratio, whose multiples cover the unit interval evenly
# Of a larger grid only so many cells are drawn, and at least so many for each arrival.
MOST_CONTENDERS, LEAST_CONTENDERS = 2**14, 100
REACH = 3.0  # a draw seldom lies more than this many sds above its cell's mean
REFIT_SHARE = 0.1  # shares are renewed once the rewards have grown by this share
# Drift and overdispersion show only where some traffic looks for them, so this cautious fit takes
# both as likely. It also keeps the fall of a leader that has all the traffic from passing for a run
# of bad days.
WATCHFUL = Fitting(
    snapshots=8, priors=(("drift", 0.5), ("feared_overdispersion", 0.05), ("steady_levels", True))
)


class Shares(NamedTuple):
    """Thompson sampling with a narrowed posterior, or its top-two form, as shares of traffic."""

    spread: float  # the factor on each draw's distance from the mean
    runner_up: float  # the share that goes to the draw's second best instead
    newcomers: float = 0.05  # the share that is kept for the labels which have no reward yet

    def plan(self, fit: Fit, request: Request) -> Plan:
        table = request.candidates.by_arrival
        # Pulls that are asked for one by one need many fits, so a quick model will do for them.
        fitting = WATCHFUL._replace(quick=not request.randomised)
        shares = np.append(self.of(fit, request, fitting), 0)[request.candidates.places]
        if request.once:
            shares = np.where(np.isin(table, request.fresh), shares + 1e-12, 0)
        return _Dealer(table, shares, request)

    def of(self, fit: Fit, request: Request, fitting: Fitting = WATCHFUL) -> Floats:
        """Return the share of each of the candidates' arms. They add up to 1 for each arrival.

        The draws come from a fixed stream, so the shares do not depend on the seed.
        """
        objective, candidates = request.objective, request.candidates
        if request.tried.is_blank and len(objective.signs) == 1:
            return even_shares(candidates.by_arrival)
        posteriors = fit(fitting._replace(cells_only=not objective.averaged))
        table = candidates.table
        means = np.full(candidates.arms.size, np.nan)
        size = max(MOST_CONTENDERS // candidates.arrivals, LEAST_CONTENDERS)
        is_screened = objective.kind == "best" and not objective.averaged and table.shape[1] > size
        if is_screened:
            means, sds = posteriors[0].merits(candidates.arms)
            table = contenders(candidates, means, self.spread * sds, size)
        comparison = OptionComparison(objective, table, *posteriors)
        exists, (option_shares, feasible) = (
            comparison.table >= 0,
            self._winning_shares(comparison, np.random.default_rng(0)),
        )
        if objective.averaged:  # a setting's share is spread evenly over the averaged labels
            option_shares = option_shares / np.maximum(exists.sum(axis=0), 1)
        shares = np.zeros(means.size)
        places = candidates.arms.searchsorted(comparison.table[exists])
        shares[places] = np.broadcast_to(option_shares, exists.shape)[exists]
        if not is_screened:
            within_limits = np.where(feasible, comparison.mean, np.nan)
            means[places] = np.broadcast_to(within_limits, exists.shape)[exists]
        return self._with_newcomers(shares, means, request)

    def _winning_shares(
        self, comparison: OptionComparison, rng: np.random.Generator
    ) -> tuple[Floats, Flags]:
        """Return the shares, and whether each option keeps the limits in any draw.

        Both have the shape (arrivals, settings).
        """
        objective = comparison.objective
        if objective.is_list:  # traffic goes to options whose place on the shortlist is in doubt
            summary = comparison.summarise(rng)
            at_border = np.nan_to_num(summary.border + 1e-9 * comparison.units[0])
            return at_border / at_border.sum(axis=1, keepdims=True), summary.chance_within > 0
        parts, feasible = [], np.full(comparison.mean.shape, not objective.limits)
        for block in comparison.draws(rng, self.spread):
            preferences = objective.preference(block.values, block.slack, rng)
            win_shares = wins(preferences)
            if self.runner_up:
                has_rival = np.isfinite(preferences[..., 0]).sum(axis=1) > 1
                groups, draws = np.ix_(np.flatnonzero(has_rival), np.arange(preferences.shape[2]))
                preferences[groups, preferences[has_rival].argmax(axis=1), draws] = -np.inf
                win_shares = (1 - self.runner_up) * win_shares + self.runner_up * wins(preferences)
            parts.append(win_shares)
            if objective.limits:
                feasible |= (block.slack >= 0).any(axis=2)
        return np.mean(parts, axis=0), feasible

    def _with_newcomers(self, shares: Floats, means: Floats, request: Request) -> Floats:
        """Return the shares with a minimum for each label that has no reward yet.

        A few hundred draws may never favour a new label, which would then never be measured. So
        each gets at least its part of `newcomers`, or an even share of its side if that is less.
        What it lacks goes to its cell with the highest of the `means`, which are NaN where a limit
        is broken.
        """
        candidates, arms = request.candidates, request.candidates.arms
        arrivals = _arrivals_of(candidates.by_arrival)
        tried_labels = np.unravel_index(request.tried.arms, candidates.shape)
        for axis, labels in enumerate(np.unravel_index(arms, candidates.shape)):
            sides = candidates.pair if axis in candidates.pair else (axis,)
            new_cells = np.flatnonzero(
                ~np.isin(labels, [tried_labels[side] for side in sides]) & ~np.isnan(means)
            )
            if not new_cells.size:
                continue
            # Each new label is one group for each arrival.
            keys = arrivals[new_cells] * candidates.shape[axis] + labels[new_cells]
            groups = np.unique(keys, return_inverse=True)[1]
            least_share = min(
                self.newcomers / np.unique(labels[new_cells]).size, 1 / np.unique(labels).size
            )
            shortfalls = np.maximum(least_share - np.bincount(groups, shares[new_cells]), 0)
            order = np.lexsort((-means[new_cells], groups))
            best_cells = new_cells[order[groups[order].searchsorted(np.arange(shortfalls.size))]]
            donor_shares = shares.copy()  # the other cells' shares, which all shrink by one factor
            donor_shares[new_cells[shortfalls[groups] > 0]] = 0
            transfers = np.bincount(arrivals[best_cells], shortfalls, arrivals.max() + 1)
            shares = (
                shares
                - donor_shares
                * (transfers / np.bincount(arrivals, donor_shares).clip(1e-300))[arrivals]
            )
            shares[best_cells] += shortfalls
        return shares


# Draws at full spread, which is Thompson sampling, explore more than a few weeks can repay.
EARN = Shares(spread=0.6, runner_up=0.0)
FIND = Shares(spread=1.0, runner_up=0.5)


def even_shares(table: Ints) -> Floats:
    """Return equal shares within each arrival's row of the table, for its arms in sorted order."""
    rows = _arrivals_of(table)
    return 1 / np.bincount(rows)[rows]


def _arrivals_of(table: Ints) -> Ints:
    """Return the row of each of the table's arms, for the arms in sorted order."""
    return np.nonzero(table >= 0)[0][np.argsort(table[table >= 0], kind="stable")]


def contenders(candidates: Candidates, means: Floats, sds: Floats, size: int) -> Ints:
    """Return a table of the `size` arms of each arrival that are likeliest to win a draw.

    They have the highest upper bounds. The highest means are always among them, since a leader
    that is well measured may win most draws although many other arms have higher bounds.
    """
    by_mean, by_bound = (
        np.append(values, -np.inf)[candidates.places] for values in (means, means + REACH * sds)
    )
    leaders = np.argpartition(-by_mean, size // 8, axis=1)[:, : size // 8]
    np.put_along_axis(by_bound, leaders, np.inf, axis=1)
    chosen = np.argpartition(-by_bound, size, axis=1)[:, :size]
    return np.take_along_axis(candidates.table, np.sort(chosen, axis=1), axis=1)


def with_floor(shares: Floats, table: Ints, floor: float) -> Floats:
    """Return shares in which each of the table's arms has `floor`, and `shares` divide the rest."""
    return floor + np.maximum(1 - floor / even_shares(table), 0) * shares


class _Dealer(Plan):
    """Each arrival's pulls go round its options by the golden ratio, from a random start.

    So each pull has the probabilities of the shares, and any run of pulls is spread as they are.
    """

    def __init__(self, table: Ints, shares: Floats, request: Request) -> None:
        rng = request.rng()
        order = rng.permutation(table.shape[1])
        self._table, self._shares = table[:, order], shares[:, order]
        self._points, self._forbids_repeats = rng.random(len(table)), request.once
        self._positions_by_arm = np.argsort(self._table, axis=None)[(table < 0).sum() :]
        self._arms = self._table.flat[self._positions_by_arm]
        steps = np.count_nonzero(shares) if request.once else np.inf
        self.allowance = np.array([steps, max(1, REFIT_SHARE * request.tried.rows // 1)], float)

    def choose(self, arrival: int) -> int:
        return self._dealt_arm(arrival, self._shares[arrival])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        """Deal among the arms that are not shown, or return None if none of those has a share."""
        shares = np.where(np.isin(self._table[arrival], shown), 0, self._shares[arrival])
        return self._dealt_arm(arrival, shares) if shares.any() else None

    def probability(self, arrival: int, arm: int) -> float:
        position = self._position_of(arm)
        return (
            np.nan
            if self._forbids_repeats or position is None
            else float(self._shares.flat[position])
        )

    def hand_out(self, arm: int) -> None:
        self.allowance[PULLS_LEFT] -= 1
        if (position := self._position_of(arm)) is not None:
            arrival = position // self._table.shape[1]
            self._points[arrival] = (self._points[arrival] + DEALING_STEP) % 1
            if self._forbids_repeats:
                self._shares.flat[position] = 0

    def take_in(self, arm: int, value: float) -> None:
        self.allowance[NEWS_LEFT] -= 1

    def _dealt_arm(self, arrival: int, shares: Floats) -> int:
        """Return the arm in whose part of the cumulative shares the arrival's point lies."""
        places = np.flatnonzero(shares)
        edges = np.cumsum(shares[places])
        chosen = edges[:-1].searchsorted(self._points[arrival] * edges[-1], side="right")
        return int(self._table[arrival, places[chosen]])

    def _position_of(self, arm: int) -> int | None:
        """Return the arm's flat place in the table."""
        cell = place(self._arms, arm)
        return None if cell is None else int(self._positions_by_arm[cell])
