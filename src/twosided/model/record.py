"""The rewards so far: a count and an average for each cell in each period."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.compiled import inner, kernel

PERIODS = 2**24  # a key is arm·PERIODS + period

# Places in Record.totals. NEWS adds up the share of each entry's rewards that no fit has seen.
SQUARES, REPEATS, NEWS, ORIGIN, LOWEST, HIGHEST, FRACTIONS = range(7)


class Record(NamedTuple):
    """One entry for each key, rising. Averages count from the first reward, to save digits."""

    keys: Ints
    counts: Floats
    averages: Floats
    totals: Floats

    def event_floor(self) -> float | None:
        """0 if every reward could be a sum of 0/1 events, −1 for their negatives, else None."""
        low, high = self.totals[LOWEST], self.totals[HIGHEST]
        if self.totals[FRACTIONS]:
            return None
        return 0.0 if 0 <= low <= high <= 1 else -1.0 if -1 <= low <= high <= 0 else None


def empty_record() -> Record:
    totals = np.zeros(FRACTIONS + 1)
    totals[[LOWEST, HIGHEST]] = math.inf, -math.inf
    return Record(np.empty(0, np.int64), np.empty(0), np.empty(0), totals)


def extended(record: Record, keys: Ints, totals: Floats, counts: Floats) -> Record:
    """The record with further rewards. How they are divided among calls changes nothing."""
    order = keys.argsort()
    return Record(*_extended(record, keys, order, totals, counts))


@kernel
def _extended(
    record: Record, keys: Ints, order: Ints, totals: Floats, counts: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """Merge the old keys with the new, which rise in that order, and then add the rewards."""
    most, slots = record.keys.size + keys.size, np.empty(keys.size, np.int64)
    merged, seen, averages = np.empty(most, np.int64), np.empty(most), np.empty(most)
    old = new = size = 0
    while old + new < most:
        if new == keys.size or (old < record.keys.size and record.keys[old] <= keys[order[new]]):
            merged[size], seen[size] = record.keys[old], record.counts[old]
            averages[size], old, size = record.averages[old], old + 1, size + 1
            continue
        if size == 0 or merged[size - 1] != keys[order[new]]:
            merged[size], seen[size], averages[size], size = keys[order[new]], 0.0, 0.0, size + 1
        slots[order[new]], new = size - 1, new + 1
    sums = record.totals.copy()
    _add(seen, averages, sums, slots, totals, counts)
    return merged[:size].copy(), seen[:size].copy(), averages[:size].copy(), sums


@inner
def _add(
    seen: Floats, averages: Floats, sums: Floats, slots: Ints, totals: Floats, counts: Floats
) -> None:
    """Welford's update. A total hides the spread within it, so it is at most one repeat."""
    for k in range(slots.size):
        slot, value = slots[k], totals[k] / counts[k]
        if sums[LOWEST] == math.inf:
            sums[ORIGIN] = value
        sums[LOWEST], sums[HIGHEST] = min(sums[LOWEST], value), max(sums[HIGHEST], value)
        sums[FRACTIONS] += abs(totals[k] - np.rint(totals[k])) > 1e-9 * abs(totals[k])
        sums[REPEATS] += seen[slot] > 0
        surprise = value - sums[ORIGIN] - averages[slot]
        sums[SQUARES] += surprise * surprise * counts[k] * seen[slot] / (seen[slot] + counts[k])
        seen[slot] += counts[k]
        sums[NEWS] += counts[k] / seen[slot]
        averages[slot] += surprise * counts[k] / seen[slot]
