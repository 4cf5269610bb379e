"""The simulated environment, which turns a pull into a reward. No policy may read its means.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *pull* tries one cell and yields one reward.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import kernel


class World(NamedTuple):
    """The true means of a simulated run, and its random numbers, which are drawn in advance.

    `means` has each arm's mean. `draws` has one number for each step, whichever arm is pulled, so
    that different policies meet the same noise. A draw is the noise to add to the mean or, if
    `bernoulli` is set, a uniform number: the reward is then 1 if it lies below the mean.
    """

    means: Floats
    draws: Floats
    bernoulli: bool

    def rewards(self, arms: Ints, first: int) -> Floats:
        """Return the rewards for pulling the arms at consecutive steps, from step `first` on."""
        means, draws = self.means[arms], self.draws[first : first + arms.size]
        return (draws < means).astype(float) if self.bernoulli else means + draws


@kernel
def reward(world: World, arm: int, step: int) -> float:
    """Return the reward for pulling the arm at the step. Compiled loops can call this."""
    if world.bernoulli:
        return 1.0 if world.draws[step] < world.means[arm] else 0.0
    return world.means[arm] + world.draws[step]


def bernoulli_noise(means: Floats) -> float:
    """Return the root mean square of the sds √(p(1 − p)) of 0/1 pulls, over the existing cells."""
    return math.sqrt(np.nanmean(means * (1 - means)))
