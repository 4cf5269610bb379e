"""Kalman filters for cells that are measured again and again. `drift.py` has the model.

Each runs many cases of the variances at once, along the first axis.
"""

from typing import Any, NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.rows.effects import cells_of

JUMP_COST = 10.0  # −2 log of the odds that all cells start anew in a given period
# After a jump, the smoother takes its variance as this many times larger. Cells jump together with
# their labels, so the past says even less than it seems to.
FORGETTING = 8.0


class Series(NamedTuple):
    """The entries on a link's scale, with their sampling variances, sorted by cell and time."""

    cells: Ints
    times: Ints
    values: Floats
    variances: Floats
    scales: Floats  # the factor on the variance of the steps of the entry's cell
    efficiencies: Floats  # the share of the entry's weight that compares it with other cells

    def where(self, chosen: np.ndarray) -> "Series":
        return Series(cells_of(self.cells[chosen]), *(column[chosen] for column in self[1:]))


class Filtered(NamedTuple):
    """The results of `joint_filter`.

    Each case's −2 log likelihood is `costs` + `squares`. The other fields are for the first case.
    """

    costs: Floats  # log determinants, and the penalties for jumps
    squares: Floats  # the sum of the squared standardised innovations
    contrasts: int  # the degrees of freedom of `squares`
    levels: Floats  # each period's estimated level
    level_variances: Floats  # their variances; ∞ where nothing links a period to earlier ones
    jumps: Floats  # for each period, the variance that all jumps up to it have added
    efficiencies: Floats  # as in `Series`


class Smoothed(NamedTuple):
    """The results of `cell_smoother`.

    The first four fields have a value for each cell, and refer to the last period. The others have
    a value for each entry.
    """

    means: Floats
    variances: Floats
    steady: Floats  # the variance that the mean would have without any drift
    costs: Floats  # −2 log likelihood of the cell's own entries
    shares: Floats  # the entry's weight in its cell's mean
    moves: Floats  # how far its cell has moved from the entry's period to the last
    forecasts: Floats  # the forecast of the entry's mean from its cell's earlier entries
    forecast_variances: Floats


def joint_filter(
    series: Series, overdispersion: Floats, drift: Floats, jump: float, steady_levels: bool
) -> Filtered:
    """Filter all cells together, period by period, and return the likelihood of each case.

    Each period's level is a free parameter, so only the contrasts within a period count. `jump` is
    the variance of a jump of all cells, or 0 for none.

    The cells' errors are taken as independent, but for a part that they all share. With
    `steady_levels`, a level is instead expected to vary as the earlier ones did, so that the fall
    of a cell with all the traffic tells too.
    """
    steady_levels &= jump > 0  # which gives the first guess of how levels vary
    cases, size, periods = drift.size, series.cells[-1] + 1, series.times.max() + 1
    means, variances = np.zeros((2, cases, size))
    (costs, squares, level), (levels, jumps) = np.zeros((3, cases)), np.zeros((2, periods))
    level_variances, seen = np.full(periods, np.inf), np.zeros(size, bool)
    steps = drift[:, None] * series.scales[np.flatnonzero(np.diff(series.cells, prepend=-1))]
    efficiencies, contrasts, last = np.ones(series.cells.size), 0, 0
    order, level_sums, passed = series.times.argsort(kind="stable"), np.zeros(cases), 0
    shifts = [jump / FORGETTING]  # the squares of the levels about their mean, after a guess
    for now in np.split(order, np.flatnonzero(np.diff(series.times[order])) + 1):
        time, cells = series.times[now[0]], series.cells[now]
        variances += steps * (time - last)
        noise, known = series.variances[now] + overdispersion[:, None], seen[cells]
        innovations, before = series.values[now] - means[:, cells], variances[:, cells].clip(0)
        level_variance = np.zeros(cases)
        if known.any():
            usual = (level_sums / passed, np.mean(shifts)) if steady_levels else None
            found = _innovations(innovations[:, known], (before + noise)[:, known], usual)
            if jump:
                after = _innovations(
                    innovations[:, known], (before + noise + jump)[:, known], usual
                )
                after[0] += JUMP_COST
                jumped = after[0] + after[1] < found[0] + found[1]
                found = np.where(jumped, after, found)
                variances += jump * jumped[:, None]
                before += jump * jumped[:, None]
                jumps[time] = FORGETTING * jump * jumped[0]
            cost, square, level, level_variance, free = found
            shifts.append(0.0 if jumps[time] else (free[0] - level_sums[0] / passed) ** 2)
            costs, squares = costs + cost, squares + square
            contrasts += known.sum() if steady_levels else known.sum() - 1  # a free level uses one
            level_variances[time] = level_variance[0]
            efficiencies[now[known]] = 1 - level_variance[0] / (before + noise)[0, known]
            efficiencies[now[known]] /= 1 - 1 / max(seen.sum(), 2)
        elif not seen.any():
            level_variances[time] = 1 / (1 / noise[0]).sum()
        levels[time], seen[cells], last = level[0], True, time
        level_sums, passed = level_sums + level, passed + 1
        # The level's error enters each cell by its gain. Only what differs between cells counts.
        gains, count = np.where(known, before / (before + noise), 1), seen.sum()
        typical = gains.sum(axis=1, keepdims=True) / count
        shared = level_variance[:, None] * count / max(count - 1, 1)
        means[:, cells] += gains * (innovations - level[:, None])
        variances[:, cells] = gains * (noise + (gains - 2 * typical) * shared)
        variances += typical**2 * shared
    efficiencies = efficiencies.clip(1e-9, 1)
    return Filtered(
        costs, squares, contrasts, levels, level_variances, jumps.cumsum(), efficiencies
    )


