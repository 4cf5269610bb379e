"""Simulated means that drift: each label's effect follows a random walk of its own."""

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
        moved = clipped(means + sum(np.ix_(*(walks[axis] for axis in walk_of_axis))), bounds)
        yield (moved.clip(0, 1) if bernoulli else moved).ravel()
        for walk in walks:
            walk += step_sd * rng.standard_normal(walk.size)
