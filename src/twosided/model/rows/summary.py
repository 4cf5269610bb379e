"""One mean for each cell and period: Σ reward / Σ size, with what its rows show of their spread.

A *total* is a row that sums several rewards, and its *size* is their count or an exposure such as
spend. The *record* holds the sufficient statistics of all rewards so far. *Freedoms* are degrees of
freedom, and a *stated* error is a standard error that the user gave.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.record import ARM, Entries
from twosided.model.rows.effects import cells_of

STATED_FREEDOM = 100.0  # the degrees of freedom of a stated standard error that has no count


class Summary(NamedTuple):
    """One entry for each cell and period, in order of arm and then of period."""

    arms: Ints
    periods: Ints
    means: Floats
    sizes: Floats  # the sum of the rows' counts or exposures
    rows: Floats  # the number of rows, where a total is one row
    concentration: Floats  # the sum of the rows' squared shares of the size
    scatter: Floats  # Σ (total − mean·size)² over the rows, over the size
    squares: Floats  # squares / freedoms estimates the variance of a reward of size 1
    freedoms: Floats
    largest: Floats  # the largest squared deviation of a single reward, or 0
    zeros: Floats  # the number of rows whose reward is 0
    stated: bool  # whether `squares` come from stated errors

    @property
    def cells(self) -> Ints:
        """Each entry's cell, where the measured cells are numbered from 0."""
        return cells_of(self.arms)

    @property
    def levels(self) -> Ints:
        """The periods, numbered without gaps."""
        return (np.bincount(self.periods, minlength=1) > 0).cumsum()[self.periods] - 1

    @property
    def has_levels(self) -> bool:
        """Whether there is more than one period or block."""
        return bool(self.periods.size and np.ptp(self.periods))

    def where(self, chosen: np.ndarray) -> "Summary":
        return Summary._make([*(column[chosen] for column in self[:-1]), self.stated])


def summary_of(entries: Entries) -> Summary:
    """Merge the record's entries of each cell and period.

    Without stated errors, the spread is the sandwich estimate of a ratio's variance.
    """
    # Halving a key drops the bit that marks a total, and leaves the cell and the period.
    keys, counts, single = entries.keys // 2, entries.counts, entries.single
    places = cells_of(keys)
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))

    def sums(values: np.ndarray) -> Floats:
        return np.bincount(places, values, firsts.size).astype(float)

    sizes, first_means = sums(counts), entries.means[firsts]
    means = first_means + sums(counts * (entries.means - first_means[places])) / sizes
    squared_sizes = np.where(single, counts, counts**2)
    concentration = sums(squared_sizes) / sizes**2
    scatter = sums(entries.squares + squared_sizes * (entries.means - means[places]) ** 2) / sizes
    rows = sums(np.where(single, counts, 1))
    squares, freedoms = scatter / concentration * (rows > 1), (1 / concentration - 1) * (rows > 1)
    # A stated error of 0 for a single event is only what a formula gives, and shows nothing.
    has_stated_error = ~np.isnan(entries.errors) & ((counts >= 2) | (entries.errors > 0))
    if has_stated_error.any():
        entry_freedoms = np.where(
            has_stated_error, np.where(counts >= 2, counts - 1, STATED_FREEDOM), entries.freedoms
        )
        squares = sums(
            np.where(has_stated_error, entries.errors * counts * entry_freedoms, entries.squares)
        )
        freedoms = sums(entry_freedoms)
    largest_deviations = (
        np.maximum(entries.highs - entries.means, entries.means - entries.lows) * single
    )
    return Summary(
        arms=entries.keys[firsts] // ARM,
        periods=entries.periods[firsts],
        means=means,
        sizes=sizes,
        rows=rows,
        concentration=concentration,
        scatter=scatter,
        squares=squares,
        freedoms=freedoms,
        largest=sums(largest_deviations**2),
        zeros=sums(entries.zeros),
        stated=bool(has_stated_error.any()),
    )


def with_exposure(entries: Entries) -> tuple[Entries, dict[int, float]]:
    """Move each reward that has no exposure to an entry of the same cell that has some.

    That is the nearest such entry before it, or else the nearest after it. Returns the entries that
    have exposure, and the totals of the arms that have none at all.
    """
    lacks_exposure, places, arms = entries.counts == 0, np.arange(entries.keys.size), entries.arms
    previous_exposed = np.maximum.accumulate(np.where(lacks_exposure, 0, places))
    next_exposed = np.minimum.accumulate(np.where(lacks_exposure, places.size - 1, places)[::-1])[
        ::-1
    ]
    recipients = np.where(
        ~lacks_exposure[previous_exposed] & (arms[previous_exposed] == arms),
        previous_exposed,
        next_exposed,
    )
    can_move = lacks_exposure & ~lacks_exposure[recipients] & (arms[recipients] == arms)
    moved_totals = np.bincount(recipients[can_move], entries.means[can_move], places.size)
    means = entries.means + moved_totals / np.where(lacks_exposure, 1, entries.counts)
    is_stranded = lacks_exposure & ~can_move & (entries.means != 0)
    unexposed, cells = np.unique(arms[is_stranded], return_inverse=True)
    totals = np.bincount(cells, entries.means[is_stranded]).tolist()
    joined = entries._replace(means=means, lows=means, highs=means).where(~lacks_exposure)
    return joined, dict(zip(unexposed.tolist(), totals, strict=True))
