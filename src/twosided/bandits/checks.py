"""Checks of arguments, each with a message that names the argument."""

import math
from numbers import Integral, Real

from twosided.errors import InputError
from twosided.sides import MAX_SIDES


def whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
    return float(value)


def shape_of(shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) != 2:
        raise InputError(f"a matrix has rows and columns, but the shape is {shape}")
    return whole("the number of rows", shape[0]), whole("the number of columns", shape[1])


def sides_of(shape: tuple[int, ...]) -> tuple[int, ...]:
    if not 1 <= len(shape) <= MAX_SIDES:
        raise InputError(f"a grid has 1 to {MAX_SIDES} sides, but the shape is {shape}")
    return tuple(whole("the number of labels on a side", size) for size in shape)


def probability(name: str, value: object) -> None:
    if not 0 < real(name, value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}")
