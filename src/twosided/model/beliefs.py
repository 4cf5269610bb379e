"""The interface of a fitted model: each cell's posterior mean and sd, and joint draws.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. An *entry* sums up the rewards of one cell in one period or block. A fitted model's
*beliefs* are its posterior, before it is mixed with those of other models.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.protocol import Contrasts

CHUNK = 2**12  # cells that are handled at a time, to bound the memory in use


class Beliefs(ABC):
    """One model's posterior of the cells' means in the next period, or in an average block."""

    @abstractmethod
    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return the posterior means and standard deviations of the arms."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        """Return posterior draws for distinct arms, as an array of shape (arms, draws).

        `draws` numbers the draws. A number fixes all the effects that cells share, so calls with
        the same numbers for other arms give draws that are joint with these.
        """

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return means and sds for ranking the sorted arms, on any scale that keeps their order.

        A model overrides this where it has a quicker way than `moments`.
        """
        return self.moments(arms)

    def contrasts(self, table: Ints, arms: Ints, sign: int) -> Contrasts | None:
        """Return `RewardPosterior.contrasts` of the means times `sign`, if the model has them."""
        return None


class Prediction(NamedTuple):
    """A model's predictions of held-out entries, with one value for each entry."""

    means: Floats
    variances: Floats  # the posterior variance of the entry's true mean
    noise: Floats  # the variance of the entry's sampling error
