"""The rewards so far, in a size that does not grow with the number of single ones."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.compiled import inner, kernel

PERIODS = 2**24  # a key is 2·(arm·PERIODS + period), and 1 more for a total
ARM = 2 * PERIODS

# Rows of Record.columns, as in `Entries`.
COUNT, AVERAGE, SQUARES, LOW, HIGH, ZEROS, ERROR, ROOTS = range(8)
COLUMNS = ROOTS + 3
# Places in Record.sums. NEWS adds up the share of each entry's rewards that no fit has seen. From
# FRACTIONS on they count rows: those that are not whole, that are positive, and so on.
NEWS, ORIGIN, LOWEST, HIGHEST, FRACTIONS, POSITIVE, NEGATIVE, TOTALS, EXPOSED, BLOCKED = range(10)


class Record(NamedTuple):
    """An entry is all single rewards of a cell in a period, or one total. Keys rise."""

    keys: Ints
    columns: Floats
    sums: Floats

    @property
    def arms(self) -> Ints:
        return self.keys // ARM


class Entries(NamedTuple):
    """The record by name. Averages and extremes count from the first reward, to save digits."""

    keys: Ints
    counts: Floats
    averages: Floats  # of a total with no exposure, the total itself
    squares: Floats  # about the average
    lows: Floats
    highs: Floats
    zeros: Floats
    errors: Floats  # the square of a total's stated standard error, or NaN
    roots: Floats  # the sums of the rewards to the powers 1/3, 2/3 and 4/3

    @property
    def arms(self) -> Ints:
        return self.keys // ARM

    @property
    def periods(self) -> Ints:
        return (self.keys & (ARM - 1)) >> 1

    @property
    def single(self) -> np.ndarray:
        return (self.keys & 1) == 0

    @property
    def repeats(self) -> Floats:
        """The degrees of freedom of `squares`."""
        return (self.counts - 1) * self.single

    @property
    def has_errors(self) -> bool:
        return not np.isnan(self.errors).all()

    def where(self, chosen: np.ndarray) -> "Entries":
        return Entries._make(column[..., chosen] for column in self)


def entries_of(record: Record) -> Entries:
    return Entries._make([record.keys, *record.columns[:ROOTS], record.columns[ROOTS:]])


def empty_record() -> Record:
    sums = np.zeros(BLOCKED + 1)
    sums[[LOWEST, HIGHEST]] = math.inf, -math.inf
    return Record(np.empty(0, np.int64), np.empty((COLUMNS, 0)), sums)


def extended(record: Record, keys: Ints, totals: Floats, counts: Floats, errors: Floats) -> Record:
    """The record with further rewards. How they are divided among calls changes nothing.

    A single reward with a count came that many times.
    """
    return Record(*_extended(record, keys, keys.argsort(kind="stable"), totals, counts, errors))


@kernel
def _extended(
    record: Record, keys: Ints, order: Ints, totals: Floats, counts: Floats, errors: Floats
) -> tuple[Ints, Floats, Floats]:
    """Merge the old keys with the new, which rise in that order, and then add the rewards."""
    most, slots = record.keys.size + keys.size, np.empty(keys.size, np.int64)
    merged, kept = np.empty(most, np.int64), np.empty(record.keys.size, np.int64)
    old = new = size = 0
    while old + new < most:
        if new == keys.size or (old < kept.size and record.keys[old] <= keys[order[new]]):
            merged[size], kept[old], old, size = record.keys[old], size, old + 1, size + 1
            continue
        if size == 0 or merged[size - 1] != keys[order[new]] or merged[size - 1] % 2:
            merged[size], size = keys[order[new]], size + 1
        slots[order[new]], new = size - 1, new + 1
    columns, sums = np.zeros((COLUMNS, size)), record.sums.copy()
    for column in range(COLUMNS):
        for entry in range(kept.size):
            columns[column, kept[entry]] = record.columns[column, entry]
    for k in range(keys.size):
        _add(columns, sums, slots[k], totals[k], counts[k], keys[k] % 2 == 0)
        columns[ERROR, slots[k]] = errors[k]
        sums[TOTALS] += keys[k] % 2
    return merged[:size].copy(), columns, sums


@inner
def _add(
    columns: Floats, sums: Floats, slot: int, total: float, count: float, single: bool
) -> None:
    """Welford's update."""
    rows, size = (count, 1.0) if single else (1.0, count)
    sums[FRACTIONS] += rows * (not _is_whole(total, size))
    sums[POSITIVE] += rows * (total > 0)
    sums[NEGATIVE] += rows * (total < 0)
    if count == 0:
        columns[AVERAGE, slot] = total
        return
    value, seen, root = total / size, columns[COUNT, slot], np.cbrt(total)
    if sums[LOWEST] == math.inf:
        sums[ORIGIN] = value
    sums[LOWEST], sums[HIGHEST] = min(sums[LOWEST], value), max(sums[HIGHEST], value)
    sums[NEWS] += count / (seen + count)
    value -= sums[ORIGIN]
    surprise = value - columns[AVERAGE, slot]
    columns[SQUARES, slot] += surprise * surprise * count * seen / (seen + count)
    columns[COUNT, slot] += count
    columns[AVERAGE, slot] += surprise * count / (seen + count)
    columns[LOW, slot] = min(columns[LOW, slot], value) if seen else value
    columns[HIGH, slot] = max(columns[HIGH, slot], value) if seen else value
    columns[ZEROS, slot] += rows * (total == 0)
    columns[ROOTS, slot] += rows * root
    columns[ROOTS + 1, slot] += rows * root * root
    columns[ROOTS + 2, slot] += rows * root * total


@inner
def _is_whole(total: float, count: float) -> bool:
    """Or else the count times a rate that was rounded from a whole number's, as 3.11% may be."""
    miss = abs(total - np.rint(total))
    if miss <= 1e-9 * abs(total) or count <= 1:
        return miss <= 1e-9 * abs(total)
    shifted = 10 * total / count
    for digits in range(2, 9):
        shifted *= 10
        if abs(shifted - np.rint(shifted)) < 1e-7:
            return miss <= 0.51 * count / 10**digits
    return False
