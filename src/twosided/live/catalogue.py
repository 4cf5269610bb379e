"""Every label that an experiment has had, and which of them are retired or archived.

An *archived* label is a retired one that the model's grid leaves out, so that the cost of a fit
depends on the number of labels on offer. The file keeps all that is known of an archived label.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
*retired* label is no longer handed out. A *change* is an entry of the experiment's log, with a kind
such as "add" and a dict of details.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from twosided.core.descriptors import Value
from twosided.core.grid import Grid, check_size
from twosided.core.numbering import Numbering
from twosided.live.grids import PartialGrid, WholeGrid, checked_numbering

Planned = tuple[str, dict[str, Any]]  # the kind and the details of a change that has no number yet
# The kinds of change that concern labels.
OF_LABELS = "add", "retire", "restore", "archive", "unarchive"


class Catalogue:
    """The labels of each side at one moment, with those that are retired or archived.

    A catalogue is never modified, so threads can share it. The two sides of a `pair` always have
    the same labels in the same state.
    """

    def __init__(self, sides: Mapping[str, Sequence[str]], pair: Sequence[str]) -> None:
        self.sides, self.pair = {side: list(labels) for side, labels in sides.items()}, pair
        self.added = list[str]()  # the side of each label that was added, in order
        self.retired = {side: dict[str, None]() for side in sides}  # in the order of retirement
        self.archived = {side: set[str]() for side in sides}

    def after(self, changes: Iterable[Planned]) -> "Catalogue":
        """Return a new catalogue with the changes applied. Those of other kinds are ignored."""
        new_catalogue = copy(self)
        new_catalogue.sides = {side: labels.copy() for side, labels in self.sides.items()}
        new_catalogue.retired = {side: labels.copy() for side, labels in self.retired.items()}
        new_catalogue.archived = {side: labels.copy() for side, labels in self.archived.items()}
        new_catalogue.added = list(self.added)
        for kind, details in changes:
            for side in self.sides_with(details["side"]) if kind in OF_LABELS else ():
                new_catalogue._apply(kind, side, labels_of(details))
        return new_catalogue

    def sides_with(self, side: str) -> Sequence[str]:
        """The sides that have the same labels as this one, itself included."""
        return self.pair if side in self.pair else [side]

    @property
    def has_archive(self) -> bool:
        return any(self.archived.values())

    def numbering(self) -> Numbering:
        """Return the map between the labels' places and the cell numbers that the file uses."""
        axes = {side: axis for axis, side in enumerate(self.sides)}
        return checked_numbering([*map(len, self.sides.values())], [axes[x] for x in self.added])

    def whole_grid(self) -> Grid:
        """Return the grid of all labels, the archived ones included."""
        return WholeGrid(self.sides, self.added, self.pair)

    def grid(self) -> Grid:
        """The grid of all labels that are not archived."""
        if not self.has_archive:
            return Grid(self.sides, self.added, self.pair)
        places = {
            side: [place for place, label in enumerate(labels) if label not in self.archived[side]]
            for side, labels in self.sides.items()
        }
        check_size([*map(len, places.values())])
        sides = {side: [self.sides[side][place] for place in places[side]] for side in places}
        cells = self.numbering().cells(np.ix_(*places.values()))
        return PartialGrid(sides, self.pair, cells.ravel())

    def _apply(self, kind: str, side: str, labels: list[str]) -> None:
        if kind == "add":
            self.sides[side] += labels
            self.added += [side] * len(labels)
        elif kind == "retire":
            self.retired[side] |= dict.fromkeys(labels)
        elif kind == "archive":
            self.archived[side].update(labels)
        else:  # a label that is restored or unarchived is back in the model's grid
            self.archived[side].difference_update(labels)
            for label in labels if kind == "restore" else ():
                del self.retired[side][label]


def labels_of(details: dict[str, Any]) -> list[str]:
    """The labels that a change names. Earlier releases wrote a change for each label."""
    return details["labels"] if "labels" in details else [details["label"]]


def descriptors_of(details: dict[str, Any]) -> dict[str, list[Value]]:
    """The descriptors that a change brings, by label."""
    if "descriptors" not in details:
        return {}
    return (
        details["descriptors"]
        if "labels" in details
        else {details["label"]: details["descriptors"]}
    )
