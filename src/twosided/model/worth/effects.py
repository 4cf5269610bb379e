"""Plain fits of one effect for each label, in double precision. A *grouping* numbers the rows."""

import numpy as np

from twosided.arrays import Floats, Ints

MAD = 1.4826  # a normal sd over the median absolute deviation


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
