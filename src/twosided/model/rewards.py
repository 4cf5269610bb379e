"""Observations encoded as numbers alone. Nothing outside the model holds rows in this form.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *total* is a row that sums several rewards, and its *size* is their count or an
exposure such as spend. A *unit* is a person or plot whose rows are not independent. A row's *level*
is its period or block. A *further factor* is a categorical column to adjust for, which is no side
of the grid.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import Factor, Observations

PERIODS = 2**24  # the most periods that there can be
MOST_ORDERED = 300_000  # more single rewards than this are not worth the time to sort


class Context(NamedTuple):
    """Each row's unit, further factors and covariates. An unknown code is −1, and a number NaN."""

    units: Ints  # rows of one unit are not independent
    factors: Ints  # (rows, factors)
    covariates: Floats  # (rows, covariates)

    def where(self, rows: np.ndarray) -> "Context":
        return Context(self.units[rows], self.factors[rows], self.covariates[rows])

    def unknown(self, size: int) -> "Context":
        """Return a context with the same columns for `size` rows, of which nothing is known."""
        factors = np.full((size, self.factors.shape[1]), -1)
        return Context(
            np.full(size, -1), factors, np.full((size, self.covariates.shape[1]), np.nan)
        )


class Rewards(NamedTuple):
    """Rows of rewards, with one value for each row in every array."""

    arms: Ints
    totals: Floats
    sizes: Floats  # counts or, if `exposed`, exposures such as spend
    levels: Ints  # periods from 0 in order of time or, if `blocked`, blocks
    errors: Floats  # the stated standard error of a row's mean, or NaN
    repeats: Ints  # a row stands for this many equal ones
    exposed: bool = False
    blocked: bool = False
    context: Context | None = None

    def where(self, rows: np.ndarray) -> "Rewards":
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return self._replace(**columns, context=self.context and self.context.where(rows))

    def followed_by(self, later: "Rewards") -> "Rewards":
        """Return these rows, which have a context, and then the later ones, which have none."""
        assert self.context and not later.context
        joined_columns = {k: np.append(getattr(self, k), getattr(later, k)) for k in _COLUMNS}
        parts = zip(self.context, self.context.unknown(later.arms.size), strict=True)
        return self._replace(**joined_columns, context=Context._make(map(np.concatenate, parts)))  # type: ignore[arg-type]

    def canonical(self) -> "Rewards":
        """Sort the rows in a way that does not depend on how they came, and merge equal ones.

        Then even the sampler's rounding is the same wherever the rows were stored. They are sorted
        by a hash of their totals, since the order of the totals themselves would look like a trend.
        """
        has_single_rewards = not self.context and (self.sizes == 1).all()
        if not self.arms.size or (self.arms.size > MOST_ORDERED and has_single_rewards):
            return self
        # Adding 0.0 turns −0.0 into 0.0, so that both get the same multiplicative hash.
        hashes = (self.totals + 0.0).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        keys: list[np.ndarray] = [self.errors, self.sizes, self.totals]
        if self.context:
            keys += [self.context.units, *self.context.factors.T, *self.context.covariates.T]
        keys += [hashes + self.sizes.astype(np.uint64), self.arms * PERIODS + self.levels]
        keys = [np.nan_to_num(key, nan=-1e300) for key in keys]
        order = np.lexsort([key for key in keys if key.min() < key.max()] or keys)
        differs = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
        firsts = np.flatnonzero(np.append(True, differs))
        repeats = np.add.reduceat(self.repeats[order], firsts)
        return self.where(order[firsts])._replace(repeats=repeats)


_COLUMNS = "arms", "totals", "sizes", "levels", "errors", "repeats"


def levels_of(observations: Observations) -> Ints:
    """Return the number of each row's period or block.

    Rows that have none share a level before all others if they come first, and else one after all.
    """
    levels = observations.levels()
    has_level = levels >= 0
    precedes_all_levels = ~np.logical_or.accumulate(has_level) & has_level.any()
    levels = np.where(has_level, levels, levels.max(initial=-1) + 1)
    return np.where(precedes_all_levels, 0, levels + precedes_all_levels.any())


def encoded(observations: Observations) -> Rewards:
    """Return the observations as `Rewards`, with numbers in place of all names."""
    return Rewards(
        arms=observations.arms,
        totals=observations.totals.astype(float),
        sizes=observations.sizes.astype(float),
        levels=levels_of(observations),
        errors=observations.errors,
        repeats=observations.repeats,
        exposed=not np.isnan(observations.exposures).all(),
        blocked=observations.blocked,
        context=_context(observations),
    )


def _context(observations: Observations) -> Context | None:
    """Return the rows' context, or None if they have no units, factors or covariates.

    Names are numbered alphabetically, so that it does not matter in which order they came.
    """
    columns, size = observations.adjustments.values(), len(observations)
    if not (observations.units or columns):
        return None
    factors = [column.ranks() for column in columns if isinstance(column, Factor)]
    covariates = [column for column in columns if not isinstance(column, Factor)]
    return Context(
        units=observations.units.ranks(),
        factors=np.array(factors, np.int64).reshape(len(factors), size).T,
        covariates=np.array(covariates, float).reshape(len(covariates), size).T,
    )
