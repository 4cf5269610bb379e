"""The textbook's forecasts of a panel, which has a row for each label and a column for each period.

A gap is NaN. Only the differences between labels are forecast, so each period's level is removed.
"""

import numpy as np

from twosided.core.arrays import Floats

WEIGHTS = np.linspace(0, 1, 51)  # the smoothing weights of the newest period that tuning tries


def forecasts(panel: Floats) -> dict[str, Floats]:
    """Return each rival's forecast for every label in the next period."""
    deviations = without_levels(panel)
    return {
        "The last period": deviations[:, -1],
        "The mean of all periods": np.nanmean(deviations, axis=1),
        "Exponential smoothing": tuned_smoothing(deviations),
    }


def without_levels(panel: Floats) -> Floats:
    """Subtract each period's level, estimated by least squares with an effect for each label."""
    seen = np.isfinite(panel)
    within = np.where(seen, panel - np.nanmean(panel, axis=1, keepdims=True), 0)
    information = np.diag(seen.sum(axis=0)) - seen.T @ (seen / seen.sum(axis=1, keepdims=True))
    return panel - np.linalg.lstsq(information, within.sum(axis=0), rcond=1e-10)[0]


def tuned_smoothing(panel: Floats, weights: Floats = WEIGHTS) -> Floats:
    """Forecast by exponential smoothing, with the weight whose past forecasts did best.

    Only errors in the differences between labels count. A forecast is a weighted mean of a label's
    past values, so the first value has no extra weight.
    """
    totals = np.zeros((weights.size, len(panel)))
    masses, errors = totals.copy(), np.zeros(weights.size)
    for values in panel.T:
        seen = np.isfinite(values)
        if (known := seen & (masses[0] > 0)).any():
            misses = values[known] - totals[:, known] / masses[:, known]
            errors += known.sum() * misses.var(axis=1)
        totals[:, seen] = (1 - weights[:, None]) * totals[:, seen] + values[seen]
        masses[:, seen] = (1 - weights[:, None]) * masses[:, seen] + 1
    return (totals / masses)[errors.argmin()]
