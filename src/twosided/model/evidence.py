"""The record in the model's units, and indexed for the sampler."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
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
    arms, periods = np.divmod(record.keys, PERIODS)
    starts = np.ones(arms.size + 1, bool)
    starts[1:-1] = arms[1:] != arms[:-1]
    edges, floor = np.flatnonzero(starts), record.event_floor()
    # No 0/1 event has an sd above ½, and one without noise is a measurement.
    if floor is None or (told or 0) > 0.5 or (told == 0 and not record.totals[SQUARES]):
        scale = _measured(record, told, priors)
    else:
        scale = _events(record, floor)
    values = (record.averages - scale.centre) / scale.unit
    order = periods.argsort(kind="stable")
    by_period = order, periods[order].searchsorted(np.arange(periods.max(initial=0) + 2))
    cells = starts[:-1].cumsum() - 1
    return Evidence(
        arms[edges[:-1]], edges, cells, periods, values, record.counts, *by_period, scale
    )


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
    origin, squares, repeats = record.totals[[ORIGIN, SQUARES, REPEATS]].tolist()
    size, ranked = averages.size, np.sort(averages)
    thinness, offsets = float((1 / counts).sum()) / size, averages - ranked.sum() / size
    spread = (float(offsets @ offsets) + squares * thinness / (repeats + size)) / size
    # While all rewards are equal and no noise is told, every unit gives the same beliefs.
    unit = max(math.sqrt(spread), (told or 0) * math.sqrt(thinness) / 2) or 1.0
    if told is None:
        weight, guess = priors.guessed_repeats, priors.guessed_noise**2 / thinness
    else:
        weight, guess = priors.told_repeats, (told / unit) ** 2
    noise = max((weight * guess + squares / unit**2) / (weight + repeats), LEAST_VARIANCE)
    low, high = ranked[[size // 5, -1 - size // 5]].tolist()
    centre, anchor = (low + high) / 2, max((high - low) / 2 / unit, 0.1)
    values, errors = (averages - centre) / unit, np.sqrt(noise / counts)
    lowest = float((values + errors).min(initial=-anchor))
    highest = float((values - errors).max(initial=anchor))
    return Scale(origin, centre, unit, noise, weight + repeats, False, lowest, highest, anchor)
