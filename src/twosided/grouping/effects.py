"""One random effect for each label of a side, whose prior mean is a regression on attributes.

A *side* is a factor of the log, such as the user, and its *labels* are its levels. An *attribute*
is a known fact about each label, such as a user's age, which one or more *features* encode as
numbers.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from twosided.core.arrays import Floats, Ints

SMALLEST_VARIANCE = 1e-8  # of rewards that are scaled to a variance of 1
SOLVER_STEPS = 4  # in each update of the regression, which goes on from the last one


class Features(NamedTuple):
    """The attributes of a side's labels as numbers."""

    matrix: Any  # sparse, with a row for each label
    attributes: Ints  # for each column of the matrix, the attribute that it comes from


class Effect:
    """A Gaussian posterior for each label, and priors that are learned by empirical Bayes.

    A label's effect is the regression on its features plus a deviation of its own. The deviations
    share one prior variance, and so do the coefficients of each attribute. MacKay's fixed-point
    updates learn those variances, and send one to zero if the data shows no such differences.
    """

    def __init__(self, means: Floats, prior_variance: float, features: Features | None) -> None:
        self.means, self.variances = means, np.zeros(means.size)
        self._prior_variance, self._features = prior_variance, features
        if features:
            self._coefficients = np.zeros(features.attributes.size)
            self._coefficient_variances = np.full(features.attributes.max() + 1, prior_variance)
            self._squares = features.matrix.power(2)

    @property
    def second_moments(self) -> Floats:
        return self.means**2 + self.variances

    def update(self, precisions: Floats, targets: Floats) -> None:
        """Update the posterior and the prior variance from the likelihood of each label's effect.

        By its rows alone, a label's effect is estimated as target / precision, with that precision.
        """
        prior_weights = 1 / (1 + precisions * self._prior_variance)
        prior_means, regression_variances = self._regressed(
            precisions * prior_weights, targets * prior_weights
        )
        deviations = self._prior_variance * prior_weights * (targets - precisions * prior_means)
        self.means = prior_means + deviations
        self.variances = (
            self._prior_variance * prior_weights + prior_weights**2 * regression_variances
        )
        degrees_of_freedom = max(np.sum(1 - prior_weights), SMALLEST_VARIANCE)
        self._prior_variance = max(deviations @ deviations / degrees_of_freedom, SMALLEST_VARIANCE)

    def _regressed(self, weights: Floats, targets: Floats) -> tuple[Any, Any]:
        """Each label's prediction from a weighted ridge regression, and its variance."""
        if not self._features:
            return 0.0, 0.0
        matrix, attributes = self._features
        transposed, total_weight = matrix.T, max(weights.sum(), SMALLEST_VARIANCE)
        feature_means = transposed @ weights / total_weight
        penalties = 1 / self._coefficient_variances[attributes]
        information = np.maximum(self._squares.T @ weights - total_weight * feature_means**2, 0)
        variances = 1 / (information + penalties)

        def normal_equations(coefficients: Floats) -> Floats:
            centred = matrix @ coefficients - feature_means @ coefficients
            return transposed @ (weights * centred) + penalties * coefficients

        shape = (attributes.size, attributes.size)
        self._coefficients, _ = cg(
            LinearOperator(shape, normal_equations, dtype=float),
            transposed @ targets - feature_means * targets.sum(),
            self._coefficients,
            atol=SMALLEST_VARIANCE,
            maxiter=SOLVER_STEPS,
            M=LinearOperator(shape, lambda vector: variances * vector, dtype=float),
        )
        squares = np.bincount(attributes, self._coefficients**2)
        degrees_of_freedom = np.maximum(
            np.bincount(attributes, information * variances), SMALLEST_VARIANCE
        )
        self._coefficient_variances = np.maximum(squares / degrees_of_freedom, SMALLEST_VARIANCE)
        predictions = matrix @ self._coefficients - feature_means @ self._coefficients
        prediction_variances = self._squares @ variances - 2 * (
            matrix @ (feature_means * variances)
        )
        return predictions, prediction_variances + feature_means**2 @ variances
