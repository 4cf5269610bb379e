"""The steps of a run at which its cumulative regret is stored."""

import numpy as np

from twosided.core.arrays import Ints

CURVE_POINTS = 50


def curve_steps(horizon: int) -> Ints:
    """Return `CURVE_POINTS` evenly spaced steps, counted from 1 and ending at the horizon."""
    return np.ceil(np.arange(1, CURVE_POINTS + 1) * horizon / CURVE_POINTS).astype(np.int64)
