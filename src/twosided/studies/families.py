"""Random matrices of mean rewards."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Shape = tuple[int, int]

LAWS: dict[str, Callable[[np.random.Generator, Shape], Floats]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "exponential": lambda rng, shape: rng.exponential(1, shape),
}


def draw_matrix(rng: np.random.Generator, family: str, law: str, shape: Shape, rank: int) -> Floats:
    """One matrix, whose ingredients are independent draws from the law.

    factors: U·Vᵀ. additive: a row effect plus a column effect. clustered: rows and columns fall
    into `rank` classes, and cells with the same pair of classes tie. independent: no structure.
    """
    draw, (height, width) = LAWS[law], shape
    if family == "factors":
        return draw(rng, (height, rank)) @ draw(rng, (width, rank)).T
    if family == "additive":
        return draw(rng, (height, 1)) + draw(rng, (1, width))
    if family == "clustered":
        rows, cols = (rng.permutation(size) % rank for size in shape)
        return draw(rng, (rank, rank))[rows[:, None], cols]
    return draw(rng, shape)
