"""The table that every model fits: the record without outliers, summed, and corrected for drift.

The *record* holds the sufficient statistics of all rewards so far. An *entry* sums up the rewards
of one cell in one period or block. A *level* is a period or block, or the effect that it has on all
cells alike. The *reference* is the mixed model of `model/mixed/`, which is fitted to every table. A
*cautious* fit assumes some overdispersion between periods unless the data rule it out.
"""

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

FEW_EVENTS = 30  # if a cell has fewer trials in a typical block, rates get the identity link
MOST_PERIODS = 2000  # more periods than this are taken for blocks
LEAST_SAMPLE = 5  # this many blocks are taken for a sample of more; fewer stand for themselves


@dataclass(frozen=True)
class EntryTable:
    """The entries, and all that was learned about them before any model of the cells is fitted.

    Its rewards are the user's times `family.sign`.
    """

    shape: tuple[int, ...]
    family: Family
    summary: Summary
    link: Link  # the link of the reference
    by_size: bool  # whether rows are totals of unknown spread, which count by their sizes
    exposed: bool  # whether the sizes are exposures
    blocked: bool  # whether the levels are blocks, as opposed to periods
    suspects: tuple[outliers.Suspect, ...]
    unexposed: dict[int, float]  # the total of each arm that has a reward but no exposure
    exact: Floats | None  # each arm's value if it was measured without noise, or NaN
    drift: Drift | None = None
    # Factors that reduce the entries' weights for the overdispersion that a cautious fit assumes.
    # With them, the model learns no further overdispersion.
    efficiencies: Floats | None = None
    shared: Floats | None = None  # errors that the cells share, as in `Eliminated`
    level_link: Link = field(default_factory=Link)  # the scale on which levels and drift act
    level_variance: float = 0.0  # the variance of the level to expect, on that scale
    regression: Regression | None = None
    has_units: bool = False  # whether the regression has effects of units
    few_units: bool = False  # whether each unit has its own effect, and not only groups of units
    # Whether the regression must not learn the dispersion, since its rows show less of the noise
    # than the entries do.
    holds_noise: bool = False
    unadjusted: tuple[int, ...] = ()  # the factors that have too many levels

    def noise(self, link: Link, summary: Summary | None = None, unpooled: bool = False) -> Noise:
        """Return the sampling errors on a link's scale.

        `summary` may hold other values in the places of the table's entries. `unpooled` is as in
        `noise_of`.
        """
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
            return self._with_free_dispersion(noise)
        return noise._replace(
            weights=noise.weights * self.efficiencies,
            dispersion=noise.dispersion
            * (self.drift.factor if self.drift and not noise.from_residuals else 1),
            freedom=math.inf,
            overdispersed=False,
            efficiencies=self.efficiencies,
        )

    def adjustment(self) -> Adjustment | None:
        """Return the blocks or periods as fixed effects, or None if there is only one."""
        if not self.summary.has_levels:
            return None
        return Adjustment(self.summary.levels, self._level_shares(), dated=not self.blocked)

    def _drift_errors(self, drift: Drift, link: Link, summary: Summary) -> Floats:
        """Return the variance that drift adds to each entry's cell, on the link's scale."""
        if type(link) is type(self.level_link):
            return drift.errors[summary.cells]
        means = group_means(summary.cells, summary.means, summary.sizes)
        means = np.maximum(means, 1e-3 * means.mean())
        factors = (self.level_link.slope(means) / link.slope(means)) ** 2
        return (factors * drift.errors)[summary.cells]

    def _with_free_dispersion(self, noise: Noise) -> Noise:
        """Leave the noise's dispersion to be learned, if the regressors may explain some of it."""
        regression, summary = self.regression, self.summary
        if not regression or self.holds_noise or summary.stated or self.family.noise_sd is not None:
            return noise
        if self.family.known_variance and not (
            regression.adjusts and regression.freedom >= AMPLE_FREEDOM
        ):
            return noise
        cells_recur = summary.arms.size > summary.cells[-1] + 1
        overdispersed = noise.overdispersed or (cells_recur and regression.freedom > 0)
        return noise._replace(freedom=0.0, overdispersed=bool(overdispersed))

    def _level_shares(self) -> Floats:
        """Return each level's weight in the level at which the cells' means are reported."""
        periods = np.flatnonzero(np.bincount(self.summary.periods))
        shares = self.drift.level_shares[periods] if self.drift else np.ones(periods.size)
        if self.by_size:  # so that the mean over all cells and periods is Σ reward / Σ size
            shares = shares * np.bincount(self.summary.levels, self.summary.sizes)
        return shares / shares.sum()


class Screened(NamedTuple):
    """The entries without outliers, the outliers, and the totals of the arms with no exposure."""

    entries: Entries
    suspects: tuple[outliers.Suspect, ...]
    unexposed: dict[int, float]


