"""The permanent numbers, called cells, under which an experiment's file stores combinations.

A *combination* has one label from each side of the grid. A side's *axis* is its position among the
sides, and a label's *place* is its index within its side. The flat index of a combination changes
when a label is added, which is why the file needs another number.
"""

from collections.abc import Sequence

import numpy as np

from twosided.core.arrays import Ints


class Numbering:
    """Maps the indices of a combination's labels to its cell and back, with no array of all cells.

    The combinations of the first labels come first, with the last side counting fastest. Each label
    that is added then numbers its new combinations in the same way, so no cell ever changes.
    `shape` counts all labels, and `added` has the axis of each one that came later, in order.
    """

    def __init__(self, shape: Sequence[int], added: Sequence[int]) -> None:
        # Step 0 brings the first labels, and every further step brings one label.
        grows = np.array([-1, *added])[:, None] == np.arange(len(shape))
        shapes = np.array(shape) - grows.sum(axis=0) + grows.cumsum(axis=0)
        self._ends = shapes.prod(axis=1)
        self._starts = np.append(0, self._ends[:-1])
        # By axis and step, the block of new combinations: its first place, and its length.
        self._corners = np.where(grows, shapes - 1, 0).T
        self._lengths = np.where(grows, 1, shapes).T
        self._steps = [  # by axis, the step that brought each label
            np.append(np.zeros(first, np.int64), np.flatnonzero(grows[:, axis]))
            for axis, first in enumerate(shapes[0])
        ]

    def cells(self, places: Sequence[Ints]) -> Ints:
        """Return the cells of label indices, which are given by axis and broadcast together."""
        steps = np.zeros((), np.int64)
        for steps_of_labels, place in zip(self._steps, places, strict=True):
            steps = np.maximum(steps, steps_of_labels[place])
        offset_in_step = np.zeros_like(steps)
        for corners, lengths, place in zip(self._corners, self._lengths, places, strict=True):
            offset_in_step = offset_in_step * lengths[steps] + place - corners[steps]
        return self._starts[steps] + offset_in_step

    def places(self, cells: Ints) -> list[Ints]:
        """Return the indices of the cells' labels, as an array for each axis."""
        steps = self._ends.searchsorted(cells, side="right")
        offset_in_step, places = cells - self._starts[steps], list[Ints]()
        for corners, lengths in zip(self._corners[::-1], self._lengths[::-1], strict=True):
            offset_in_step, place = np.divmod(offset_in_step, lengths[steps])
            places.insert(0, place + corners[steps])
        return places
