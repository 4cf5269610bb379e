"""The problems on which the constants were chosen. All are simulated but the last few."""

from collections.abc import Callable
from functools import reduce
from itertools import combinations

import numpy as np
import real
from cases import Case
from scipy.special import expit

from twosided.studies.families import LAWS, draw_matrix

Draw = Callable[[np.random.Generator], np.ndarray]


def factors(law: str, rank: int, *shape: int) -> Draw:
    def draw(rng: np.random.Generator) -> np.ndarray:
        terms = ([LAWS[law](rng, size) for size in shape] for _ in range(rank))
        return sum(reduce(np.multiply.outer, term) for term in terms)

    return draw


def family(name: str, law: str, *shape: int, rank: int = 0) -> Draw:
    return lambda rng: draw_matrix(rng, name, law, shape, rank)


def effects(shape: tuple[int, ...], main: float, pair: float, cell: float) -> Draw:
    """Main effects and interactions of unequal sizes, and cell effects."""

    def draw(rng: np.random.Generator) -> np.ndarray:
        means = rng.normal(0, cell, shape)
        for order, sd in ((1, main), (2, pair)):
            for axes in combinations(range(len(shape)), order):
                own = [size if side in axes else 1 for side, size in enumerate(shape)]
                means += rng.normal(0, sd * rng.exponential() ** 0.5, own)
        return means

    return draw


def percent(draw: Draw, shift: float = 0) -> Draw:
    return lambda rng: 100 * expit(draw(rng) + shift)


def between(draw: Draw, low: float, high: float) -> Draw:
    def scaled(rng: np.random.Generator) -> np.ndarray:
        means = draw(rng)
        return np.interp(means, (means.min(), means.max()), (low, high))

    return scaled


def _flights(rng: np.random.Generator) -> np.ndarray:
    return real.matrix(real.flights("historical")).clip(0, 1)


KINDS = {
    "Low rank": [
        (factors("uniform", 3, 90, 110), 0.1, 2000),
        (factors("uniform", 3, 110, 90), 0.1, 1000),
        (factors("uniform", 1, 70, 90), 0.08, 1500),
        (factors("uniform", 7, 60, 70), 0.25, 2000),
        (factors("uniform", 2, 5, 200), 0.12, 1000),
        (family("additive", "gaussian", 60, 70), 0.4, 1500),
    ],
    "Signed": [
        (factors("gaussian", 1, 50, 70), 0.4, 1200),
        (factors("gaussian", 2, 80, 80), 0.15, 2000),
        (factors("gaussian", 8, 40, 50), 0.5, 1500),
        (factors("gaussian", 3, 200, 6), 0.5, 1500),
        (factors("gaussian", 2, 9, 12), 0.8, 600),
        (factors("gaussian", 3, 7, 8), 1.0, 400),
    ],
    "Bounded": [
        (family("clustered", "uniform", 60, 70, rank=3), 0.08, 1500),
        (family("clustered", "uniform", 70, 90, rank=5), 0.12, 2000),
        (family("independent", "uniform", 40, 45), 0.08, 1500),
        (percent(effects((30, 25), 1.2, 0, 1)), 8.0, 1000),
    ],
    "Skewed": [
        (factors("exponential", 3, 80, 80), 0.7, 2000),
        (factors("exponential", 4, 50, 50), 4.0, 2000),
        (family("independent", "exponential", 35, 40), 0.4, 1500),
    ],
    "Noisy, 0/1": [
        (factors("uniform", 2, 70, 70), 0.7, 2000),
        (factors("gaussian", 4, 40, 50), 2.5, 2000),
        (family("additive", "uniform", 40, 50), 0.8, 2000),
        (family("clustered", "gaussian", 50, 60, rank=8), 1.2, 2000),
        (family("independent", "gaussian", 40, 45), 0.8, 2000),
        (between(factors("uniform", 3, 30, 40), 0.02, 0.2), None, 3000),
        (between(family("additive", "gaussian", 40, 40), 0.15, 0.85), None, 2000),
        (family("independent", "uniform", 20, 30), None, 1500),
        (_flights, 0.087, 2000),
        (_flights, None, 2000),
    ],
    "More sides": [
        (percent(effects((12, 15, 4, 3), 0.9, 0.5, 0.5), -1), 5.0, 500),
        (percent(effects((4, 10, 4, 5, 3), 0.7, 0.4, 0.6), -0.5), 5.0, 500),
        (percent(effects((30, 6, 4), 1, 0.5, 0.4)), 10.0, 500),
        (effects((8, 10, 5, 4), 1, 0.5, 0.5), 0.5, 500),
        (factors("uniform", 2, 15, 12, 10), 0.05, 500),
        (lambda rng: real.screen("Cernak"), 0.02, 500),
        (lambda rng: real.screen("Denmark"), 0.15, 500),
    ],
}
CASES = {
    kind: [Case(f"{kind} {number}", *problem) for number, problem in enumerate(problems)]
    for kind, problems in KINDS.items()
}
LONG = [
    Case("signed rank 1", factors("gaussian", 1, 18, 30), 5.0, 60_000),
    Case("signed rank 2", factors("gaussian", 2, 20, 20), 6.0, 100_000),
    Case("signed rank 3", factors("gaussian", 3, 30, 30), 1.0, 30_000),
    Case("uniform rank 2", factors("uniform", 2, 30, 30), 1.0, 50_000),
    Case("structureless", family("independent", "gaussian", 12, 15), 3.0, 50_000),
    Case("additive", family("additive", "gaussian", 25, 25), 5.0, 50_000),
    Case("rare clicks", between(factors("uniform", 2, 20, 15), 0.005, 0.04), None, 200_000),
]
