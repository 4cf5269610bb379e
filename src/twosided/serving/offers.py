"""Works out which options are on offer to each segment, and with which shares of its traffic.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
*segment* is a combination of labels of the given sides (those that are observed and not chosen,
such as a visitor's country), and an *option* is a combination of labels of the other sides. An
option is *on offer*, or *open*, if it may be chosen. A segment is *unknown* if a request omits one
of its labels, or has one that the experiment lacks.

A label's *place* is its index in its side. A *cell* is the permanent number under which the file
stores a combination of labels, and an *arm* is the combination's flat index in the current grid. An
*archived* label is a retired one that this grid no longer has.
"""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.labels import recognising
from twosided.errors import InputError
from twosided.live.setup import Setup
from twosided.serving.hashing import rounded
from twosided.serving.publication import Publication
from twosided.text.messages import joined, shown

Segment = tuple[int | None, ...]  # the place of each given side's label, or None if it is unknown
GroupOf = Callable[[str, str], str | None]  # from a side and a raw label to its group, if any
CACHED_SHARES = 4_000_000  # the most that are kept ready, over all segments


class Offer(NamedTuple):
    """The shares of one segment. Each array has an entry for each option, open or closed."""

    shares: Floats
    running_totals: Floats
    # The cell under which a choice is recorded. For an unknown segment, it is that of the first
    # matching segment in which the option is open.
    cells: Ints


