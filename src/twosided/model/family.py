"""The kind of reward, and all that follows from it. No other module asks which kind it is.

There are four kinds: 0/1 events, counts, amounts such as money, and measurements. Events and counts
set the link of the reference. Whole numbers over an exposure are taken as counts, but they may be
money, so their dispersion is learned. Among the other kinds, the guess decides how outliers are
judged, on which scale drift is sought, and which model is favoured.

An *entry* sums up the rewards of one cell in one period or block. A *total* is a row that sums
several rewards, and its *size* is their count or an exposure such as spend. The *record* holds the
sufficient statistics of all rewards so far. A *repeat* is a reward of a cell beyond its first.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.model.links import Link, Log, Logit
from twosided.model.record import Entries, Record

KINDS = EVENTS, COUNTS, AMOUNTS, MEASUREMENTS = "events", "counts", "amounts", "measurements"
WORDS = {EVENTS: "0/1 events", AMOUNTS: "amounts, such as money"}
REFUNDS = 0.1  # amounts may have this many rows of the rarer sign for each of the usual sign
# To be called long-tailed, single rewards need this many repeats, and this coefficient of variation
# (sd over mean).
LEAST_REPEATS, LEAST_VARIATION = 10, 0.6
LEAST_SHARING = 3  # the entries that a period needs for its level to be estimated
LARGEST_COUNT = 20  # larger whole numbers may well be money
USUAL_VARIATION = 10.0  # sd over mean of a visitor's revenue, if a few in a hundred buy


class Stated(NamedTuple):
    """What the user has stated about the rewards. None means that nothing was stated."""

    noise_sd: float | None = None  # the sd of one reward
    kind: str | None = None
    # The least and the largest possible mean.
    bounds: tuple[float | None, float | None] = (None, None)


class Family(NamedTuple):
    """The rewards' kind and sign, with the link and the variance function that suit them.

    The models see each reward times `sign`, which makes most rewards at least 0.
    """

    name: str  # one of KINDS
    sign: int
    one_signed: bool  # whether no reward has the other sign
    stated: Stated
    may_be_counts: bool = False  # whole totals over an exposure, of no stated kind

    @property
    def words(self) -> str:
        """The kind, as an answer names it."""
        return WORDS.get(self.name, self.name)

    @property
    def binary(self) -> bool:
        return self.name == EVENTS

    @property
    def long_tailed(self) -> bool:
        """Whether a value far from the others is to be expected."""
        return self.name in (COUNTS, AMOUNTS)

    @property
    def known_variance(self) -> bool:
        """Whether the mean sets the least variance, as of binomial and Poisson counts."""
        return self.binary or self.stated.kind == COUNTS

    @property
    def may_multiply(self) -> bool:
        """Whether a multiplicative model is worth a try beside the reference's linear one."""
        is_curved = self.known_variance or self.may_be_counts
        return self.one_signed and not is_curved and self.stated.kind != MEASUREMENTS

    @property
    def noise_sd(self) -> float | None:
        """The stated sd of one reward, unless the kind of reward already sets the variance."""
        return None if self.known_variance else self.stated.noise_sd

    @property
    def least_variation(self) -> float:
        """The least coefficient of variation to assume where totals hide the rewards' spread."""
        return USUAL_VARIATION if self.stated.kind == AMOUNTS else 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of a mean times `sign`, as both the kind and the stated bounds allow."""
        floor = 0.0 if self.one_signed and self.name != MEASUREMENTS else -np.inf
        low, high = self.stated.bounds
        ends = np.array([-np.inf if low is None else low, np.inf if high is None else high])
        low, high = np.sort(ends * self.sign).tolist()
        return max(floor, low), min(1.0 if self.binary else np.inf, high)

    def negated(self) -> "Family":
        """Return the family of these rewards times −1."""
        high, low = (None if end is None else -end for end in self.stated.bounds)
        return self._replace(sign=-self.sign, stated=self.stated._replace(bounds=(low, high)))

    def variance(self, means: Floats) -> Floats:
        """Return the variance of one reward at each of the means, for a dispersion of 1."""
        return self.link(means).variance(means)

    def link(self, means: Floats) -> Link:
        """Return the link function of the reference, for entries with these means."""
        if self.binary:
            return Logit()
        is_poisson = self.known_variance or self.may_be_counts
        return Log(power=1, knee=means.max(initial=0) or 1.0) if is_poisson else Link()

    def natural_link(self, means: Floats) -> Link:
        """Return the link on whose scale a good day is likely to move all cells alike."""
        if self.long_tailed and means.min(initial=0) >= 0 < means.max(initial=0):
            return Log(power=1, knee=means.max())
        return self.link(means)


def checked_kind(kind: object) -> str | None:
    """Return the kind of reward if it is None or one of KINDS, and else raise `InputError`."""
    if kind is not None and not (isinstance(kind, str) and kind in KINDS):
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    return kind


def check_fit(kind: str | None, totals: Floats | float, counts: Floats | float) -> None:
    """Refuse totals, in the user's sign, that a stated kind rules out."""
    if kind == EVENTS and np.any((totals < 0) | (totals > counts * (1 + 1e-12))):
        raise InputError("the kind is events, so a reward must lie between 0 and its count")
    if kind == COUNTS and np.any(totals < 0):
        raise InputError("the kind is counts, so a reward cannot be negative")


