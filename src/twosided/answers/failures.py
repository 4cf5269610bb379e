"""Predicts which combinations will fail, from the tries that gave no result.

The model is a logistic regression with normal priors, fitted at its posterior mode. It has an
effect for each label, for each two labels together if there are more than two sides, and for the
order and the descriptors of the labels. A tried combination is one observation of success, one of
failure, or both.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid. *Descriptors* are numbers that
describe a side's labels, such as a solvent's polarity.
"""

from itertools import combinations

import numpy as np

from twosided.answers.question import Question
from twosided.core.arrays import Flags, Floats
from twosided.core.pairs import stand_in

# The prior sds of the effects on the log odds. A side's descriptors share NUMBERS_SD.
INTERCEPT_SD, LABEL_SD, TWO_LABELS_SD, NUMBERS_SD = 3.0, 1.5, 1.0, 3.0
LIKELY_RESULT = 0.5  # the chance of a result below which an untried combination is warned of


def chances_of_result(question: Question, succeeded: Flags) -> Floats:
    """Return each arm's probability that a try gives a result. Without any failure, all are 1."""
    if not question.failed.any():
        return np.ones(succeeded.size)
    from scipy import optimize, sparse, special  # slow to load, and seldom needed

    shape, pair = question.grid.shape, question.grid.pair
    arms = np.concatenate([np.flatnonzero(succeeded), np.flatnonzero(question.failed)])
    is_success = np.arange(arms.size) < succeeded.sum()
    tried_labels, cell_labels = np.unravel_index(arms, shape), np.indices(shape, sparse=True)
    designs, lookups = [], []

    def add(features: sparse.csr_array, rows: np.ndarray, cells: np.ndarray) -> None:
        """Add a term, given its row of features for each observation and for each cell."""
        designs.append(features[rows])
        lookups.append((features, cells))

    def indicators(size: int, sd: float) -> sparse.csr_array:
        return sparse.csr_array(sd * sparse.eye_array(size))

    add(indicators(1, INTERCEPT_SD), 0 * arms, np.zeros(1, np.int64))
    for axis, size in enumerate(shape):
        add(indicators(size, LABEL_SD), tried_labels[axis], cell_labels[axis])
        if (numbers := question.numbers.get(stand_in(axis, pair))) is not None:
            add(
                sparse.csr_array(NUMBERS_SD * _standardised(numbers)),
                tried_labels[axis],
                cell_labels[axis],
            )
    for a, b in combinations(range(len(shape)), 2) if len(shape) > 2 else ():
        both = (places[a] * shape[b] + places[b] for places in (tried_labels, cell_labels))
        add(indicators(shape[a] * shape[b], TWO_LABELS_SD), *both)
    design = sparse.hstack(designs).tocsr()
    observed_columns = np.unique(design.indices)  # the other effects stay at their prior's mean
    design = design[:, observed_columns]

    def loss(effects: Floats) -> tuple[float, Floats]:
        """Return the negative log posterior and its gradient. The effects are in prior sds."""
        log_odds = design @ effects
        value = np.logaddexp(0, log_odds).sum() - log_odds @ is_success + effects @ effects / 2
        return value, design.T @ (special.expit(log_odds) - is_success) + effects

    sizes = [part.shape[1] for part in designs]
    effects, log_odds = np.zeros(sum(sizes)), np.zeros(shape)
    effects[observed_columns] = optimize.minimize(
        loss, np.zeros(observed_columns.size), jac=True, method="L-BFGS-B"
    ).x
    for (features, cells), term_effects in zip(
        lookups, np.split(effects, np.cumsum(sizes)), strict=False
    ):
        log_odds += (features @ term_effects)[cells]
    if pair:
        log_odds = (log_odds + log_odds.swapaxes(*pair)) / 2
    return special.expit(log_odds).ravel()


def _standardised(numbers: Floats) -> Floats:
    """Standardise the descriptors, with 0 for a gap, so that a row's squares add up to about 1."""
    known = np.ma.masked_invalid(numbers)
    scores = np.ma.filled((known - known.mean(axis=0)) / known.std(axis=0), 0.0)
    return scores / np.sqrt(numbers.shape[1])
