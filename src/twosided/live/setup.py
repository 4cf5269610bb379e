"""An experiment's current settings: those it was created with, and the changes since.

A *change* is an entry of the experiment's log, such as a new label. store.py lists the kinds. A
*cell* is the permanent number under which the file stores a combination of labels, and an *arm* is
the combination's flat index in the current grid. A cell *exists* if it can have a reward, and is
*open* if it may also be handed out. An *archived* label is a retired one that the model's grid
leaves out. A *related mean* is a cell's mean at another time or in another setting.
"""

import json
import math
import sqlite3
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from twosided.answers.question import Question
from twosided.core.arrays import Flags, Ints
from twosided.core.assumptions import Assumption
from twosided.core.doubts import Doubt
from twosided.core.grid import Grid
from twosided.core.observations import Observations
from twosided.live.catalogue import OF_LABELS, Catalogue, descriptors_of
from twosided.live.policies import restored

Change = tuple[int, str, dict[str, Any]]  # a change's number, kind and details
# The kinds of change that bring new settings.
_OF_SETTINGS = (
    "extend",
    "kind",
    "control",
    "describe",
    "rows",
    "measure",
    "selfs",
    "window",
    "only_listed",
)
# The kinds of change that reading a told table may bring.
_OF_READING = "assumption", "doubt", "fail", "recover"
_KINDS = ", ".join(map(repr, (*OF_LABELS, "forbid", "allow", "list", *_OF_READING, *_OF_SETTINGS)))


class Setup(Question):
    """The question that an experiment asks, from its first settings and a list of changes.

    A setup is never modified: `changed` and `current` return a new one. `grid` is the model's grid,
    which lacks the archived labels. The arms of the facts refer to `whole_grid`, which has all
    labels. `only_listed` says that a new label's combinations exist only once they are listed.
    """

    def __init__(self, settings: dict[str, Any], changes: Sequence[Change] = ()) -> None:
        self._settings, self._changes = settings, changes
        self.events_per_pull = settings["events_per_pull"]
        self.doubts = list[Doubt]()  # those that reading the told tables has raised
        self.assumptions = list[Assumption]()  # the guesses that were made in reading them
        self.failures: dict[int, bool] = {}  # the cells that failed, and whether that closes them
        self.forbidden, self._listed = set[int](), list[int]()
        current_settings = dict(settings)
        current_settings["descriptors"] = _copied(settings.get("descriptors", {}))
        for _, kind, details in changes:
            if kind in OF_LABELS:
                if rows := descriptors_of(details):
                    current_settings["descriptors"][details["side"]]["rows"] |= rows
            elif kind == "describe":
                current_settings |= details | {"descriptors": _copied(details["descriptors"])}
            elif kind in _OF_SETTINGS:
                current_settings |= details
            elif kind == "doubt":
                self.doubts.append(Doubt(**details))
            elif kind == "assumption":
                self.assumptions.append(Assumption(**details))
            elif kind in ("fail", "recover"):
                self.failures[details["cell"]] = details.get("closes", False)
            elif kind == "list":
                self._listed.append(details["cell"])
            else:  # forbid and allow are recorded only if they change the state
                self.forbidden ^= {details["cell"]}
        first_catalogue = Catalogue(settings["sides"], settings.get("pair", []))
        self.catalogue = first_catalogue.after((kind, details) for _, kind, details in changes)
        grid = self.catalogue.grid()
        # With a single side, to add a label is to list its combination.
        self.only_listed = bool(current_settings.get("only_listed")) and len(grid.shape) > 1
        closed_cells = self.forbidden | {cell for cell, closes in self.failures.items() if closes}
        current_settings |= {
            "absent": _held(grid, closed_cells),
            "failures": _held(grid, self.failures),
        }
        current_settings["related"] = _held_means(grid, settings.get("related"))
        super().__init__(grid, restored(**settings["policy"]), current_settings)
        # The periods that were last told while they were open.
        self.told_open: list[str] = current_settings.get("told_open", [])
        self.open &= self.exists(grid.cells)
        for axis, (side, labels) in enumerate(grid.sides.items()):
            is_retired = [label in self.catalogue.retired[side] for label in labels]
            self.open.reshape(grid.shape).swapaxes(0, axis)[is_retired] = False
            self.retired |= {(side, label) for label in compress(labels, is_retired)}

    @cached_property
    def whole_grid(self) -> Grid:
        """The grid of every label that the experiment has had."""
        return self.catalogue.whole_grid() if self.catalogue.has_archive else self.grid

    @property
    def related_cells(self) -> list[int]:
        """The cells that have a related mean, those of archived labels included."""
        return (self._settings.get("related") or {}).get("cells", [])

    def exists(self, cells: Ints) -> Flags:
        """Whether each cell exists and so can have a reward, even if it is not open to be asked."""
        exists_from_start = ~np.isin(cells, self._absent)
        if not self.only_listed:
            return exists_from_start
        exists_from_start &= cells < math.prod(map(len, self._settings["sides"].values()))
        return exists_from_start | np.isin(cells, self._listed)

    def on_grid(self, rows: Observations) -> Observations:
        """Convert rows from the whole grid to the model's, and drop those of archived labels."""
        if not self.catalogue.has_archive:
            return rows
        arms = self.arms_on_grid(rows.arms)
        return rows.having(arm=arms).where(arms >= 0)

    def arms_on_grid(self, arms: Ints) -> Ints:
        """Convert arms from the whole grid to the model's. An archived arm becomes −1."""
        cells, model_arms = self.whole_grid.cells[arms], np.full(arms.size, -1)
        is_held = self.grid.holds(cells)
        model_arms[is_held] = self.grid.arms[cells[is_held]]
        return model_arms

    def changed(self, changes: Sequence[Change]) -> "Setup":
        """Return the setup after these further changes, or this very object if there are none."""
        return Setup(self._settings, [*self._changes, *changes]) if changes else self

    def current(self, database: sqlite3.Connection, last: int = 2**62) -> "Setup":
        """Return the setup after the file's newer changes, up to the one with the number `last`."""
        query = f"SELECT number, kind, json FROM changes WHERE kind IN ({_KINDS})"
        bounds = self._changes[-1][0] if self._changes else 0, last
        rows = database.execute(f"{query} AND number > ? AND number <= ?", bounds).fetchall()
        return self.changed([(n, kind, json.loads(text)) for n, kind, text in sorted(rows)])

    @cached_property
    def _absent(self) -> Ints:
        return np.array(self._settings["absent"], np.int64)


def _copied(descriptors: dict[str, Any]) -> dict[str, Any]:
    """Copy the descriptors, so that rows can be added without changing an earlier setup."""
    return {side: table | {"rows": dict(table["rows"])} for side, table in descriptors.items()}


def _held(grid: Grid, cells: Collection[int]) -> Ints:
    """Return those of the cells that the grid holds."""
    numbers = np.fromiter(cells, np.int64)
    return numbers[grid.holds(numbers)]


def _held_means(grid: Grid, related: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return the related data of the cells that the grid holds, or None if there is none."""
    if not related or not (is_held := grid.holds(np.array(related["cells"]))).any():
        return None
    return {key: values and [*compress(values, is_held)] for key, values in related.items()}