def family_of(record: Record, entries: Entries, stated: Stated) -> Family:
    """Return the family of the recorded rewards. Their kind is guessed unless it is stated."""
    positive, negative = record.positive, record.negative
    sign = -1 if negative > positive else 1
    name = stated.kind or _guessed_kind(record, entries, stated.noise_sd)
    one_signed = not (positive and negative)
    may_be_counts = name == AMOUNTS and record.exposed and one_signed
    may_be_counts &= not (record.fractional or stated.kind) and stated.noise_sd is None
    return Family(
        COUNTS if may_be_counts else name, sign, one_signed, stated, may_be_counts=may_be_counts
    )


def _guessed_kind(record: Record, entries: Entries, noise_sd: float | None) -> str:
    """Guess the kind of reward from the rewards' signs, range and spread."""
    rarer_sign_rows, usual_sign_rows = sorted([record.positive, record.negative])
    if (
        rarer_sign_rows > REFUNDS * usual_sign_rows
        or not entries.keys.size
        or (record.totals and entries.has_errors)
    ):
        return MEASUREMENTS
    if record.exposed:
        return AMOUNTS
    are_counts = not (record.fractional or rarer_sign_rows)
    largest = max(-entries.lows.min(), entries.highs.max()) if are_counts else np.inf
    # No 0/1 event has an sd above ½, and one without noise is a measurement.
    may_be_noisy = noise_sd != 0 or record.totals or entries.squares.any()
    if largest <= 1 and (noise_sd or 0) <= 0.5 and may_be_noisy:
        return EVENTS
    if noise_sd == 0:
        return MEASUREMENTS
    if record.totals == entries.keys.size:
        return AMOUNTS if noise_sd is None else MEASUREMENTS
    if (rarer_sign_rows or noise_sd) and not np.count_nonzero(entries.zeros):
        return MEASUREMENTS
    if not _long_tailed(entries):
        return MEASUREMENTS
    return COUNTS if largest <= LARGEST_COUNT else AMOUNTS


def _long_tailed(entries: Entries) -> bool:
    """Whether single rewards scatter widely about their mean, in most of the larger cells."""
    entries = entries.where(entries.single)
    cells = np.unique(entries.arms, return_inverse=True)[1]
    counts = np.bincount(cells, entries.counts)
    means = np.bincount(cells, entries.counts * entries.means) / counts
    deviations, periods = entries.means - means[cells], entries.periods
    if periods.any():  # a good year is no long tail, as far as other cells show that it was one
        period_is_shared = np.bincount(periods)[periods] >= LEAST_SHARING
        sums = np.bincount(periods, entries.counts * deviations)[periods]
        deviations -= period_is_shared * sums / np.bincount(periods, entries.counts)[periods]
    squares = entries.squares + entries.counts * deviations**2
    magnitudes, repeats = abs(means), counts - 1
    is_informative = (repeats > 0) & (magnitudes > 1e-9 * magnitudes.max())
    if repeats[is_informative].sum() < LEAST_REPEATS:
        return False
    is_wide = np.bincount(cells, squares) > repeats * (LEAST_VARIATION * magnitudes) ** 2
    is_larger = is_informative & (magnitudes >= np.median(magnitudes[is_informative]))
    # One typo makes its cell both wide and large.
    if is_wide[is_informative].sum() < min(2, is_informative.sum()):
        return False
    return bool(np.average(is_wide[is_larger], weights=np.minimum(repeats[is_larger], 10)) > 0.5)