def screened_entries(
    record: Record,
    family: Family,
    shape: tuple[int, ...],
    suspects: tuple[outliers.Suspect, ...] | None = None,
) -> Screened:
    """Return the record's entries times the family's sign, without their outliers.

    If `suspects` are given, the record is already rid of them, and it is not screened again.
    """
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
) -> EntryTable:
    """Prepare the record for the models. `suspects` is as in `screened_entries`."""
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
    exact = _exact_values(record, family, shape)
    table = EntryTable(
        shape, family, summary, link, by_size, record.exposed, blocked, suspects, unexposed, exact
    )
    if not summary.has_levels:
        return _with_assumed_overdispersion(
            table, priors.feared_overdispersion if record.totals else 0.0
        )
    if not blocked and summary.arms.size > summary.cells[-1] + 1:
        table = _corrected_for_drift(table, priors)
    elif not blocked:
        table = _with_assumed_overdispersion(table, priors.feared_overdispersion)
    return _without_levels(table) if has_many_levels(summary) else table


def level_variance(levels: Floats) -> float:
    """Return the variance of the mean of the blocks' levels, if they are a sample of more.

    It is that of Student's t. Too few blocks stand for themselves, and give 0.
    """
    count = levels.size
    if count < LEAST_SAMPLE:
        return 0.0
    return float(levels.var(ddof=1) / (count - 3) * (count - 1) / count)


def _exact_values(record: Record, family: Family, shape: tuple[int, ...]) -> Floats | None:
    """Return each arm's measured value or NaN, if the rewards are stated to have no noise.

    Returns None if they are not, if a repeat contradicts that, or if there are blocks.
    """
    if family.noise_sd != 0:
        return None
    entries = record.entries()
    entries, values = entries.where(entries.counts > 0), np.full(math.prod(shape), np.nan)
    values[entries.arms] = entries.means
    repeats_agree = (values[entries.arms] == entries.lows) & (entries.lows == entries.highs)
    has_levels = record.blocked and entries.periods.any()
    return family.sign * values if repeats_agree.all() and not has_levels else None


def _as_single_events(summary: Summary) -> Summary:
    """Return the summary with the spread that its rates would have as single 0/1 rewards."""
    squares = summary.sizes * summary.means * (1 - summary.means)
    return summary._replace(squares=squares, freedoms=summary.sizes - 1, largest=0 * squares)


class _Linearised(NamedTuple):
    series: Series  # the entries on a link's scale
    points: Floats  # the means at which it is linearised
    noise: Noise
    unit: float  # the size of a large effect on that scale


def _linearised(table: EntryTable, link: Link) -> _Linearised | None:
    """Return the entries as a series on the link's scale, or None if they show no noise."""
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


def _corrected_for_drift(table: EntryTable, priors: Priors) -> EntryTable:
    """Fit the model of drift, and move each entry by as much as its cell has drifted since."""
    summary, link = table.summary, table.family.natural_link(table.summary.means)
    if not (linearisation := _linearised(table, link)):
        return table
    series, points, noise, unit = linearisation
    drift = drift_of(series, unit, 0.0 if noise.from_residuals else noise.freedom, priors)
    summary = summary._replace(means=link.moved(summary.means, points, drift.cells.moves))
    table = replace(
        table, summary=summary, drift=drift, level_link=link, level_variance=drift.level_variance
    )
    assumed_variance = min(
        _assumed_variance(series, link, priors.feared_overdispersion), drift.plausible
    )
    if assumed_variance <= drift.overdispersion:
        return table
    variances = drift.factor * series.variances
    return replace(table, efficiencies=variances / (variances + assumed_variance))


def _with_assumed_overdispersion(table: EntryTable, sd: float) -> EntryTable:
    """Reduce the weights for an assumed overdispersion with this sd.

    This is for a table in which no cell has two periods, so that nothing rules any overdispersion
    out.
    """
    link = table.family.natural_link(table.summary.means)
    if not (sd and (linearisation := _linearised(table, link))):
        return table
    series = linearisation.series
    efficiencies = series.variances / (series.variances + _assumed_variance(series, link, sd))
    return replace(table, efficiencies=efficiencies)


def _assumed_variance(series: Series, link: Link, sd: float) -> float:
    """Return the variance of the assumed overdispersion.

    `sd` is on the link's scale or, if the link is linear, in units of the entries' spread.
    """
    if not link.is_linear:
        return sd**2
    deviations = abs(series.values - np.median(series.values))
    return float(sd * min(series.values.std(), 2 * MAD * np.median(deviations) or math.inf)) ** 2


def _without_levels(table: EntryTable) -> EntryTable:
    """Return the table with its many blocks or periods eliminated (see `elimination.py`)."""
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
