"""Families of random grids of mean rewards, and the probability laws that they are drawn from.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values.
"""

from collections.abc import Callable
from functools import reduce
from itertools import combinations

import numpy as np

from twosided.core.arrays import Floats

Shape = tuple[int, ...]
Law = Callable[[np.random.Generator, Shape], Floats]

LAWS: dict[str, Law] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "exponential": lambda rng, shape: rng.exponential(1, shape),
}
# These laws are not in the paper, so the theory study leaves them out.
OTHER_LAWS: dict[str, Law] = {
    "lognormal": lambda rng, shape: rng.lognormal(0, 1, shape),
    "student": lambda rng, shape: rng.standard_t(3, shape),
    "sparse": lambda rng, shape: rng.exponential(1, shape) * (rng.random(shape) < 0.2),
}


def draw_means(rng: np.random.Generator, family: str, law: str, shape: Shape, rank: int) -> Floats:
    """Draw one grid of means from a family, whose factors, effects or cells follow the law.

    config/README.md defines the families under "A problem". `rank` is the number of factors for
    "factors", of classes on each side for "clustered", and of dimensions for "nearness".
    """
    draw, sides = (LAWS | OTHER_LAWS)[law], range(len(shape))

    def along(axis: int, *further_sizes: int) -> Floats:
        """Draw for each label of one side, in a shape that broadcasts over the other sides.

        `further_sizes` has the sizes of further axes, for a vector of draws for each label.
        """
        return draw(rng, (*(shape[axis] if side == axis else 1 for side in sides), *further_sizes))

    if family == "factors":
        return _sum_of_products([draw(rng, (size, rank)) for size in shape])
    if family == "additive":
        return reduce(np.add, map(along, sides))
    if family == "clustered":
        classes = [rng.permutation(size) % rank for size in shape]
        return draw(rng, (rank,) * len(shape))[np.ix_(*classes)]
    if family == "weakest":
        return reduce(np.minimum, map(along, sides))
    if family == "nearness":
        pairs = list(combinations([along(axis, rank) for axis in sides], 2))
        return np.exp(-sum(((one - other) ** 2).sum(axis=-1) for one, other in pairs) / len(pairs))
    if family == "decaying":
        weights = 1 / np.arange(1, min(shape) + 1)
        first, *others = (draw(rng, (size, weights.size)) for size in shape)
        return _sum_of_products([first * weights, *others])
    if family == "spiked":
        means = draw_means(rng, "additive", law, shape, rank)
        return means + 4 * means.std() * (rng.random(shape) < 0.01)
    if family == "one-sided":
        return along(0) + 0.2 * draw(rng, shape)
    return draw(rng, shape)  # the family "independent"


def _sum_of_products(factors: list[Floats]) -> Floats:
    """Return the sum over k of the outer product of each side's k-th column of factors.

    That is a tensor in CP form. For two sides it is U·Vᵀ.
    """
    leading = reduce(lambda product, factor: product[..., None, :] * factor, factors[:-1])
    return leading @ factors[-1].T
