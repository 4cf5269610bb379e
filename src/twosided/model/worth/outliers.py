"""Values that stand alone, far from what their cell, their labels and their period suggest.

A value is suspect only if it is also far beyond the next most surprising one. So a long tail has
none, and neither has a cell that repeats its surprise.
"""

from typing import NamedTuple

import numpy as np

from twosided.arrays import Flags, Floats, Ints
from twosided.compiled import kernel
from twosided.model.record import Entries
from twosided.model.worth.effects import MAD, additive, cells_of, groupings_of

LEAST_ROWS = 8
LEAST_SURPRISE, GAP = 6.0, 1.8  # in sds, and as a factor on the next most surprising value
MOST_SHARE = 0.04  # of the values that can be suspect
LEAST_FACTOR = 3.0  # by which a total is off, where effects multiply
LARGEST_ORDER, LEAST_ORDERS = 8.0, 20  # as a factor on the next largest, among that many


class Suspect(NamedTuple):
    """`value` is the row's mean. `alone` marks one that no other reward of its cell belies."""

    arm: int
    period: int
    value: float
    alone: bool


class _Pieces(NamedTuple):
    """Each entry's highest reward, its lowest and the mean of the rest, as far as it has them."""

    entries: Ints
    values: Floats
    counts: Floats
    rest: Flags


@kernel
def stands_out(averages: Floats, lows: Floats, highs: Floats, counts: Floats) -> bool:
    """The quick test: whether one value lies further from all others than they are wide."""
    top, bottom = highs.argmax(), lows.argmin()
    high, low = -np.inf, np.inf
    for entry in range(counts.size):
        others, total = counts[entry] - 1, averages[entry] * counts[entry]
        if entry != top or others >= 1:
            high = max(high, highs[entry] if entry != top else (total - highs[entry]) / others)
        if entry != bottom or others >= 1:
            low = min(low, lows[entry] if entry != bottom else (total - lows[entry]) / others)
    return max(highs[top] - high, low - lows[bottom]) > high - low > 0


def screened(
    entries: Entries, origin: float, shape: tuple[int, ...], noise_sd: float, hopeful: bool
) -> tuple[Entries, list[Suspect]]:
    """Measurements without the suspect ones.

    If `hopeful`, a high one that is alone in its cell stays, just above the highest of the others.
    A policy then tries that cell again, which settles it.
    """
    pieces = _pieces(entries)
    arms, totals = entries.arms[pieces.entries], ~entries.single[pieces.entries]
    repeated = entries.repeats > 0
    typical = (
        np.median(entries.squares[repeated] / entries.repeats[repeated]) if repeated.any() else 0
    )
    own = entries.errors[pieces.entries]
    floors = np.where(np.isnan(own), max(typical, noise_sd**2) / pieces.counts, own)
    # The extremes of many rewards lie further out than those of few.
    floors *= np.where(totals, 1, np.maximum(np.log(entries.counts[pieces.entries]) / 3, 1))
    rows, alone = _suspect(arms, entries.periods[pieces.entries], pieces, floors, shape)
    if not (rows.size and np.ptp(others := np.delete(pieces.values, rows))):
        return entries, []
    ceiling, found = others.max() + np.ptp(others) / 4, []
    entries = Entries._make(column.copy() for column in entries)
    for row, lonely in zip(rows.tolist(), alone.tolist(), strict=True):
        entry, value = pieces.entries[row], pieces.values[row]
        found.append(Suspect(int(arms[row]), int(entries.periods[entry]), value + origin, lonely))
        if hopeful and lonely and value > np.median(others):
            entries.averages[entry] = min(value, ceiling)
        else:
            _take_out(entries, entry, value, origin)
    return entries.where(entries.counts > 0), found


def screened_totals(
    entries: Entries, origin: float, shape: tuple[int, ...], logs: Floats, variances: Floats
) -> tuple[Flags, list[Suspect]]:
    """Where effects multiply: which entries to keep, judged by their logarithms or log odds."""
    every = np.arange(logs.size)
    pieces = _Pieces(every, logs, np.ones(logs.size), entries.single)
    rows, alone = _suspect(entries.arms, entries.periods, pieces, variances, shape, LEAST_FACTOR)
    named = entries.where(rows[~alone])
    found = zip(named.arms.tolist(), named.periods.tolist(), named.averages + origin, strict=True)
    return ~np.isin(every, rows[~alone]), [Suspect(*own, False) for own in found]


