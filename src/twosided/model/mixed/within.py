"""The first step of the solution: the effects of blocks and covariates, from within the cells.

This step leaves each cell one adjusted mean. The error of that mean is the cell's own noise, plus a
part that cells share because they were adjusted by the same estimates. Arrays have a first axis of
cases, each with its own variances.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. A *case* is one set of values of the variance
parameters, and many cases are computed at once.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.mixed.regression import Regressors

JITTER = 1e-13  # a diagonal grows by this share, to stay positive definite through rounding


class Adjustment(NamedTuple):
    """The entries' blocks or periods, which are fixed effects: only comparisons within them count.

    The cells' means are those at the `shares` of its levels.
    """

    levels: Ints
    shares: Floats
    dated: bool = False  # whether they are periods


class CellMeans(NamedTuple):
    """The cells' adjusted means, and the effects of the levels and regressors that adjust them.

    With standard normal shared errors z, and noise that has the `variances`,

        means = the cells' values + loadings @ z + noise
        effects = estimates + root @ z
    """

    means: Floats
    variances: Floats
    loadings: Floats
    estimates: Floats
    root: Floats
    deviance: Floats  # −2 log likelihood of the entries' differences within cells


def sums(index: Ints, size: int, values: Floats) -> Floats:
    """Sum the values into `size` groups along their second axis, as `bincount` does on one axis."""
    cases, width = len(values), values.shape[2] if values.ndim > 2 else 1
    if cases > 1:
        index = index + size * np.arange(cases)[:, None]
    if width > 1:
        index = index[..., None] * width + np.arange(width)
    group_sums = np.bincount(index.ravel(), values.ravel(), cases * size * width)
    return group_sums.reshape(cases, size, *values.shape[2:]).astype(float, copy=False)


def cell_means(
    cells: Ints,
    values: Floats,
    weights: Floats,
    adjustment: Adjustment | None,
    regressors: Regressors | None,
    prior_variances: Floats,
    dispersion: Floats,
) -> CellMeans:
    """Estimate the levels and the regressors' effects within cells, and adjust the cells' means.

    `cells`, `values` and `weights` describe the entries. `prior_variances` has the prior variances
    of the levels' effects and then of the regressors'. `dispersion` is the factor on the variances
    of the rows within the entries.
    """
    cases, size = len(weights), cells.max(initial=-1) + 1
    if size == cells.size:
        cell_weights, means = weights, np.broadcast_to(values, weights.shape)
    else:
        cell_weights = sums(cells, size, weights)
        means = sums(cells, size, weights * values) / cell_weights
    deviance = np.zeros(cases)
    if size < cells.size or prior_variances.size:
        deviations = values - means[:, cells]
        deviance = (weights * deviations**2 - np.log(weights)).sum(axis=1) + np.log(
            cell_weights
        ).sum(axis=1)
    if not prior_variances.size:
        no_adjustments = np.empty((cases, size, 0)), np.empty((cases, 0)), np.empty((cases, 0, 0))
        return CellMeans(means, 1 / cell_weights, *no_adjustments, deviance)

    levels, level_count = (adjustment.levels, adjustment.shares.size) if adjustment else (cells, 0)
    by_cell = np.zeros((cases, size, prior_variances.shape[1]))
    gradient = np.zeros(prior_variances.shape)
    information = np.zeros((*prior_variances.shape, prior_variances.shape[1]))
    if adjustment:
        crossed = sums(cells * level_count + levels, size * level_count, weights)
        by_cell[..., :level_count] = crossed.reshape(cases, size, level_count)
        np.einsum("cii->ci", information)[:, :level_count] = sums(levels, level_count, weights)
        gradient[:, :level_count] = sums(levels, level_count, weights * deviations)
    if regressors:
        weighted = weights[..., None] * regressors.averages
        by_cell[..., level_count:] = sums(cells, size, weighted)
        information[:, level_count:, level_count:] = regressors.averages.T @ weighted
        information[:, level_count:, level_count:] += regressors.gram / dispersion[..., None]
        if adjustment:
            information[:, :level_count, level_count:] = crossed = sums(
                levels, level_count, weighted
            )
            information[:, level_count:, :level_count] = crossed.mT
        gradient[:, level_count:] = (
            weights * deviations
        ) @ regressors.averages + regressors.gradient / dispersion
        row_deviance = regressors.squares / dispersion + regressors.freedom * np.log(dispersion)
        deviance += row_deviance[:, 0]
    averages = by_cell / cell_weights[..., None]
    diagonal = np.einsum("cii->ci", information)
    diagonal += JITTER * diagonal + 1 / prior_variances
    information -= by_cell.mT @ averages
    lower = np.linalg.cholesky(information)
    root = _inverse(lower).mT
    scores = gradient[:, None] @ root
    estimates = root @ scores.mT
    effect_deviance = (
        2 * np.log(np.einsum("cii->ci", lower)) + np.log(prior_variances) - scores[:, 0] ** 2
    )
    deviance += effect_deviance.sum(axis=1)
    adjusted = means - (averages @ estimates)[..., 0]
    return CellMeans(adjusted, 1 / cell_weights, averages @ root, estimates[..., 0], root, deviance)


def _inverse(lower: Floats) -> Floats:
    """Invert lower triangular matrices by halves. NumPy's inverse makes no use of the zeros."""
    if (half := lower.shape[1] // 2) < 16:
        return np.asarray(np.linalg.inv(lower), float)
    inverse = np.zeros(lower.shape)
    inverse[:, :half, :half] = first = _inverse(lower[:, :half, :half])
    inverse[:, half:, half:] = second = _inverse(lower[:, half:, half:])
    inverse[:, half:, :half] = -second @ lower[:, half:, :half] @ first
    return inverse
