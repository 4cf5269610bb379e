"""Kalman filters for cells that are measured again and again. `course.py` has the model."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.compiled import inner, kernel

JUMP_COST = 10.0  # −2 log of the odds that all cells start anew in a given period
FORGETTING = 8.0  # cells jump together with their labels, so the past says even less than it seems


class Series(NamedTuple):
    """Entries in order of cell, and then of time."""

    cells: Ints
    times: Ints
    values: Floats
    variances: Floats


class Filtered(NamedTuple):
    """−2 log likelihood = cost + squares, of that many `innovations`. Arrays are by period."""

    cost: float
    squares: float
    innovations: int
    levels: Floats
    free_levels: Floats  # as they would be without their prior,
    free_variances: Floats  # and how well they are then known
    jumps: Floats  # the variance that all jumps so far have added


@kernel
def together(
    series: Series, order: Ints, wobble: float, drift: float, level: float, jump: float
) -> Filtered:
    """All cells, period by period in that order of the entries, under these four variances.

    The cells' errors are taken as independent, but for a part that they all share.
    """
    cells, times, values, variances = series
    size, periods = cells[-1] + 1, times[order[-1]] + 1
    means, doubts, seen = np.zeros(size), np.zeros(size), np.zeros(size, np.bool_)
    levels, free, free_variances = np.zeros(periods), np.zeros(periods), np.full(periods, np.inf)
    jumps, first, count, known, passed = np.zeros(periods), 0, 0, 0, 0
    cost = squares = usual = clock = 0.0  # a cell's variance is its doubt + clock
    for time in range(periods):
        stop, clock, jumps[time] = first, clock + drift, jumps[time - 1] if time else 0.0
        while stop < order.size and times[order[stop]] == time:
            stop += 1
        if stop == first:
            continue
        now, prior = order[first:stop], level * (1 + 1 / max(passed, 1))
        found = _innovations(series, now, means, doubts, seen, usual, clock + wobble, prior)
        if jump:
            other = _innovations(
                series, now, means, doubts, seen, usual, clock + wobble + jump, prior
            )
            if other[0] + other[1] + JUMP_COST < found[0] + found[1]:
                found, clock, cost = other, clock + jump, cost + JUMP_COST
                jumps[time] += FORGETTING * jump
        cost, squares, precision, pull = cost + found[0], squares + found[1], found[2], found[3]
        unsure = prior / (1 + prior * precision)
        levels[time], gains, fresh = usual + unsure * pull, 0.0, 0.0
        for entry in now:
            cell, noise = cells[entry], variances[entry] + wobble
            gains += (doubts[cell] + clock) / (doubts[cell] + clock + noise) if seen[cell] else 1.0
            count, known, fresh = count + seen[cell], known + (not seen[cell]), fresh + 1 / noise
        if precision or not passed:
            free[time] = usual + pull / precision if precision else 0.0
            free_variances[time] = 1 / (precision or fresh)
        # The level's error enters each cell by its gain. Only what differs between cells counts.
        typical, unsure = gains / known, unsure * known / max(known - 1, 1)
        for entry in now:
            cell, noise = cells[entry], variances[entry] + wobble
            gain = (doubts[cell] + clock) / (doubts[cell] + clock + noise) if seen[cell] else 1.0
            means[cell] += gain * (values[entry] - levels[time] - means[cell])
            doubts[cell] = gain * noise + gain * (gain - 2 * typical) * unsure - clock
            seen[cell] = True
        first, passed, clock = stop, passed + 1, clock + typical * typical * unsure
        usual += (levels[time] - usual) / passed
    return Filtered(cost, squares, count, levels, free, free_variances, jumps)


@inner
def _innovations(
    series: Series,
    now: Ints,
    means: Floats,
    doubts: Floats,
    seen: np.ndarray,
    usual: float,
    added: float,
    prior: float,
) -> tuple[float, float, float, float]:
    """A period's log determinant and sum of squares, and the precision and pull on its level."""
    cost = squares = precision = mean = 0.0
    for entry in now:
        cell = series.cells[entry]
        if seen[cell]:
            own = series.variances[entry]
            variance = max(doubts[cell] + added + own, own)
            surprise = series.values[entry] - usual - means[cell] - mean
            share = 1 / (1 + precision * variance)
            cost, squares = cost + math.log(variance), squares + surprise**2 * share * precision
            mean, precision = mean + share * surprise, precision + 1 / variance
    growth = 1 + prior * precision
    squares += mean * mean * precision / growth
    return cost + math.log(growth), squares, precision, mean * precision


