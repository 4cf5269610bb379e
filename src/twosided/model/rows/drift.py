"""What a cell's periods say about its next one, by a local-level state-space model.

    entry = the cell's mean in that period + the period's level + overdispersion + sampling error

The mean drifts by a random walk, and now and then all cells jump. The sizes of the drift and of the
noise are weighed together, on a grid of cases, by how well they predict each period's contrasts
from the periods before it. The levels are free, so a shift that all cells share is no drift.

Each entry is then moved by as much as its cell has moved since. The models that follow can take the
moved entries as those of a steady cell, whose mean has one further error.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. A *case* is one set of values of the variance
parameters, and many cases are computed at once. A *size* is here an sd, and an *odd* cell is one
that varies more than the others.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.model.priors import Priors
from twosided.model.rows.effects import chances, group_means
from twosided.model.rows.kalman import Filtered, Series, Smoothed, cell_smoother, joint_filter

MOST_ENTRIES = 10_000  # the most entries to learn the sizes from, and to filter at once
# The most sizes of one variance on the grid of cases, and the posterior probability below which a
# case is dropped.
MOST_SIZES, NEGLIGIBLE = 14, 1e-3
GOOD_AND_BAD_DAYS = 0.6  # the prior probability that periods differ in level
SURE = 0.9  # the posterior probability from which overdispersion or drift is reported
MUCH = 0.25  # a move is large from this share of the sd of the cells' means
IMPLAUSIBLE = 0.1  # the likelihood ratio below which a size of overdispersion is ruled out


class Drift(NamedTuple):
    """The fitted model of drift. Its means and variances are on the scale of the series."""

    series: Series  # the entries, less the periods' levels
    cells: Smoothed  # the smoother's results, averaged over the cases
    steps: Floats  # the variance of each cell's next step
    factor: float  # the learned factor on the sampling variances, unless they were known
    overdispersion: float  # the posterior mean of the variance of cell × period effects
    plausible: float  # the largest such variance that the entries do not speak against
    drifts: bool  # whether cells have surely moved, and by much beside their differences
    overdispersed: bool
    faded: int | None  # a cell that leads over all periods together, and has fallen
    level_shares: Floats  # each period's weight in the forecast of the next level
    level_variance: float  # that forecast's variance, were all periods' levels known exactly

    @property
    def errors(self) -> Floats:
        """The variance that drift adds to each cell's mean in the last period."""
        return np.maximum(self.cells.variances - self.cells.steady, 0)


class _Cases(NamedTuple):
    """A grid of values of the variances, with a probability for each."""

    factor: Floats  # multiplies all variances
    overdispersion: Floats
    drift: Floats  # the variance of one step of the random walk
    chance: Floats  # the case's probability for a cell that is like the others
    odd_chance: Floats  # its prior weight for a cell that varies more than the others

    def where(self, chosen: np.ndarray) -> "_Cases":
        return _Cases._make(column[chosen] for column in self)


def drift_of(series: Series, unit: float, freedom: float, priors: Priors) -> Drift:
    """Fit the model of drift to the series.

    `unit` is the size of a large effect. `freedom` has the degrees of freedom of the sampling
    variances, and is 0 if only the changes between periods show them.
    """
    cases, plausible, jump_variance = _posterior_of_cases(_sample(series), unit, freedom, priors)
    best_case = cases.where(cases.chance.argmax(0, keepdims=True))
    filtered = joint_filter(
        series, best_case.overdispersion, best_case.drift, jump_variance, priors.steady_levels
    )
    series = series._replace(
        values=series.values - filtered.levels[series.times], efficiencies=filtered.efficiencies
    )
    likely_cases = cases.where((cases.chance > NEGLIGIBLE) | (cases.odd_chance > 0))
    cells, steps = _averaged_smoother(series, likely_cases, filtered.jumps)
    moved_much, fallen_leader = _changes(series, cells, best_case)
    is_sure = bool(filtered.jumps[-1] or cases.chance @ (cases.drift > 0) > SURE)
    level_shares, level_variance = _next_level(filtered, best_case.factor[0], 3 * unit, priors)
    return Drift(
        series,
        cells,
        steps,
        factor=float(cases.chance @ cases.factor),
        overdispersion=float(cases.chance @ (cases.factor * cases.overdispersion)),
        plausible=plausible,
        drifts=moved_much and (is_sure or fallen_leader is not None),
        overdispersed=bool(cases.chance @ (cases.overdispersion > 0) > SURE),
        faded=fallen_leader,
        level_shares=level_shares,
        level_variance=level_variance,
    )


