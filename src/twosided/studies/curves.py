"""Where along a run its cumulative regret is kept."""

import numpy as np
from numpy.typing import NDArray

CURVE_POINTS = 50


def curve_steps(horizon: int) -> NDArray[np.int64]:
    """Evenly spaced steps, counted from 1 and ending at the horizon."""
    return np.ceil(np.arange(1, CURVE_POINTS + 1) * horizon / CURVE_POINTS).astype(np.int64)
