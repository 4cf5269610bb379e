"""The record as every model sees it: screened, summed up, and brought to the present."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.model.family import Family
from twosided.model.links import Link
from twosided.model.mixed.regression import Regression
from twosided.model.mixed.within import Adjustment
from twosided.model.priors import Priors
from twosided.model.record import Entries, Record
from twosided.model.rows import outliers
from twosided.model.rows.drift import Drift, drift_of
from twosided.model.rows.effects import MAD, group_means, linearised, starting_means
from twosided.model.rows.elimination import eliminated, has_many_levels
from twosided.model.rows.kalman import Series
from twosided.model.rows.noise import AMPLE_FREEDOM, Noise, noise_of
from twosided.model.rows.summary import Summary, summary_of, with_exposure

FEW_EVENTS = 30  # of a cell in a block, as with runs of one question
MOST_PERIODS = 2000  # beyond which they are taken for blocks
LEAST_SAMPLE = 5  # blocks that are taken for a sample of more; fewer stand for themselves


@dataclass(frozen=True)
class Table:
    """Rewards are times the family's sign."""

    shape: tuple[int, ...]
    family: Family
    summary: Summary
    link: Link  # the reference's
    by_size: bool  # as in `noise_of`
    exposed: bool
    blocked: bool
    suspects: tuple[outliers.Suspect, ...]
    unexposed: dict[int, float]  # as in `with_exposure`
    exact: Floats | None  # as in `Posterior`
    drift: Drift | None = None
    efficiencies: Floats | None = None  # factors on the weights, which then hold all variance
    shared: Floats | None = None  # errors that the cells share, as in `Eliminated`
    level_link: Link = field(default_factory=Link)  # on this link's scale,
    level_variance: float = 0.0  # the level to expect is that much in doubt
    regression: Regression | None = None
    has_units: bool = False  # with effects of their own in that
    few_units: bool = False  # and not only groups of them
    holds_noise: bool = False  # whether the rows show less of the noise than the entries do
    unadjusted: tuple[int, ...] = ()  # the factors that have too many levels

    def noise(self, link: Link, summary: Summary | None = None, unpooled: bool = False) -> Noise:
        """On any link's scale, of the table's entries or of other values in their places."""
        summary = summary or self.summary
        noise = noise_of(summary, link, self.family, self.shape, self.by_size, unpooled=unpooled)
        noise = noise._replace(
            skewed=self.family.long_tailed and self.family.one_signed and not summary.stated,
            few_units=self.few_units,
            shared=self.shared,
        )
        if self.drift:
            noise = noise._replace(drift=self._drift_errors(self.drift, link, summary))
        if self.efficiencies is None:
            return self._left_by_regression(noise)
        return noise._replace(
            weights=noise.weights * self.efficiencies,
            dispersion=noise.dispersion
            * (self.drift.factor if self.drift and not noise.from_residuals else 1),
            freedom=math.inf,
            overdispersed=False,
            efficiencies=self.efficiencies,
        )

    def adjustment(self) -> Adjustment | None:
        if not self.summary.has_levels:
            return None
        return Adjustment(self.summary.levels, self._shares(), dated=not self.blocked)

    def _drift_errors(self, drift: Drift, link: Link, summary: Summary) -> Floats:
        """By entry, on the link's scale."""
        if type(link) is type(self.level_link):
            return drift.errors[summary.cells]
        means = group_means(summary.cells, summary.means, summary.sizes)
        means = np.maximum(means, 1e-3 * means.mean())
        factors = (self.level_link.slope(means) / link.slope(means)) ** 2
        return (factors * drift.errors)[summary.cells]

    def _left_by_regression(self, noise: Noise) -> Noise:
        """The regressors may explain some of the dispersion, which is then learned with them."""
        regression, summary = self.regression, self.summary
        if not regression or self.holds_noise or summary.stated or self.family.noise_sd is not None:
            return noise
        if self.family.known_variance and not (
            regression.adjusts and regression.freedom >= AMPLE_FREEDOM
        ):
            return noise
        repeated = summary.arms.size > summary.cells[-1] + 1
        overdispersed = noise.overdispersed or (repeated and regression.freedom > 0)
        return noise._replace(freedom=0.0, overdispersed=bool(overdispersed))

    def _shares(self) -> Floats:
        periods = np.flatnonzero(np.bincount(self.summary.periods))
        shares = self.drift.level_shares[periods] if self.drift else np.ones(periods.size)
        if self.by_size:  # so that the mean over all cells and periods is Σ reward / Σ size
            shares = shares * np.bincount(self.summary.levels, self.summary.sizes)
        return shares / shares.sum()


class Screened(NamedTuple):
    entries: Entries
    suspects: tuple[outliers.Suspect, ...]
    unexposed: dict[int, float]


def screened_entries(
    record: Record,
    family: Family,
    shape: tuple[int, ...],
    suspects: tuple[outliers.Suspect, ...] | None = None,
) -> Screened:
    """With `suspects`, the record has been rid of those already."""
    entries, unexposed = record.entries(), dict[int, float]()
    entries = entries if family.sign > 0 else entries.negated()
    if record.exposed and entries.keys.size:
        entries, unexposed = with_exposure(entries)
    if suspects is None:
        entries, suspects = outliers.screened(entries, family, shape)
    return Screened(entries, suspects, unexposed)


