"""What an experiment is set to do, after all changes."""

import json
import sqlite3
from collections.abc import Sequence
from typing import Any

from twosided.answers.question import Question
from twosided.core.assumptions import Assumption
from twosided.core.doubts import Doubt
from twosided.core.grid import Grid
from twosided.live.policies import restored

Change = tuple[int, str, dict[str, Any]]  # its number, its kind and what it says
# The kinds of change that bring new settings.
_OF_SETTINGS = "extend", "kind", "control", "describe", "rows", "measure", "selfs", "window"
_OF_READING = "assumption", "fail", "recover"  # and those that a told table may bring
_KINDS = ", ".join(
    map(repr, ("add", "retire", "restore", "forbid", "allow", "doubt", *_OF_READING, *_OF_SETTINGS))
)


class Setup(Question):
    def __init__(self, settings: dict[str, Any], changes: Sequence[Change] = ()) -> None:
        self._settings, self._changes = settings, changes
        self.events_per_pull = settings["events_per_pull"]
        self.doubts = list[Doubt]()  # that the reading of a table raised
        self.assumptions = list[Assumption]()  # and the guesses that it made
        self.failures: dict[int, bool] = {}  # the cells that failed, and whether that closes them
        self.absent, self.forbidden = set(settings["absent"]), set[int]()
        sides, added = {side: list(labels) for side, labels in settings["sides"].items()}, []
        retired, now, pair = set[tuple[str, str]](), dict(settings), settings.get("pair", [])
        now["descriptors"] = _copied(now.get("descriptors", {}))
        for _, kind, fact in changes:
            if kind == "add":
                for each in pair if (side := fact["side"]) in pair else [side]:
                    sides[each].append(fact["label"])
                    added.append(each)
                if "descriptors" in fact:
                    now["descriptors"][side]["rows"][fact["label"]] = fact["descriptors"]
            elif kind == "describe":
                now |= fact | {"descriptors": _copied(fact["descriptors"])}
            elif kind in _OF_SETTINGS:
                now |= fact
            elif kind == "doubt":
                self.doubts.append(Doubt(**fact))
            elif kind == "assumption":
                self.assumptions.append(Assumption(**fact))
            elif kind in ("fail", "recover"):
                self.failures[fact["cell"]] = fact.get("closes", False)
            elif kind in ("retire", "restore"):  # each is recorded only if it changes the state
                retired ^= {(fact["side"], fact["label"])}
            else:
                self.forbidden ^= {fact["cell"]}
        closed = {cell for cell, closes in self.failures.items() if closes}
        now |= {"absent": list(self.absent | self.forbidden | closed), "failures": [*self.failures]}
        super().__init__(grid := Grid(sides, added, pair), restored(**settings["policy"]), now)
        self.told_open: list[str] = now.get("told_open", [])  # as in facts/open_periods.py
        self.retired = retired
        retired |= {(pair[1], label) for side, label in retired if side in pair}
        for side, label in retired:
            self.open.reshape(grid.shape).swapaxes(0, grid.axis(side))[grid.place(side, label)] = 0

    def changed(self, changes: Sequence[Change]) -> "Setup":
        return Setup(self._settings, [*self._changes, *changes]) if changes else self

    def current(self, database: sqlite3.Connection, last: int = 2**62) -> "Setup":
        """With the changes that the file has had since, up to that number."""
        query = f"SELECT number, kind, json FROM changes WHERE kind IN ({_KINDS})"
        bounds = self._changes[-1][0] if self._changes else 0, last
        rows = database.execute(f"{query} AND number > ? AND number <= ?", bounds).fetchall()
        return self.changed([(n, kind, json.loads(text)) for n, kind, text in sorted(rows)])


def _copied(descriptors: dict[str, Any]) -> dict[str, Any]:
    """Rows can be added to the copy without changing an earlier setup."""
    return {side: known | {"rows": dict(known["rows"])} for side, known in descriptors.items()}
