"""The reward model of the doubly robust estimate, fitted so that no row predicts itself.

A mean is a sum of an effect for each side's label and one for the cell. Each kind of effect is
shrunk by empirical Bayes, so where rewards are mostly noise the model is nearly constant and the
estimate falls back on self-normalised weighting.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.offpolicy.log import ChoiceLog

FOLDS, SWEEPS = 5, 4


class CrossFit(NamedTuple):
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
    """The arm, mean reward and fold of each unit's rows in each cell, which count as one."""
    visits, arms = log.visits[log.rewarded], log.arms[log.rewarded]
    _, firsts, groups = np.unique(visits, return_index=True, return_inverse=True)
    means = np.bincount(groups, log.rewards[log.rewarded]) / np.bincount(groups)
    return arms[firsts], means, folds[log.rewarded][firsts]


def _fitted(arms: Ints, rewards: Floats, shape: tuple[int, ...]) -> Floats:
    """Each arm's mean, by backfitting on the cells' means."""
    if not arms.size:
        return np.zeros(math.prod(shape))
    cells, places, counts = np.unique(arms, return_inverse=True, return_counts=True)
    means = np.bincount(places, rewards) / counts
    # One degree of freedom for the total variance stands in where no cell has a repeat.
    squares = ((rewards - means[places]) ** 2).sum() + rewards.var()
    noise = squares / (arms.size - cells.size + 1)
    centre, labels = rewards.mean(), np.unravel_index(cells, shape)
    if noise <= 0:
        return np.full(math.prod(shape), centre)
    effects = [np.zeros(size) for size in shape]
    left, interaction = means - centre, 0.0
    for _ in range(SWEEPS):
        precisions = 1 / (noise / counts + interaction)
        for axis, places in enumerate(labels):
            left += effects[axis][places]
            weights = np.bincount(places, precisions, shape[axis])
            seen = weights > 0
            label_means = np.bincount(places, precisions * left, shape[axis])[seen] / weights[seen]
            spread = _spread(label_means, 1 / weights[seen])
            shift = np.average(label_means, weights=1 / (spread + 1 / weights[seen]))
            effects[axis][seen] = (label_means - shift) * spread / (spread + 1 / weights[seen])
            centre += shift
            left -= shift + effects[axis][places]
        if len(shape) > 1:
            interaction = _spread(left, noise / counts)
    found = (centre + sum(np.meshgrid(*effects, indexing="ij", sparse=True))).ravel()
    found[cells] += left * interaction / (interaction + noise / counts)
    return found


def _spread(values: Floats, errors: Floats) -> float:
    """The variance of the true values behind noisy ones, by DerSimonian and Laird's formula."""
    if values.size < 2:
        return 0.0
    weights = 1 / errors
    scatter = weights @ (values - np.average(values, weights=weights)) ** 2
    scale = weights.sum() - weights @ weights / weights.sum()
    return max(float((scatter - (values.size - 1)) / scale), 0.0)
