"""The grid of all combinations of the sides' labels, which maps labels to arms and back.

A *side* is a factor such as the headline, its levels are its *labels*, and a *combination* has one
label from each side. A side's *axis* is its position among the sides, and a label's *place* is its
position within its side. The *control* is the combination that the others are compared with.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from twosided.core.arrays import Flags, Ints
from twosided.core.catalogue import united
from twosided.core.labels import Labels, text_of
from twosided.core.numbering import Numbering
from twosided.core.pairs import are_selfs, checked_pair, folded
from twosided.core.sides import LEARN_GROUPS, MAX_CELLS, MAX_SIDES
from twosided.errors import InputError
from twosided.text.messages import listing, setting


class Grid:
    """The sides with their labels, and the numbers of their combinations.

    An *arm* is a combination's flat index, with the last side counting fastest. Adding a label
    renumbers the arms, so an experiment's file stores a combination by its *cell*, a number that
    never changes. `cells[arm]` and `arms[cell]` convert between the two. `added` names the side of
    each label that was added later, in order.

    The two sides that `pair` names each get the labels of both, and either order of two labels
    gives the same arm. The attribute `pair` holds the axes of those sides, and `paired` their
    names.
    """

    def __init__(
        self,
        sides: Mapping[str, Iterable[object]],
        added: Sequence[str] = (),
        pair: Sequence[str] = (),
    ) -> None:
        if not isinstance(sides, Mapping) or not 1 <= len(sides) <= MAX_SIDES:
            raise InputError(f"sides must map 1 to {MAX_SIDES} names to their labels")
        if not all(
            isinstance(name, str) and name not in ("", "reward", "ticket") for name in sides
        ):
            raise InputError("each side needs a name, which cannot be 'reward' or 'ticket'")
        self._labels = [Labels(name, labels) for name, labels in sides.items()]
        self.sides = {name: labels.names for name, labels in zip(sides, self._labels, strict=True)}
        if axes := sorted(map(self.axis, pair)):
            united_labels = united(*(self._labels[axis].names for axis in axes))
            for axis in axes:
                self._labels[axis] = Labels(side := list(sides)[axis], united_labels)
                self.sides[side] = self._labels[axis].names
        self.shape = tuple(len(labels.names) for labels in self._labels)
        self.pair, self.paired = checked_pair(self.shape, axes), [list(sides)[k] for k in axes]
        axis_of = {side: axis for axis, side in enumerate(sides)}
        self._number_cells([axis_of[side] for side in added])

    def _number_cells(self, added: Sequence[int]) -> None:
        check_size(self.shape)
        self.cells = self.arms = np.arange(math.prod(self.shape))
        if added:
            places = np.indices(self.shape, sparse=True)
            self.cells = Numbering(self.shape, added).cells(places).ravel()
            self.arms = self.cells.argsort()

    def holds(self, cells: Any) -> Flags:
        """Return whether each cell has an arm.

        An experiment's grid may leave out retired labels.
        """
        return np.asarray(cells) < math.prod(self.shape)

    def arm(self, labels: Sequence[object]) -> int:
        """Return the arm of a combination, which is given as one label for each side."""
        if isinstance(labels, str) or len(labels) != len(self.shape):
            raise InputError(f"{labels!r} is not one label for each of {', '.join(self.sides)}")
        arm = 0
        for side, label in zip(self._labels, labels, strict=True):
            arm = arm * len(side.names) + side.place(label)
        return int(self.folded(np.array([arm]))[0]) if self.pair else arm

    def folded(self, arms: Ints) -> Ints:
        """Map both orders of a pair to the one arm that stands for them."""
        return folded(arms, self.shape, self.pair)

    def has_selfs(self, arms: Ints) -> bool:
        """Return whether any of the arms pairs a label with itself."""
        return bool(self.pair and are_selfs(arms, self.shape, self.pair).any())

    def stand_in(self, side: str) -> str:
        """Return the side under which facts about `side` are kept. For a pair, it is the first."""
        return self.paired[0] if side in self.paired else side

    def axis(self, side: str) -> int:
        if not isinstance(side, str) or side not in self.sides:
            raise InputError(f"{side!r} is not one of the sides, which are {', '.join(self.sides)}")
        return list(self.sides).index(side)

    def place(self, side: str, label: object) -> int:
        """Return the index of a label among those of its side."""
        return self._labels[self.axis(side)].place(label)

    def recognised(self, side: str, text: str, merge: bool) -> int:
        """Return the index of a label as a table spells it. See `Labels.recognised`."""
        return self._labels[self.axis(side)].recognised(text, merge)

    def has(self, side: str, label: object) -> bool:
        return text_of(side, label) in self._labels[self.axis(side)]

    def is_new(self, side: str, text: str) -> bool:
        """Return whether the text neither spells nor resembles a label of the side."""
        return self._labels[self.axis(side)].is_new(text)

    def cell(self, labels: Sequence[object]) -> int:
        """Return the permanent number of a combination, given one label for each side."""
        return int(self.cells[self.arm(labels)])

    def columns(self, arms: Ints) -> dict[str, np.ndarray]:
        """Return the labels of the arms, as an array for each side."""
        pairs = zip(self.sides.items(), np.unravel_index(arms, self.shape), strict=True)
        return {side: np.array(labels, object)[places] for (side, labels), places in pairs}

    def labels(self, arm: int) -> tuple[str, ...]:
        """Return the arm's label on each side."""
        places = np.unravel_index(arm, self.shape)
        return tuple(
            labels.names[place] for labels, place in zip(self._labels, places, strict=True)
        )


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_CELLS:
        kind = "pairs" if len(shape) == 2 else "combinations"
        raise InputError(f"a grid has at most {MAX_CELLS:,} {kind}. {LEARN_GROUPS}")


def checked_control(
    grid: Grid, control: object, unchosen_sides: list[str]
) -> dict[str, str] | None:
    """Return the control's label by side, or None if no control is stated.

    `unchosen_sides` names the sides whose label the user does not pick: the given ones, such as a
    visitor's country, and those that are averaged over. The control needs a label for each of the
    other sides. The labels may come as a mapping, in the order of the sides, or as SIDE=LABEL. One
    string may hold them all, separated by commas or by " / ".
    """
    if control is None or (isinstance(control, list | tuple | dict) and not control):
        return None
    sides = [side for side in grid.sides if side not in unchosen_sides]
    if not isinstance(control, Mapping):
        is_single = isinstance(control, str) or not isinstance(control, Iterable)
        labels: list[Any] = [control] if is_single else list(control)  # type: ignore[call-overload]
        if len(labels) == 1 < len(sides) and isinstance(text := labels[0], str):
            labels = [label.strip() for label in text.split(" / " if " / " in text else ",")]
        by_side = dict(str(label).partition("=")[::2] for label in labels)
        if set(by_side) == set(sides) and all(by_side.values()):
            control = by_side
        else:
            control = dict(zip(sides, labels, strict=True)) if len(labels) == len(sides) else {}
    if set(control) != set(sides):
        flags = setting("control", dict.fromkeys(sides, "LABEL"))
        raise InputError(f"the control needs one label for {' and for '.join(sides)}: {flags}")
    for side in sides:
        if not grid.has(side, control[side]):
            label_list = listing(grid.sides[side], 10)
            raise InputError(
                f"the control {control[side]!r} is not a label of {side}. "
                f"Its labels are {label_list}"
            )
    return {side: grid.sides[side][grid.place(side, control[side])] for side in sides}
