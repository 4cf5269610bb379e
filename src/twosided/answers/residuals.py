"""The correlation between the residuals of the reward and those of a further outcome.

A *further outcome* is a quantity beside the reward, such as a cost, that a limit or a trade-off
names. An *arm* (or cell) is one combination of labels. A *unit*, such as a visitor, is the source
of several rows that are not independent.
"""

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.observations import Factor, Observations, groups_of
from twosided.model.correlated import SharedError

PLACE = "place"  # the column by which the two outcomes' rows are matched
TOLERANCE, MOST_STEPS = 1e-8, 200  # of the least-squares solver
HIGHEST = 0.99  # the cap on the size of the correlation


def shared_error(rewards: Observations, others: Observations, usable: Flags) -> SharedError:
    """Estimate, for each arm, the correlation between the errors of two outcomes' means.

    One correlation of the rows' residuals is pooled over the `usable` arms, with a unit's rows in a
    cell counted as one. For each arm it is then scaled by the overlap of the rows that have each
    outcome.
    """
    matched = np.intersect1d(rewards.numbers(PLACE), others.numbers(PLACE), return_indices=True)
    first, second = rewards.where(matched[1]), others.where(matched[2])
    is_usable = usable[first.arms] & (first.sizes > 0) & (second.sizes > 0)
    first, second, no_estimate = (
        first.where(is_usable),
        second.where(is_usable),
        SharedError(np.zeros(0), 0),
    )
    if not len(first):
        return no_estimate
    levels, repeats, scaled_residuals = first.levels() + 1, first.repeats, []
    for rows in (first, second):
        residuals, sizes = _residuals(rows, levels), rows.sizes
        if first.units:
            units = groups_of(first.arms, first.units.codes)
            residuals, sizes = np.array(
                [np.bincount(units, first.repeats * x) for x in (residuals, sizes)]
            )
            repeats = np.ones(residuals.size, np.int64)
        scaled_residuals.append(residuals * np.sqrt(repeats / sizes))
    freedom = repeats.sum() - np.unique(first.arms).size - np.unique(levels).size + 1
    for column in first.adjustments.values():
        freedom -= np.unique(column.codes).size - 1 if isinstance(column, Factor) else 1
    products = np.array(scaled_residuals) @ np.transpose(scaled_residuals)
    if freedom <= 0 or not products.diagonal().all():
        return no_estimate
    correlation = np.clip(products[0, 1] / np.sqrt(products.diagonal()).prod(), -HIGHEST, HIGHEST)
    rows_with_both, *rows_with_each = (
        np.bincount(x.arms, x.repeats * (x.sizes > 0), usable.size)
        for x in (first, rewards, others)
    )
    return SharedError(
        correlation * rows_with_both / np.sqrt(np.prod(rows_with_each, 0)).clip(1), float(freedom)
    )


def _residuals(rows: Observations, levels: Ints) -> Floats:
    """Return each row's total minus its fit by cells, levels, factors and covariates.

    The fit is by weighted least squares. A level is a combination of period and block.
    """
    from scipy import sparse  # slow to load, and seldom needed
    from scipy.sparse.linalg import lsmr, norm

    weights, means = rows.repeats * rows.sizes, rows.totals / rows.sizes
    root_weights, row_pointers = np.sqrt(weights), np.arange(len(rows) + 1)
    factors, blocks = [rows.arms, levels], []
    for column in rows.adjustments.values():
        if isinstance(column, Factor):
            factors.append(column.codes + 1)
        elif not np.isnan(column).all():
            centred = np.nan_to_num(column - np.nanmean(column))
            blocks.append(sparse.csr_array((root_weights * centred)[:, None]))
    blocks += [sparse.csr_array((root_weights, codes, row_pointers)) for codes in factors]
    design = sparse.hstack(blocks, format="csr")
    design.data /= (norm(design, axis=0) + 1e-300)[design.indices]  # so that it converges quickly
    targets = root_weights * (means - np.average(means, weights=weights))
    effects = lsmr(design, targets, atol=TOLERANCE, btol=TOLERANCE, maxiter=MOST_STEPS)[0]
    return np.asarray(rows.sizes * (targets - design @ effects) / root_weights)