def _changes(series: Series, cells: Smoothed, best_case: _Cases) -> tuple[bool, int | None]:
    """Return whether the cells have moved by much, and the leading cell if it has since fallen."""
    weights = series.efficiencies / (series.variances + best_case.overdispersion)
    cell_weights = np.bincount(series.cells, weights)
    overall_means = group_means(series.cells, series.values, weights)
    leader = int(np.argmax(overall_means - 2 * np.sqrt(best_case.factor / cell_weights)))
    fall = overall_means - cells.means
    typical_fall = np.median(np.delete(fall, leader)) if fall.size > 1 else 0
    large_move = MUCH * cells.means.std()
    has_fallen = fall[leader] - typical_fall > max(
        2 * math.sqrt(cells.variances[leader]), large_move
    )
    return bool(fall.std() > large_move), leader if has_fallen else None


def _posterior_of_cases(
    series: Series, unit: float, freedom: float, priors: Priors
) -> tuple[_Cases, float, float]:
    """Return the cases with their posterior, `Drift.plausible`, and the variance of a jump."""
    cells, periods = series.cells[-1] + 1, np.unique(series.times).size
    contrasts = max(series.cells.size - cells - periods + 1, 0)
    # Few contrasts lower the prior chance of any drift.
    evidence_factor = contrasts / (contrasts + 2)
    if freedom:
        cases = _prior(
            series, unit, evidence_factor * priors.overdispersion, evidence_factor * priors.drift
        )
    else:
        cases = _prior_of_shares(series, evidence_factor * priors.drift_of_single_rows)
    precisions = np.bincount(series.cells, 1 / series.variances)
    means = np.bincount(series.cells, series.values / series.variances) / precisions
    jump_variance = max(2 * (means.var() - np.mean(1 / precisions)), (unit / 4) ** 2)
    if contrasts <= cells or priors.drift <= 0:
        jump_variance = 0.0

    filtered = joint_filter(
        series, cases.overdispersion, cases.drift, jump_variance, priors.steady_levels
    )
    factor, deviance = cases.factor, filtered.costs + filtered.squares
    if math.isfinite(freedom):  # the factor on all variances is integrated out
        factor = (freedom + filtered.squares + 1e-9) / (freedom + max(filtered.contrasts, 1))
        factor = factor if filtered.contrasts else cases.factor
        deviance = filtered.costs + (freedom + filtered.contrasts) * np.log(factor)
    chance = chances(np.log(cases.chance) - deviance / 2)
    sizes = np.column_stack([cases.overdispersion, cases.drift])
    best_variances = sizes[chance.argmax()]
    varies_more = (sizes >= best_variances).all(axis=1) & (sizes > 2 * best_variances).any(axis=1)
    overdispersions, places = np.unique(cases.overdispersion, return_inverse=True)
    likelihoods = np.bincount(places, chance) / np.bincount(places, cases.chance)
    plausible = overdispersions[likelihoods >= IMPLAUSIBLE * likelihoods.max()].max() * (
        chance @ factor
    )
    learned = cases._replace(
        factor=np.where(chance < NEGLIGIBLE, chance @ factor, factor) if freedom else factor,
        chance=chance,
        odd_chance=priors.odd_cell * evidence_factor * cases.chance * varies_more,
    )
    return learned, float(plausible) if evidence_factor else math.inf, float(jump_variance)


def _prior(
    series: Series, unit: float, overdispersion_chance: float, drift_chance: float
) -> _Cases:
    """Return the prior over the cases, given the chances of any overdispersion and any drift."""
    least_sd = min(math.sqrt(np.quantile(series.variances, 0.1)), unit / 2) / 3
    overdispersion_sds = _sd_grid(least_sd, unit, 2**0.5, overdispersion_chance, unit)
    drift_sds = _sd_grid(
        least_sd / np.unique(series.times).size ** 0.5, unit / 2, 2, drift_chance, unit / 3
    )
    return _all_combinations(overdispersion_sds, drift_sds)


def _prior_of_shares(series: Series, drift_chance: float) -> _Cases:
    """Return the prior over the cases where only the changes between periods show the noise.

    Any share of those changes may then be drift.
    """
    typical_sd = math.sqrt(np.median(series.variances / series.scales))
    least_sd = typical_sd / 3 / np.unique(series.times).size ** 0.5
    # Overdispersion can be told from sampling error only if the entries differ in size.
    sizes_differ = np.ptp(series.variances / series.scales) > 1e-9 * typical_sd**2
    overdispersion_sds = _sd_grid(
        typical_sd / 3, 3 * typical_sd, 2, 0.3 if sizes_differ else 0.0, math.inf
    )
    return _all_combinations(
        overdispersion_sds, _sd_grid(least_sd, 20 * typical_sd, 2**0.5, drift_chance, math.inf)
    )


