"""Simple fits of one effect for each label. A *grouping* is an array of each row's group."""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.links import Link, Logit

MAD = 1.4826  # a normal sd over the median absolute deviation
MOST_ROUNDS, TOLERANCE = 200, 1e-4  # for the iterations of a multiplicative fit
# An entry that expects this many events is linearised half way between what its cell and period
# suggest and its own mean.
FEW_EVENTS = 10


class Levelled(NamedTuple):
    """A two-way fit of cells and levels."""

    means: Floats  # each cell's mean at the average level
    expected: Floats  # each entry's fitted value
    levels: Floats  # each level's effect, which is added or, in a multiplicative fit, a factor


def groupings_of(arms: Ints, shape: tuple[int, ...]) -> list[Ints]:
    """Return the arms' labels on each side that has more than one label."""
    sides = zip(np.unravel_index(arms, shape), shape, strict=True)
    return [labels for labels, size in sides if size > 1]


def cells_of(arms: Ints) -> Ints:
    """Number the distinct values of the sorted arms from 0, and return each one's number."""
    return np.cumsum(np.diff(arms, prepend=arms[:1]) > 0)


def group_means(groups: Ints, values: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of each group's values."""
    return np.bincount(groups, weights * values) / np.bincount(groups, weights)


def components(labels: Ints, levels: Ints, size: int) -> Ints:
    """For each of `size` labels, the lowest one to which a chain of shared levels connects it.

    SciPy's `connected_components` takes longer to load than most answers spend in the model.
    """
    roots = np.arange(size)
    while True:
        lowest, hooked = np.full(levels.max() + 1, size), roots.copy()
        np.minimum.at(lowest, levels, roots[labels])
        np.minimum.at(hooked, roots[labels], lowest[levels])
        if (hooked == roots).all():
            return roots
        while (hooked[hooked] != hooked).any():
            hooked = hooked[hooked]
        roots = hooked


def additive(
    groupings: list[Ints], values: Floats, weights: Floats, ridge: float, rounds: int
) -> tuple[list[Floats], Floats]:
    """Return each grouping's effects and the residuals of an additive fit, by backfitting."""
    residuals = values - weights @ values / weights.sum()
    masses = [np.bincount(labels, weights) + ridge for labels in groupings]
    effects = [np.zeros(mass.size) for mass in masses]
    for _ in range(rounds):
        for labels, mass, effect in zip(groupings, masses, effects, strict=True):
            step = (np.bincount(labels, weights * residuals) - ridge * effect) / (mass + 1e-300)
            effect += step
            residuals -= step[labels]
    return effects, residuals


def chances(log_weights: Floats) -> Floats:
    """Return probabilities from their unnormalised logarithms."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def levelled(
    cells: Ints,
    levels: Ints,
    values: Floats,
    weights: Floats,
    multiply: bool,
    shares: Floats | None = None,
    ridge: float = 1e-100,
    start: Floats | None = None,
) -> Levelled:
    """Fit cells plus levels by least squares or, if `multiply`, cells times levels as for Poisson.

    `shares` are the levels' weights in the average level. Each level is shrunk toward that average
    with the weight `ridge`. Whatever least squares leaves undetermined of the levels stays as it is
    in `start`.
    """
    weighted = weights * values
    sums, masses = np.bincount(cells, weighted), np.bincount(cells, weights)
    if not multiply:
        effects = _least_squares_levels(cells, levels, values, weights, ridge, start)
        effects -= np.average(effects, weights=shares)
        means = (sums - np.bincount(cells, weights * effects[levels])) / masses
        return Levelled(means, means[cells] + effects[levels], effects)
    by_level, means, spread = np.bincount(levels, weighted), sums / masses, values.std()
    for _ in range(MOST_ROUNDS):
        before, expected = means, np.bincount(levels, weights * means[cells])
        effects = (by_level + ridge) / (expected + ridge)
        effects /= np.average(effects, weights=shares)
        means = sums / np.bincount(cells, weights * effects[levels])
        if abs(means - before).max() <= TOLERANCE * spread:
            break
    return Levelled(means, means[cells] * effects[levels], effects)


def _least_squares_levels(
    cells: Ints, levels: Ints, values: Floats, weights: Floats, ridge: float, start: Floats | None
) -> Floats:
    """Return the levels' effects, by conjugate gradients once the cells are eliminated."""
    masses, level_masses = np.bincount(cells, weights), np.bincount(levels, weights) + ridge

    def summed_within(by_entry: Floats) -> Floats:
        within = by_entry - (np.bincount(cells, weights * by_entry) / masses)[cells]
        return np.bincount(levels, weights * within).astype(float)

    effects = np.zeros(level_masses.size) if start is None else start.copy()
    values = values - values.mean()
    residual = summed_within(values - effects[levels]) - ridge * effects
    direction, least = residual / level_masses, 1e-20 * weights @ values**2
    size = residual @ direction
    for _ in range(2 * effects.size):
        product = summed_within(direction[levels]) + ridge * direction
        if size <= least or not (curvature := direction @ product) > 0:
            break
        effects += size / curvature * direction
        residual -= size / curvature * product
        before, size = size, residual @ (residual / level_masses)
        direction = residual / level_masses + size / before * direction
    return effects


def starting_means(link: Link, cells: Ints, periods: Ints, means: Floats, events: Floats) -> Floats:
    """Return the means at which to linearise the link first.

    `events` is the factor that turns each entry's mean into the Poisson count that it is worth.

    An entry with few events starts at what its cell and period suggest, and not at itself.
    """
    if link.is_linear:
        return means
    pooled = (events @ means + 0.5) / (events.sum() + (1 if isinstance(link, Logit) else 0))
    if isinstance(link, Logit) and pooled > 0.5:  # the rarer outcome is the one that is counted
        return 1 - starting_means(link, cells, periods, 1 - means, events)
    seen, expected = events * means, events * pooled
    for labels in (cells, periods, cells):
        expected *= ((np.bincount(labels, seen) + 1) / (np.bincount(labels, expected) + 1))[labels]
    expected += expected / (expected + FEW_EVENTS) * (seen - expected)
    points = np.maximum(np.maximum(expected, seen - FEW_EVENTS), 1e-9) / events
    return np.minimum(points, 1 - 0.5 / (events + 1)) if isinstance(link, Logit) else points


def linearised(link: Link, means: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the working values of reweighted least squares, and their variances at weight 1."""
    slopes = link.slope(points)
    return link.latent(points) + (means - points) / slopes, link.variance(points) / slopes**2
