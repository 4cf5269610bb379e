"""The range of the reward that the user has stated. No cell's mean lies outside it.

Bounds are on the user's scale, so they are not negated when the lowest reward is the best.

A *cell* is a combination of labels. A row's *size* is its exposure, or else its number of events.
"""

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.observations import Observations, RowError
from twosided.text.messages import named

Bounds = tuple[float | None, float | None]  # None is an open end
UNBOUNDED: Bounds = None, None
ROUNDING = 1e-12  # the relative error of a total that was made from a rate
MOST_SDS = 6.0  # how many standard errors a row's mean may lie beyond a bound


def clipped(values: Floats, bounds: Bounds) -> Floats:
    low, high = bounds
    return values.clip(-np.inf if low is None else low, np.inf if high is None else high)


def check_bounds(rows: Observations, bounds: Bounds, noise_sd: float | None = None) -> None:
    """Raise RowError for the first row whose mean is further out of bounds than noise explains.

    A row with no events or exposure has no mean.
    """
    if bounds == UNBOUNDED:
        return
    means = rows.totals / np.where(rows.sizes > 0, rows.sizes, np.nan)
    low, high = (np.nan if end is None else end for end in bounds)
    noise_margin = MOST_SDS * (noise_sd or 0) / np.sqrt(np.maximum(rows.counts, 1))
    below = means < low - ROUNDING * abs(low) - noise_margin
    above = means > high + ROUNDING * abs(high) + noise_margin
    if (below | above).any():
        row = int((below | above).argmax())
        end = f"below the lower bound {low:g}" if below[row] else f"above the upper bound {high:g}"
        subject = "reward" if rows.sizes[row] == 1 else "mean reward"
        raise RowError(
            row,
            f"the {subject} {means[row]:.10g} lies {end}. Correct the row, or state other "
            f"{named('bounds')}",
        )
