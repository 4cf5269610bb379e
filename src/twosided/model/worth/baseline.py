"""Most of a grid's main effects, taken out where they dwarf all else.

The sampler works in single precision and by small steps, and so cannot resolve noise that is a
ten-thousandth of the spread. It gets what is left, in which the main effects are of a usual size.
"""

import math

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.model.worth.effects import additive
from twosided.model.worth.outcome import Worth

LEAST_FILLED = 0.7  # so that every label is linked to every other
RESIDUAL = 0.3  # the residuals' share of the spread that the sampler is left with
LEAST_RESIDUAL = 0.03  # that it can resolve
CHANCE = 1e-3  # that so small a residual is an accident

Baseline = tuple[Floats, ...]  # an effect for each label of each side


def baseline_of(worth: Worth, shape: tuple[int, ...]) -> tuple[Baseline, float]:
    """Empty where there is nothing to gain. Also a factor on the size of all but main effects.

    That is for a grid with untried labels. Its main effects must stay, as they tell of those.
    """
    arms, periods = worth.arms, worth.periods
    labels = [np.unique(own, return_inverse=True)[1] for own in np.unravel_index(arms, shape)]
    cells, tried = np.unique(arms).size, tuple(own.max(initial=0) + 1 for own in labels)
    freedom = cells - sum(tried) + len(tried) - 1
    if worth.kind.sign or freedom < 1 or cells < LEAST_FILLED * math.prod(tried):
        return (), 1.0
    even = cells == arms.size == math.prod(tried) and np.ptp(worth.weights) == 0
    weights = np.minimum(worth.weights / np.median(worth.weights), 4)
    effects, residuals = additive([*labels, periods], worth.averages, weights, 0, 1 if even else 30)
    spread = math.sqrt(sum(own.var() for own in effects[:-1]))
    left = math.sqrt(weights @ residuals**2 / weights.sum() * cells / freedom)
    left = max(left, math.sqrt(worth.noise.variance / np.median(worth.weights)), 1e-6 * spread)
    if left >= min(RESIDUAL, CHANCE ** (1 / freedom)) * spread:
        return (), 1.0
    if tried != shape:
        return (), max(left / spread, LEAST_RESIDUAL) / RESIDUAL
    return tuple(own * (1 - left / spread / RESIDUAL) for own in effects[:-1]), 1.0


def baseline_at(baseline: Baseline, arms: Ints) -> Floats | float:
    if not baseline:
        return 0.0
    labels = np.unravel_index(arms, [own.size for own in baseline])
    return sum(own[places] for own, places in zip(baseline, labels, strict=True))
