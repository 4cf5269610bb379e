"""What a cell's periods say about its next one.

    entry = the cell's mean in that period + the period's level + wobble + sampling error

Wobble is new in each period. The mean drifts by a random walk, and now and then all cells jump. The
sizes of these are weighed on a grid of cases, in which none at all is the likeliest beforehand.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.model.priors import Priors
from twosided.model.worth.effects import cells_of, chances
from twosided.model.worth.filters import Filtered, Series, apart, together

MOST_ENTRIES = 20_000  # that the sizes are learned from
MOST_SIZES, NEGLIGIBLE = 14, 1e-4
LEVELLED = 0.6  # the chance beforehand that periods differ in level
SURE = 0.9  # the chance from which wobble or drift is spoken of
IMPLAUSIBLE = 0.1  # a likelihood, over the highest


class Levels(NamedTuple):
    """Of the periods, in the unit of the series."""

    sd: float  # the median of their sd,
    doubt: float  # and the sd of its logarithm
    shares: Floats  # of each in the level to expect next,
    variance: float  # and how far that is in doubt even if all of theirs are known


class Course(NamedTuple):
    precisions: Floats  # of each entry, as a measurement of its cell's mean in the next period
    factor: float  # on the sampling variances, as far as they were in doubt,
    repeats: int  # and how many more repeats it rests on
    levels: Levels
    plausible: float  # the largest variance of the wobble that the entries do not speak against
    wobbles: bool
    drifts: bool
    faded: int | None  # a cell that leads over all periods together, and has fallen


class Setting(NamedTuple):
    unit: float  # a large effect
    repeats: float  # that the sampling variances rest on
    ordered: bool  # whether the periods follow each other,
    levelled: bool  # and whether they have levels
    by_exposure: bool  # entries must count in proportion to their exposure


def course_of(series: Series, setting: Setting, priors: Priors) -> Course:
    cases, best, level, plausible = _learned(_sample(series), setting, priors)
    run = together(series, _order(series), *best)
    series = series._replace(values=series.values - run.levels[series.times])
    chance, wobble, drift = cases[:, 3], cases[:, 1], cases[:, 2]
    shares, (means, variances) = apart(series, run.jumps, _likely(cases), setting.by_exposure)
    steady = apart(
        series, 0 * run.jumps, np.array([[chance @ cases[:, 0], best[0], 0, 1, 0]]), False
    )[1]
    leader = int(np.argmax(steady[0] - 2 * np.sqrt(steady[1])))
    fall = steady[0] - means
    fall = fall[leader] - (np.median(np.delete(fall, leader)) if fall.size > 1 else 0)
    faded = setting.ordered and fall > 2 * math.sqrt(variances[leader])
    return Course(
        shares / variances[series.cells],
        float(chance @ cases[:, 0]),
        run.innovations,
        Levels(*level, *_next_level(run, setting, priors)),
        plausible,
        bool(chance @ (wobble > 0) > SURE),
        bool(chance @ (drift > 0) > SURE or run.jumps[-1] or faded),
        leader if faded else None,
    )


def _learned(
    series: Series, setting: Setting, priors: Priors
) -> tuple[Floats, tuple[float, ...], tuple[float, float], float]:
    """Cases for `apart`, the likeliest for `together`, the levels' sd and doubt, and `plausible`.

    Wobble and drift are first learned with the levels left free, and so from contrasts alone.
    """
    order, unit, repeats = _order(series), setting.unit, setting.repeats
    cells, periods = series.cells[-1] + 1, np.unique(series.times).size
    freedom = max(order.size - cells - (periods - 1) * setting.levelled, 0)
    shown = freedom / (freedom + 2)  # what the rows cannot show is not assumed
    least = min(math.sqrt(np.quantile(series.variances, 0.1)), unit / 2)
    wobbles = _sizes(least / 3, unit, 2**0.5, shown * priors.wobble, unit)
    drifts = _sizes(
        least / periods**0.5 / 3, unit / 2, 2, shown * priors.drift * setting.ordered, unit / 3
    )
    sizes = np.array(list(product(wobbles[0], drifts[0]))) ** 2
    prior = np.outer(wobbles[1], drifts[1]).ravel()
    precisions = np.bincount(series.cells, 1 / series.variances)
    means = np.bincount(series.cells, series.values / series.variances) / precisions
    spread = means.var() - np.mean(1 / precisions)
    jump = max(2 * spread, (unit / 4) ** 2) * (
        setting.ordered and freedom > cells and priors.drift > 0
    )

    def fits(arguments: list[tuple[float, ...]]) -> tuple[Floats, Floats]:
        """Log likelihoods, with the factor on all variances integrated out, and that factor."""
        costs, squares, counts = np.transpose(
            [together(series, order, *own)[:3] for own in arguments]
        )
        if math.isinf(repeats):
            return -(costs + squares) / 2, np.ones(costs.size)
        factors = (repeats + squares + 1e-9) / (repeats + counts)
        return -(costs + (repeats + counts) * np.log(factors)) / 2, factors

    def weighed(level: float) -> tuple[Floats, Floats]:
        logs, factors = fits([(*own, level, jump) for own in sizes.tolist()])
        return chances(logs + np.log(prior)), factors

    chance, factors = weighed((3 * unit) ** 2 * setting.levelled)
    level, doubt = 0.0, priors.doubt
    if setting.levelled:
        logs = np.linspace(
            math.log(min(least / cells**0.5 / 3, unit / 100)), math.log(3 * unit), 20
        )
        so_far = sizes[chance.argmax()].tolist()
        found, _ = fits([(*so_far, math.exp(2 * own), jump) for own in logs])
        usual = chances(-(((logs - math.log(priors.period * unit)) / priors.doubt) ** 2) / 2)
        weights = chances(found + np.log(usual + 1 / logs.size))
        middle, step = weights @ logs, logs[1] - logs[0]
        level, doubt = math.exp(2 * middle), math.sqrt(weights @ (logs - middle) ** 2 + step**2 / 4)
        if freedom > cells:
            chance, factors = weighed(level)
    best = sizes[chance.argmax()]
    wilder = (sizes >= best).all(axis=1) & (sizes > 2 * best).any(axis=1)
    unlike = priors.unlike * shown * prior * wilder
    cases = np.column_stack([factors, sizes, chance, unlike])
    cases[chance < NEGLIGIBLE, 0] = chance @ factors
    likelihoods = chance.reshape(wobbles[0].size, -1).sum(axis=1) / wobbles[1]
    plausible = wobbles[0][likelihoods >= IMPLAUSIBLE * likelihoods.max()].max() ** 2
    factor = float(chance @ factors)
    plausible = plausible * factor if shown else math.inf
    likeliest = (*best.tolist(), level, float(jump))
    return cases, likeliest, (math.sqrt(level * factor), doubt), plausible


def _sizes(least: float, most: float, step: float, chance: float, usual: float) -> Floats:
    """0 and a geometric series, and their chances. Sizes beyond a third of `usual` are rare."""
    if not chance:
        return np.array([[0.0], [1.0]])
    sizes = np.geomspace(least, most, min(math.ceil(math.log(most / least, step)) + 1, MOST_SIZES))
    weights = 1 / (1 + (3 * sizes / usual) ** 2)
    return np.array([[0, *sizes], [1 - chance, *(chance * weights / weights.sum())]])


def _likely(cases: Floats) -> Floats:
    return cases[(cases[:, 3] > NEGLIGIBLE) | (cases[:, 4] > 0)]


def _next_level(run: Filtered, setting: Setting, priors: Priors) -> tuple[Floats, float]:
    """`Levels.shares` and `variance`. The levels are a series of their own."""
    times, shares = np.flatnonzero(np.isfinite(run.free_variances)), np.zeros(run.levels.size)
    if times.size < 2 or not setting.levelled:
        return shares + 1 / shares.size, 0.0
    series = Series(0 * times, times, run.free_levels[times], run.free_variances[times])
    # Good and bad days are common, and may be larger than any effect.
    alone = setting._replace(unit=3 * setting.unit, levelled=False, by_exposure=False)
    cases = _learned(series, alone, priors._replace(wobble=LEVELLED, unlike=0.0))[0]
    shares[times], (_, variance) = apart(series, 0 * run.jumps, _likely(cases), False)
    sampled = cases[:, 3] @ cases[:, 0] * shares[times] ** 2 @ series.variances
    # Few periods leave the spread of their levels in doubt, as with Student's t.
    return shares, max(variance[0] - sampled, 0.0) * (times.size + 1) / (times.size - 1)


def _order(series: Series) -> Ints:
    return series.times.argsort(kind="stable")


def _sample(series: Series) -> Series:
    """Of too many entries, those of the best measured cells and of others in even steps."""
    if series.cells.size <= MOST_ENTRIES:
        return series
    sizes = np.bincount(series.cells)
    step = math.ceil(sizes[sizes > 1].sum() / MOST_ENTRIES)
    chosen = (sizes > 1) & ((sizes > 1).cumsum() % step == 0)
    chosen[np.argsort(-np.bincount(series.cells, 1 / series.variances) * (sizes > 1))[:4]] = True
    cells, *rest = (column[chosen[series.cells]] for column in series)
    return Series(cells_of(cells), *rest)
