"""Link and variance functions, as in a generalised linear model.

A *latent* value is a mean on the link's scale. Every link but the identity needs rewards of at
least 0.
"""

from dataclasses import dataclass

import numpy as np

from twosided.core.arrays import Floats

FARTHEST = 40.0  # latent values are clipped about here, so that exponentials stay finite


@dataclass(frozen=True)
class Link:
    """The identity link, with a constant variance. The other links extend it."""

    @property
    def is_linear(self) -> bool:
        return type(self) is Link

    def mean(self, latent: Floats) -> Floats:
        """Return the mean at a latent value: the inverse link."""
        return latent

    def latent(self, mean: Floats) -> Floats:
        """Return the latent value of a mean: the link itself."""
        return mean

    def shifted(self, mean: Floats, latent: Floats) -> Floats:
        """Return the mean after a step of `latent` on the link's scale. It may start at a bound."""
        return mean + latent

    def moved(self, observed: Floats, expected: Floats, latent: Floats) -> Floats:
        """Return an observed mean, changed so that its `expected` value takes that latent step."""
        return self.shifted(observed, latent)

    def slope(self, mean: Floats) -> Floats:
        """Return the derivative of the mean by the latent value."""
        return np.ones_like(mean)

    def variance(self, mean: Floats) -> Floats:
        """Return the variance of one reward with this mean, for a dispersion of 1."""
        return np.ones_like(mean)

    def curvature(self, mean: Floats) -> Floats:
        """Return the second derivative of the mean by the latent value, over the first."""
        return np.zeros_like(mean)

    def skew(self, mean: Floats) -> Floats:
        """Return the third derivative of the log likelihood over the second."""
        return self.curvature(mean)


@dataclass(frozen=True)
class Logit(Link):
    """The logit link with the binomial variance, for 0/1 events."""

    def mean(self, latent: Floats) -> Floats:
        return 1 / (1 + np.exp(-np.clip(latent, -FARTHEST, FARTHEST * 0.8)))

    def latent(self, mean: Floats) -> Floats:
        return np.log(mean / (1 - mean))

    def shifted(self, mean: Floats, latent: Floats) -> Floats:
        mean = np.clip(mean, 0, 1)
        weighted_mean = mean * np.exp(latent)
        return weighted_mean / (weighted_mean + 1 - mean)

    def moved(self, observed: Floats, expected: Floats, latent: Floats) -> Floats:
        """Thin out the events or the failures, whichever are to become rarer."""
        shifted_mean = self.shifted(expected, latent)
        fewer_failures = 1 - (1 - observed) * (1 - shifted_mean) / (1 - expected)
        return np.where(latent <= 0, observed * shifted_mean / expected, fewer_failures).clip(0, 1)

    def slope(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def curvature(self, mean: Floats) -> Floats:
        return 1 - 2 * mean


@dataclass(frozen=True)
class Log(Link):
    """The log link, with the variance mean ** power: 1 for Poisson counts, 2 for gamma amounts.

    Above `knee`, the largest mean seen, the curve goes on as a straight line. An exponential would
    give a little-known cell a tail beyond anything that was measured.
    """

    power: int
    knee: float

    def mean(self, latent: Floats) -> Floats:
        log_over_knee = np.maximum(latent - np.log(self.knee), -FARTHEST)
        return self.knee * (np.exp(np.minimum(log_over_knee, 0)) + np.maximum(log_over_knee, 0))

    def latent(self, mean: Floats) -> Floats:
        return np.log(np.minimum(mean, self.knee)) + np.maximum(mean / self.knee - 1, 0)

    def shifted(self, mean: Floats, latent: Floats) -> Floats:
        return mean * np.exp(latent)

    def slope(self, mean: Floats) -> Floats:
        return np.minimum(mean, self.knee)

    def variance(self, mean: Floats) -> Floats:
        return mean**self.power

    def curvature(self, mean: Floats) -> Floats:
        return np.where(mean < self.knee, 1.0, 0.0)

    def skew(self, mean: Floats) -> Floats:
        return self.curvature(mean) * (self.power == 1)
