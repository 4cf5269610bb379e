"""Simulated means that drift: each label's effect follows a random walk of its own.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. A *pair* is two sides that have the same labels in no order, like the parents of a
cross.
"""

from collections.abc import Iterator

import numpy as np

from twosided.bandits.roles import Axes
from twosided.core.arrays import Floats
from twosided.core.bounds import Bounds, clipped


def drifting(
    means: Floats,
    step_sd: float,
    pair: Axes,
    bounds: Bounds,
    bernoulli: bool,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Yield the flat means at each step, without end. The first step has the means as given.

    A cell moves by the sum of its labels' Gaussian random walks, whose steps have the sd `step_sd`.
    The two axes of a pair have the same labels, and so the same walks. The means stay within the
    bounds, and those of 0/1 pulls stay between 0 and 1.
    """
    walks = [np.zeros(size) for size in means.shape]
    walk_of_axis = [pair[0] if axis in pair else axis for axis in range(means.ndim)]
    while True:
        drifted_means = clipped(
            means + sum(np.ix_(*(walks[axis] for axis in walk_of_axis))), bounds
        )
        yield (drifted_means.clip(0, 1) if bernoulli else drifted_means).ravel()
        for walk in walks:
            walk += step_sd * rng.standard_normal(walk.size)
