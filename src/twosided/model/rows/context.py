"""The table of rewards whose rows have units, covariates or further factors.

The entries stay one for each cell and period. They get the averages of their rows' regressors, and
the differences between rows of one entry tell of those regressors' effects.

An *entry* sums up the rewards of one cell in one period or block. A *unit* is a person or plot
whose rows are not independent. A *further factor* is a categorical column to adjust for, which is
no side of the grid. A *suspect* is a row that was set aside as an outlier.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import groups_of
from twosided.model.family import Family
from twosided.model.mixed.regression import Regression
from twosided.model.priors import Priors
from twosided.model.record import Record
from twosided.model.rewards import PERIODS, Rewards
from twosided.model.rows.outliers import Suspect
from twosided.model.rows.table import EntryTable, screened_entries, table_of
from twosided.model.rows.units import by_unit, totalled, without_levels

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The most levels of all further factors together, and the most levels times entries.
MOST_LEVELS, MOST_VALUES = 400, 2e7
MOST_CODES = 60  # a covariate with up to this many distinct whole numbers may be a factor's codes


def table_in_context(
    rows: Rewards,
    record: Record,
    family: Family,
    shape: tuple[int, ...],
    priors: Priors,
    cells_only: bool = False,
) -> EntryTable:
    """Return the table of these rows, with a regression on their units, covariates and factors.

    `record` holds the same rows. `cells_only` says that no averages of many cells will be compared.
    """
    suspects = screened_entries(record, family, shape).suspects
    rows, units_per_effect = by_unit(
        _standardised(_without_outliers(rows, suspects, family.sign)), shape, cells_only
    )
    assert rows.context
    has_units = bool((rows.context.units >= 0).any())
    totals = totalled(rows) if has_units else rows
    table = table_of(Record().with_rewards(totals), family, shape, priors, suspects)
    levels_eliminated = bool(np.ptp(rows.levels)) and not table.summary.has_levels
    rows = without_levels(totals) if levels_eliminated else totals
    rows = rows.where(rows.sizes > 0)
    keys = table.summary.arms * PERIODS + table.summary.periods * table.summary.has_levels
    entries = keys.searchsorted(rows.arms * PERIODS + rows.levels * table.summary.has_levels)
    regressors, terms, skipped_factors = _regressors(rows, units_per_effect, keys.size)
    table = replace(table, unadjusted=skipped_factors)
    if not (terms.size and keys.size):
        return table
    regression = Regression.of(
        entries,
        family.sign * rows.totals / rows.sizes,
        rows.repeats * rows.sizes,
        int(rows.repeats.sum()),
        regressors,
        terms,
    )
    return replace(
        table,
        exact=None,
        regression=regression,
        has_units=has_units,
        few_units=has_units and units_per_effect == 1,
        holds_noise=levels_eliminated and has_units,
    )


def _without_outliers(rows: Rewards, suspects: tuple[Suspect, ...], sign: int) -> Rewards:
    """Return the rows without those that were found to be outliers."""
    repeats, means = rows.repeats.copy(), rows.totals / np.where(rows.sizes > 0, rows.sizes, np.inf)
    for suspect in suspects:
        entry_rows = np.flatnonzero((rows.arms == suspect.arm) & (rows.levels == suspect.period))
        repeats[entry_rows[abs(sign * means[entry_rows] - suspect.value).argmin()]] -= 1
    return rows._replace(repeats=repeats).where(repeats > 0)


def _standardised(rows: Rewards) -> Rewards:
    """Return the rows with standardised covariates, and without those that are constant.

    A missing value counts as the covariate's mean, and gets an effect of its own. A covariate of
    recurring whole numbers may hold a factor's codes, so it is entered as a factor too.
    """
    assert rows.context
    factors, covariates = [*rows.context.factors.T], []
    for column in rows.context.covariates.T:
        is_known = ~np.isnan(column)
        if not is_known.any() or not np.ptp(values := column[is_known]):
            continue
        weights = (rows.repeats * rows.sizes)[is_known] + 1e-100
        centre = np.average(values, weights=weights)
        covariates.append(np.nan_to_num((column - centre) / values.std()))
        if not is_known.all():
            covariates.append(1.0 * ~is_known)
        is_whole = not (values % 1).any()
        if is_whole and 2 < np.unique(values).size <= min(MOST_CODES, rows.repeats.sum() / 2):
            factors.append(np.where(is_known, groups_of(np.nan_to_num(column)), -1))
    context = rows.context._replace(
        factors=np.array(factors, np.int64).reshape(-1, rows.arms.size).T,
        covariates=np.reshape(covariates, (-1, rows.arms.size)).T,
    )
    return rows._replace(context=context)


def _regressors(
    rows: Rewards, units_per_effect: float, entry_count: int
) -> tuple["csr_array", Ints, tuple[int, ...]]:
    """Return the rows' design matrix, each column's term, and the factors that were left out.

    Terms are numbered as in `Regression`. Each unit's effect stands for `units_per_effect` units.
    """
    from scipy import sparse  # slow to load, and seldom needed

    assert rows.context
    context, size = rows.context, rows.arms.size

    def indicators(codes: Ints, scale: float = 1.0) -> "csr_array":
        known_rows = np.flatnonzero(codes >= 0)
        levels = groups_of(codes[known_rows])
        values: Floats = np.full(known_rows.size, scale)
        return sparse.csr_array((values, (known_rows, levels)), (size, levels.max(initial=-1) + 1))

    blocks = [
        sparse.csr_array(context.covariates),
        indicators(context.units, 1 / math.sqrt(units_per_effect)),
    ]
    levels_left, skipped_factors = min(MOST_LEVELS, MOST_VALUES / max(entry_count, 1)), []
    for place, codes in enumerate(context.factors.T):
        if (block := indicators(codes)).shape[1] > levels_left:
            skipped_factors.append(place)
        elif block.shape[1] > 1:
            blocks.append(block)
            levels_left -= block.shape[1]
    terms = np.arange(len(blocks)).repeat([block.shape[1] for block in blocks])
    return sparse.hstack(blocks).tocsr(), terms, tuple(skipped_factors)
