"""Plain fits of one effect for each label, in double precision. A *grouping* numbers the rows."""

import numpy as np

from twosided.arrays import Floats, Ints

MAD = 1.4826  # a normal sd over the median absolute deviation
MOST_ROUNDS, TOLERANCE = 200, 1e-4


def groupings_of(arms: Ints, shape: tuple[int, ...]) -> list[Ints]:
    """The labels on each side that has more than one."""
    sides = zip(np.unravel_index(arms, shape), shape, strict=True)
    return [labels for labels, size in sides if size > 1]


def cells_of(arms: Ints) -> Ints:
    """Rising arms, numbered without gaps."""
    return np.cumsum(np.diff(arms, prepend=arms[:1]) > 0)


def additive(
    groupings: list[Ints], values: Floats, weights: Floats, ridge: float, rounds: int
) -> tuple[list[Floats], Floats]:
    """Each grouping's effects and the residuals, by backfitting."""
    residuals = values - weights @ values / weights.sum()
    masses = [np.bincount(labels, weights) + ridge for labels in groupings]
    effects = [np.zeros(mass.size) for mass in masses]
    for _ in range(rounds):
        for labels, mass, own in zip(groupings, masses, effects, strict=True):
            step = (np.bincount(labels, weights * residuals) - ridge * own) / (mass + 1e-300)
            own += step
            residuals -= step[labels]
    return effects, residuals


def smoothed(groupings: list[Ints], sums: Floats, counts: Floats, strength: float) -> Floats:
    """For each row, sums / counts as a product of factors, each drawn to 1 by `strength` counts."""
    found = np.full(sums.size, sums.sum() / counts.sum())
    for labels in groupings:
        own = np.maximum(np.bincount(labels, sums / found), 0)
        found *= ((own + strength) / (np.bincount(labels, counts) + strength))[labels]
    return found


def chances(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def levelled(
    cells: Ints,
    levels: Ints,
    values: Floats,
    weights: Floats,
    shares: Floats,
    ridge: float,
    multiply: bool,
) -> tuple[Floats, Floats]:
    """Each cell's mean at the level that the `shares` of all make up, and its weight.

    A level is a term or, for values of at least 0, a factor. It is drawn to the usual one with the
    weight `ridge`.
    """
    size, pulls = shares.size, weights * values
    sums, masses = np.bincount(cells, pulls), np.bincount(cells, weights)
    by_level, level_masses = (np.bincount(levels, own, size) for own in (pulls, weights))
    means, spread = sums / masses, values.std()
    for _ in range(MOST_ROUNDS):
        before, expected = means, np.bincount(levels, weights * means[cells], size)
        if multiply:
            factors = (by_level + ridge) / (expected + ridge)
            factors /= np.average(factors, weights=shares)
            masses = np.bincount(cells, weights * factors[levels])
            means = sums / masses
        else:
            terms = (by_level - expected) / (level_masses + ridge)
            terms -= np.average(terms, weights=shares)
            means = (sums - np.bincount(cells, weights * terms[levels])) / masses
        if abs(means - before).max() <= TOLERANCE * spread:
            break
    told = weights * (means[cells] * factors[levels] + 1e-12 if multiply else 1)
    return means, masses * _efficiency(cells, levels, told, ridge)


def _efficiency(cells: Ints, levels: Ints, weights: Floats, ridge: float) -> Floats:
    """The share of a cell's weight that compares it with others. It is 1 in complete blocks."""
    masses, parts = (
        np.bincount(cells, weights),
        weights / (np.bincount(levels, weights) + ridge)[levels],
    )
    compared = np.bincount(cells, weights * (1 - parts)) / masses
    found = np.minimum(compared / np.maximum(1 - masses / masses.sum(), 1e-9), 1)
    # The cells that it is compared with are in doubt too, and more so if they meet few levels.
    repeats = masses**2 / np.bincount(cells, weights**2)
    return np.maximum(found / (1 + (1 - found) / repeats), 1e-6)
