"""Kalman filters for cells that are measured again and again. `drift.py` has the model.

Each runs many cases of the variances at once, along the first axis.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. A *case* is one set of values of the variance
parameters, and many cases are computed at once. A *jump* is a period in which all cells' means
change at once.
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
    series: Series, overdispersion: Floats, drift: Floats, jump_variance: float, steady_levels: bool
) -> Filtered:
    """Filter all cells together, period by period, and return the likelihood of each case.

    Each period's level is a free parameter, so only the contrasts within a period count.
    `jump_variance` is the variance of a jump of all cells, or 0 for none.

    The cells' errors are taken as independent, but for a part that they all share. With
    `steady_levels`, a level is instead expected to vary as the earlier ones did, so that the fall
    of a cell with all the traffic tells too.
    """
    steady_levels &= jump_variance > 0  # which gives the first guess of how levels vary
    cases, size, periods = drift.size, series.cells[-1] + 1, series.times.max() + 1
    means, variances = np.zeros((2, cases, size))
    (costs, squares, level), (levels, jumps) = np.zeros((3, cases)), np.zeros((2, periods))
    level_variances, was_measured = np.full(periods, np.inf), np.zeros(size, bool)
    steps = drift[:, None] * series.scales[np.flatnonzero(np.diff(series.cells, prepend=-1))]
    efficiencies, contrasts, last_time = np.ones(series.cells.size), 0, 0
    order, level_sums, periods_passed = series.times.argsort(kind="stable"), np.zeros(cases), 0
    # The squares of the levels about their mean, after a guess.
    level_squares = [jump_variance / FORGETTING]
    for period_entries in np.split(order, np.flatnonzero(np.diff(series.times[order])) + 1):
        time, cells = series.times[period_entries[0]], series.cells[period_entries]
        variances += steps * (time - last_time)
        noise = series.variances[period_entries] + overdispersion[:, None]
        has_history = was_measured[cells]
        innovations = series.values[period_entries] - means[:, cells]
        prior_variances = variances[:, cells].clip(0)
        level_variance = np.zeros(cases)
        if has_history.any():
            level_prior = (
                (level_sums / periods_passed, np.mean(level_squares)) if steady_levels else None
            )
            update = _innovations(
                innovations[:, has_history], (prior_variances + noise)[:, has_history], level_prior
            )
            if jump_variance:
                update_with_jump = _innovations(
                    innovations[:, has_history],
                    (prior_variances + noise + jump_variance)[:, has_history],
                    level_prior,
                )
                update_with_jump[0] += JUMP_COST
                jumped = update_with_jump[0] + update_with_jump[1] < update[0] + update[1]
                update = np.where(jumped, update_with_jump, update)
                variances += jump_variance * jumped[:, None]
                prior_variances += jump_variance * jumped[:, None]
                jumps[time] = FORGETTING * jump_variance * jumped[0]
            cost, square, level, level_variance, free_level = update
            level_squares.append(
                0.0 if jumps[time] else (free_level[0] - level_sums[0] / periods_passed) ** 2
            )
            costs, squares = costs + cost, squares + square
            # A free level uses up one degree of freedom.
            contrasts += has_history.sum() if steady_levels else has_history.sum() - 1
            level_variances[time] = level_variance[0]
            efficiencies[period_entries[has_history]] = (
                1 - level_variance[0] / (prior_variances + noise)[0, has_history]
            )
            efficiencies[period_entries[has_history]] /= 1 - 1 / max(was_measured.sum(), 2)
        elif not was_measured.any():
            level_variances[time] = 1 / (1 / noise[0]).sum()
        levels[time], was_measured[cells], last_time = level[0], True, time
        level_sums, periods_passed = level_sums + level, periods_passed + 1
        # The level's error enters each cell by its gain. Only what differs between cells counts.
        gains = np.where(has_history, prior_variances / (prior_variances + noise), 1)
        count = was_measured.sum()
        mean_gain = gains.sum(axis=1, keepdims=True) / count
        level_error = level_variance[:, None] * count / max(count - 1, 1)
        means[:, cells] += gains * (innovations - level[:, None])
        variances[:, cells] = gains * (noise + (gains - 2 * mean_gain) * level_error)
        variances += mean_gain**2 * level_error
    efficiencies = efficiencies.clip(1e-9, 1)
    return Filtered(
        costs, squares, contrasts, levels, level_variances, jumps.cumsum(), efficiencies
    )


def _innovations(
    innovations: Floats, variances: Floats, level_prior: tuple[Floats, Any] | None
) -> Floats:
    """Return five rows that describe one period, from its cells' forecast errors.

    They are the log determinant, the sum of squares, the level, the level's variance, and the level
    as it would be without a prior. `level_prior` is the mean and variance of that prior, if there
    is one.
    """
    precisions = 1 / variances
    level_variance = 1 / precisions.sum(axis=1)
    level = free_level = level_variance * (precisions * innovations).sum(axis=1)
    squares = (precisions * (innovations - level[:, None]) ** 2).sum(axis=1)
    costs = np.log(variances).sum(axis=1) - np.log(level_variance)
    if level_prior:
        deviation, total_variance = free_level - level_prior[0], level_variance + level_prior[1]
        costs, squares = costs + np.log(total_variance), squares + deviation**2 / total_variance
        level = free_level - deviation * level_variance / total_variance
        level_variance = level_variance * level_prior[1] / total_variance
    return np.array([costs, squares, level, level_variance, free_level])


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
    jump_variances = np.diff(jumps[times], prepend=0)
    step_variances = drift * series.scales * np.diff(times, prepend=0) + jump_variances
    means, variances = np.tile(values, (len(drift), 1)), noise.copy()
    forecasts, forecast_variances = means.copy(), np.full(noise.shape, np.inf)
    entries_by_step = [firsts[lengths > step] + step for step in range(1, lengths.max())]
    for step_entries in entries_by_step:
        forecasts[:, step_entries] = expected = means[:, step_entries - 1]
        forecast_variances[:, step_entries] = prior_variances = (
            variances[:, step_entries - 1] + step_variances[:, step_entries]
        )
        gains = prior_variances / (prior_variances + noise[:, step_entries])
        means[:, step_entries] = expected + gains * (values[step_entries] - expected)
        variances[:, step_entries] = gains * noise[:, step_entries]
    gains, later_discounts = variances / noise, np.ones(noise.shape)
    for step_entries in reversed(entries_by_step):
        smoother_gains = variances[:, step_entries - 1] / forecast_variances[:, step_entries]
        means[:, step_entries - 1] += smoother_gains * (
            means[:, step_entries] - forecasts[:, step_entries]
        )
        later_discounts[:, step_entries - 1] = later_discounts[:, step_entries] * (
            1 - gains[:, step_entries]
        )
    forecast_variances[:, firsts] = 0
    totals, lasts = factor * (forecast_variances + noise), firsts + lengths - 1
    costs = np.log(totals) + (values - forecasts) ** 2 / totals
    costs[:, firsts] = 0
    later_drift = drift * series.scales[lasts] * (jumps.size - 1 - times[lasts])
    return Smoothed(
        means=means[:, lasts],
        variances=factor * (variances[:, lasts] + later_drift + jumps[-1] - jumps[times[lasts]]),
        steady=factor / np.add.reduceat(1 / noise, firsts, axis=1),
        costs=np.add.reduceat(costs, firsts, axis=1),
        shares=gains * later_discounts,
        moves=means[:, lasts[cells]] - means,
        forecasts=forecasts,
        forecast_variances=factor * forecast_variances,
    )
