"""Shrinks the means of cells toward the additive fit, the more so the fewer events they have.

This is a plain random-effects model. It is deliberately not the model behind BayesLowRank, since a
simulation on means from that model would flatter that policy.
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
    seen = np.nonzero(counts)
    centre, unit = means[seen].mean(), means[seen].std() or event_sd or 1.0
    values, errors = (means[seen] - centre) / unit, (event_sd / unit) ** 2 / counts[seen]
    # `variances` are each side's prior variance, and `effect_variances` each label's posterior one.
    effects, effect_variances = ([np.zeros(size) for size in means.shape] for _ in range(2))
    variances, cell_variance, level, residuals = np.ones(means.ndim), 1.0, 0.0, values.copy()
    for _ in range(ROUNDS):
        weights, parameters = 1 / (cell_variance + errors), 1.0
        level += (step := np.average(residuals, weights=weights))
        residuals -= step
        for side, (labels, size) in enumerate(zip(seen, means.shape, strict=True)):
            residuals += effects[side][labels]
            effect_variances[side] = 1 / (np.bincount(labels, weights, size) + 1 / variances[side])
            effects[side] = effect_variances[side] * np.bincount(labels, weights * residuals, size)
            residuals -= effects[side][labels]
            parameters += (freedom := (1 - effect_variances[side] / variances[side]).sum())
            variances[side] = max((effects[side] ** 2).sum() / freedom, LEAST)
        kept = cell_variance * weights
        freedom = kept.sum() * max(1 - parameters / values.size, 0.1)
        cell_variance = max(((kept * residuals) ** 2).sum() / freedom, LEAST)
    mean, shrinkage = sum(np.ix_(*effects), np.array(level)), np.ones(means.shape)
    shrinkage[seen] = errors / (cell_variance + errors)
    mean[seen] += (1 - shrinkage[seen]) * residuals
    sd = np.sqrt(shrinkage * cell_variance + shrinkage**2 * sum(np.ix_(*effect_variances)))
    mean = (centre + unit * mean).clip(means[seen].min(), means[seen].max())
    mean[seen] = np.where(errors > 0, mean[seen], means[seen])
    return np.where(np.isnan(means), np.nan, mean), np.where(np.isnan(means), np.nan, unit * sd)
