"""A posterior for values that are known exactly, such as prices.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index.
"""

from dataclasses import dataclass

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.posterior import Posterior


@dataclass(frozen=True)
class Known:
    """An `OutcomePosterior` with no uncertainty. Arms whose value is NaN come from `others`."""

    values: Floats  # one for each arm
    size: int  # the number of joint draws
    others: Posterior | None = None

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        means, sds = self.values[arms], np.zeros(arms.size)
        if self.others and (is_unknown := np.isnan(means)).any():
            means[is_unknown], sds[is_unknown] = self.others.moments(arms[is_unknown])
        return means, sds

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        values = np.repeat(self.values[arms, None], draws.size, axis=1)
        if self.others and (is_unknown := np.isnan(self.values[arms])).any():
            values[is_unknown] = self.others.sample(rng, arms[is_unknown], draws)
        return values
