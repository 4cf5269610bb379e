"""How far a row's reward and its further outcome stray together from their cell's."""

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.observations import Factor, Observations, groups_of
from twosided.model.correlated import SharedError

PLACE = "place"  # the column by which the two outcomes' rows are matched
SWEEPS = 10  # that take out cells, levels, factors and covariates in turn
HIGHEST = 0.99


def shared_error(rewards: Observations, others: Observations, usable: Flags) -> SharedError:
    """Pooled over the `usable` arms. A unit's rows in a cell count as one."""
    matched = np.intersect1d(rewards.numbers(PLACE), others.numbers(PLACE), return_indices=True)
    first, second = rewards.where(matched[1]), others.where(matched[2])
    kept = usable[first.arms] & (first.sizes > 0) & (second.sizes > 0)
    first, second, none = first.where(kept), second.where(kept), SharedError(np.zeros(0), 0)
    if not len(first):
        return none
    levels, repeats, found = first.levels() + 1, first.repeats, []
    for rows in (first, second):
        left, sizes = _residuals(rows, levels), rows.sizes
        if first.units:
            units = groups_of(first.arms, first.units.codes)
            left, sizes = np.array([np.bincount(units, first.repeats * x) for x in (left, sizes)])
            repeats = np.ones(left.size, np.int64)
        found.append(left * np.sqrt(repeats / sizes))
    freedom = repeats.sum() - np.unique(first.arms).size - np.unique(levels).size + 1
    for column in first.adjustments.values():
        freedom -= np.unique(column.codes).size - 1 if isinstance(column, Factor) else 1
    products = np.array(found) @ np.transpose(found)
    if freedom <= 0 or not products.diagonal().all():
        return none
    correlation = np.clip(products[0, 1] / np.sqrt(products.diagonal()).prod(), -HIGHEST, HIGHEST)
    both, *each = (
        np.bincount(x.arms, x.repeats * (x.sizes > 0), usable.size)
        for x in (first, rewards, others)
    )
    return SharedError(correlation * both / np.sqrt(np.prod(each, 0)).clip(1), float(freedom))


def _residuals(rows: Observations, levels: Ints) -> Floats:
    """Each total, less what its cell, level, factors and covariates suggest for its size."""
    left, sizes, repeats = rows.totals.astype(float), rows.sizes, rows.repeats
    columns = rows.adjustments.values()
    factors = [levels] if np.ptp(levels) else []
    factors += [column.codes + 1 for column in columns if isinstance(column, Factor)]
    covariates = [
        np.nan_to_num(column - np.nanmean(column))
        for column in columns
        if not (isinstance(column, Factor) or np.isnan(column).all())
    ]
    for _ in range(SWEEPS if factors or covariates else 1):
        for groups in (rows.arms, *factors):
            totals, masses = (np.bincount(groups, repeats * own) for own in (left, sizes))
            left -= sizes * (totals / np.where(masses > 0, masses, 1))[groups]
        for x in covariates:
            left -= sizes * x * ((repeats * x) @ left) / ((repeats * sizes) @ x**2 or 1)
    return left
