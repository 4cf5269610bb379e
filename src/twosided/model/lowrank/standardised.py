"""The cells' means in the sampler's units.

The sampler's link is a logistic curve from a *floor* to a *ceiling* (`link.py`). A *repeat* is a
degree of freedom for the noise's variance.
"""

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
    event_rates = rates - floor
    pooled_rate = (counts @ event_rates + 0.5) / (counts.sum() + 1)
    weights = counts / (1 + counts * pooled_rate * (1 - pooled_rate))
    rate = float((weights @ event_rates + pooled_rate) / (weights.sum() + 1))
    unit, lowest, highest = rate * (1 - rate), -1 / (1 - rate), 1 / rate
    scale = SamplerScale(
        centre=rate + floor,
        unit=unit,
        noise=1 / unit,
        repeats=0.0,
        binomial=True,
        lowest=lowest,
        highest=highest,
        anchor=0.0,
    )
    return Standardised(arms, (event_rates - rate) / unit, counts, scale)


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
        scale = _scale(
            np.zeros(1), np.ones(1), noise=0.0, repeats=0.0, noise_is_stated=False, priors=priors
        )
    return Standardised(arms, (means - scale.centre) / scale.unit, counts, scale)


def _scale(
    averages: Floats,
    counts: Floats,
    noise: float,
    repeats: float,
    noise_is_stated: bool,
    priors: Priors,
) -> SamplerScale:
    """Choose the units: the unit is the cells' spread, and the anchors lie in their bulk."""
    size, sorted_means = averages.size, np.sort(averages)
    mean_inverse_count, variance = _mean_inverse_count_and_variance(averages, counts)
    noise_reliability = 1.0 if noise_is_stated else repeats / (repeats + size)
    # While all rewards are equal and no noise is stated, every unit gives the same beliefs.
    least_variance = noise * (mean_inverse_count if size > 1 else 1) * noise_reliability / 4
    unit = math.sqrt(max(variance, least_variance)) or 1.0
    noise /= unit**2
    if not noise_is_stated:
        weight, guess = priors.guessed_repeats, priors.guessed_noise**2 / mean_inverse_count
        if repeats >= 5 or noise:  # repeats that agree closely overrule the guess
            guess = min(guess, noise * (1 + 100 / repeats**2))
        noise, repeats = (weight * guess + repeats * noise) / (weight + repeats), weight + repeats
    noise = float(max(noise, LEAST_VARIANCE))
    low, high = sorted_means.item(size // 5), sorted_means.item(-1 - size // 5)
    centre, anchor = (low + high) / 2, max((high - low) / 2 / unit, 0.1)
    lowest, highest = _ends(averages, counts, centre, unit, noise, anchor)
    return SamplerScale(
        centre,
        unit,
        noise,
        float(repeats),
        binomial=False,
        lowest=lowest,
        highest=highest,
        anchor=anchor,
    )


@kernel
def _mean_inverse_count_and_variance(averages: Floats, counts: Floats) -> tuple[float, float]:
    """Return the mean of 1 / count, and the variance of the averages."""
    inverse_counts = total = squares = 0.0
    for entry in range(counts.size):
        inverse_counts, total = inverse_counts + 1 / counts[entry], total + averages[entry]
    for average in averages:
        squares += (average - total / counts.size) ** 2
    return inverse_counts / counts.size, squares / counts.size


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
