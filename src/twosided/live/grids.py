"""The two grids of an experiment that has archived labels: that of all labels, and the model's.

In both, `cells` maps an arm to the number under which the file stores its combination, and `arms`
maps that number back.

An *arm* is a combination's flat index in one grid, and a *cell* is its permanent number in the
file. An *archived* label is a retired one that the model's grid leaves out.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from twosided.core.arrays import Flags, Ints
from twosided.core.grid import Grid
from twosided.core.numbering import Numbering
from twosided.errors import InputError

MOST_NUMBERED = 2**53  # the most cells, since the log is read as floating-point numbers


class WholeGrid(Grid):
    """The grid of every label that an experiment has had, which may be of any size.

    It holds no array with an entry for each combination. `cells` and `arms` compute their entries
    when they are indexed, and support no other operation.
    """

    def _number_cells(self, added: Sequence[int]) -> None:
        numbering = checked_numbering(self.shape, added)
        self.cells = _computed(lambda arms: numbering.cells(np.unravel_index(arms, self.shape)))
        self.arms = _computed(
            lambda cells: np.ravel_multi_index(numbering.places(cells), self.shape)
        )


class PartialGrid(Grid):
    """The grid of some labels of each side, which keeps the cell numbers of the whole grid.

    `arms` supports only indexing, and only by cells for which `holds` is true.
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
        """Find each cell's arm by binary search. A cell that the grid lacks gets a neighbour's."""
        return self._by_cell[self._rising_cells.searchsorted(cells).clip(max=self.cells.size - 1)]


def checked_numbering(shape: Sequence[int], added: Sequence[int]) -> Numbering:
    """Return the numbering of a grid's cells, or refuse a grid that has too many to number."""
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
    """Return a stand-in for an array, whose entries are computed when they are looked up."""
    return cast(Ints, _Computed(entries))
