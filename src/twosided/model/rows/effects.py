"""Simple fits of one effect for each label. A *grouping* is an array of each row's group.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike.
"""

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
        lowest, new_roots = np.full(levels.max() + 1, size), roots.copy()
        np.minimum.at(lowest, levels, roots[labels])
        np.minimum.at(new_roots, roots[labels], lowest[levels])
        if (new_roots == roots).all():
            return roots
        while (new_roots[new_roots] != new_roots).any():
            new_roots = new_roots[new_roots]
        roots = new_roots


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
    sums, cell_weights = np.bincount(cells, weighted), np.bincount(cells, weights)
    if not multiply:
        effects = _least_squares_levels(cells, levels, values, weights, ridge, start)
        effects -= np.average(effects, weights=shares)
        means = (sums - np.bincount(cells, weights * effects[levels])) / cell_weights
        return Levelled(means, means[cells] + effects[levels], effects)
    by_level, means, values_sd = np.bincount(levels, weighted), sums / cell_weights, values.std()
    for _ in range(MOST_ROUNDS):
        previous_means, expected = means, np.bincount(levels, weights * means[cells])
        effects = (by_level + ridge) / (expected + ridge)
        effects /= np.average(effects, weights=shares)
        means = sums / np.bincount(cells, weights * effects[levels])
        if abs(means - previous_means).max() <= TOLERANCE * values_sd:
            break
    return Levelled(means, means[cells] * effects[levels], effects)


def _least_squares_levels(
    cells: Ints, levels: Ints, values: Floats, weights: Floats, ridge: float, start: Floats | None
) -> Floats:
    """Return the levels' effects, by conjugate gradients once the cells are eliminated."""
    cell_weights, level_weights = np.bincount(cells, weights), np.bincount(levels, weights) + ridge

    def summed_within(by_entry: Floats) -> Floats:
        within = by_entry - (np.bincount(cells, weights * by_entry) / cell_weights)[cells]
        return np.bincount(levels, weights * within).astype(float)

    effects = np.zeros(level_weights.size) if start is None else start.copy()
    values = values - values.mean()
    residual = summed_within(values - effects[levels]) - ridge * effects
    direction, tolerance = residual / level_weights, 1e-20 * weights @ values**2
    residual_norm = residual @ direction
    for _ in range(2 * effects.size):
        product = summed_within(direction[levels]) + ridge * direction
        if residual_norm <= tolerance or not (curvature := direction @ product) > 0:
            break
        effects += residual_norm / curvature * direction
        residual -= residual_norm / curvature * product
        previous_norm, residual_norm = residual_norm, residual @ (residual / level_weights)
        direction = residual / level_weights + residual_norm / previous_norm * direction
    return effects


def starting_means(link: Link, cells: Ints, periods: Ints, means: Floats, events: Floats) -> Floats:
    """Return the means at which to linearise the link first.

    `events` is the factor that turns each entry's mean into the Poisson count that it is worth.

    An entry with few events starts at what its cell and period suggest, and not at itself.
    """
    if link.is_linear:
        return means
    pooled_mean = (events @ means + 0.5) / (events.sum() + (1 if isinstance(link, Logit) else 0))
    # The rarer outcome is the one that is counted.
    if isinstance(link, Logit) and pooled_mean > 0.5:
        return 1 - starting_means(link, cells, periods, 1 - means, events)
    observed, expected = events * means, events * pooled_mean
    for labels in (cells, periods, cells):
        expected *= ((np.bincount(labels, observed) + 1) / (np.bincount(labels, expected) + 1))[
            labels
        ]
    expected += expected / (expected + FEW_EVENTS) * (observed - expected)
    points = np.maximum(np.maximum(expected, observed - FEW_EVENTS), 1e-9) / events
    return np.minimum(points, 1 - 0.5 / (events + 1)) if isinstance(link, Logit) else points


def linearised(link: Link, means: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the working values of reweighted least squares, and their variances at weight 1."""
    slopes = link.slope(points)
    return link.latent(points) + (means - points) / slopes, link.variance(points) / slopes**2