@kernel
def apart(series: Series, jumps: Floats, cases: Floats, by_exposure: bool) -> tuple[Floats, Floats]:
    """Each entry's share in its cell's forecast, and the mean and variance of each forecast.

    The levels are taken out already. A row of `cases` is a factor on all variances, the wobble, the
    drift, the chance of that case if the cell is like the others, and that if it is not.
    """
    cells, times, values, variances = series
    shares, forecasts = np.zeros(cells.size), np.zeros((2, cells[-1] + 1))
    found, first = np.empty((len(cases), 3)), 0
    own = np.empty((len(cases), min(cells.size, jumps.size)))
    for stop in range(1, cells.size + 1):
        if stop < cells.size and cells[stop] == cells[first]:
            continue
        for case in range(len(cases)):
            factor, wobble, drift = cases[case, 0], cases[case, 1], cases[case, 2]
            mean, doubt, cost = values[first], variances[first] + wobble, 0.0
            own[case, 0] = 1
            for entry in range(first + 1, stop):
                before, now = times[entry - 1], times[entry]
                doubt += drift * (now - before) + jumps[now] - jumps[before]
                total, surprise = doubt + variances[entry] + wobble, values[entry] - mean
                own[case, entry - first] = gain = doubt / total
                cost += math.log(factor * total) + surprise**2 / (factor * total)
                mean, doubt = mean + gain * surprise, gain * (variances[entry] + wobble)
            last, left = times[stop - 1], 1.0
            doubt += drift * (jumps.size - last) + jumps[-1] - jumps[last]
            for k in range(stop - first - 1, -1, -1):
                own[case, k], left = own[case, k] * left, left * (1 - own[case, k])
            if by_exposure:
                doubt += _by_exposure(own[case, : stop - first], variances[first:stop], wobble)
            found[case, 0], found[case, 1], found[case, 2] = mean, factor * doubt, cost
        least, alike, unlike = found[:, 2].min(), 0.0, 0.0
        for case in range(len(cases)):
            found[case, 2] = math.exp((least - found[case, 2]) / 2) + 1e-300
            alike += cases[case, 3] * found[case, 2]
            unlike += cases[case, 4] * found[case, 2]
        for case in range(len(cases)):
            found[case, 2] = (alike * cases[case, 3] + found[case, 2] * cases[case, 4]) / (
                alike + unlike
            )
            forecasts[0, cells[first]] += found[case, 2] * found[case, 0]
            for entry in range(first, stop):
                shares[entry] += found[case, 2] * own[case, entry - first]
        for case in range(len(cases)):
            apart = (found[case, 0] - forecasts[0, cells[first]]) ** 2
            forecasts[1, cells[first]] += found[case, 2] * (found[case, 1] + apart)
        first = stop
    return shares, forecasts


@inner
def _by_exposure(shares: Floats, variances: Floats, wobble: float) -> float:
    """Undo what the wobble did to the shares. Returns the variance that this adds."""
    total = added = 0.0
    for k in range(shares.size):
        total += shares[k] * (1 + wobble / variances[k])
    for k in range(shares.size):
        new = shares[k] * (1 + wobble / variances[k]) / total
        added += (new * new - shares[k] * shares[k]) * (variances[k] + wobble)
        shares[k] = new
    return max(added, 0.0)
