"""Unfolds (matricises) a grid of any number of sides, for methods that need rows and columns.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. A *cell* is a combination of one label from each side (factor) of the grid, and its
*arm* is its flat index.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints


class Unfolding(NamedTuple):
    """A grid's cells arranged as a matrix of the given `shape`.

    A row is a combination of the labels of the `row_axes`, and a column is a combination of the
    labels of the `col_axes`.
    """

    row_axes: tuple[int, ...]
    col_axes: tuple[int, ...]
    shape: tuple[int, int]
    arms: Ints  # the grid's flat index of each entry of the matrix


def unfold(shape: tuple[int, ...]) -> Unfolding:
    """Return the unfolding of a grid of this shape that has the fewest rows plus columns.

    That is the most nearly square one. The first side always goes to the rows, so a matrix stays as
    it is, and a grid with one side becomes a single column.
    """
    size, later_axes = math.prod(shape), range(1, len(shape))

    def height(axes: tuple[int, ...]) -> int:
        return math.prod(shape[axis] for axis in axes)

    splits = [
        (0, *further_axes)
        for count in range(len(later_axes) or 1)
        for further_axes in combinations(later_axes, count)
    ]
    rows = min(splits, key=lambda axes: height(axes) + size // height(axes))
    cols = tuple(axis for axis in later_axes if axis not in rows)
    arms = np.arange(size).reshape(shape).transpose(rows + cols).reshape(height(rows), -1)
    return Unfolding(rows, cols, (height(rows), height(cols)), arms)


def unfolded(grid: Floats) -> Floats:
    """Return the grid's values as the matrix that `unfold` describes."""
    return grid if grid.ndim == 2 else grid.ravel()[unfold(grid.shape).arms]
