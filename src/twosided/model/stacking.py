"""The weights of the models, found by stacking their predictions of held-out entries.

The *reference* is the mixed model that is fitted to every table, and a *candidate* is a richer
model that is averaged with it by cross-validated stacking. An *entry* sums up the rewards of one
cell in one period or block. A cell's *plain mean* comes from its own rows alone, with no shrinkage
toward other cells.
"""

import math
from itertools import product

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.mixed.fit import CellValues

# The usual number of folds; the held-out entries that suffice in all; and about the most entries in
# one fold.
FOLDS, ENOUGH_HELD_OUT, MOST_HELD_OUT = 5, 800, 20_000
FOLD_BUDGET = 800  # entries times folds, up to which a small table gets more folds
STEPS = 10  # the weights that are tried go in steps of 1 / STEPS
BOOTSTRAP_BUDGET = 200_000  # entries times resamples of the bootstrap
FAR_WORSE = 10.0  # a model is ruled out if its median error is this many times the least one
# The candidates keep half of their stacking weight if the best mixture gains LEAST_GAIN in log
# likelihood over the reference, plus GAIN_PER_ENTRY for each entry.
LEAST_GAIN = 0.5
GAIN_PER_ENTRY = 0.002
LEAST_WEIGHT = 0.05  # is taken off each weight, so that a model fades out before it is dropped
# The standard errors by which a model may lie further from a cell's plain mean than the reference
# does.
MOST_ERRORS = 4.0


def folds_of(size: int, rng: np.random.Generator) -> Flags:
    """Return a mask of shape (folds, entries). A large table needs only some of its folds."""
    fold_count = max(min(max(FOLDS, FOLD_BUDGET // size), size), size // MOST_HELD_OUT)
    folds_used = min(math.ceil(ENOUGH_HELD_OUT * fold_count / size), fold_count)
    return rng.permutation(size) % fold_count == np.arange(folds_used)[:, None]


def stacked(
    observed: Floats, predictions: list[Prediction], head_starts: Floats, rng: np.random.Generator
) -> Floats:
    """Return the weights with the least squared error, averaged over a Bayesian bootstrap.

    The first model is the reference, whose variances weigh the entries. A head start is a gain in
    log likelihood that is granted to a model beforehand.
    """
    errors = np.array([observed - prediction.means for prediction in predictions])
    # A few huge values make up all of the squared error, and hide that a model misses the rest.
    median_errors = np.median(abs(errors), axis=1)
    is_allowed = median_errors <= FAR_WORSE * median_errors.min()
    errors /= np.sqrt(predictions[0].variances + predictions[0].noise + 1e-300)
    errors /= np.sqrt(np.mean(errors[0] ** 2)) or 1
    mixes = np.array(
        [mix for mix in product(range(STEPS + 1), repeat=len(errors)) if sum(mix) == STEPS]
    )
    mixes = mixes[~mixes[:, ~is_allowed].any(axis=1)] / STEPS
    scores = (mixes @ head_starts)[:, None] / observed.size - (mixes @ errors) ** 2 / 2
    bootstrap_scores = scores @ rng.exponential(
        size=(observed.size, max(BOOTSTRAP_BUDGET // observed.size, 100))
    )
    weights = mixes[bootstrap_scores.argmax(axis=0)].mean(axis=0)
    if is_allowed[0]:
        gain = scores.sum(axis=1).max() + observed.size / 2
        weights[1:] /= 1 + math.exp(
            min(2 * (LEAST_GAIN + GAIN_PER_ENTRY * observed.size - gain), 99)
        )
        weights[0] = 1 - weights[1:].sum()
    return trimmed(weights)


def trimmed(weights: Floats) -> Floats:
    """Take LEAST_WEIGHT off each weight, and rescale those that are left to a sum of 1."""
    weights = np.maximum(weights - LEAST_WEIGHT, 0)
    return weights / weights.sum()


def contradicted(model: Beliefs, reference: Beliefs, plain: CellValues, slack: float) -> Ints:
    """Return the arms whose plain mean the model misses, or of which it is far too unsure.

    Both are judged beside the reference and the sampling error of the plain mean.
    """
    (means, sds), (reference_means, reference_sds) = (
        model.moments(plain.arms),
        reference.moments(plain.arms),
    )
    tolerance = MOST_ERRORS * np.sqrt(np.maximum(plain.variances, reference_sds**2)) + slack
    is_near = abs(means - plain.means) <= abs(reference_means - plain.means) + tolerance
    return plain.arms[~(is_near & (sds <= tolerance))]


class Patched(Beliefs):
    """A model's posterior, in which some arms are taken from another model instead."""

    def __init__(self, model: Beliefs, reference: Beliefs, arms: Ints) -> None:
        self._model, self._reference, self._arms = model, reference, arms

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        moments, is_patched = np.array(self._model.moments(arms)), np.isin(arms, self._arms)
        moments[:, is_patched] = self._reference.moments(arms[is_patched])
        return moments[0], moments[1]

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        values = self._model.sample(rng, arms, draws)
        if (is_patched := np.isin(arms, self._arms)).any():
            values[is_patched] = self._reference.sample(rng, arms[is_patched], draws)
        return values
