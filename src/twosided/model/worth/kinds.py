"""The kind of reward. This is the one place where it is decided."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats
from twosided.errors import InputError
from twosided.model.record import (
    EXPOSED,
    FRACTIONS,
    HIGHEST,
    LOWEST,
    NEGATIVE,
    ORIGIN,
    POSITIVE,
    TOTALS,
    Entries,
)

KINDS = EVENTS, COUNTS, AMOUNTS, MEASUREMENTS = "events", "counts", "amounts", "measurements"
REFUNDS = 0.1  # amounts may have this many rows of the other sign for each of their own
LEAST_REPEATS, LEAST_VARIATION = 10, 0.6  # to call single rewards long-tailed: sd over mean
LEAST_SHARING = 3  # cells of a period, to show its level
LARGEST_COUNT = 20  # larger whole numbers may well be money


class Told(NamedTuple):
    """What is said of the rewards beforehand. `negated` ones are minus the user's."""

    noise_sd: float | None = None
    kind: str | None = None
    negated: bool = False


class Kind(NamedTuple):
    """`sign` times a reward is at least 0 where effects multiply, and `sign` is 0 elsewhere."""

    name: str
    sign: int


def checked_kind(kind: object) -> str | None:
    if kind is not None and not (isinstance(kind, str) and kind in KINDS):
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    return kind


def check_fit(kind: str | None, totals: Floats | float, counts: Floats | float) -> None:
    """Refuse totals, in the user's sign, that a stated kind rules out."""
    if kind == EVENTS and np.any((totals < 0) | (totals > counts * (1 + 1e-12))):
        raise InputError("the kind is events, so a reward must lie between 0 and its count")
    if kind == COUNTS and np.any(totals < 0):
        raise InputError("the kind is counts, so a reward cannot be negative")


def kind_of(sums: Sequence[float], entries: Entries, told: Told) -> Kind:
    """`sums` are the record's."""
    positive, negative = sums[POSITIVE], sums[NEGATIVE]
    sign = -1 if negative > positive or (negative == positive and told.negated) else 1
    one_sided = min(positive, negative) <= REFUNDS * max(positive, negative)
    name = told.kind or _guessed(sums, entries, told.noise_sd, sign if one_sided else 0)
    if name == EVENTS:
        return Kind(name, sign)
    if name == MEASUREMENTS or not one_sided or entries.has_errors:
        return Kind(name, 0)
    total = (entries.averages + sums[ORIGIN]) @ entries.counts
    return Kind(name, sign if sign * total > 0 or not positive + negative else 0)


def _guessed(sums: Sequence[float], entries: Entries, noise_sd: float | None, sign: int) -> str:
    if not (sign and entries.keys.size):
        return MEASUREMENTS
    mixed = sums[POSITIVE] and sums[NEGATIVE]
    whole, size = not (sums[FRACTIONS] or mixed), max(-sums[LOWEST], sums[HIGHEST])
    if sums[TOTALS] and entries.has_errors:
        return MEASUREMENTS
    if sums[EXPOSED]:
        return AMOUNTS
    # No 0/1 event has an sd above ½, and one without noise is a measurement.
    if whole and size <= 1 and (noise_sd or 0) <= 0.5 and (noise_sd != 0 or _varies(entries)):
        return EVENTS
    if noise_sd == 0:
        return MEASUREMENTS
    if sums[TOTALS] == entries.keys.size:
        return AMOUNTS if noise_sd is None else MEASUREMENTS
    if (mixed or noise_sd) and not np.count_nonzero(entries.zeros):
        return MEASUREMENTS
    if not _long_tailed(entries, sums[ORIGIN]):
        return MEASUREMENTS
    return COUNTS if whole and size <= LARGEST_COUNT else AMOUNTS


def _varies(entries: Entries) -> bool:
    return bool(entries.squares.any() or not entries.single.all())


def _long_tailed(entries: Entries, origin: float) -> bool:
    """Whether single rewards scatter widely about their mean, in most of the larger cells."""
    entries = entries.where(entries.single)
    cells = np.unique(entries.arms, return_inverse=True)[1]
    counts = np.bincount(cells, entries.counts)
    means = np.bincount(cells, entries.counts * entries.averages) / counts
    away, periods = entries.averages - means[cells], entries.periods
    if periods.any():  # a good year is no long tail, as far as other cells show that it was one
        shared = np.bincount(periods)[periods] >= LEAST_SHARING
        sums, masses = (np.bincount(periods, entries.counts * own)[periods] for own in (away, 1))
        away -= shared * sums / masses
    squares = entries.squares + entries.counts * away**2
    sizes, repeats = abs(means + origin), counts - 1
    telling = (repeats > 0) & (sizes > 1e-9 * sizes.max())
    if repeats[telling].sum() < LEAST_REPEATS:
        return False
    wide = np.bincount(cells, squares) > repeats * (LEAST_VARIATION * sizes) ** 2
    larger = telling & (sizes >= np.median(sizes[telling]))
    if wide[telling].sum() < min(2, telling.sum()):  # one typo makes its cell both wide and large
        return False
    return bool(np.average(wide[larger], weights=np.minimum(repeats[larger], 10)) > 0.5)
