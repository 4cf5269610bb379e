"""Checks of arguments. Each raises an `InputError` whose message names the argument.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. *Descriptors* are numeric features of a side's labels.
"""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.bounds import ROUNDING, UNBOUNDED, Bounds
from twosided.core.sides import MAX_SIDES
from twosided.errors import InputError


def whole(name: str, value: object, least: int = 1) -> int:
    """Return the value as an int, if it is a whole number of at least `least` and not a bool."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real(name: str, value: object) -> float:
    """Return the value as a float, if it is a finite number of at least 0."""
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
    return float(value)


def shape_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the shape, if it is that of a matrix with at least one row and one column."""
    if len(shape) != 2:
        raise InputError(f"a matrix has rows and columns, but the shape is {shape}")
    return whole("the number of rows", shape[0]), whole("the number of columns", shape[1])


def sides_of(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape, if it is that of a grid: 1 to `MAX_SIDES` sides, none of them empty."""
    if not 1 <= len(shape) <= MAX_SIDES:
        raise InputError(f"a grid has 1 to {MAX_SIDES} sides, but the shape is {shape}")
    return tuple(whole("the number of labels on a side", size) for size in shape)


def descriptors_of(shape: tuple[int, ...], descriptors: object) -> dict[int, Floats]:
    """Return a user's descriptors as a labels × features matrix for each axis, counted from 0."""
    if not isinstance(descriptors := {} if descriptors is None else descriptors, Mapping):
        raise InputError("descriptors must map an axis to an array with a row for each label")
    by_axis = {}
    for axis, rows in descriptors.items():
        if not isinstance(axis, Integral) or not -len(shape) <= int(axis) < len(shape):
            raise InputError(f"descriptors must be of axes 0 to {len(shape) - 1}, not {axis!r}")
        name, size = f"the descriptors of axis {axis}", shape[int(axis)]
        try:
            table = np.array(rows, float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers, with NaN for a gap") from None
        if table.ndim > 2 or len(table) != size or not table.size:
            raise InputError(f"{name} need a row for each of {size} labels, not {table.shape}")
        if np.isinf(table).any():
            raise InputError(f"{name} must be finite, with NaN for a gap")
        by_axis[int(axis) % len(shape)] = table.reshape(size, -1)
    return by_axis


def bounds_of(bounds: Any, means: Floats) -> Bounds:
    """Return the stated lower and upper bound on the means, if all the means lie between them.

    An open end may be given as None or as infinity, and is returned as None.
    """
    if bounds is None:
        return UNBOUNDED
    ends = list(bounds) if np.iterable(bounds) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        raise InputError(
            "bounds must be the lowest and the highest possible mean, such as (0, 100) or "
            f"(0, None), not {bounds!r}"
        )
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if not low < high:
        raise InputError(f"bounds must rise from the lower to the upper one, not be {bounds!r}")
    lowest, highest = np.nanmin(means), np.nanmax(means)
    if lowest < low - ROUNDING * abs(low):
        raise InputError(f"bounds: the mean {lowest:.10g} lies below the lower bound {low:g}")
    if highest > high + ROUNDING * abs(high):
        raise InputError(f"bounds: the mean {highest:.10g} lies above the upper bound {high:g}")
    return (low if math.isfinite(low) else None), (high if math.isfinite(high) else None)


def probability(name: str, value: object) -> None:
    """Check that the value lies strictly between 0 and 1."""
    if not 0 < real(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}")
