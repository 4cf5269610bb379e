"""Values that stand alone, far from what their cell, their labels and their period suggest.

A value is suspect only if it is also far beyond the next most surprising one. So a long tail has
none, and neither has a cell that repeats its surprise.

An *entry* sums up the rewards of one cell in one period or block. A *total* is a row that sums
several rewards, and its *size* is their count or an exposure such as spend. A value's *surprise* is
its absolute standardised residual, and an *order* is a reward that is not 0.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.family import Family
from twosided.model.record import Entries
from twosided.model.rows.effects import (
    MAD,
    additive,
    cells_of,
    groupings_of,
    linearised,
    starting_means,
)

LEAST_ROWS = 8  # with fewer values, none is judged
# An outlier lies at least this many sds from its expected value, and this many times as far as the
# next most surprising value.
LEAST_SURPRISE, GAP = 6.0, 1.8
MOST_SHARE = 0.04  # the largest share of the values that can be outliers
LEAST_FACTOR = 3.0  # where effects multiply, an outlying total is off by at least this factor
USUAL_EVENTS = 30  # a typical total of unknown variance is weighted like this many events
# A single amount is an outlier if it is this many times the next largest, among at least this many
# nonzero amounts.
LARGEST_ORDER, LEAST_ORDERS = 8.0, 20


class Suspect(NamedTuple):
    """A row that was set aside as an outlier."""

    arm: int
    period: int
    value: float  # the row's mean
    alone: bool  # whether its cell has no other reward, which could contradict it


class _Pieces(NamedTuple):
    """The values to judge: each entry's highest reward, its lowest, and the mean of the rest.

    An entry with fewer than three rows has fewer pieces.
    """

    entries: Ints  # each piece's entry
    values: Floats
    counts: Floats
    rest: Flags  # whether the piece is the mean of several other rewards, and so is never suspect


def screened(
    entries: Entries, family: Family, shape: tuple[int, ...]
) -> tuple[Entries, tuple[Suspect, ...]]:
    """Return the entries without their outliers, and the outliers."""
    suspects: list[Suspect] = []
    if entries.keys.size < 2:
        return entries, ()
    if not (family.binary or family.long_tailed):
        entries, suspects = screened_measurements(
            entries, shape, family.noise_sd or 0, keep_lone=False
        )
    elif not entries.single.all():
        entries, suspects = _screened_totals(entries, family, shape)
    elif family.long_tailed:
        entries, suspects = _without_huge_order(entries)
    return entries, tuple(suspects)


def screened_measurements(
    entries: Entries, shape: tuple[int, ...], noise_sd: float, keep_lone: bool
) -> tuple[Entries, list[Suspect]]:
    """Return entries of measurements without their outliers, and the outliers.

    With `keep_lone`, one that is alone in its cell stays, just beyond the range of the others.
    A policy that likes it then tries that cell again, which settles it.
    """
    pieces = _pieces(entries)
    arms = entries.arms[pieces.entries]
    repeated = entries.freedoms > 0
    typical_variance = (
        np.median(entries.squares[repeated] / entries.freedoms[repeated]) if repeated.any() else 0
    )
    stated_variances = entries.errors[pieces.entries]
    least_variances = np.where(
        np.isnan(stated_variances),
        max(typical_variance, noise_sd**2) / pieces.counts,
        stated_variances,
    )
    rows, alone = _outlying_pieces(
        arms, entries.periods[pieces.entries], pieces, least_variances, shape
    )
    # The only total of a cell stands for many rewards, and so does not stand alone.
    may_be_outlier = ~alone | (pieces.counts[rows] == 1) & np.isnan(stated_variances[rows])
    rows, alone = rows[may_be_outlier], alone[may_be_outlier]
    if not (rows.size and np.ptp(other_values := np.delete(pieces.values, rows))):
        return entries, []
    margin, suspects = np.ptp(other_values) / 4, []
    entries = Entries._make(column.copy() for column in entries)
    for row, is_alone in zip(rows.tolist(), alone.tolist(), strict=True):
        entry, value = pieces.entries[row], pieces.values[row]
        suspects.append(Suspect(int(arms[row]), int(entries.periods[entry]), value, is_alone))
        if keep_lone and is_alone:
            entries.means[entry] = np.clip(
                value, other_values.min() - margin, other_values.max() + margin
            )
        else:
            _take_out(entries, entry, value)
    return entries.where(entries.counts > 0), suspects


def _screened_totals(
    entries: Entries, family: Family, shape: tuple[int, ...]
) -> tuple[Entries, list[Suspect]]:
    """Screen totals whose effects multiply, by their logarithms or log odds."""
    link, cells, events = family.natural_link(entries.means), cells_of(entries.arms), entries.counts
    if link.is_linear or cells[-1] + 1 == cells.size or not entries.means.any():
        return entries, []
    if not family.known_variance:  # as if a usual total were the sum of that many events
        events = (
            events * USUAL_EVENTS / np.median(events) / np.average(entries.means, weights=events)
        )
    points = starting_means(link, cells, entries.periods, entries.means, events)
    logs, variances = linearised(link, entries.means, points)
    variances /= events
    if not family.known_variance:
        steps = (np.diff(logs) ** 2 / (variances[1:] + variances[:-1]))[np.diff(cells) == 0]
        variances *= MAD**2 * np.median(steps) or steps.mean()
    all_entries = np.arange(logs.size)
    pieces = _Pieces(all_entries, logs, np.ones(logs.size), entries.single)
    rows, alone = _outlying_pieces(
        entries.arms, entries.periods, pieces, variances, shape, LEAST_FACTOR
    )
    outlying_entries = entries.where(rows[~alone])
    suspect_fields = zip(
        outlying_entries.arms.tolist(),
        outlying_entries.periods.tolist(),
        outlying_entries.means,
        strict=True,
    )
    return entries.where(~np.isin(all_entries, rows[~alone])), [
        Suspect(*fields, alone=False) for fields in suspect_fields
    ]


def _without_huge_order(entries: Entries) -> tuple[Entries, list[Suspect]]:
    """Screen single amounts. Only one that dwarfs all others is an outlier."""
    magnitudes = np.maximum(abs(entries.highs), abs(entries.lows)) * entries.single
    top_entry = int(magnitudes.argmax())
    if (entries.counts - entries.zeros) @ entries.single < LEAST_ORDERS:
        return entries, []
    value = max(entries.highs[top_entry], entries.lows[top_entry], key=abs)
    sum_of_squares = (
        entries.squares[top_entry] + entries.counts[top_entry] * entries.means[top_entry] ** 2
    )
    orders = entries.counts[top_entry] - entries.zeros[top_entry]
    second_largest = max(
        np.delete(magnitudes, top_entry).max(initial=0),
        (max(sum_of_squares - magnitudes[top_entry] ** 2, 0) / orders) ** 0.5,
    )
    if (
        magnitudes[top_entry] < LARGEST_ORDER * second_largest
        or sum_of_squares > 1.2 * magnitudes[top_entry] ** 2
    ):
        return entries, []
    suspect = Suspect(
        int(entries.arms[top_entry]),
        int(entries.periods[top_entry]),
        value,
        alone=bool(entries.counts @ (entries.arms == entries.arms[top_entry]) == 1),
    )
    entries = Entries._make(column.copy() for column in entries)
    _take_out(entries, top_entry, value)
    return entries.where(entries.counts > 0), [suspect]


def _pieces(entries: Entries) -> _Pieces:
    rows = np.where(entries.single, entries.counts, 1)
    rest = (entries.means * rows - entries.highs - entries.lows) / np.maximum(rows - 2, 1)
    entry, part = np.nonzero(rows[:, None] > np.arange(3))
    highs = np.where(entries.single, entries.highs, entries.means)
    values = np.stack([highs, entries.lows, rest])[part, entry]
    counts = np.where(part == 2, rows[entry] - 2, (entries.counts / rows)[entry])
    return _Pieces(entry, values, counts, (part == 2) & (counts > 1))


def _outlying_pieces(
    arms: Ints,
    periods: Ints,
    pieces: _Pieces,
    least_variances: Floats,
    shape: tuple[int, ...],
    factor: float = 1.0,
) -> tuple[Ints, Flags]:
    """Return the indices of the outlying pieces, and whether each is alone in its cell.

    `least_variances` has each piece's least variance. An outlier must also be off by at least
    log(`factor`).
    """
    values, cells = pieces.values, cells_of(arms)
    if values.size < LEAST_ROWS:
        return np.empty(0, np.int64), np.empty(0, bool)
    groupings = groupings_of(arms, shape)
    if np.ptp(periods):
        groupings.append(periods)
    residuals = _residuals(groupings, values, least_variances)
    # Each piece is compared with its cell's other pieces, by their spread or by that of all cells.
    other_pieces = np.bincount(cells)[cells] - 1
    deviations = residuals - (np.bincount(cells, residuals)[cells] - residuals) / np.maximum(
        other_pieces, 1
    )
    squares = np.bincount(cells, residuals**2)[cells] - residuals**2
    cell_variances = (
        (squares - other_pieces * (residuals - deviations) ** 2)
        / np.maximum(other_pieces - 1, 1)
        * (other_pieces > 1)
    )
    alone, variances = other_pieces == 0, np.maximum(least_variances, cell_variances)
    variances[alone] += _robust_sd(residuals) ** 2
    if not alone.all():
        variances[~alone] = np.maximum(variances[~alone], _robust_sd(deviations[~alone]) ** 2)
    surprise = abs(deviations) / np.sqrt(np.where(variances > 0, variances, np.inf))
    # If a cell's only two pieces disagree, suspect the one that is further from the additive fit.
    surprise[(other_pieces == 1) & (residuals**2 < squares)] = surprise[pieces.rest] = 0
    ranked = np.argsort(-surprise, kind="stable")[: int(MOST_SHARE * values.size) + 2]
    thresholds = np.maximum(GAP * surprise[ranked[1:]], LEAST_SURPRISE)
    rows = ranked[: np.flatnonzero(surprise[ranked[:-1]] > thresholds).max(initial=-1) + 1]
    rows = rows[np.bincount(cells[rows], minlength=1)[cells[rows]] == 1]
    for labels in groupings_of(arms, shape):
        # Two lone values of one label that lie on the same side bear each other out.
        label_and_sign = 2 * labels[rows] + (deviations[rows] > 0)
        rows = rows[~alone[rows] | (np.bincount(label_and_sign, alone[rows])[label_and_sign] < 2)]
    rows = np.sort(rows[abs(deviations[rows]) >= np.log(factor)])
    return rows, alone[rows]


def _residuals(groupings: list[Ints], values: Floats, least_variances: Floats) -> Floats:
    """Return the residuals of an additive fit that discounts values far from the median."""
    values = values - np.median(values)
    variances = (_robust_sd(values) or values.std() or 1) ** 2 + least_variances
    weights = variances.min() / (variances + values**2 / 9)
    return additive(groupings, values, weights / np.median(weights), ridge=0.3, rounds=3)[1]


def _robust_sd(values: Floats) -> float:
    """Return a robust sd of values that are centred on 0."""
    return MAD * float(np.median(abs(values)))


def _take_out(entries: Entries, entry: int, value: float) -> None:
    """Remove one row with this value from an entry's statistics, in place."""
    count = entries.counts[entry] if entries.single[entry] else 1
    entries.counts[entry] = count - 1
    if count > 1:
        deviation = value - entries.means[entry]
        entries.means[entry] -= deviation / (count - 1)
        remaining_squares = entries.squares[entry] - deviation**2 * count / (count - 1)
        entries.squares[entry] = max(remaining_squares, 0) if count > 2 else 0
        largest_deviation = np.sqrt(entries.squares[entry])
        entries.lows[entry] = max(entries.lows[entry], entries.means[entry] - largest_deviation)
        entries.highs[entry] = min(entries.highs[entry], entries.means[entry] + largest_deviation)
