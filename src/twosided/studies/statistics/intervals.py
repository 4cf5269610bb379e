"""Two-sided 95% confidence intervals for means, ratios, slopes and bootstrapped statistics.

In a comparison, `ours` has the regrets of the policy in question and `theirs` those of a baseline,
on the same simulated trials.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from twosided.core.arrays import Floats

RESAMPLES = 1000


class Interval(NamedTuple):
    """An estimate, with the ends of its 95% interval."""

    value: float
    low: float
    high: float


def half_width(sd: Any, count: Any) -> Any:
    """Return half the width of Student's t interval for the mean of `count` values."""
    return stdtrit(count - 1, 0.975) * sd / np.sqrt(count)


def mean_interval(values: ArrayLike) -> Interval:
    """Return the mean of the values, with Student's t interval."""
    sample = np.asarray(values, dtype=float)
    mean, half = sample.mean(), half_width(sample.std(ddof=1), sample.size)
    return Interval(float(mean), float(mean - half), float(mean + half))


def ratio_interval(ours: Floats, theirs: Floats) -> Interval:
    """Return the ratio of two mean regrets over paired trials, with its delta-method interval."""
    if theirs.mean() == 0:
        return Interval(np.nan, np.nan, np.nan)
    ratio = ours.mean() / theirs.mean()
    half = half_width((ours - ratio * theirs).std(ddof=1), ours.size) / theirs.mean()
    return Interval(float(ratio), float(ratio - half), float(ratio + half))


def slope_interval(sizes: ArrayLike, regrets: Floats) -> Interval:
    """Return the least-squares slope of log mean regret on log size, by the delta method.

    `regrets` has a row for each trial and a column for each size. The interval allows for the
    correlation among one trial's regrets. It covers the sampling error of the trials, but not the
    misfit of a straight line to a curve that bends.
    """
    centred, means = np.log(sizes) - np.log(sizes).mean(), regrets.mean(axis=0)
    if centred.size < 2 or not (means > 0).all():
        return Interval(np.nan, np.nan, np.nan)
    weights = centred / (centred @ centred)
    slope = weights @ np.log(means)
    half = half_width((regrets @ (weights / means)).std(ddof=1), len(regrets))
    return Interval(float(slope), float(slope - half), float(slope + half))


def cut_interval(ours: Floats, theirs: Floats) -> Interval:
    """Return the *cut*: the percentage of their regret that we save. It is negative if we lose."""
    return as_cut(ratio_interval(ours, theirs))


def as_cut(ratio: Interval) -> Interval:
    """Convert a ratio of regrets, with its interval, to the percentage that is saved."""
    return Interval(100 * (1 - ratio.value), 100 * (1 - ratio.high), 100 * (1 - ratio.low))


def geometric_mean(ratios: ArrayLike) -> Interval:
    """Return the geometric mean of ratios, each of which is a row (value, low, high).

    The ratios are independent, so their relative errors add in quadrature.
    """
    values, _, highs = np.asarray(ratios, dtype=float).T
    mean = np.exp(np.nanmean(np.log(values)))
    half = np.sqrt(np.nansum((highs / values - 1) ** 2)) / values.size
    return Interval(float(mean), float(mean * np.exp(-half)), float(mean * np.exp(half)))


def bootstrap(
    trials: Floats, statistic: Callable[[Floats], ArrayLike], rng: np.random.Generator
) -> list[Interval]:
    """Return a percentile interval for each statistic of the column means, resampling the rows."""
    return resampled(trials, lambda rows: statistic(rows.mean(axis=0)), rng)


def resampled(
    trials: Floats,
    statistic: Callable[[Floats], ArrayLike],
    rng: np.random.Generator,
    size: int | None = None,
) -> list[Interval]:
    """Return a bootstrap percentile interval for each value of a statistic of the rows.

    With `size` they are prediction intervals, which hold 95% of the results of another run of that
    many trials. Each such run is drawn from a resample, so that our sampling error counts too.
    """

    def rows() -> Floats:
        picked = rng.integers(len(trials), size=len(trials))
        return trials[picked if size is None else rng.choice(picked, size)]

    draws = np.array([np.atleast_1d(statistic(rows())) for _ in range(RESAMPLES)], dtype=float)
    values = np.atleast_1d(statistic(trials))
    return [
        Interval(float(value), *_percentiles(column[~np.isnan(column)]))
        for value, column in zip(values, draws.T, strict=True)
    ]


def _percentiles(draws: Floats) -> list[float]:
    if draws.size == 0:
        return [np.nan, np.nan]
    return np.quantile(draws, [0.025, 0.975], method="nearest").tolist()
