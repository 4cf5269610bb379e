"""What every model offers: each cell's mean and sd, and joint draws."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.protocol import Contrasts

CHUNK = 2**12  # cells at a time


class Beliefs(ABC):
    """About the cells' means in the next period, or in an average block."""

    @abstractmethod
    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        """The estimates and their sds."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        """Of distinct arms: (arms, draws).

        A draw's number fixes all that cells share, so calls for other arms are joint with this one.
        """

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """`moments` of rising arms, on any scale that keeps their order. It may be quicker."""
        return self.moments(arms)

    def contrasts(self, table: Ints, arms: Ints, sign: int) -> Contrasts | None:
        """As `RewardPosterior.contrasts`, of the means times the sign."""
        return None


class Prediction(NamedTuple):
    """Of held-out entries."""

    means: Floats
    variances: Floats  # of the entry's true mean,
    noise: Floats  # and of its sampling error
