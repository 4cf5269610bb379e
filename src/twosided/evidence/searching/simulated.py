"""Simulated grids whose labels have descriptors. Our constants for descriptors were chosen here."""

from collections.abc import Callable
from functools import reduce
from itertools import combinations

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from twosided.core.arrays import Floats
from twosided.evidence.grids import FullGrid

# Draws a side's descriptors, or None, and gives a function that draws effects which follow them.
SideSampler = Callable[[Generator], tuple[Floats | None, Callable[[], Floats]]]
GridSpec = tuple[list[SideSampler], Callable[[Floats], Floats]]  # the sides, and the inverse link


def standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1)


def _plain(size: int) -> SideSampler:
    """Make a side without descriptors, whose labels have independent effects."""
    return lambda rng: (None, lambda: rng.normal(size=size))


def _peaked(size: int) -> SideSampler:
    """Make an ordered side, along which effects have a narrow peak or a cliff."""
    x = np.linspace(-1, 1, size)

    def effect(rng: Generator) -> Floats:
        offsets = (x - rng.uniform(-0.7, 0.7)) / rng.uniform(0.1, 0.5)
        return standardised(np.exp(-(offsets**2)) if rng.random() < 0.6 else np.sign(offsets))

    return lambda rng: (x[:, None], lambda: effect(rng))


def _smooth(size: int, columns: int = 1, used: int = 1, rough: float = 0.15) -> SideSampler:
    """Make a side whose effects are smooth waves in the first `used` of its descriptors.

    The share `rough` of an effect's variance is independent of the descriptors. A side with only
    one column of descriptors is simply ordered.
    """

    def side(rng: Generator) -> tuple[Floats, Callable[[], Floats]]:
        common = rng.standard_t(6, (size, 5)) @ rng.normal(size=(5, columns))
        table = rng.normal(common, 1.5) if columns > 1 else np.arange(size, dtype=float)[:, None]
        telling = np.apply_along_axis(standardised, 0, table[:, :used])

        def effect() -> Floats:
            ways = rng.normal(size=(used, 3)) * rng.exponential(size=(used, 1))
            ways *= rng.uniform(0.4, 1.4, 3) / np.linalg.norm(ways, axis=0)
            waves = np.sin(telling @ ways + rng.uniform(0, 2 * np.pi, 3)) @ rng.normal(size=3)
            return rng.normal((1 - rough) ** 0.5 * standardised(waves), rough**0.5)

        return table, effect

    return side


def _yields(scores: Floats) -> Floats:
    """Map standardised scores to yields from 0 to 100, with some that are exactly 0."""
    return np.maximum(105 * expit(1.6 * scores - 1.5) - 5, 0)


GRIDS: dict[str, GridSpec] = {
    "settings": ([_smooth(5), _smooth(7), _smooth(12), _smooth(4)], standardised),
    "blocks": ([_smooth(30, 7, 3, 0.2), _smooth(80, 12, 3, 0.2)], lambda z: np.exp(0.7 * z)),
    "reactions": ([_smooth(10, 300, 6, 0.6), _plain(5), _plain(4), _smooth(3)], _yields),
    "doses": ([_peaked(30), _plain(8), _smooth(6)], standardised),
    "texts": ([_smooth(200, 64, 30, 0.3), _plain(5)], standardised),
    "catalogue": ([_plain(12), _plain(12)], lambda z: z + z.T),
    "needles": ([_smooth(100, 150, 2, 0.2), _plain(12)], _yields),
}


def simulated_grid(recipe: GridSpec, rng: Generator) -> FullGrid:
    """Draw a grid of main effects and interactions of two and three sides, of random sizes."""
    makers, link = recipe
    tables, effects = zip(*(make(rng) for make in makers), strict=True)
    shape = tuple(len(effect()) for effect in effects)
    means = rng.normal(0, 0.25, shape)
    for order, sd, terms in ((1, 1.0, 1), (2, 0.6, 3), (3, 0.3, 3)):
        for axes in (every := list(combinations(range(len(shape)), order))):
            size = sd * (rng.exponential() / len(every) / terms) ** 0.5
            for _ in range(terms):
                parts = (f() if k in axes else np.ones(shape[k]) for k, f in enumerate(effects))
                means += size * reduce(np.multiply.outer, parts)
    known = {axis: table for axis, table in enumerate(tables) if table is not None}
    return FullGrid(link(standardised(means)), list(map(str, range(len(shape)))), known, {})


def with_costs(recipe: GridSpec, rng: Generator) -> FullGrid:
    """Draw a grid with skewed costs, which tend to be higher where the rewards are."""
    grid, other = simulated_grid(recipe, rng), simulated_grid(recipe, rng)
    return grid._replace(
        costs=np.exp(0.25 * standardised(grid.means) + 0.45 * standardised(other.means))
    )
