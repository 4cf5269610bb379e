"""95% intervals for a weighted sum of rewards, which hold with rare events and uneven weights.

The usual interval takes the variance from the rows at hand. It is too short just when the heavy
rows happened to get no click. Three things guard against that:

- The variance is at least that which the weights imply, if all rows are equally noisy.
- As in Wilson's interval, each end allows for the variance that the sum would have if it lay there.
- The quantile is Student's, for the effective number of units.

A *unit* is whom a choice is made for, such as a user. The rows of one unit may be correlated, so
the variance is clustered by unit.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from twosided.core.arrays import Floats, Ints

LEVEL = 0.95


class Skew(NamedTuple):
    """By how much a reward's variance grows with each step of its mean upward, and downward."""

    up: float
    down: float


class Linearised(NamedTuple):
    """An estimate, to first order. Both arrays have an entry for each row."""

    coefficients: Floats  # with which the rewards enter
    errors: Floats  # each row's part in the estimate's error

    def minus(self, other: "Linearised") -> "Linearised":
        return Linearised(self.coefficients - other.coefficients, self.errors - other.errors)


def skew_of(residuals: Floats, units: Ints, rate: float | None) -> Skew:
    """Estimate how a reward's variance changes with its mean.

    The slope comes from the third moment of the units' residuals and, for 0/1 rewards, from their
    `rate`. Each direction takes the estimate that widens its end the most.
    """
    totals = np.bincount(units, residuals)
    squares = totals * totals
    slopes = [0.0, float(squares @ totals / squares.sum()) if squares.any() else 0.0]
    if rate is not None:
        slopes.append(1 - 2 * rate)
    return Skew(max(slopes), -min(slopes))


def effective_units(coefficients: Floats, units: Ints) -> float:
    """Kish's effective sample size, in which the rows of a unit count as one."""
    sizes = np.bincount(units, abs(coefficients))
    return float(sizes.sum() ** 2 / (sizes @ sizes)) if sizes.any() else 0.0


def margins(
    estimate: Linearised, residuals: Floats, units: Ints, skew: Skew, further_variance: float = 0.0
) -> tuple[float, float]:
    """Return how far the 95% interval reaches below the estimate, and how far above it."""
    coefficients, sizes = estimate.coefficients, abs(estimate.coefficients)
    unit_errors = np.bincount(units, estimate.errors)
    variance, degrees_of_freedom = float(unit_errors @ unit_errors), float(unit_errors.size - 1)
    if sizes.any():
        implied_variance = (sizes @ sizes) * (sizes @ residuals**2) / sizes.sum()
        variance, degrees_of_freedom = (
            max(variance, implied_variance),
            effective_units(coefficients, units) - 1,
        )
    if degrees_of_freedom < 1:
        return math.inf, math.inf
    variance = variance * (degrees_of_freedom + 1) / degrees_of_freedom + further_variance
    quantile = float(stdtrit(degrees_of_freedom, (1 + LEVEL) / 2))
    positive_size, negative_size = (
        _usual_size(coefficients.clip(0)),
        _usual_size(-coefficients.clip(None, 0)),
    )

    def margin(slope: float) -> float:
        """The root of margin² = quantile² · (variance + slope · margin)."""
        half = quantile**2 * slope / 2
        return half + math.sqrt(half**2 + quantile**2 * variance)

    return (
        margin(max(skew.down * positive_size, skew.up * negative_size)),
        margin(max(skew.up * positive_size, skew.down * negative_size)),
    )


def _usual_size(coefficients: Floats) -> float:
    """The coefficient of a row that is drawn in proportion to its coefficient."""
    return float(coefficients @ coefficients / coefficients.sum()) if coefficients.any() else 0.0
