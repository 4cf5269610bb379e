"""Shrinks the means of cells toward the additive fit, the more so the fewer events they have.

This is a plain random-effects model. It is deliberately not the model behind BayesLowRank, since a
simulation on means from that model would flatter that policy.

A *cell* is one combination of labels of the factors (the *sides*). The additive fit has only a main
effect for each label. `event_sd` is the standard deviation of a single event.
"""

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.studies.logs.cells import grid_of

ROUNDS = 60
LEAST = 1e-4  # the floor of each variance component, as a share of the variance of the cells' means


def shrunk(cells: pd.DataFrame, event_sd: float) -> pd.DataFrame:
    """Return one split's cells with shrunk means, and their posterior sds as `mean_sd`."""
    means = grid_of(cells)
    counts = np.where(cells["filled"], 0, cells["n"]).reshape(means.shape)
    mean, sd = shrink(means, counts, event_sd) if counts.any() else (means, 0 * means)
    return cells.assign(mean=mean.ravel(), mean_sd=sd.ravel())


def shrink(means: Floats, counts: np.ndarray, event_sd: float) -> tuple[Floats, Floats]:
    """Return the posterior mean and sd of each cell, by empirical Bayes.

    A cell's mean is an overall level, plus an effect for each of its labels, plus an effect of the
    cell itself. Each side's effects have one variance, and so have the cells' effects. Backfitting
    of the effects alternates with MacKay's update of these variances. NaN, for an absent cell,
    stays NaN.
    """
    observed_cells = np.nonzero(counts)
    centre, scale = means[observed_cells].mean(), means[observed_cells].std() or event_sd or 1.0
    values, sampling_variances = (
        (means[observed_cells] - centre) / scale,
        (event_sd / scale) ** 2 / counts[observed_cells],
    )
    # `variances` are each side's prior variance, and `effect_variances` each label's posterior one.
    effects, effect_variances = ([np.zeros(size) for size in means.shape] for _ in range(2))
    prior_variances, cell_variance, level, residuals = np.ones(means.ndim), 1.0, 0.0, values.copy()
    for _ in range(ROUNDS):
        weights, effective_parameters = 1 / (cell_variance + sampling_variances), 1.0
        level += (step := np.average(residuals, weights=weights))
        residuals -= step
        for side, (labels, size) in enumerate(zip(observed_cells, means.shape, strict=True)):
            residuals += effects[side][labels]
            effect_variances[side] = 1 / (
                np.bincount(labels, weights, size) + 1 / prior_variances[side]
            )
            effects[side] = effect_variances[side] * np.bincount(labels, weights * residuals, size)
            residuals -= effects[side][labels]
            effective_parameters += (
                freedom := (1 - effect_variances[side] / prior_variances[side]).sum()
            )
            prior_variances[side] = max((effects[side] ** 2).sum() / freedom, LEAST)
        reliabilities = cell_variance * weights
        freedom = reliabilities.sum() * max(1 - effective_parameters / values.size, 0.1)
        cell_variance = max(((reliabilities * residuals) ** 2).sum() / freedom, LEAST)
    mean, shrinkage = sum(np.ix_(*effects), np.array(level)), np.ones(means.shape)
    shrinkage[observed_cells] = sampling_variances / (cell_variance + sampling_variances)
    mean[observed_cells] += (1 - shrinkage[observed_cells]) * residuals
    sd = np.sqrt(shrinkage * cell_variance + shrinkage**2 * sum(np.ix_(*effect_variances)))
    mean = (centre + scale * mean).clip(means[observed_cells].min(), means[observed_cells].max())
    mean[observed_cells] = np.where(
        sampling_variances > 0, mean[observed_cells], means[observed_cells]
    )
    return np.where(np.isnan(means), np.nan, mean), np.where(np.isnan(means), np.nan, scale * sd)
