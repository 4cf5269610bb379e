"""Link and variance functions, as in a generalised linear model. Rewards are at least 0 here,
but for the identity."""

from dataclasses import dataclass

import numpy as np

from twosided.core.arrays import Floats

FARTHEST = 40.0  # in log odds or logarithms


@dataclass(frozen=True)
class Link:
    """The identity, with a variance that does not depend on the mean."""

    @property
    def is_linear(self) -> bool:
        return type(self) is Link

    def mean(self, latent: Floats) -> Floats:
        return latent

    def latent(self, mean: Floats) -> Floats:
        return mean

    def shifted(self, mean: Floats, latent: Floats) -> Floats:
        """The mean after that step on the link's scale. It may lie at a bound."""
        return mean + latent

    def moved(self, observed: Floats, expected: Floats, latent: Floats) -> Floats:
        """An observed mean, changed so that what is `expected` of it takes that step."""
        return self.shifted(observed, latent)

    def slope(self, mean: Floats) -> Floats:
        """The derivative of the mean by the latent value."""
        return np.ones_like(mean)

    def variance(self, mean: Floats) -> Floats:
        """Of one reward, at a dispersion of 1."""
        return np.ones_like(mean)

    def curvature(self, mean: Floats) -> Floats:
        """The second derivative of the mean by the latent value, over the first."""
        return np.zeros_like(mean)

    def skew(self, mean: Floats) -> Floats:
        """The third derivative of the log likelihood over the second."""
        return self.curvature(mean)


@dataclass(frozen=True)
class Logit(Link):
    def mean(self, latent: Floats) -> Floats:
        return 1 / (1 + np.exp(-np.clip(latent, -FARTHEST, FARTHEST * 0.8)))

    def latent(self, mean: Floats) -> Floats:
        return np.log(mean / (1 - mean))

    def shifted(self, mean: Floats, latent: Floats) -> Floats:
        mean = np.clip(mean, 0, 1)
        raised = mean * np.exp(latent)
        return raised / (raised + 1 - mean)

    def moved(self, observed: Floats, expected: Floats, latent: Floats) -> Floats:
        """The events or the failures are thinned, whichever are to become rarer."""
        after = self.shifted(expected, latent)
        fewer_failures = 1 - (1 - observed) * (1 - after) / (1 - expected)
        return np.where(latent <= 0, observed * after / expected, fewer_failures).clip(0, 1)

    def slope(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def curvature(self, mean: Floats) -> Floats:
        return 1 - 2 * mean


@dataclass(frozen=True)
class Log(Link):
    """The variance is mean ** power: 1 as for Poisson counts, and 2 as for gamma amounts.

    Above `knee`, the largest mean seen, the curve goes on straight. An exponential would give a
    cell that is little known a tail beyond anything that was measured.
    """

    power: int
    knee: float

    def mean(self, latent: Floats) -> Floats:
        above = np.maximum(latent - np.log(self.knee), -FARTHEST)
        return self.knee * (np.exp(np.minimum(above, 0)) + np.maximum(above, 0))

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
