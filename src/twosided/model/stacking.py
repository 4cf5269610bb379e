"""How far each model counts: by stacking their predictions of held-out entries."""

import math
from itertools import product

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.mixed.fit import CellValues

FOLDS, ENOUGH, MOST_HELD_OUT = 5, 800, 20_000  # the last two in entries
FITTED = 800  # entries times folds, up to which a small table gets more folds
STEPS, RESAMPLED = 10, 200_000  # of each weight; entries times resamples of the bootstrap
FAR_WORSE = 10.0  # a median error over the least, which rules a model out
TELLING = 0.5  # the gain in log likelihood at which the others get half of what stacking gives them
WORTHWHILE = 0.002  # and that much more for each entry
LEAST_WEIGHT = 0.05  # is taken off each weight, so that a model fades out before it is dropped
MOST_ERRORS = 4.0  # by which a model may lie further from a cell's own mean than the reference


def folds_of(size: int, rng: np.random.Generator) -> Flags:
    """(folds, entries). A large table needs only some of them."""
    count = max(min(max(FOLDS, FITTED // size), size), size // MOST_HELD_OUT)
    used = min(math.ceil(ENOUGH * count / size), count)
    return rng.permutation(size) % count == np.arange(used)[:, None]


def stacked(
    observed: Floats, predictions: list[Prediction], head_starts: Floats, rng: np.random.Generator
) -> Floats:
    """The weights with the least squared error, averaged over a Bayesian bootstrap of the entries.

    The first model is the reference, whose variances weigh the entries. A head start is a gain in
    log likelihood that is granted to a model beforehand.
    """
    errors = np.array([observed - own.means for own in predictions])
    # A few huge values make up all of the squared error, and hide that a model misses the rest.
    typical = np.median(abs(errors), axis=1)
    allowed = typical <= FAR_WORSE * typical.min()
    errors /= np.sqrt(predictions[0].variances + predictions[0].noise + 1e-300)
    errors /= np.sqrt(np.mean(errors[0] ** 2)) or 1
    mixes = np.array(
        [mix for mix in product(range(STEPS + 1), repeat=len(errors)) if sum(mix) == STEPS]
    )
    mixes = mixes[~mixes[:, ~allowed].any(axis=1)] / STEPS
    scores = (mixes @ head_starts)[:, None] / observed.size - (mixes @ errors) ** 2 / 2
    resampled = scores @ rng.exponential(size=(observed.size, max(RESAMPLED // observed.size, 100)))
    weights = mixes[resampled.argmax(axis=0)].mean(axis=0)
    if allowed[0]:
        gain = scores.sum(axis=1).max() + observed.size / 2
        weights[1:] /= 1 + math.exp(min(2 * (TELLING + WORTHWHILE * observed.size - gain), 99))
        weights[0] = 1 - weights[1:].sum()
    return trimmed(weights)


def trimmed(weights: Floats) -> Floats:
    weights = np.maximum(weights - LEAST_WEIGHT, 0)
    return weights / weights.sum()


def contradicted(model: Beliefs, reference: Beliefs, plain: CellValues, slack: Floats) -> Ints:
    """The cells from whose own mean it strays, or of which it knows far less than their rows do."""
    (means, sds), (usual, usual_sds) = model.moments(plain.arms), reference.moments(plain.arms)
    reach = MOST_ERRORS * np.sqrt(np.maximum(plain.variances, usual_sds**2)) + slack
    near = abs(means - plain.means) <= abs(usual - plain.means) + reach
    return plain.arms[~(near & (sds <= reach))]


class Patched(Beliefs):
    """A model's beliefs, but the reference's about some arms."""

    def __init__(self, model: Beliefs, reference: Beliefs, arms: Ints) -> None:
        self._model, self._reference, self._arms = model, reference, arms

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        found, patched = np.array(self._model.moments(arms)), np.isin(arms, self._arms)
        found[:, patched] = self._reference.moments(arms[patched])
        return found[0], found[1]

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        found = self._model.sample(rng, arms, draws)
        if (patched := np.isin(arms, self._arms)).any():
            found[patched] = self._reference.sample(rng, arms[patched], draws)
        return found
