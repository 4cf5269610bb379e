"""Which retired labels the model goes on learning from, and which are archived.

The choice rests on when a label was retired and on what it was tried with, and never on its
rewards. Were the winners kept, the model would expect too much of every new label.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
*retired* label is no longer handed out, and the others are *live*, or *on offer*. An *archived*
label is a retired one that is also left out of the model's grid, so that the grid stays small. Its
rewards stay in the file. The *control* is the combination with which the others are compared.
"""

import math
import sqlite3

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.sides import MAX_CELLS
from twosided.live.catalogue import Catalogue, Planned
from twosided.live.setup import Setup

# The model's grid has room for at least this many retired labels of a side, however few are on
# offer, as long as it stays within `MAX_CELLS`.
FEWEST_KEPT = 100


def planned_archive(
    database: sqlite3.Connection, setup: Setup, catalogue: Catalogue
) -> list[Planned]:
    """Plan the changes that archive or unarchive labels, once the labels are as in `catalogue`.

    Each side keeps as many retired labels in the model's grid as `_room` allows.
    """
    optional_labels = {side: _optional_labels(setup, catalogue, side) for side in catalogue.sides}
    needed_counts = {
        side: len(labels) - len(catalogue.retired[side]) + _retired_controls(setup, catalogue, side)
        for side, labels in catalogue.sides.items()
    }
    room = _room(needed_counts, {side: len(labels) for side, labels in optional_labels.items()})
    planned_changes, tried_places = list[Planned](), None
    for side in (side for side in catalogue.sides if side not in catalogue.pair[1:]):
        kept_labels = optional_labels[side]
        if len(kept_labels) > room[side]:
            tried_places = tried_places or catalogue.numbering().places(
                _tried_cells(database, setup)
            )
            order = _picking_rounds(catalogue, side, kept_labels, tried_places).argsort(
                kind="stable"
            )
            kept_labels = [kept_labels[place] for place in order[: room[side]]]
        labels_to_archive = catalogue.retired[side].keys() - {
            *kept_labels,
            *_controls(setup, catalogue, side),
        }
        archived_labels = catalogue.archived[side]
        for kind, labels in (
            ("archive", labels_to_archive - archived_labels),
            ("unarchive", archived_labels - labels_to_archive),
        ):
            if labels:
                planned_changes.append((kind, {"side": side, "labels": sorted(labels)}))
    return planned_changes


def _controls(setup: Setup, catalogue: Catalogue, side: str) -> set[str]:
    """Return the control's labels of the side. Lifts need them, so they are never archived."""
    control = setup.control or {}
    return {control[name] for name in catalogue.sides_with(side) if name in control}


def _retired_controls(setup: Setup, catalogue: Catalogue, side: str) -> int:
    return len(_controls(setup, catalogue, side) & catalogue.retired[side].keys())


def _optional_labels(setup: Setup, catalogue: Catalogue, side: str) -> list[str]:
    """The retired labels that the grid may hold or leave out, the last retired first.

    A label that was archived when its side got descriptors has none, and so cannot come back.
    """
    controls, undescribed_labels = _controls(setup, catalogue, side), set[str]()
    if descriptor_table := setup.descriptors.get(setup.grid.stand_in(side)):
        undescribed_labels = catalogue.archived[side] - descriptor_table["rows"].keys()
    retired = reversed(catalogue.retired[side])
    return [label for label in retired if label not in controls and label not in undescribed_labels]


def _room(needed_counts: dict[str, int], optional_counts: dict[str, int]) -> dict[str, int]:
    """Return how many retired labels of each side the model's grid has room for.

    `needed_counts` counts the labels that must stay, and `optional_counts` those that may. A side
    gets as many optional labels as it has needed ones, and at least `FEWEST_KEPT`. All sides then
    give up room in proportion until the grid has at most `MAX_CELLS` cells.
    """
    room = {
        side: min(optional_counts[side], max(needed_counts[side], FEWEST_KEPT))
        for side in needed_counts
    }
    while any(room.values()) and math.prod(needed_counts[x] + room[x] for x in room) > MAX_CELLS:
        room = {side: size * 99 // 100 for side, size in room.items()}
    return room


def _picking_rounds(
    catalogue: Catalogue, side: str, labels: list[str], tried_places: list[Ints]
) -> Floats:
    """Return the round in which each retired label is picked to stay. Earlier rounds win.

    `labels` has the last retired first, and `tried_places` has, for each side, the label's place in
    every tried cell. In each round, every label that is on offer on another side picks one retired
    label: the last retired of those that it was tried with and has not picked yet. So a live label
    that is seldom tried keeps its evidence. One more picker goes through all labels that were tried
    at all, in the same order. A label that was never tried gets the round infinity.
    """
    names, rounds = list(catalogue.sides), np.full(len(labels), np.inf)
    rank_of = {label: rank for rank, label in enumerate(labels)}
    ranks_by_place = np.array([rank_of.get(label, -1) for label in catalogue.sides[side]])
    pickers, ranks = list[Ints](), list[Ints]()
    for name in catalogue.sides_with(side):
        cell_ranks = ranks_by_place[tried_places[names.index(name)]]
        ranks.append(cell_ranks)
        pickers.append(np.zeros_like(cell_ranks))
        for other in (other for other in names if other != name):
            is_live = np.array([x not in catalogue.retired[other] for x in catalogue.sides[other]])
            places = tried_places[names.index(other)]
            ranks.append(np.where(is_live[places], cell_ranks, -1))
            pickers.append(1 + places * len(names) + names.index(catalogue.sides_with(other)[0]))
    every_rank = np.concatenate(ranks)
    # Each (picker, rank) is coded as one integer, so that `unique` sorts by picker and then rank.
    # A pick's round is then its position among the picks of the same picker.
    picks = np.unique((np.concatenate(pickers) * len(labels) + every_rank)[every_rank >= 0])
    picker, rank = np.divmod(picks, len(labels))
    np.minimum.at(rounds, rank, np.arange(picks.size) - picker.searchsorted(picker))
    return rounds


def _tried_cells(database: sqlite3.Connection, setup: Setup) -> Ints:
    """The cells that have a reward, an ask whose reward may yet come, or a related mean."""
    cursor = database.execute(
        "SELECT arm FROM events UNION SELECT json_extract(total.value, '$[0]')"
        " FROM changes, json_each(changes.json, '$.totals') AS total WHERE kind = 'period'"
    )
    return np.array([*(cell for (cell,) in cursor), *setup.related_cells], np.int64)