def without_huge_order(entries: Entries, origin: float, sign: int) -> tuple[Entries, list[Suspect]]:
    """Single amounts, without one that dwarfs all others."""
    sizes = np.maximum(abs(entries.highs + origin), abs(entries.lows + origin)) * entries.single
    top = int(sizes.argmax())
    if (entries.counts - entries.zeros) @ entries.single < LEAST_ORDERS:
        return entries, []
    value = max(entries.highs[top], entries.lows[top], key=lambda own: abs(own + origin))
    rest = entries.squares[top] + entries.counts[top] * (entries.averages[top] + origin) ** 2
    orders = entries.counts[top] - entries.zeros[top]
    second = max(
        np.delete(sizes, top).max(initial=0), (max(rest - sizes[top] ** 2, 0) / orders) ** 0.5
    )
    if sizes[top] < LARGEST_ORDER * second or rest > 1.2 * sizes[top] ** 2:
        return entries, []
    found = Suspect(int(entries.arms[top]), int(entries.periods[top]), value + origin, False)
    entries = Entries._make(column.copy() for column in entries)
    _take_out(entries, top, value, origin)
    return entries.where(entries.counts > 0), [found]


def _pieces(entries: Entries) -> _Pieces:
    rows = np.where(entries.single, entries.counts, 1)
    rest = (entries.averages * rows - entries.highs - entries.lows) / np.maximum(rows - 2, 1)
    entry, part = np.nonzero(rows[:, None] > np.arange(3))
    highs = np.where(entries.single, entries.highs, entries.averages)
    values = np.stack([highs, entries.lows, rest])[part, entry]
    counts = np.where(part == 2, rows[entry] - 2, (entries.counts / rows)[entry])
    return _Pieces(entry, values, counts, (part == 2) & (counts > 1))


def _suspect(
    arms: Ints,
    periods: Ints,
    pieces: _Pieces,
    floors: Floats,
    shape: tuple[int, ...],
    factor: float = 1.0,
) -> tuple[Ints, Flags]:
    """The suspect pieces, and which are alone in their cell. `floors` are least variances."""
    values, cells = pieces.values, cells_of(arms)
    if values.size < LEAST_ROWS:
        return np.empty(0, np.int64), np.empty(0, bool)
    groupings = groupings_of(arms, shape) + [periods] * bool(np.ptp(periods))
    residuals = _residuals(groupings, values, floors)
    # From the cell's other pieces, by their own spread or by that of all cells.
    others = np.bincount(cells)[cells] - 1
    away = residuals - (np.bincount(cells, residuals)[cells] - residuals) / np.maximum(others, 1)
    squares = np.bincount(cells, residuals**2)[cells] - residuals**2
    own = (squares - others * (residuals - away) ** 2) / np.maximum(others - 1, 1) * (others > 1)
    alone, variances = others == 0, np.maximum(floors, own)
    variances[alone] += _spread(residuals) ** 2
    if not alone.all():  # a few repeats that happen to agree must not set the measure
        few = _spread(residuals) * 2 / (~alone).sum()
        variances[~alone] = np.maximum(variances[~alone], max(_spread(away[~alone]), few) ** 2)
    surprise = abs(away) / np.sqrt(np.where(variances > 0, variances, np.inf))
    # Of two that disagree, the one that the labels speak against.
    surprise[(others == 1) & (residuals**2 < squares)] = surprise[pieces.rest] = 0
    ranked = np.argsort(-surprise, kind="stable")[: int(MOST_SHARE * values.size) + 2]
    bars = np.maximum(GAP * surprise[ranked[1:]], LEAST_SURPRISE)
    rows = ranked[: np.flatnonzero(surprise[ranked[:-1]] > bars).max(initial=-1) + 1]
    rows = rows[np.bincount(cells[rows], minlength=1)[cells[rows]] == 1]
    rows = np.sort(rows[abs(away[rows]) >= np.log(factor)])
    return rows, alone[rows]


def _residuals(groupings: list[Ints], values: Floats, floors: Floats) -> Floats:
    """From an additive fit that gives less weight to what it fits badly."""
    residuals = values = values - np.median(values)
    for _ in range(3):
        variances = (_spread(residuals) or residuals.std() or 1) ** 2 + floors
        weights = variances.min() / (variances + residuals**2 / 9)
        weights /= np.median(weights)
        residuals = additive(groupings, values, weights, 0.3, 3)[1]
    # A label with few values is fitted closely whatever they are.
    leverage = sum(weights / (np.bincount(own, weights)[own] + 0.3) for own in groupings)
    return residuals / np.sqrt(np.maximum(1 - leverage, 0.25))


def _spread(values: Floats) -> float:
    return MAD * float(np.median(abs(values)))


def _take_out(entries: Entries, entry: int, value: float, origin: float) -> None:
    count = entries.counts[entry] if entries.single[entry] else 1
    entries.counts[entry] = count - 1
    if count > 1:
        surprise, root = value - entries.averages[entry], np.cbrt(value + origin)
        entries.averages[entry] -= surprise / (count - 1)
        left = entries.squares[entry] - surprise**2 * count / (count - 1)
        entries.squares[entry] = max(left, 0) * (count > 2)
        entries.roots[:, entry] -= root, root**2, root**4