class Offers:
    """The published shares, applied to the catalogue as it now stands.

    So a label that was retired since the fit is closed at once, and a new one gets its part of the
    traffic that explores. `to(segment)` returns a segment's `Offer`, from a cache.
    """

    def __init__(self, setup: Setup, publication: Publication) -> None:
        self.setup, self.publication, grid = setup, publication, setup.grid
        self.given: list[str] = [side for side in grid.sides if side in setup.given]
        self.chosen = [side for side in grid.sides if side not in setup.given]
        self._shape = tuple(len(grid.sides[side]) for side in self.chosen)
        self._recognised = {side: recognising(grid.sides[side]) for side in grid.sides}
        self._places = {
            side: {label: place for place, label in enumerate(labels)}
            for side, labels in grid.sides.items()
        }
        axes = [grid.axis(side) for side in (*self.given, *self.chosen)]
        arms = np.arange(setup.open.size).reshape(grid.shape).transpose(axes)
        self._arms = arms.reshape(*arms.shape[: len(self.given)], -1)
        self._traffic = np.zeros(setup.open.size)
        is_in_grid = grid.holds(publication.cells)
        self._traffic[grid.arms[publication.cells[is_in_grid]]] = publication.traffic[is_in_grid]
        self._traffic *= setup.open
        self.to = lru_cache(max(CACHED_SHARES // math.prod(self._shape), 2))(self._offer)

    def place(self, side: str, label: object, group_of: GroupOf) -> int | None:
        """The place of the label or of its group, if it has one. A number stands for its text."""
        places, text = self._places[side], str(label)
        if text not in places:
            text = group_of(side, text) or self._recognised[side](text)
        return places.get(text)

    def segment_place(self, side: str, label: str | None, group_of: GroupOf) -> int | None:
        """As `place`, for a label that may be missing. One that is archived is refused."""
        if label is None:
            return None
        place = self.place(side, label, group_of)
        if place is None and self.setup.whole_grid.has(side, group_of(side, label) or label):
            raise InputError(f"the {side} {shown(label)} is retired")
        return place

    def labels_of_segment(self, segment: Segment) -> dict[str, str | None]:
        sides, places = self.setup.grid.sides, zip(self.given, segment, strict=True)
        return {side: None if place is None else sides[side][place] for side, place in places}

    def labels_of_option(self, option: int) -> dict[str, str]:
        labels = {}
        for side, size in zip(reversed(self.chosen), reversed(self._shape), strict=True):
            option, place = divmod(option, size)
            labels[side] = self.setup.grid.sides[side][place]
        return dict(reversed(labels.items()))

    def option_of(self, cell: int) -> int | None:
        """The option of a cell, whichever segment that is in. An archived label has none."""
        grid = self.setup.whole_grid
        labels = dict(zip(grid.sides, grid.labels(grid.arms[cell]), strict=True))
        places = [self._places[side].get(labels[side], -1) for side in self.chosen]
        return None if -1 in places else int(np.ravel_multi_index(places, self._shape))

    def among(self, candidates: Any, group_of: GroupOf) -> Flags:
        """Mark the options that a request allows, from labels, labels by side or whole options."""
        places_of, paired_sides = partial(self._places_of, group_of), self.setup.grid.paired
        # An archived label marks the spare last place.
        is_allowed = np.zeros([size + 1 for size in self._shape], bool)
        if isinstance(candidates, Mapping):
            if unknown_sides := [side for side in candidates if side not in self.chosen]:
                raise InputError(
                    f"among names {shown(str(unknown_sides[0]))}, but the sides that are chosen "
                    "are " + joined(self.chosen)
                )
            places = [
                places_of(side, candidates[side]) if side in candidates else range(size)
                for side, size in zip(self.chosen, self._shape, strict=True)
            ]
            is_allowed[np.ix_(*places)] = True
        elif any(isinstance(entry, list | tuple) for entry in _listed(candidates)):
            lengths = {len(x) if isinstance(x, list | tuple) else None for x in candidates}
            if lengths != {len(self.chosen)}:
                raise InputError(f"each option in among needs a label for {joined(self.chosen)}")
            columns = zip(self.chosen, zip(*candidates, strict=True), strict=True)
            is_allowed[tuple(places_of(side, labels) for side, labels in columns)] = True
        elif len(self.chosen) == 1 or self.chosen == paired_sides:
            is_allowed[np.ix_(*(places_of(side, candidates) for side in self.chosen))] = True
        else:
            raise InputError(
                f"{joined(self.chosen)} are chosen, so among must give a list of labels by side, "
                "or a list of whole options"
            )
        is_allowed = is_allowed[tuple(map(slice, self._shape))]
        if paired_sides:  # only one order of each pair is open
            is_allowed = is_allowed | is_allowed.swapaxes(*map(self.chosen.index, paired_sides))
        return is_allowed.ravel()

    def digest(self, allowed: Flags) -> str | None:
        """Return a short name for a set of options, or None if it has all that are on offer.

        The name stays the same when labels are added.
        """
        if allowed[self.to((None,) * len(self.given)).shares > 0].all():
            return None
        cells = self.setup.grid.cells[self._arms.reshape(-1, allowed.size)[0, allowed]]
        return f"set {zlib.crc32(cells.tobytes()):08x}"

    def _places_of(self, group_of: GroupOf, side: str, labels: Any) -> list[int]:
        """Return the places of a request's candidate labels, with −1 for an archived one."""
        places = []
        for label in _listed(labels):
            place = self.place(side, label, group_of)
            if place is None and not self.setup.whole_grid.has(side, str(label)):
                raise InputError(
                    f"among has {shown(str(label))}, which is no {side} of this experiment. `add` "
                    "or `sync` brings in new labels"
                )
            places.append(-1 if place is None else place)
        return places

    def _offer(self, segment: Segment) -> Offer:
        """Compute a segment's shares: the fitted ones, mixed with an even part that explores.

        An unknown segment pools the shares of all segments that it may be, weighted by their
        traffic.
        """
        arms = self._arms[tuple(slice(None) if place is None else place for place in segment)]
        arms = arms.reshape(-1, self._arms.shape[-1])
        is_open, first_open_segment = (
            self.setup.open[arms].any(axis=0),
            self.setup.open[arms].argmax(axis=0),
        )
        if not is_open.any():
            raise InputError(f"no combination is open for {self.labels_of_segment(segment)}")
        traffic = self._traffic[arms].sum(axis=0)
        if not traffic.any():  # the segment has come since the fit, or its options have closed
            traffic = self._traffic[self._arms].reshape(-1, is_open.size).sum(axis=0) * is_open
        even_shares, explore = is_open / is_open.sum(), self.publication.explore
        fitted_shares = traffic / traffic.sum() if traffic.any() else even_shares
        shares = rounded((1 - explore) * fitted_shares + explore * even_shares)
        cells = self.setup.grid.cells[arms[first_open_segment, np.arange(first_open_segment.size)]]
        return Offer(shares, shares.cumsum(), cells)


def _listed(labels: Any) -> Iterable[Any]:
    if isinstance(labels, str | bytes) or not hasattr(labels, "__len__"):
        raise InputError(f"among needs a list of labels, not {shown(str(labels))}")
    return labels
