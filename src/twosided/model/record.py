"""The rewards so far, as sufficient statistics whose size does not grow with single rewards.

An *entry* sums up the rewards of one cell in one period or block. A *total* is a row that sums
several rewards, and its *size* is their count or an exposure such as spend. A *cell* is a
combination of one label from each side (factor) of the grid, and its *arm* is its flat index.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.rewards import PERIODS, Rewards

# An entry's key is 2·(arm·PERIODS + period), plus 1 if it is a total. So key // ARM is its arm.
ARM = 2 * PERIODS
CHUNK = 2**18  # rows at a time

# The statistics along the first axis of `Record.columns`. DEVIATIONS and SQUARES are sums about the
# entry's FIRST value, which avoids cancellation. FITTED is the entry's count at the sampler's last
# fit that was kept.
COUNT, DEVIATIONS, SQUARES, ZEROS, FIRST, LOW, HIGH, ERROR, FITTED = range(9)
SUMS = np.arange(FIRST)[:, None]  # the statistics that are running sums: COUNT to ZEROS


class Entries(NamedTuple):
    """The record's statistics by entry, sorted by key.

    Here an entry is either all single rewards of a cell in a period, or one total. `Summary` merges
    the entries of one cell and period.
    """

    keys: Ints
    counts: Floats  # the number of rewards, or the exposure
    means: Floats  # for a total with no exposure, this is the total itself
    squares: Floats  # the sum of squared deviations from the mean
    lows: Floats
    highs: Floats
    zeros: Floats  # the number of rows whose reward is 0
    errors: Floats  # the square of a total's stated standard error, or NaN

    @property
    def arms(self) -> Ints:
        return self.keys // ARM

    @property
    def periods(self) -> Ints:
        return (self.keys & (ARM - 1)) >> 1

    @property
    def single(self) -> Flags:
        """Whether each entry holds single rewards, as opposed to a total."""
        return (self.keys & 1) == 0

    @property
    def freedoms(self) -> Floats:
        """The degrees of freedom of `squares`."""
        return (self.counts - 1) * self.single

    @property
    def has_errors(self) -> bool:
        return not np.isnan(self.errors).all()

    def where(self, chosen: np.ndarray) -> "Entries":
        return Entries._make(column[chosen] for column in self)

    def negated(self) -> "Entries":
        return self._replace(means=-self.means, lows=-self.highs, highs=-self.lows)


class Record(NamedTuple):
    """Running sums for each entry, and a few facts about all rows. Adding rows gives a copy."""

    keys: Ints = np.empty(0, np.int64)  # one for each entry, sorted
    columns: Floats = np.empty((FITTED + 1, 0))
    positive: float = 0  # the number of rows with a reward above 0
    negative: float = 0  # the number of rows with a reward below 0
    totals: int = 0  # the number of rows that are totals
    fractional: bool = False  # whether any reward is not a whole number
    exposed: bool = False  # counts are exposures, such as spend
    blocked: bool = False  # periods are blocks, which have no order

    @property
    def arms(self) -> Ints:
        return self.keys // ARM

    @property
    def varies(self) -> bool:
        """Whether any two rewards differ."""
        lows, highs = self.columns[[LOW, HIGH]][:, self.columns[COUNT] > 0]
        return bool(lows.size and lows.min() < highs.max())

    def entries(self) -> Entries:
        """Return each entry's count, mean and spread, from the running sums."""
        counts, deviations, squares, zeros, firsts, lows, highs, errors, _ = self.columns
        shifts = deviations / np.maximum(counts, 1)
        squares = np.maximum(squares - shifts * deviations, 0)
        return Entries(self.keys, counts, firsts + shifts, squares, lows, highs, zeros, errors)

    def news(self) -> float:
        """Measure how much has come since the last kept fit. An entry's nth reward counts 1 / n."""
        offset = 0.56  # makes the logarithm a harmonic sum
        return float(np.log((self.columns[COUNT] + offset) / (self.columns[FITTED] + offset)).sum())

    def mark_fitted(self, fitted: bool = True) -> None:
        """Note in place that the sampler has seen all rewards so far, or else none of them."""
        self.columns[FITTED] = self.columns[COUNT] if fitted else 0

    def with_rewards(self, *batches: Rewards) -> "Record":
        """Return a copy with these rows. It is the same to the bit however they are batched."""
        columns = zip(*map(_keyed, batches), strict=True)
        keys, totals, sizes, errors = (
            parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in columns
        )
        record = self._replace(
            exposed=self.exposed or any(rows.exposed for rows in batches if rows.arms.size),
            blocked=self.blocked or any(rows.blocked for rows in batches if rows.arms.size),
        )
        if (is_total := keys % 2 == 1).any():
            record = record.with_totals(
                keys[is_total], totals[is_total], sizes[is_total], errors[is_total]
            )
            keys, totals, sizes = keys[~is_total], totals[~is_total], sizes[~is_total]
        return record.with_singles(keys, totals, sizes)

    def with_singles(self, keys: Ints, rewards: Floats, times: Floats) -> "Record":
        """Return a copy with these single rewards, each of which came `times` times.

        The result is the same to the bit however the rewards are divided among calls.
        """
        if keys.size > CHUNK:  # so many rows mostly come in runs of one key
            starts = np.flatnonzero(np.diff(keys, prepend=-1))
            new_keys, runs = np.unique(keys[starts], return_index=True)
            first_rows = starts[runs]
        else:
            new_keys, first_rows = np.unique(keys, return_index=True)
        if self.keys.size:
            is_new = self.keys.take(self.keys.searchsorted(new_keys), mode="clip") != new_keys
            new_keys, first_rows = new_keys[is_new], first_rows[is_new]
        record = self._with_entries(new_keys, rewards[first_rows])
        for start in range(0, keys.size, CHUNK):
            part = slice(start, start + CHUNK)
            _accumulate(
                record.columns, record.keys.searchsorted(keys[part]), rewards[part], times[part]
            )
        return record._replace(
            positive=self.positive + float(times @ (rewards > 0)),
            negative=self.negative + float(times @ (rewards < 0)),
            fractional=self.fractional or not _are_whole(rewards).all(),
        )

    def with_totals(self, keys: Ints, totals: Floats, sizes: Floats, errors: Floats) -> "Record":
        """Return a copy in which each of these totals is a new entry."""
        means = totals / np.where(sizes > 0, sizes, 1)
        stated = {COUNT: sizes, ZEROS: totals == 0, ERROR: errors**2}
        is_whole = _are_whole(totals)
        return self._with_entries(keys, means, stated)._replace(
            positive=self.positive + np.count_nonzero(totals > 0),
            negative=self.negative + np.count_nonzero(totals < 0),
            totals=self.totals + keys.size,
            fractional=self.fractional or not _are_rounded(totals[~is_whole], sizes[~is_whole]),
        )

    def _with_entries(
        self, keys: Ints, values: Floats, stated: dict[int, np.ndarray] | None = None
    ) -> "Record":
        """Return a copy, in which new entries follow the old ones of the same key."""
        columns = np.zeros((FITTED + 1, keys.size))
        columns[FIRST : HIGH + 1], columns[ERROR] = values, np.nan
        for row, column in (stated or {}).items():
            columns[row] = column
        if not self.keys.size and (keys[1:] >= keys[:-1]).all():
            return self._replace(keys=keys, columns=columns)
        keys = np.concatenate([self.keys, keys])
        order = keys.argsort(kind="stable")
        columns = np.concatenate([self.columns, columns], axis=1).take(order, axis=1)
        return self._replace(keys=keys[order], columns=columns)


