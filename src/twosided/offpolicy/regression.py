"""Fits the reward model of the doubly robust estimate, so that no row helps to predict itself.

A *cell* is a combination of one label from each side (factor), and an *arm* is a cell's flat index
in the grid. The same cells are also laid out by *segment*, the labels that were observed, and
*option*, the labels that were chosen. A *unit* is whom a choice is made for, such as a user.

A cell's mean is the sum of a main effect for each of its labels and an interaction. Each kind of
effect is shrunk by empirical Bayes, so where rewards are mostly noise the model is nearly constant
and the estimate falls back on self-normalised weighting.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.offpolicy.log import ChoiceLog

FOLDS, SWEEPS = 5, 4


class CrossFit(NamedTuple):
    """The predictions of the reward model, from a fit for each fold of the rows."""

    folds: Ints  # of the rows. Those of one unit share a fold
    means: Floats  # by fold, segment and option, from the rows of the other folds
    residuals: Floats  # of each row, and 0 where it has no reward


def cross_fitted(log: ChoiceLog, rng: np.random.Generator) -> CrossFit:
    """Predict each row's reward from a model that is fitted on the rows of the other folds."""
    folds = (rng.permutation(log.units.max() + 1) % FOLDS)[log.units]
    arms, rewards, fold_of = _unit_means(log, folds)
    means = np.stack(
        [
            _fitted(arms[fold_of != fold], rewards[fold_of != fold], log.shape)[log.table]
            for fold in range(FOLDS)
        ]
    ).clip(*log.bounds)
    predicted = means[folds, log.segments, log.options]
    return CrossFit(folds, means, np.where(log.rewarded, log.rewards - predicted, 0))


def _unit_means(log: ChoiceLog, folds: Ints) -> tuple[Ints, Floats, Ints]:
    """Return the arm, mean reward and fold of each visit, which is one unit's rows in one cell.

    The rows of a visit are not independent, so the model takes their mean as one observation.
    """
    visits, arms = log.visits[log.rewarded], log.arms[log.rewarded]
    _, first_rows, visit_of_row = np.unique(visits, return_index=True, return_inverse=True)
    means = np.bincount(visit_of_row, log.rewards[log.rewarded]) / np.bincount(visit_of_row)
    return arms[first_rows], means, folds[log.rewarded][first_rows]


def _fitted(arms: Ints, rewards: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the fitted mean of every arm of the grid, by backfitting on the cells' means."""
    if not arms.size:
        return np.zeros(math.prod(shape))
    cells, cell_of_row, counts = np.unique(arms, return_inverse=True, return_counts=True)
    means = np.bincount(cell_of_row, rewards) / counts
    # The noise variance is the pooled variance within cells, to which the total variance is always
    # added with one degree of freedom. So it is defined even if no cell has two observations.
    sum_of_squares = ((rewards - means[cell_of_row]) ** 2).sum() + rewards.var()
    noise_variance = sum_of_squares / (arms.size - cells.size + 1)
    centre, labels = rewards.mean(), np.unravel_index(cells, shape)
    if noise_variance <= 0:
        return np.full(math.prod(shape), centre)
    effects = [np.zeros(size) for size in shape]
    residuals, interaction_variance = means - centre, 0.0
    for _ in range(SWEEPS):
        precisions = 1 / (noise_variance / counts + interaction_variance)
        for axis, label_of_cell in enumerate(labels):
            residuals += effects[axis][label_of_cell]
            weights = np.bincount(label_of_cell, precisions, shape[axis])
            has_data = weights > 0
            label_means = (
                np.bincount(label_of_cell, precisions * residuals, shape[axis])[has_data]
                / weights[has_data]
            )
            effect_variance = _between_variance(label_means, 1 / weights[has_data])
            shift = np.average(label_means, weights=1 / (effect_variance + 1 / weights[has_data]))
            effects[axis][has_data] = (
                (label_means - shift) * effect_variance / (effect_variance + 1 / weights[has_data])
            )
            centre += shift
            residuals -= shift + effects[axis][label_of_cell]
        if len(shape) > 1:
            interaction_variance = _between_variance(residuals, noise_variance / counts)
    fitted_means = (centre + sum(np.meshgrid(*effects, indexing="ij", sparse=True))).ravel()
    fitted_means[cells] += (
        residuals * interaction_variance / (interaction_variance + noise_variance / counts)
    )
    return fitted_means


def _between_variance(values: Floats, sampling_variances: Floats) -> float:
    """The variance of the true values behind noisy ones, by DerSimonian and Laird's formula."""
    if values.size < 2:
        return 0.0
    weights = 1 / sampling_variances
    cochran_q = weights @ (values - np.average(values, weights=weights)) ** 2
    scale = weights.sum() - weights @ weights / weights.sum()
    return max(float((cochran_q - (values.size - 1)) / scale), 0.0)
