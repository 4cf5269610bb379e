"""Unordered pairs: two sides with the same labels, on which A × B is the same as B × A.

A `Pair` holds the axes of the two sides, or is () on a grid without them. Of A × B and B × A, the
arm that has the earlier label on the first side stands for both. A combination of a label with
itself is called a *self*.

A *side* is a factor such as the first drug, and its *axis* is its position in the grid's `shape`.
An *arm* is the flat index of a combination in that grid.
"""

import math
from collections.abc import Iterable
from numbers import Integral

import numpy as np

from twosided.core.arrays import Flags, Ints
from twosided.errors import InputError

Pair = tuple[int, ...]


def checked_pair(shape: tuple[int, ...], pair: Iterable[int]) -> Pair:
    """Validate the axes of a pair, and return them in rising order, counted from 0."""
    if not (listed := list(pair) if isinstance(pair, Iterable) else [pair]):
        return ()
    sides = len(shape)
    valid = (x for x in listed if isinstance(x, Integral) and -sides <= x < sides)
    if len(axes := sorted({int(axis) % sides for axis in valid})) != 2 or len(listed) != 2:
        raise InputError(f"pair must list two axes from 0 to {sides - 1}, not {pair!r}")
    if not 1 < shape[axes[0]] == shape[axes[1]]:
        raise InputError(
            "the sides of a pair must have the same labels, and at least two, but they have "
            f"{shape[axes[0]]} and {shape[axes[1]]}"
        )
    return tuple(axes)


def folded(arms: Ints, shape: tuple[int, ...], pair: Pair) -> Ints:
    """Map both orders of a pair to the one arm that stands for them."""
    if not pair:
        return arms
    labels, (first, second) = list(np.unravel_index(arms, shape)), pair
    labels[first], labels[second] = np.sort([labels[first], labels[second]], axis=0)
    return np.asarray(np.ravel_multi_index(labels, shape))


def are_selfs(arms: Ints, shape: tuple[int, ...], pair: Pair) -> Flags:
    """Return whether each arm pairs a label with itself."""
    if not pair:
        return np.zeros(arms.size, bool)
    labels = np.unravel_index(arms, shape)
    return labels[pair[0]] == labels[pair[1]]


def standing(shape: tuple[int, ...], pair: Pair, selfs: bool) -> Flags:
    """Return a mask of the arms that may be chosen.

    Those are one order of each pair and, if `selfs` is set, each label with itself.
    """
    arms = np.arange(math.prod(shape))
    return (folded(arms, shape, pair) == arms) & (selfs | ~are_selfs(arms, shape, pair))


def mirrored(grid: np.ndarray, pair: Pair) -> np.ndarray:
    """Return the array with each NaN filled from the other order of its pair."""
    return np.where(np.isnan(grid), grid.swapaxes(*pair), grid) if pair else grid


def stand_in(axis: int, pair: Pair) -> int:
    """Return the axis that holds the effects and descriptors of `axis`.

    For either axis of a pair, that is the pair's first axis. Any other axis stands for itself.
    """
    return pair[0] if axis in pair else axis
