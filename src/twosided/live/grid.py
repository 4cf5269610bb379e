"""An experiment's sides: from labels to arms and back."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from twosided.errors import InputError
from twosided.live.labels import Labels
from twosided.sides import MAX_CELLS, MAX_SIDES


class Grid:
    """An arm is a combination's flat index, with the last side counting fastest."""

    def __init__(self, sides: Mapping[str, Iterable[object]]) -> None:
        if not isinstance(sides, Mapping) or not 2 <= len(sides) <= MAX_SIDES:
            raise InputError(f"sides must map 2 to {MAX_SIDES} names to their labels")
        if not all(
            isinstance(name, str) and name not in ("", "reward", "ticket") for name in sides
        ):
            raise InputError("each side needs a name, which cannot be 'reward' or 'ticket'")
        self._labels = [Labels(name, labels) for name, labels in sides.items()]
        self.sides = {name: own.names for name, own in zip(sides, self._labels, strict=True)}
        self.shape = tuple(len(own.names) for own in self._labels)
        if math.prod(self.shape) > MAX_CELLS:
            kind = "pairs" if len(sides) == 2 else "combinations"
            raise InputError(f"an experiment has at most {MAX_CELLS:,} {kind}; group the labels")

    def arm(self, labels: Sequence[object]) -> int:
        if isinstance(labels, str) or len(labels) != len(self.shape):
            raise InputError(f"{labels!r} is not one label for each of {', '.join(self.sides)}")
        arm = 0
        for own, label in zip(self._labels, labels, strict=True):
            arm = arm * len(own.names) + own.place(label)
        return arm

    def axis(self, side: str) -> int:
        if not isinstance(side, str) or side not in self.sides:
            raise InputError(f"{side!r} is not one of the sides, which are {', '.join(self.sides)}")
        return list(self.sides).index(side)

    def place(self, side: str, label: object) -> int:
        return self._labels[self.axis(side)].place(label)

    def labels(self, arm: int) -> tuple[str, ...]:
        places = np.unravel_index(arm, self.shape)
        return tuple(own.names[place] for own, place in zip(self._labels, places, strict=True))
