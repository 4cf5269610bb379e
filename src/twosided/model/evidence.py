"""The record in the model's units, and indexed for the sampler."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.compiled import kernel
from twosided.model.priors import Priors
from twosided.model.record import ORIGIN, PERIODS, REPEATS, SQUARES, Record

LEAST_VARIANCE = 1e-6  # of an average, which keeps noise-free rewards within single precision


class Scale(NamedTuple):
    """A reward r is (r − origin − centre) / unit to the model."""

    origin: float
    centre: float
    unit: float
    noise: float  # the variance of one reward before the fit; for 0/1 events, at the centre
    repeats: float  # how many repeated pulls that is worth
    binomial: bool
    # For 0/1 events these are the floor and the ceiling. Otherwise they are the worst and the best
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


def gather(record: Record, told: float | None, priors: Priors) -> Evidence:
    floor = record.event_floor()
    # No 0/1 event has an sd above ½, and one without noise is a measurement.
    if floor is None or (told or 0) > 0.5 or (told == 0 and not record.totals[SQUARES]):
        scale = _measured(record, told, priors)
    else:
        scale = _events(record, floor)
    values = (record.averages - scale.centre) / scale.unit
    arms, edges, cells, periods, order, starts = _indexed(record.keys)
    return Evidence(arms, edges, cells, periods, values, record.counts, order, starts, scale)


@kernel
def _indexed(keys: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]:
    """The whole numbers of `Evidence`."""
    arms, edges = np.empty(keys.size, np.int64), np.empty(keys.size + 1, np.int64)
    cells, periods = np.empty(keys.size, np.int64), np.empty(keys.size, np.int64)
    size = latest = 0
    for entry in range(keys.size):
        arm, periods[entry] = keys[entry] // PERIODS, keys[entry] % PERIODS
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


def _events(record: Record, floor: float) -> Scale:
    """The centre is the average cell's rate, and the unit makes the latent scale log odds."""
    origin, counts = float(record.totals[ORIGIN]), record.counts
    rates = record.averages + (origin - floor)
    pooled = (counts @ rates + 0.5) / (counts.sum() + 1)
    weights = counts / (1 + counts * pooled * (1 - pooled))
    rate = float((weights @ rates + pooled) / (weights.sum() + 1))
    unit, ends = rate * (1 - rate), (-1 / (1 - rate), 1 / rate)
    return Scale(origin, rate + floor - origin, unit, 1 / unit, 0.0, True, *ends, 0.0)


def _measured(record: Record, told: float | None, priors: Priors) -> Scale:
    """The unit is the spread of the entries' averages, and the anchors lie in their bulk."""
    averages, counts = record.averages, record.counts
    if not averages.size:  # a told noise level says nothing yet, as there is no spread to judge by
        averages, counts, told = np.zeros(1), np.ones(1), None
    origin, squares, repeats = map(record.totals.item, (ORIGIN, SQUARES, REPEATS))
    size, ranked = averages.size, np.sort(averages)
    thinness, variance = _thinness_and_variance(averages, counts)
    spread = variance + squares * thinness / (repeats + size) / size
    # While all rewards are equal and no noise is told, every unit gives the same beliefs.
    unit = max(math.sqrt(spread), (told or 0) * math.sqrt(thinness) / 2) or 1.0
    if told is None:
        weight, guess = priors.guessed_repeats, priors.guessed_noise**2 / thinness
    else:
        weight, guess = priors.told_repeats, (told / unit) ** 2
    noise = max((weight * guess + squares / unit**2) / (weight + repeats), LEAST_VARIANCE)
    low, high = ranked.item(size // 5), ranked.item(-1 - size // 5)
    centre, anchor = (low + high) / 2, max((high - low) / 2 / unit, 0.1)
    ends = _ends(averages, counts, centre, unit, noise, anchor)
    return Scale(origin, centre, unit, noise, weight + repeats, False, *ends, anchor)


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
