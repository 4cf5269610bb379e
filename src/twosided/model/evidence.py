"""The weighed record in the model's units, and indexed for the sampler."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.compiled import kernel
from twosided.model.priors import Priors
from twosided.model.record import ARM
from twosided.model.worth.course import Levels
from twosided.model.worth.kinds import EVENTS
from twosided.model.worth.outcome import Worth

LEAST_VARIANCE = 1e-6  # of an average, which keeps noise-free rewards within single precision
FAR = 1e4  # the ceiling of counts and amounts, in their means, which makes the link an exponential


class Scale(NamedTuple):
    """A reward r is (r − origin − centre) / unit to the model."""

    origin: float
    centre: float
    unit: float
    noise: float  # the variance of one reward before the fit; for 0/1 events, at the centre
    repeats: float  # how many repeated pulls that is worth
    binomial: bool  # or a count or an amount, whose variance also grows with its mean
    # If binomial, these are the floor and the ceiling. Otherwise they are the worst and the best
    # cell, each moved in by a standard error, and the floor and ceiling lie beyond them.
    lowest: float
    highest: float
    anchor: float  # a learned link leaves ± this value where it is


class Evidence(NamedTuple):
    """An entry is a cell in one period. Cell c is arms[c], and has entries edges[c:c + 2]."""

    arms: Ints
    edges: Ints
    cells: Ints
    periods: Ints
    values: Floats
    counts: Floats
    by_period: Ints  # the entries in order of period,
    period_edges: Ints  # and where each period starts among them
    scale: Scale
    period_sd: float  # the median of its prior,
    period_doubt: float  # and the sd of its logarithm
    period_shares: Floats  # of each period's level in the one that beliefs are about
    shared_sd: float  # of an error that all cells share


def gather(worth: Worth, told: bool, priors: Priors) -> Evidence:
    """`told` says whether the noise was stated."""
    scale = _proportional(worth) if worth.kind.sign else _measured(worth, told, priors)
    values = (worth.averages - scale.centre) / scale.unit
    arms, edges, cells, periods, order, starts = _indexed(worth.keys)
    unit = 1.0 if scale.binomial else scale.unit
    levels = worth.levels or Levels(priors.period * unit, priors.doubt, np.ones(starts.size - 1), 0)
    shared = math.sqrt(levels.variance + worth.shared) / unit
    rest = max(levels.sd / unit, LEAST_VARIANCE**0.5), levels.doubt, levels.shares, shared
    return Evidence(arms, edges, cells, periods, values, worth.weights, order, starts, scale, *rest)


@kernel
def _indexed(keys: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]:
    """The whole numbers of `Evidence`."""
    arms, edges = np.empty(keys.size, np.int64), np.empty(keys.size + 1, np.int64)
    cells, periods = np.empty(keys.size, np.int64), np.empty(keys.size, np.int64)
    size = latest = 0
    for entry in range(keys.size):
        arm, periods[entry] = keys[entry] // ARM, keys[entry] % ARM // 2
        if size == 0 or arms[size - 1] != arm:
            arms[size], edges[size], size = arm, entry, size + 1
        cells[entry], latest = size - 1, max(latest, periods[entry])
    edges[size] = keys.size
    order, starts = np.empty(keys.size, np.int64), np.zeros(latest + 3, np.int64)
    for period in periods:  # a counting sort, which moves each start to its place as it fills
        starts[period + 2] += 1
    for place in range(2, starts.size):
        starts[place] += starts[place - 1]
    for entry in range(keys.size):
        order[starts[periods[entry] + 1]] = entry
        starts[periods[entry] + 1] += 1
    return arms[:size], edges[: size + 1], cells, periods, order, starts[:-1]


def _proportional(worth: Worth) -> Scale:
    """The centre is the average cell's mean, and the latent scale is log odds or a logarithm."""
    origin, counts, sign, noise = worth.origin, worth.counts, worth.kind.sign, worth.noise
    if worth.kind.name == EVENTS or not (worth.averages + origin).any():
        floor = min(sign, 0)
        rates = worth.averages + (origin - floor)
        pooled = (counts @ rates + 0.5) / (counts.sum() + 1)
        weights = counts / (1 + counts * pooled * (1 - pooled))
        rate = float((weights @ rates + pooled) / (weights.sum() + 1))
        unit, ends = rate * (1 - rate), (-1 / (1 - rate), 1 / rate)
        return Scale(origin, rate + floor - origin, unit, 1 / unit, 0.0, True, *ends, 0.0)
    means = np.maximum(sign * (worth.averages + origin), 0)
    dispersion = noise.variance * (1 + 2 / max(noise.repeats - 2, 1))  # the variance of Student's t
    weights = counts / (dispersion + counts * (counts @ means) / counts.sum())
    unit, ends = float(weights @ means / weights.sum()), (-1.0, FAR) if sign > 0 else (-FAR, 1.0)
    return Scale(origin, sign * unit - origin, unit, dispersion / unit, 0.0, True, *ends, 0.0)


def _measured(worth: Worth, told: bool, priors: Priors) -> Scale:
    """The unit is the spread of the entries' averages, and the anchors lie in their bulk."""
    averages, counts, (noise, repeats) = worth.averages, worth.counts, worth.noise
    if not averages.size:  # a told noise level says nothing yet, as there is no spread to judge by
        averages, counts, told = np.zeros(1), np.ones(1), False
    size, ranked = averages.size, np.sort(averages)
    thinness, variance = _thinness_and_variance(averages, counts)
    sure = 1.0 if told else repeats / (repeats + size)
    # While all rewards are equal and no noise is told, every unit gives the same beliefs.
    unit = math.sqrt(max(variance, noise * (thinness if size > 1 else 1) * sure / 4)) or 1.0
    noise /= unit**2
    if not told:
        weight, guess = priors.guessed_repeats, priors.guessed_noise**2 / thinness
        if repeats >= 5 or noise:  # repeats that agree closely overrule the guess
            guess = min(guess, noise * (1 + 100 / repeats**2))
        noise, repeats = (weight * guess + repeats * noise) / (weight + repeats), weight + repeats
    noise = max(noise, LEAST_VARIANCE)
    low, high = ranked.item(size // 5), ranked.item(-1 - size // 5)
    centre, anchor = (low + high) / 2, max((high - low) / 2 / unit, 0.1)
    ends = _ends(averages, counts, centre, unit, noise, anchor)
    return Scale(worth.origin, centre, unit, noise, float(repeats), False, *ends, anchor)


@kernel
def _thinness_and_variance(averages: Floats, counts: Floats) -> tuple[float, float]:
    """The mean of 1 / count, and the variance of the averages."""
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
    """`Scale.lowest` and `Scale.highest`."""
    lowest, highest = -anchor, anchor
    for entry in range(counts.size):
        value, error = (averages[entry] - centre) / unit, math.sqrt(noise / counts[entry])
        lowest, highest = min(lowest, value + error), max(highest, value - error)
    return lowest, highest
