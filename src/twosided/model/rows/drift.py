"""What a cell's periods say about its next one, by a local-level state-space model.

    entry = the cell's mean in that period + the period's level + overdispersion + sampling error

The mean drifts by a random walk, and now and then all cells jump. The sizes of the drift and of the
noise are weighed together, on a grid of cases, by how well they predict each period's contrasts
from the periods before it. The levels are free, so a shift that all cells share is no drift.

Each entry is then moved by as much as its cell has moved since. The models that follow can take the
moved entries as those of a steady cell, whose mean has one further error.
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
    cases, plausible, jump = _learned(_sample(series), unit, freedom, priors)
    best = cases.where(cases.chance.argmax(0, keepdims=True))
    run = joint_filter(series, best.overdispersion, best.drift, jump, priors.steady_levels)
    series = series._replace(
        values=series.values - run.levels[series.times], efficiencies=run.efficiencies
    )
    likely = cases.where((cases.chance > NEGLIGIBLE) | (cases.odd_chance > 0))
    cells, steps = _averaged(series, likely, run.jumps)
    matters, faded = _changes(series, cells, best)
    is_sure = bool(run.jumps[-1] or cases.chance @ (cases.drift > 0) > SURE)
    level_shares, level_variance = _next_level(run, best.factor[0], 3 * unit, priors)
    return Drift(
        series,
        cells,
        steps,
        factor=float(cases.chance @ cases.factor),
        overdispersion=float(cases.chance @ (cases.factor * cases.overdispersion)),
        plausible=plausible,
        drifts=matters and (is_sure or faded is not None),
        overdispersed=bool(cases.chance @ (cases.overdispersion > 0) > SURE),
        faded=faded,
        level_shares=level_shares,
        level_variance=level_variance,
    )


def _changes(series: Series, cells: Smoothed, best: _Cases) -> tuple[bool, int | None]:
    """Return whether the cells have moved by much, and the leading cell if it has since fallen."""
    weights = series.efficiencies / (series.variances + best.overdispersion)
    masses = np.bincount(series.cells, weights)
    overall = group_means(series.cells, series.values, weights)
    leader, fall = (
        int(np.argmax(overall - 2 * np.sqrt(best.factor / masses))),
        overall - cells.means,
    )
    others = np.median(np.delete(fall, leader)) if fall.size > 1 else 0
    much = MUCH * cells.means.std()
    faded = fall[leader] - others > max(2 * math.sqrt(cells.variances[leader]), much)
    return bool(fall.std() > much), leader if faded else None


def _learned(
    series: Series, unit: float, freedom: float, priors: Priors
) -> tuple[_Cases, float, float]:
    """Return the cases with their posterior, `Drift.plausible`, and the variance of a jump."""
    cells, periods = series.cells[-1] + 1, np.unique(series.times).size
    contrasts = max(series.cells.size - cells - periods + 1, 0)
    shown = contrasts / (contrasts + 2)  # what the rows cannot show is not assumed
    if freedom:
        cases = _prior(series, unit, shown * priors.overdispersion, shown * priors.drift)
    else:
        cases = _prior_of_shares(series, shown * priors.drift_of_single_rows)
    precisions = np.bincount(series.cells, 1 / series.variances)
    means = np.bincount(series.cells, series.values / series.variances) / precisions
    jump = max(2 * (means.var() - np.mean(1 / precisions)), (unit / 4) ** 2)
    if contrasts <= cells or priors.drift <= 0:
        jump = 0.0

    run = joint_filter(series, cases.overdispersion, cases.drift, jump, priors.steady_levels)
    factor, deviance = cases.factor, run.costs + run.squares
    if math.isfinite(freedom):  # the factor on all variances is integrated out
        factor = (freedom + run.squares + 1e-9) / (freedom + max(run.contrasts, 1))
        factor = factor if run.contrasts else cases.factor
        deviance = run.costs + (freedom + run.contrasts) * np.log(factor)
    chance = chances(np.log(cases.chance) - deviance / 2)
    sizes = np.column_stack([cases.overdispersion, cases.drift])
    best = sizes[chance.argmax()]
    wilder = (sizes >= best).all(axis=1) & (sizes > 2 * best).any(axis=1)
    spreads, places = np.unique(cases.overdispersion, return_inverse=True)
    likelihoods = np.bincount(places, chance) / np.bincount(places, cases.chance)
    plausible = spreads[likelihoods >= IMPLAUSIBLE * likelihoods.max()].max() * (chance @ factor)
    learned = cases._replace(
        factor=np.where(chance < NEGLIGIBLE, chance @ factor, factor) if freedom else factor,
        chance=chance,
        odd_chance=priors.odd_cell * shown * cases.chance * wilder,
    )
    return learned, float(plausible) if shown else math.inf, float(jump)


def _prior(series: Series, unit: float, overdispersed: float, drifting: float) -> _Cases:
    """Return the prior over the cases, given the chances of any overdispersion and any drift."""
    least = min(math.sqrt(np.quantile(series.variances, 0.1)), unit / 2) / 3
    spreads = _sizes(least, unit, 2**0.5, overdispersed, unit)
    steps = _sizes(least / np.unique(series.times).size ** 0.5, unit / 2, 2, drifting, unit / 3)
    return _crossed(spreads, steps)


def _prior_of_shares(series: Series, drifting: float) -> _Cases:
    """Return the prior over the cases where only the changes between periods show the noise.

    Any share of those changes may then be drift.
    """
    usual = math.sqrt(np.median(series.variances / series.scales))
    least = usual / 3 / np.unique(series.times).size ** 0.5
    # Overdispersion can be told from sampling error only if the entries differ in size.
    sizes_differ = np.ptp(series.variances / series.scales) > 1e-9 * usual**2
    spreads = _sizes(usual / 3, 3 * usual, 2, 0.3 if sizes_differ else 0.0, math.inf)
    return _crossed(spreads, _sizes(least, 20 * usual, 2**0.5, drifting, math.inf))


def _crossed(spreads: Floats, steps: Floats) -> _Cases:
    """Return a case for every combination of an sd of overdispersion and an sd of drift."""
    overdispersion, drift = np.reshape(np.meshgrid(spreads[0], steps[0]), (2, -1)) ** 2
    chance = np.outer(steps[1], spreads[1]).ravel()
    return _Cases(np.ones(chance.size), overdispersion, drift, chance, 0 * chance)


def _sizes(least: float, most: float, step: float, chance: float, usual: float) -> Floats:
    """Return two rows: sds, which are 0 and a geometric series, and their prior probabilities.

    Those above 0 have the probability `chance` together. Little of it lies above `usual` / 3.
    """
    if not chance:
        return np.array([[0.0], [1.0]])
    sizes = np.geomspace(least, most, min(math.ceil(math.log(most / least, step)) + 1, MOST_SIZES))
    weights = 1 / (1 + (3 * sizes / usual) ** 2)
    return np.array([[0, *sizes], [1 - chance, *(chance * weights / weights.sum())]])


def _averaged(series: Series, cases: _Cases, jumps: Floats) -> tuple[Smoothed, Floats]:
    """Return the smoother's results averaged over the cases, and the variance of the next steps.

    Each cell also weighs the cases by its own entries, so that one cell can move more than the
    rest.
    """
    starts = np.unique(series.cells.searchsorted(series.cells[::MOST_ENTRIES]))
    found = []
    for rows in np.split(np.arange(series.cells.size), starts[1:]):
        part = series.where(rows)
        each = cell_smoother(part, *cases[:3], jumps)
        fits = np.exp((each.costs.min(axis=0) - each.costs) / 2) + 1e-300
        weights = np.outer(cases.chance, cases.chance @ fits) + cases.odd_chance[:, None] * fits
        weights /= weights.sum(axis=0)
        mean, by_entry = (weights * each.means).sum(axis=0), weights[:, part.cells]
        each = each._replace(variances=each.variances + (each.means - mean) ** 2)
        scales = part.scales[np.flatnonzero(np.diff(part.cells, prepend=-1))]
        found.append(
            [
                *(np.einsum("ci,ci->i", weights, column) for column in each[:4]),
                *(np.einsum("ci,ci->i", by_entry, column) for column in each[4:]),
                cases.factor * cases.drift @ weights * scales,
            ]
        )
    *columns, steps = map(np.concatenate, zip(*found, strict=True))
    return Smoothed._make(columns), steps


def _next_level(run: Filtered, factor: float, unit: float, priors: Priors) -> tuple[Floats, float]:
    """Forecast the next period's level: return each period's weight in it, and its variance.

    The levels are smoothed as a series of their own, since good and bad days may outweigh any
    effect.
    """
    times = np.flatnonzero(np.isfinite(run.level_variances))
    shares, ones = np.zeros(run.levels.size), np.ones(times.size)
    if times.size < 2:
        return shares + 1, 0.0
    series = Series(
        0 * times, times, run.levels[times], factor * run.level_variances[times], ones, ones
    )
    shown = (times.size - 1) / (times.size + 1)
    cases = _prior(series, unit, shown * GOOD_AND_BAD_DAYS, shown * priors.drift)
    cases = cases._replace(chance=cases.odd_chance, odd_chance=cases.chance)
    level, steps = _averaged(series, cases, 0 * shares)
    shares[times] = level.shares
    sampled = level.shares**2 @ series.variances
    # Few periods leave the spread of their levels in doubt, as with Student's t.
    return shares, max(level.variances[0] + steps[0] - sampled, 0.0) / shown


def _sample(series: Series) -> Series:
    """Of a long series, keep the best measured cells and an even sample of the others."""
    if series.cells.size <= MOST_ENTRIES:
        return series
    sizes = np.bincount(series.cells)
    step = math.ceil(sizes[sizes > 1].sum() / MOST_ENTRIES)
    chosen = (sizes > 1) & ((sizes > 1).cumsum() % step == 0)
    chosen[np.argsort(-np.bincount(series.cells, 1 / series.variances) * (sizes > 1))[:4]] = True
    return series.where(chosen[series.cells])
