"""The first step of the solution: the effects of blocks and covariates, from within the cells.

This step leaves each cell one adjusted mean. The error of that mean is the cell's own noise, plus a
part that cells share because they were adjusted by the same estimates. Arrays have a first axis of
cases, each with its own variances.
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
    found = np.bincount(index.ravel(), values.ravel(), cases * size * width)
    return found.reshape(cases, size, *values.shape[2:]).astype(float, copy=False)


def cell_means(
    cells: Ints,
    values: Floats,
    weights: Floats,
    adjustment: Adjustment | None,
    regressors: Regressors | None,
    priors: Floats,
    dispersion: Floats,
) -> CellMeans:
    """Estimate the levels and the regressors' effects within cells, and adjust the cells' means.

    `cells`, `values` and `weights` describe the entries. `priors` has the prior variances of the
    levels' effects and then of the regressors'. `dispersion` is the factor on the variances of the
    rows within the entries.
    """
    cases, size = len(weights), cells.max(initial=-1) + 1
    if size == cells.size:
        masses, means = weights, np.broadcast_to(values, weights.shape)
    else:
        masses = sums(cells, size, weights)
        means = sums(cells, size, weights * values) / masses
    deviance = np.zeros(cases)
    if size < cells.size or priors.size:
        deviations = values - means[:, cells]
        deviance = (weights * deviations**2 - np.log(weights)).sum(axis=1) + np.log(masses).sum(
            axis=1
        )
    if not priors.size:
        none = np.empty((cases, size, 0)), np.empty((cases, 0)), np.empty((cases, 0, 0))
        return CellMeans(means, 1 / masses, *none, deviance)

    levels, count = (adjustment.levels, adjustment.shares.size) if adjustment else (cells, 0)
    by_cell, gradient = np.zeros((cases, size, priors.shape[1])), np.zeros(priors.shape)
    information = np.zeros((*priors.shape, priors.shape[1]))
    if adjustment:
        crossed = sums(cells * count + levels, size * count, weights)
        by_cell[..., :count] = crossed.reshape(cases, size, count)
        np.einsum("cii->ci", information)[:, :count] = sums(levels, count, weights)
        gradient[:, :count] = sums(levels, count, weights * deviations)
    if regressors:
        weighted = weights[..., None] * regressors.averages
        by_cell[..., count:] = sums(cells, size, weighted)
        information[:, count:, count:] = regressors.averages.T @ weighted
        information[:, count:, count:] += regressors.gram / dispersion[..., None]
        if adjustment:
            information[:, :count, count:] = crossed = sums(levels, count, weighted)
            information[:, count:, :count] = crossed.mT
        gradient[:, count:] = (
            weights * deviations
        ) @ regressors.averages + regressors.gradient / dispersion
        of_rows = regressors.squares / dispersion + regressors.freedom * np.log(dispersion)
        deviance += of_rows[:, 0]
    averages = by_cell / masses[..., None]
    diagonal = np.einsum("cii->ci", information)
    diagonal += JITTER * diagonal + 1 / priors
    information -= by_cell.mT @ averages
    lower = np.linalg.cholesky(information)
    root = _inverse(lower).mT
    scores = gradient[:, None] @ root
    estimates = root @ scores.mT
    of_effects = 2 * np.log(np.einsum("cii->ci", lower)) + np.log(priors) - scores[:, 0] ** 2
    deviance += of_effects.sum(axis=1)
    adjusted = means - (averages @ estimates)[..., 0]
    return CellMeans(adjusted, 1 / masses, averages @ root, estimates[..., 0], root, deviance)


def _inverse(lower: Floats) -> Floats:
    """Invert lower triangular matrices by halves. NumPy's inverse makes no use of the zeros."""
    if (half := lower.shape[1] // 2) < 16:
        return np.asarray(np.linalg.inv(lower), float)
    found = np.zeros(lower.shape)
    found[:, :half, :half] = first = _inverse(lower[:, :half, :half])
    found[:, half:, half:] = second = _inverse(lower[:, half:, half:])
    found[:, half:, :half] = -second @ lower[:, half:, :half] @ first
    return found
