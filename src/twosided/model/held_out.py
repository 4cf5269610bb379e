"""The check that the model predicts held-out rows no worse than the cells' plain means do.

Where plain means are clearly better, they get weight in the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats
from twosided.model.beliefs import Prediction
from twosided.model.mixed.fit import Mixed
from twosided.model.rows.effects import group_means, levelled
from twosided.model.rows.summary import Summary
from twosided.model.rows.table import EntryTable

PERIODS = 5  # this many last periods are each predicted from the periods before
CLEARLY = 2.5  # standard errors by which plain means must lead to get half of the weight


class HeldOut(NamedTuple):
    """The comparison of the model with plain means on held-out rows.

    `ratio` is the model's squared error divided by that of plain means. `lead` is the number of
    standard errors by which plain means do better, on the rows whose cell has other rows too.
    """

    ratio: float = math.nan
    lead: float = -math.inf

    @property
    def plain_weight(self) -> float:
        """The weight of plain means in the posterior, which rises smoothly with their lead."""
        return (1 + math.tanh(2 * (self.lead - CLEARLY))) / 2


def on_rows(table: EntryTable, reference: Mixed, folds: Flags, prediction: Prediction) -> HeldOut:
    """Compare the model's `prediction` of the folds with plain means, row by row.

    One row of an entry is held out at a time, and the entry's other rows join the prediction. Plain
    means are adjusted for blocks. As far as a cell is thought to have leapt, the model too predicts
    it by its own other rows.
    """
    summary, places = table.summary, np.nonzero(folds)[1]
    plain, recurs = np.hstack([_plain(summary, fold) for fold in folds])
    held, leapt = summary.where(places), reference.leap_chances[summary.cells[places]]
    # An entry's only total is split into its events. Several may scatter more than events would.
    as_events = (held.rows == 1) & (table.family.binary and not summary.stated)
    rows = np.where(as_events, held.sizes, held.rows)
    within = held.scatter / (held.sizes * held.concentration) * rows
    within = np.where(as_events, rows * held.means * (1 - held.means), within)

    def errors(predicted: Floats, row_share: Floats) -> Floats:
        """Return each entry's squared error, where its other rows weigh `row_share`."""
        squares = within * (1 + row_share / np.maximum(rows - 1, 1e-9)) ** 2
        squares += rows * ((1 - row_share) * (held.means - predicted)) ** 2
        return np.nan_to_num(squares * held.sizes / rows + 0 * plain)

    known = prediction.variances * np.maximum(rows - 1, 0)
    row_share, repeated = known / (known + prediction.noise * rows + 1e-300), rows > 1
    ours = errors(
        prediction.means + leapt * recurs * (plain - prediction.means),
        row_share + leapt * repeated * (1 - row_share),
    )
    return _compared(ours, errors(plain, repeated.astype(float)), rows * (repeated | (recurs > 0)))


def on_next_periods(table: EntryTable, reference: Mixed) -> HeldOut:
    """Compare the model with plain means by forecasting each of the last periods.

    The model's forecast of a cell comes from the Kalman filter of its earlier periods. It is then
    shrunk toward what the other cells suggest, as the reference shrinks that cell.
    """
    assert table.drift
    series, cells, link = table.drift.series, table.drift.cells, table.level_link
    plain = reference.cell_values(np.ones(table.summary.arms.size, bool))
    slopes = np.maximum(link.slope(plain.means), 1e-3 * link.slope(table.summary.means).mean() or 1)
    residuals, prior_variances = reference.surprises
    suggested, prior_variances = cells.means - residuals / slopes, prior_variances / slopes**2
    shrinkage = cells.forecast_variances / (
        cells.forecast_variances + prior_variances[series.cells]
    )
    ours = cells.forecasts + shrinkage * (suggested[series.cells] - cells.forecasts)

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
        """Return the squared errors, where only differences between the cells of a period count."""
        missed = series.values[used] - predicted
        levels = group_means(periods, missed, weights)
        return weights * (missed - levels[periods]) ** 2

    plain_errors = errors(earlier / np.maximum(masses, 1e-12))
    return _compared(errors(ours[used]), plain_errors, np.ones(periods.size))


def _compared(ours: Floats, plain: Floats, rows: Floats) -> HeldOut:
    """Compare the model's and the plain means' squared errors of each entry.

    `rows` counts each entry's rows that plain means can predict from other rows of the cell.
    """
    if not plain.sum() > 1e-20 * ours.sum():
        return HeldOut()
    gains, noises = (ours - plain) * (rows > 0), np.maximum(ours, plain) / np.maximum(rows, 1)
    # An entry's own rows show how much of its gain may be luck. A single row's may be all luck.
    variances = np.minimum(gains**2, 4 * abs(gains) * noises)
    lead = gains.sum() / math.sqrt(variances.sum() + 1e-18 * plain.sum() ** 2)
    return HeldOut(float(ours.sum() / plain.sum()), float(lead))


def _plain(summary: Summary, fold: Flags) -> Floats:
    """Return the plain prediction of each entry of the fold, and 1 where its cell has others.

    The prediction is the mean of the cell's other entries, or else that of all cells, adjusted for
    the block. It is NaN in a block that has no other entry.
    """
    kept = summary.where(~fold)
    fit = levelled(kept.cells, kept.levels, kept.means, kept.sizes, multiply=False)
    means = np.full(summary.cells[-1] + 1, np.nan)
    levels = np.full(summary.periods.max() + 1, np.nan)
    means[summary.cells[~fold]] = fit.means[kept.cells]
    levels[kept.periods] = fit.levels[kept.levels]
    cell_means = means[summary.cells[fold]]
    found = np.nan_to_num(cell_means, nan=fit.means.mean()) + levels[summary.periods[fold]]
    return np.array([found, ~np.isnan(cell_means + found)])
