"""The check that the model predicts held-out rows no worse than the cells' plain means do.

Where plain means are clearly better, they get weight in the posterior.

A cell's *plain mean* comes from its own rows alone, with no shrinkage toward other cells. An
*entry* sums up the rewards of one cell in one period or block. The *reference* is the mixed model
of `model/mixed/`, which is fitted to every table. A *leap* is a rare, large addition to one cell's
random effect, which gives those effects heavy tails.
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
    plain, has_other_entries = np.hstack([_plain_predictions(summary, fold) for fold in folds])
    held_out_entries = summary.where(places)
    leap_chances = reference.leap_chances[summary.cells[places]]
    # An entry's only total is split into its events. Several may scatter more than events would.
    as_events = (held_out_entries.rows == 1) & (table.family.binary and not summary.stated)
    rows = np.where(as_events, held_out_entries.sizes, held_out_entries.rows)
    within_squares = (
        held_out_entries.scatter / (held_out_entries.sizes * held_out_entries.concentration) * rows
    )
    within_squares = np.where(
        as_events, rows * held_out_entries.means * (1 - held_out_entries.means), within_squares
    )

    def errors(predicted: Floats, row_share: Floats) -> Floats:
        """Return each entry's squared error, where its other rows weigh `row_share`."""
        squares = within_squares * (1 + row_share / np.maximum(rows - 1, 1e-9)) ** 2
        squares += rows * ((1 - row_share) * (held_out_entries.means - predicted)) ** 2
        # Adding 0 * plain gives NaN, and so 0, for the entries that plain means cannot predict.
        return np.nan_to_num(squares * held_out_entries.sizes / rows + 0 * plain)

    weighted_variances = prediction.variances * np.maximum(rows - 1, 0)
    row_share = weighted_variances / (weighted_variances + prediction.noise * rows + 1e-300)
    has_other_rows = rows > 1
    model_errors = errors(
        prediction.means + leap_chances * has_other_entries * (plain - prediction.means),
        row_share + leap_chances * has_other_rows * (1 - row_share),
    )
    return _compare_errors(
        model_errors,
        errors(plain, has_other_rows.astype(float)),
        rows * (has_other_rows | (has_other_entries > 0)),
    )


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
    from_other_cells = cells.means - residuals / slopes
    prior_variances = prior_variances / slopes**2
    shrinkage = cells.forecast_variances / (
        cells.forecast_variances + prior_variances[series.cells]
    )
    model_forecasts = cells.forecasts + shrinkage * (
        from_other_cells[series.cells] - cells.forecasts
    )

    sizes = 1 / series.variances
    sizes /= np.bincount(series.cells, sizes)[series.cells]
    sums = np.cumsum([sizes * series.values, sizes], axis=1) - [sizes * series.values, sizes]
    firsts = series.cells.searchsorted(series.cells)
    is_recent = series.times >= np.unique(series.times)[-PERIODS:][0]
    is_scored = is_recent & (firsts < np.arange(firsts.size))
    earlier_sums, earlier_weights = (sums - sums[:, firsts])[:, is_scored]
    periods = np.unique(series.times[is_scored], return_inverse=True)[1]
    weights = slopes[series.cells[is_scored]] ** 2 * (
        table.summary.sizes[is_scored] if table.summary.has_levels else 1
    )

    def errors(predicted: Floats) -> Floats:
        """Return the squared errors, where only differences between the cells of a period count."""
        forecast_errors = series.values[is_scored] - predicted
        levels = group_means(periods, forecast_errors, weights)
        return weights * (forecast_errors - levels[periods]) ** 2

    plain_errors = errors(earlier_sums / np.maximum(earlier_weights, 1e-12))
    return _compare_errors(errors(model_forecasts[is_scored]), plain_errors, np.ones(periods.size))


def _compare_errors(model_errors: Floats, plain_errors: Floats, rows: Floats) -> HeldOut:
    """Compare the model's and the plain means' squared errors of each entry.

    `rows` counts each entry's rows that plain means can predict from other rows of the cell.
    """
    if not plain_errors.sum() > 1e-20 * model_errors.sum():
        return HeldOut()
    gains = (model_errors - plain_errors) * (rows > 0)
    noises = np.maximum(model_errors, plain_errors) / np.maximum(rows, 1)
    # An entry's own rows show how much of its gain may be luck. A single row's may be all luck.
    variances = np.minimum(gains**2, 4 * abs(gains) * noises)
    lead = gains.sum() / math.sqrt(variances.sum() + 1e-18 * plain_errors.sum() ** 2)
    return HeldOut(float(model_errors.sum() / plain_errors.sum()), float(lead))


def _plain_predictions(summary: Summary, fold: Flags) -> Floats:
    """Return the plain prediction of each entry of the fold, and 1 where its cell has others.

    The prediction is the mean of the cell's other entries, or else that of all cells, adjusted for
    the block. It is NaN in a block that has no other entry.
    """
    training_entries = summary.where(~fold)
    fit = levelled(
        training_entries.cells,
        training_entries.levels,
        training_entries.means,
        training_entries.sizes,
        multiply=False,
    )
    means = np.full(summary.cells[-1] + 1, np.nan)
    levels = np.full(summary.periods.max() + 1, np.nan)
    means[summary.cells[~fold]] = fit.means[training_entries.cells]
    levels[training_entries.periods] = fit.levels[training_entries.levels]
    cell_means = means[summary.cells[fold]]
    predictions = np.nan_to_num(cell_means, nan=fit.means.mean()) + levels[summary.periods[fold]]
    return np.array([predictions, ~np.isnan(cell_means + predictions)])