def _innovations(
    innovations: Floats, variances: Floats, usual: tuple[Floats, Any] | None
) -> Floats:
    """Return five rows that describe one period, from its cells' forecast errors.

    They are the log determinant, the sum of squares, the level, the level's variance, and the level
    as it would be without a prior. `usual` is the mean and variance of that prior, if there is one.
    """
    precisions = 1 / variances
    level_variance = 1 / precisions.sum(axis=1)
    level = free = level_variance * (precisions * innovations).sum(axis=1)
    squares = (precisions * (innovations - level[:, None]) ** 2).sum(axis=1)
    costs = np.log(variances).sum(axis=1) - np.log(level_variance)
    if usual:
        away, total = free - usual[0], level_variance + usual[1]
        costs, squares = costs + np.log(total), squares + away**2 / total
        level, level_variance = (
            free - away * level_variance / total,
            level_variance * usual[1] / total,
        )
    return np.array([costs, squares, level, level_variance, free])


def cell_smoother(
    series: Series, factor: Floats, overdispersion: Floats, drift: Floats, jumps: Floats
) -> Smoothed:
    """Smooth each cell's series by itself, once the levels are taken out.

    `factor` multiplies all variances, and `jumps` is as in `Filtered`.
    """
    cells, times, values = series[:3]
    factor, drift = factor[:, None], drift[:, None]
    firsts, lengths = np.flatnonzero(np.diff(cells, prepend=-1)), np.bincount(cells)
    noise = (series.variances + overdispersion[:, None]) / series.efficiencies
    passed = drift * series.scales * np.diff(times, prepend=0) + np.diff(jumps[times], prepend=0)
    means, variances = np.tile(values, (len(drift), 1)), noise.copy()
    forecasts, forecast_variances = means.copy(), np.full(noise.shape, np.inf)
    turns = [firsts[lengths > step] + step for step in range(1, lengths.max())]
    for now in turns:
        forecasts[:, now] = expected = means[:, now - 1]
        forecast_variances[:, now] = before = variances[:, now - 1] + passed[:, now]
        gains = before / (before + noise[:, now])
        means[:, now] = expected + gains * (values[now] - expected)
        variances[:, now] = gains * noise[:, now]
    gains, left = variances / noise, np.ones(noise.shape)
    for now in reversed(turns):
        smoother_gains = variances[:, now - 1] / forecast_variances[:, now]
        means[:, now - 1] += smoother_gains * (means[:, now] - forecasts[:, now])
        left[:, now - 1] = left[:, now] * (1 - gains[:, now])
    forecast_variances[:, firsts] = 0
    totals, lasts = factor * (forecast_variances + noise), firsts + lengths - 1
    costs = np.log(totals) + (values - forecasts) ** 2 / totals
    costs[:, firsts] = 0
    since = drift * series.scales[lasts] * (jumps.size - 1 - times[lasts])
    return Smoothed(
        means=means[:, lasts],
        variances=factor * (variances[:, lasts] + since + jumps[-1] - jumps[times[lasts]]),
        steady=factor / np.add.reduceat(1 / noise, firsts, axis=1),
        costs=np.add.reduceat(costs, firsts, axis=1),
        shares=gains * left,
        moves=means[:, lasts[cells]] - means,
        forecasts=forecasts,
        forecast_variances=factor * forecast_variances,
    )