def _keyed(rows: Rewards) -> list[np.ndarray]:
    """Return the rows' keys, totals, sizes and errors. A single reward's size is its repeats."""
    is_total = rows.exposed | (rows.sizes != 1) | ~np.isnan(rows.errors)
    keys = rows.arms * ARM + 2 * rows.levels + is_total
    columns = [
        keys,
        rows.totals,
        np.where(is_total, rows.sizes, rows.repeats).astype(float),
        rows.errors,
    ]
    if (copies := np.where(is_total, rows.repeats, 1)).max(initial=1) > 1:
        return [column.repeat(copies) for column in columns]
    return columns


def _accumulate(columns: Floats, slots: Ints, rewards: Floats, times: Floats) -> None:
    """Add single rewards to the entries at `slots`, in place.

    `add.at` adds row by row, so the rounding does not depend on where a call ends.
    """
    deviations = rewards - columns[FIRST, slots]
    sums = times, times * deviations, times * deviations * deviations, times * (rewards == 0)
    np.add.at(columns.ravel(), (SUMS * columns.shape[1] + slots).ravel(), np.concatenate(sums))
    np.minimum.at(columns[LOW], slots, rewards)
    np.maximum.at(columns[HIGH], slots, rewards)


def _are_whole(values: Floats) -> Flags:
    return abs(values - np.rint(values)) <= 1e-9 * abs(values)


def _are_rounded(totals: Floats, counts: Floats) -> bool:
    """Whether each total is its count times a rounded rate of whole events, such as 3.11%."""
    if (counts <= 1).any():
        return False
    rounding = np.zeros(totals.size)
    for digits in range(8, 1, -1):
        shifted = totals / counts * 10**digits
        # A rate with this many decimals may be off by half of the last one. The fewest decimals
        # count.
        rounding[abs(shifted - np.rint(shifted)) < 1e-7] = 0.51 / 10**digits
    return bool((abs(totals - np.rint(totals)) <= rounding * counts).all())
