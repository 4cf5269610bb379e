"""Which retired labels the model goes on learning from, and which are archived.

The choice rests on when a label was retired and on what it was tried with, and never on its
rewards. Were the winners kept, the model would expect too much of every new label.
"""

import math
import sqlite3

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.sides import MAX_CELLS
from twosided.live.catalogue import Catalogue, Planned
from twosided.live.setup import Setup

FEWEST_KEPT = 100  # retired labels of a side for which there is room, however few are on offer


def planned_archive(
    database: sqlite3.Connection, setup: Setup, catalogue: Catalogue
) -> list[Planned]:
    """The changes that bring the model's grid to its size, once the setup has that catalogue."""
    optional = {side: _optional_labels(setup, catalogue, side) for side in catalogue.sides}
    needed = {
        side: len(labels) - len(catalogue.retired[side]) + _retired_controls(setup, catalogue, side)
        for side, labels in catalogue.sides.items()
    }
    room = _room(needed, {side: len(labels) for side, labels in optional.items()})
    planned, tried = list[Planned](), None
    for side in (side for side in catalogue.sides if side not in catalogue.pair[1:]):
        kept = optional[side]
        if len(kept) > room[side]:
            tried = tried or catalogue.numbering().places(_tried_cells(database, setup))
            order = _turns(catalogue, side, kept, tried).argsort(kind="stable")
            kept = [kept[place] for place in order[: room[side]]]
        left_out = catalogue.retired[side].keys() - {*kept, *_controls(setup, catalogue, side)}
        archived = catalogue.archived[side]
        for kind, labels in (("archive", left_out - archived), ("unarchive", archived - left_out)):
            if labels:
                planned.append((kind, {"side": side, "labels": sorted(labels)}))
    return planned


def _controls(setup: Setup, catalogue: Catalogue, side: str) -> set[str]:
    """The control's labels stay in the grid even if they are retired, since lifts need them."""
    control = setup.control or {}
    return {control[name] for name in catalogue.sides_with(side) if name in control}


def _retired_controls(setup: Setup, catalogue: Catalogue, side: str) -> int:
    return len(_controls(setup, catalogue, side) & catalogue.retired[side].keys())


def _optional_labels(setup: Setup, catalogue: Catalogue, side: str) -> list[str]:
    """The retired labels that the grid may hold or leave out, the last retired first.

    A label that was archived when its side got descriptors has none, and so cannot come back.
    """
    controls, lacking = _controls(setup, catalogue, side), set[str]()
    if described := setup.descriptors.get(setup.grid.stand_in(side)):
        lacking = catalogue.archived[side] - described["rows"].keys()
    retired = reversed(catalogue.retired[side])
    return [label for label in retired if label not in controls and label not in lacking]


def _room(needed: dict[str, int], optional: dict[str, int]) -> dict[str, int]:
    """For each side, how many optional labels the grid holds beside those that it needs."""
    room = {side: min(optional[side], max(needed[side], FEWEST_KEPT)) for side in needed}
    while any(room.values()) and math.prod(needed[x] + room[x] for x in room) > MAX_CELLS:
        room = {side: size * 99 // 100 for side, size in room.items()}
    return room


def _turns(catalogue: Catalogue, side: str, labels: list[str], tried: list[Ints]) -> Floats:
    """For each of the retired labels, the round in which it is picked. An untried one never is.

    In each round, every label on offer on another side picks the last retired of the labels that
    it was tried with, and that it has not picked yet. So one that is seldom tried keeps its
    evidence. One more picker takes all the labels that were tried at all, in the same order.
    """
    names, turns = list(catalogue.sides), np.full(len(labels), np.inf)
    rank_of = {label: rank for rank, label in enumerate(labels)}
    ranks_by_place = np.array([rank_of.get(label, -1) for label in catalogue.sides[side]])
    pickers, ranks = list[Ints](), list[Ints]()
    for name in catalogue.sides_with(side):
        of_cells = ranks_by_place[tried[names.index(name)]]
        ranks.append(of_cells)
        pickers.append(np.zeros_like(of_cells))
        for other in (other for other in names if other != name):
            is_live = np.array([x not in catalogue.retired[other] for x in catalogue.sides[other]])
            places = tried[names.index(other)]
            ranks.append(np.where(is_live[places], of_cells, -1))
            pickers.append(1 + places * len(names) + names.index(catalogue.sides_with(other)[0]))
    every_rank = np.concatenate(ranks)
    picks = np.unique((np.concatenate(pickers) * len(labels) + every_rank)[every_rank >= 0])
    picker, rank = np.divmod(picks, len(labels))
    np.minimum.at(turns, rank, np.arange(picks.size) - picker.searchsorted(picker))
    return turns


def _tried_cells(database: sqlite3.Connection, setup: Setup) -> Ints:
    """The cells that have a reward, an ask whose reward may yet come, or a related mean."""
    found = database.execute(
        "SELECT arm FROM events UNION SELECT json_extract(total.value, '$[0]')"
        " FROM changes, json_each(changes.json, '$.totals') AS total WHERE kind = 'period'"
    )
    return np.array([*(cell for (cell,) in found), *setup.related_cells], np.int64)