def table_of(
    record: Record,
    family: Family,
    shape: tuple[int, ...],
    priors: Priors,
    suspects: tuple[outliers.Suspect, ...] | None = None,
) -> Table:
    entries, suspects, unexposed = screened_entries(record, family, shape, suspects)
    summary = summary_of(entries)
    if family.one_signed:  # rounding may leave a mean of zeros just below 0
        summary = summary._replace(means=np.maximum(summary.means, 0))
    if family.binary:
        summary = summary._replace(means=np.minimum(summary.means, 1))
    link = family.link(summary.means)
    blocked = record.blocked or np.unique(summary.periods).size > MOST_PERIODS
    if blocked and summary.has_levels and family.binary and np.median(summary.sizes) < FEW_EVENTS:
        # A few events say little of their log odds, and the share over all blocks is what counts.
        link, summary = Link(), _as_single_events(summary)
    by_size = bool(record.totals) and not (summary.stated or family.known_variance)
    by_size &= family.noise_sd is None
    exact = _exact(record, family, shape)
    table = Table(
        shape, family, summary, link, by_size, record.exposed, blocked, suspects, unexposed, exact
    )
    if not summary.has_levels:
        return _with_fear(table, priors.feared_overdispersion * bool(record.totals))
    if not blocked and summary.arms.size > summary.cells[-1] + 1:
        table = _at_present(table, priors)
    elif not blocked:
        table = _with_fear(table, priors.feared_overdispersion)
    return _without_levels(table) if has_many_levels(summary) else table


def level_variance(levels: Floats) -> float:
    """Of the mean of blocks that are a sample of more."""
    count = levels.size
    return (
        float(levels.var(ddof=1) / (count - 3) * (count - 1) / count)
        if count >= LEAST_SAMPLE
        else 0.0
    )


def _exact(record: Record, family: Family, shape: tuple[int, ...]) -> Floats | None:
    """Results that are stated to have no noise stand as they are, unless a repeat belies that."""
    if family.noise_sd != 0:
        return None
    entries = record.entries()
    entries, values = entries.where(entries.counts > 0), np.full(math.prod(shape), np.nan)
    values[entries.arms] = entries.means
    agree = (values[entries.arms] == entries.lows) & (entries.lows == entries.highs)
    has_levels = record.blocked and entries.periods.any()
    return family.sign * values if agree.all() and not has_levels else None


def _as_single_events(summary: Summary) -> Summary:
    squares = summary.sizes * summary.means * (1 - summary.means)
    return summary._replace(squares=squares, freedoms=summary.sizes - 1, largest=0 * squares)


class _Linearised(NamedTuple):
    series: Series  # the entries on a link's scale
    points: Floats  # the means at which it is linearised
    noise: Noise
    unit: float  # the size of a large effect on that scale


def _linearised(table: Table, link: Link) -> _Linearised | None:
    summary = table.summary
    noise = noise_of(summary, link, table.family, table.shape, table.by_size, drifting=True)
    if not (summary.arms.size and noise.dispersion):
        return None
    events, ones = noise.weights / noise.dispersion, np.ones(summary.arms.size)
    points = starting_means(link, summary.cells, summary.periods, summary.means, events)
    values, variances = linearised(link, summary.means, points)
    # Where only its changes show a cell's noise, they show the size of its steps as well.
    scales = summary.sizes / noise.weights if noise.from_residuals else ones
    series = Series(summary.cells, summary.periods, values, variances / events, scales, ones)
    unit = max(values.std(), math.sqrt(series.variances.min())) if link.is_linear else 1.0
    return _Linearised(series, points, noise, float(unit))


def _at_present(table: Table, priors: Priors) -> Table:
    """Each entry is moved by as much as its cell has drifted since."""
    summary, link = table.summary, table.family.natural_link(table.summary.means)
    if not (found := _linearised(table, link)):
        return table
    series, points, noise, unit = found
    drift = drift_of(series, unit, 0.0 if noise.from_residuals else noise.freedom, priors)
    summary = summary._replace(means=link.moved(summary.means, points, drift.cells.moves))
    table = replace(
        table, summary=summary, drift=drift, level_link=link, level_variance=drift.level_variance
    )
    feared = min(_feared(series, link, priors.feared_overdispersion), drift.plausible)
    if feared <= drift.overdispersion:
        return table
    variances = drift.factor * series.variances
    return replace(table, efficiencies=variances / (variances + feared))


def _with_fear(table: Table, sd: float) -> Table:
    """Where no cell has two periods, nothing rules out any overdispersion."""
    link = table.family.natural_link(table.summary.means)
    if not (sd and (found := _linearised(table, link))):
        return table
    series = found.series
    efficiencies = series.variances / (series.variances + _feared(series, link, sd))
    return replace(table, efficiencies=efficiencies)


def _feared(series: Series, link: Link, sd: float) -> float:
    """The variance for an sd on the link's scale or, if that is linear, in the entries' spread."""
    if not link.is_linear:
        return sd**2
    away = abs(series.values - np.median(series.values))
    return float(sd * min(series.values.std(), 2 * MAD * np.median(away) or math.inf)) ** 2


def _without_levels(table: Table) -> Table:
    summary, family, adjustment = table.summary, table.family, table.adjustment()
    assert adjustment
    link = table.link if table.blocked else family.natural_link(summary.means)
    efficiencies = np.ones(summary.arms.size) if table.efficiencies is None else table.efficiencies
    cells, levels, shared = eliminated(summary, efficiencies, adjustment.shares, link, table.shape)
    table = replace(
        table, summary=cells, shared=shared, by_size=not family.known_variance, efficiencies=None
    )
    if table.drift:
        return table
    return replace(table, level_link=link, level_variance=level_variance(levels))
