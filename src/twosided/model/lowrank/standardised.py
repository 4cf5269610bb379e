"""The cells' means in the sampler's units."""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import kernel
from twosided.model.priors import Priors

LEAST_VARIANCE = 1e-6  # the least variance of a mean, to keep exact rewards within single precision


class SamplerScale(NamedTuple):
    """The sampler's units, in which a reward r is (r − centre) / unit, and the noise's prior."""

    centre: float
    unit: float
    noise: float  # the variance of one reward before the fit; for 0/1 events, at the centre
    repeats: float  # the number of repeated pulls that this estimate of the noise is worth
    binomial: bool
    # If binomial, these are the floor and the ceiling. Otherwise they are the worst and the best
    # cell, each moved in by a standard error, and the floor and ceiling lie beyond them.
    lowest: float
    highest: float
    anchor: float  # a learned link leaves ± this value where it is


class Standardised(NamedTuple):
    """The measured cells, in order of arm. Each value is the mean of `counts` rewards."""

    arms: Ints
    values: Floats
    counts: Floats
    scale: SamplerScale


def of_events(arms: Ints, rates: Floats, counts: Floats, sign: int = 1) -> Standardised:
    """Standardise the rates of 0/1 events, with the average cell's rate as the centre.

    With a negative `sign`, the rates lie from −1 to 0.
    """
    floor = min(sign, 0)
    shares = rates - floor
    pooled = (counts @ shares + 0.5) / (counts.sum() + 1)
    weights = counts / (1 + counts * pooled * (1 - pooled))
    rate = float((weights @ shares + pooled) / (weights.sum() + 1))
    unit, lowest, highest = rate * (1 - rate), -1 / (1 - rate), 1 / rate
    scale = SamplerScale(rate + floor, unit, 1 / unit, 0.0, True, lowest, highest, 0.0)
    return Standardised(arms, (shares - rate) / unit, counts, scale)


def of_measurements(
    arms: Ints,
    means: Floats,
    counts: Floats,
    noise: float,
    repeats: float,
    stated: bool,
    priors: Priors,
) -> Standardised:
    """Standardise the means of any rewards but 0/1 events.

    `noise` is the variance of one reward, with `repeats` degrees of freedom. `stated` says whether
    the user stated it.
    """
    if means.size:
        scale = _scale(means, counts, noise, repeats, stated, priors)
    else:  # a stated noise says nothing yet, as there is no spread to judge by
        scale = _scale(np.zeros(1), np.ones(1), 0.0, 0.0, False, priors)
    return Standardised(arms, (means - scale.centre) / scale.unit, counts, scale)


def _scale(
    averages: Floats, counts: Floats, noise: float, repeats: float, stated: bool, priors: Priors
) -> SamplerScale:
    """Choose the units: the unit is the cells' spread, and the anchors lie in their bulk."""
    size, ranked = averages.size, np.sort(averages)
    thinness, variance = _thinness_and_variance(averages, counts)
    sure = 1.0 if stated else repeats / (repeats + size)
    # While all rewards are equal and no noise is stated, every unit gives the same beliefs.
    unit = math.sqrt(max(variance, noise * (thinness if size > 1 else 1) * sure / 4)) or 1.0
    noise /= unit**2
    if not stated:
        weight, guess = priors.guessed_repeats, priors.guessed_noise**2 / thinness
        if repeats >= 5 or noise:  # repeats that agree closely overrule the guess
            guess = min(guess, noise * (1 + 100 / repeats**2))
        noise, repeats = (weight * guess + repeats * noise) / (weight + repeats), weight + repeats
    noise = float(max(noise, LEAST_VARIANCE))
    low, high = ranked.item(size // 5), ranked.item(-1 - size // 5)
    centre, anchor = (low + high) / 2, max((high - low) / 2 / unit, 0.1)
    ends = _ends(averages, counts, centre, unit, noise, anchor)
    return SamplerScale(centre, unit, noise, float(repeats), False, *ends, anchor)


@kernel
def _thinness_and_variance(averages: Floats, counts: Floats) -> tuple[float, float]:
    """Return the mean of 1 / count, and the variance of the averages."""
    thinness = total = squares = 0.0
    for entry in range(counts.size):
        thinness, total = thinness + 1 / counts[entry], total + averages[entry]
    for average in averages:
        squares += (average - total / counts.size) ** 2
    return thinness / counts.size, squares / counts.size


@kernel
def _ends(
    averages: Floats, counts: Floats, centre: float, unit: float, noise: float, anchor: float
) -> tuple[float, float]:
    """Return `SamplerScale.lowest` and `SamplerScale.highest`."""
    lowest, highest = -anchor, anchor
    for entry in range(counts.size):
        value, error = (averages[entry] - centre) / unit, math.sqrt(noise / counts[entry])
        lowest, highest = min(lowest, value + error), max(highest, value - error)
    return lowest, highest