def _all_combinations(overdispersion_sds: Floats, drift_sds: Floats) -> _Cases:
    """Return a case for every combination of an sd of overdispersion and an sd of drift."""
    overdispersion, drift = (
        np.reshape(np.meshgrid(overdispersion_sds[0], drift_sds[0]), (2, -1)) ** 2
    )
    chance = np.outer(drift_sds[1], overdispersion_sds[1]).ravel()
    return _Cases(np.ones(chance.size), overdispersion, drift, chance, 0 * chance)


def _sd_grid(least: float, most: float, step: float, chance: float, usual: float) -> Floats:
    """Return two rows: sds, which are 0 and a geometric series, and their prior probabilities.

    Those above 0 have the probability `chance` together. Little of it lies above `usual` / 3.
    """
    if not chance:
        return np.array([[0.0], [1.0]])
    sizes = np.geomspace(least, most, min(math.ceil(math.log(most / least, step)) + 1, MOST_SIZES))
    weights = 1 / (1 + (3 * sizes / usual) ** 2)
    return np.array([[0, *sizes], [1 - chance, *(chance * weights / weights.sum())]])


def _averaged_smoother(series: Series, cases: _Cases, jumps: Floats) -> tuple[Smoothed, Floats]:
    """Return the smoother's results averaged over the cases, and the variance of the next steps.

    Each cell also weighs the cases by its own entries, so that one cell can move more than the
    rest.
    """
    starts = np.unique(series.cells.searchsorted(series.cells[::MOST_ENTRIES]))
    results = []
    for rows in np.split(np.arange(series.cells.size), starts[1:]):
        part = series.where(rows)
        by_case = cell_smoother(part, *cases[:3], jumps)
        likelihoods = np.exp((by_case.costs.min(axis=0) - by_case.costs) / 2) + 1e-300
        weights = (
            np.outer(cases.chance, cases.chance @ likelihoods)
            + cases.odd_chance[:, None] * likelihoods
        )
        weights /= weights.sum(axis=0)
        mean, by_entry = (weights * by_case.means).sum(axis=0), weights[:, part.cells]
        by_case = by_case._replace(variances=by_case.variances + (by_case.means - mean) ** 2)
        scales = part.scales[np.flatnonzero(np.diff(part.cells, prepend=-1))]
        results.append(
            [
                *(np.einsum("ci,ci->i", weights, column) for column in by_case[:4]),
                *(np.einsum("ci,ci->i", by_entry, column) for column in by_case[4:]),
                cases.factor * cases.drift @ weights * scales,
            ]
        )
    *columns, steps = map(np.concatenate, zip(*results, strict=True))
    return Smoothed._make(columns), steps


def _next_level(
    filtered: Filtered, factor: float, unit: float, priors: Priors
) -> tuple[Floats, float]:
    """Forecast the next period's level: return each period's weight in it, and its variance.

    The levels are smoothed as a series of their own, since good and bad days may outweigh any
    effect.
    """
    times = np.flatnonzero(np.isfinite(filtered.level_variances))
    shares, ones = np.zeros(filtered.levels.size), np.ones(times.size)
    if times.size < 2:
        return shares + 1, 0.0
    series = Series(
        0 * times,
        times,
        filtered.levels[times],
        factor * filtered.level_variances[times],
        ones,
        ones,
    )
    evidence_factor = (times.size - 1) / (times.size + 1)
    cases = _prior(
        series, unit, evidence_factor * GOOD_AND_BAD_DAYS, evidence_factor * priors.drift
    )
    # Passing the prior as `odd_chance` lets this one series weigh the cases by its own likelihood.
    cases = cases._replace(chance=cases.odd_chance, odd_chance=cases.chance)
    level, steps = _averaged_smoother(series, cases, 0 * shares)
    shares[times] = level.shares
    sampled = level.shares**2 @ series.variances
    # Few periods leave the spread of their levels in doubt, as with Student's t.
    return shares, max(level.variances[0] + steps[0] - sampled, 0.0) / evidence_factor


def _sample(series: Series) -> Series:
    """Of a long series, keep the best measured cells and an even sample of the others."""
    if series.cells.size <= MOST_ENTRIES:
        return series
    sizes = np.bincount(series.cells)
    step = math.ceil(sizes[sizes > 1].sum() / MOST_ENTRIES)
    chosen = (sizes > 1) & ((sizes > 1).cumsum() % step == 0)
    chosen[np.argsort(-np.bincount(series.cells, 1 / series.variances) * (sizes > 1))[:4]] = True
    return series.where(chosen[series.cells])
