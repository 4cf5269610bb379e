"""How the model predicts held-out rows beside plain means, which it must not do clearly worse."""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats
from twosided.model.beliefs import Prediction
from twosided.model.mixed.fit import Mixed
from twosided.model.rows.effects import group_means, levelled
from twosided.model.rows.summary import Summary
from twosided.model.rows.table import Table

PERIODS = 5  # the last ones, which are each predicted from those before it
CLEARLY = 2.5  # standard errors by which plain means must lead to get half of the weight


class HeldOut(NamedTuple):
    """`ratio` is the model's squared error over that of plain means.

    `lead` is that of plain means in standard errors, on the rows whose cell has others.
    """

    ratio: float = math.nan
    lead: float = -math.inf

    @property
    def plain_weight(self) -> float:
        return (1 + math.tanh(2 * (self.lead - CLEARLY))) / 2


def on_rows(table: Table, reference: Mixed, folds: Flags, prediction: Prediction) -> HeldOut:
    """One row of an entry is held out at a time, and the entry's other rows join the prediction.

    Plain means are adjusted for blocks. A cell that has leapt goes by its own other rows.
    """
    summary, places = table.summary, np.nonzero(folds)[1]
    plain, recurs = np.hstack([_plain(summary, fold) for fold in folds])
    held, leapt = summary.where(places), reference.leap_chances[summary.cells[places]]
    # An entry's only total is split into its events. Several may scatter more than events would.
    as_events = (held.rows == 1) & (table.family.binary and not summary.stated)
    rows = np.where(as_events, held.sizes, held.rows)
    within = held.scatter / (held.sizes * held.concentration) * rows
    within = np.where(as_events, rows * held.means * (1 - held.means), within)

    def errors(predicted: Floats, trust: Floats) -> Floats:
        """`trust` is the share of the entry's other rows in the prediction."""
        squares = within * (1 + trust / np.maximum(rows - 1, 1e-9)) ** 2
        squares += rows * ((1 - trust) * (held.means - predicted)) ** 2
        return np.nan_to_num(squares * held.sizes / rows + 0 * plain)

    known = prediction.variances * np.maximum(rows - 1, 0)
    trust, repeated = known / (known + prediction.noise * rows + 1e-300), rows > 1
    ours = errors(
        prediction.means + leapt * recurs * (plain - prediction.means),
        trust + leapt * repeated * (1 - trust),
    )
    return _compared(ours, errors(plain, repeated.astype(float)), rows * (repeated | (recurs > 0)))


def on_next_periods(table: Table, reference: Mixed) -> HeldOut:
    """A cell's forecast from its earlier periods is shrunk as the reference shrinks that cell."""
    assert table.drift
    series, cells, link = table.drift.series, table.drift.cells, table.level_link
    plain = reference.cell_values(np.ones(table.summary.arms.size, bool))
    slopes = np.maximum(link.slope(plain.means), 1e-3 * link.slope(table.summary.means).mean() or 1)
    residuals, doubts = reference.surprises
    suggested, doubts = cells.means - residuals / slopes, doubts / slopes**2
    pulls = cells.forecast_variances / (cells.forecast_variances + doubts[series.cells])
    ours = cells.forecasts + pulls * (suggested[series.cells] - cells.forecasts)

    sizes = 1 / series.variances
    sizes /= np.bincount(series.cells, sizes)[series.cells]
    sums = np.cumsum([sizes * series.values, sizes], axis=1) - [sizes * series.values, sizes]
    firsts = series.cells.searchsorted(series.cells)
    recent = series.times >= np.unique(series.times)[-PERIODS:][0]
    used = recent & (firsts < np.arange(firsts.size))
    earlier, masses = (sums - sums[:, firsts])[:, used]
    periods = np.unique(series.times[used], return_inverse=True)[1]
    weights = slopes[series.cells[used]] ** 2 * (
        table.summary.sizes[used] if table.summary.has_levels else 1
    )

    def errors(predicted: Floats) -> Floats:
        """Only the differences between the cells of a period count."""
        missed = series.values[used] - predicted
        levels = group_means(periods, missed, weights)
        return weights * (missed - levels[periods]) ** 2

    plain_errors = errors(earlier / np.maximum(masses, 1e-12))
    return _compared(errors(ours[used]), plain_errors, np.ones(periods.size))


def _compared(ours: Floats, plain: Floats, rows: Floats) -> HeldOut:
    """From each entry's squared errors, and its rows that plain means have a say about."""
    if not plain.sum() > 1e-20 * ours.sum():
        return HeldOut()
    gains, noises = (ours - plain) * (rows > 0), np.maximum(ours, plain) / np.maximum(rows, 1)
    # An entry's own rows show how much of its gain may be luck. A single row's may be all luck.
    variances = np.minimum(gains**2, 4 * abs(gains) * noises)
    lead = gains.sum() / math.sqrt(variances.sum() + 1e-18 * plain.sum() ** 2)
    return HeldOut(float(ours.sum() / plain.sum()), float(lead))


def _plain(summary: Summary, fold: Flags) -> Floats:
    """The mean of the cell's other entries, or else of all; and 1 where it has others.

    The mean is NaN in a block that has no other entry.
    """
    kept = summary.where(~fold)
    fit = levelled(kept.cells, kept.levels, kept.means, kept.sizes, multiply=False)
    means = np.full(summary.cells[-1] + 1, np.nan)
    levels = np.full(summary.periods.max() + 1, np.nan)
    means[summary.cells[~fold]] = fit.means[kept.cells]
    levels[kept.periods] = fit.levels[kept.levels]
    own = means[summary.cells[fold]]
    found = np.nan_to_num(own, nan=fit.means.mean()) + levels[summary.periods[fold]]
    return np.array([found, ~np.isnan(own + found)])
