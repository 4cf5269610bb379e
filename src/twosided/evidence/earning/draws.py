"""Samplers of the true means of simulated problems."""

from collections.abc import Callable
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import expit

from twosided.core.arrays import Floats
from twosided.harness.families import LAWS, draw_means
from twosided.harness.problem import Draw

MeansSampler = Callable[[np.random.Generator], Floats]
ProblemSpec = tuple[MeansSampler, float | None, int]  # the means, the noise's sd and the horizon


def seeded(family: MeansSampler) -> Callable[[int], Draw]:
    """Turn a sampler into the function from a seed to a draw that the harness expects."""
    return lambda seed: Draw(family(np.random.default_rng(seed)))


def factors(law: str, rank: int, *shape: int) -> MeansSampler:
    """Make a sampler of a low-rank grid: a sum of `rank` products of factors with that law."""
    draw_law: Any = LAWS[law]

    def draw(rng: np.random.Generator) -> Floats:
        terms = ([draw_law(rng, size) for size in shape] for _ in range(rank))
        return np.sum([reduce(np.multiply.outer, term) for term in terms], axis=0)

    return draw


def family(name: str, law: str, height: int, width: int, rank: int = 0) -> MeansSampler:
    """Make a sampler of matrices from one of the harness's families, such as "clustered"."""
    return lambda rng: draw_means(rng, name, law, (height, width), rank)


def effects(shape: tuple[int, ...], main: float, pair: float, cell: float) -> MeansSampler:
    """Make a sampler of main effects, interactions of two sides, and effects of single cells.

    The arguments are their typical sds. The size of each main effect and interaction is random.
    """

    def draw(rng: np.random.Generator) -> Floats:
        means = rng.normal(0, cell, shape)
        for order, sd in ((1, main), (2, pair)):
            for axes in combinations(range(len(shape)), order):
                term_shape = [size if side in axes else 1 for side, size in enumerate(shape)]
                means += rng.normal(0, sd * rng.exponential() ** 0.5, term_shape)
        return means

    return draw


def yields(draw: MeansSampler, shift: float = 0) -> MeansSampler:
    """Make a sampler that maps another's means to percentages by a logistic curve."""
    return lambda rng: 100 * expit(draw(rng) + shift)


def between(draw: MeansSampler, low: float, high: float) -> MeansSampler:
    """Make a sampler that rescales another's means to run from `low` to `high`."""

    def scaled(rng: np.random.Generator) -> Floats:
        means = draw(rng)
        return np.interp(means, (means.min(), means.max()), (low, high))

    return scaled
