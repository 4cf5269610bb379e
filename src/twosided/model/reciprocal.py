"""The posterior of a reciprocal, such as spend per order from that of orders per spend."""

from dataclasses import dataclass

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.correlated import Moved
from twosided.model.known import Known
from twosided.model.posterior import Posterior


@dataclass(frozen=True)
class Reciprocal:
    """An `OutcomePosterior` of one over the `rates`.

    More is better in both posteriors: the rates come times `sign`, and so their reciprocals go
    times −`sign`. A rate below `least` is taken as `least`. The estimate is one over the rate's
    estimate, since the posterior mean of a reciprocal may be infinite.
    """

    rates: Posterior | Known | Moved
    sign: int
    least: float

    @property
    def size(self) -> int:
        return self.rates.size

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        means, sds = self.rates.moments(arms)
        inverted = self._inverted(means)
        return inverted, sds * inverted**2

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        return self._inverted(self.rates.sample(rng, arms, draws))

    def _inverted(self, rates: Floats) -> Floats:
        return -self.sign / np.maximum(self.sign * rates, self.least)
