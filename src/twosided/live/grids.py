"""The two grids of an experiment that has archived labels: that of all labels, and the model's.

Both know a combination by the cell under which the file has it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from twosided.core.arrays import Flags, Ints
from twosided.core.grid import Grid
from twosided.core.numbering import Numbering
from twosided.errors import InputError

MOST_NUMBERED = 2**53  # cells, since the log is read as floating-point numbers


class WholeGrid(Grid):
    """Every label that an experiment has had. It holds no array, and so may be of any size.

    `cells` and `arms` can be indexed as arrays are, and can do nothing else.
    """

    def _number_cells(self, added: Sequence[int]) -> None:
        numbering = checked_numbering(self.shape, added)
        self.cells = _computed(lambda arms: numbering.cells(np.unravel_index(arms, self.shape)))
        self.arms = _computed(
            lambda cells: np.ravel_multi_index(numbering.places(cells), self.shape)
        )


class PartialGrid(Grid):
    """Some labels of each side, with the `cells` that their combinations have among all labels.

    `arms` can only be indexed, and only by the cells that the grid `holds`.
    """

    def __init__(
        self, sides: Mapping[str, Sequence[str]], pair: Sequence[str], cells: Ints
    ) -> None:
        super().__init__(sides, pair=pair)
        self.cells, self._by_cell = cells, cells.argsort()
        self._rising_cells = cells[self._by_cell]
        self.arms = _computed(self._arms_of)

    def holds(self, cells: Any) -> Flags:
        return self.cells[self._nearest_arms(cells)] == cells

    def _arms_of(self, cells: Ints) -> Ints:
        arms = self._nearest_arms(cells)
        if (self.cells[arms] != cells).any():
            raise IndexError("a cell has an archived label, which only the whole grid has")
        return arms

    def _nearest_arms(self, cells: Ints) -> Ints:
        return self._by_cell[self._rising_cells.searchsorted(cells).clip(max=self.cells.size - 1)]


def checked_numbering(shape: Sequence[int], added: Sequence[int]) -> Numbering:
    if math.prod(shape) > MOST_NUMBERED:
        raise InputError(
            "this experiment has had more combinations than its file can number. Start another"
        )
    return Numbering(shape, added)


class _Computed:
    def __init__(self, entries: Callable[[Ints], Any]) -> None:
        self._entries = entries

    def __getitem__(self, places: Any) -> Any:
        return self._entries(np.asarray(places, np.int64))


def _computed(entries: Callable[[Ints], Any]) -> Ints:
    """Stands in for an array whose entries are computed when they are looked up."""
    return cast(Ints, _Computed(entries))
