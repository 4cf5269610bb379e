"""The stated range of the reward, in the user's sign. No row's mean may lie outside it."""

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.observations import Observations, RowError
from twosided.text.messages import named

Bounds = tuple[float | None, float | None]  # None is an open end
UNBOUNDED: Bounds = None, None
ROUNDING = 1e-12  # the relative error of a total that was made from a rate


def clipped(values: Floats, bounds: Bounds) -> Floats:
    low, high = bounds
    return values.clip(-np.inf if low is None else low, np.inf if high is None else high)


def check_bounds(rows: Observations, bounds: Bounds) -> None:
    """Refuse the first row whose mean lies outside. One with no events or exposure has no mean."""
    if bounds == UNBOUNDED:
        return
    means = rows.totals / np.where(rows.sizes > 0, rows.sizes, np.nan)
    low, high = (np.nan if end is None else end for end in bounds)
    below, above = means < low - ROUNDING * abs(low), means > high + ROUNDING * abs(high)
    if (below | above).any():
        row = int((below | above).argmax())
        end = f"below the lower bound {low:g}" if below[row] else f"above the upper bound {high:g}"
        subject = "reward" if rows.sizes[row] == 1 else "mean reward"
        raise RowError(
            row,
            f"the {subject} {means[row]:.10g} lies {end}. Correct the row, or state other "
            f"{named('bounds')}",
        )
