"""What an experiment is set to do, after all changes, and the task that this gives its policy."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.bandits.protocol import Task
from twosided.bandits.roles import Axes, checked_roles
from twosided.errors import InputError
from twosided.live.grid import Grid
from twosided.live.policies import restored

Change = tuple[int, str, dict[str, Any]]  # its number, its kind and what it says
_KINDS = "'add', 'retire', 'restore', 'forbid', 'allow', 'extend', 'kind'"


class Setup:
    """It never changes, so threads can share it. A combination is *open* if it can be asked."""

    def __init__(self, settings: dict[str, Any], changes: Sequence[Change] = ()) -> None:
        self._settings, self._changes = settings, changes
        self.policy, self.horizon = restored(**settings["policy"]), settings["horizon"]
        self.noise_sd, self.seed = settings["noise_sd"], settings["seed"]
        self.minimise, self.events_per_pull = settings["minimise"], settings["events_per_pull"]
        self.given, self.averaged = settings["given"], settings["averaged"]
        self.kind = settings["kind"]  # of the rewards, if it is stated
        self.sign = -1 if self.minimise else 1  # learners maximise, and get each reward times this
        self.absent, self.forbidden = set(settings["absent"]), set[int]()
        self.retired = set[tuple[str, str]]()
        sides, added = {side: list(labels) for side, labels in settings["sides"].items()}, []
        for _, kind, fact in changes:
            if kind == "add":
                sides[fact["side"]].append(fact["label"])
                added.append(fact["side"])
            elif kind == "extend":
                self.horizon = fact["horizon"]
            elif kind == "kind":
                self.kind = fact["kind"]
            elif kind in ("retire", "restore"):  # each is recorded only if it changes the state
                self.retired ^= {(fact["side"], fact["label"])}
            else:
                self.forbidden ^= {fact["cell"]}
        self.grid = grid = Grid(sides, added)
        self.open = np.ones(grid.cells.size, bool)
        self.open[grid.arms[list(self.absent | self.forbidden)]] = False
        for side, label in self.retired:
            self.open.reshape(grid.shape).swapaxes(0, grid.axis(side))[grid.place(side, label)] = 0

    def changed(self, changes: Sequence[Change]) -> "Setup":
        return Setup(self._settings, [*self._changes, *changes]) if changes else self

    def current(self, database: sqlite3.Connection, last: int = 2**62) -> "Setup":
        """With the changes that the file has had since, up to that number."""
        query = f"SELECT number, kind, json FROM changes WHERE kind IN ({_KINDS})"
        bounds = self._changes[-1][0] if self._changes else 0, last
        rows = database.execute(f"{query} AND number > ? AND number <= ?", bounds).fetchall()
        return self.changed([(n, kind, json.loads(text)) for n, kind, text in sorted(rows)])

    def task(self) -> Task:
        known: dict[str, Any] = {"exists": None if self.open.all() else self.open}
        if related := self._settings["related"]:
            known["related"] = self.sign * self._spread(related["means"])
            known["related_counts"] = related["counts"] and self._spread(related["counts"])
        known["given"], known["averaged"] = axes_of(self.grid, self.given, self.averaged)
        known |= {"kind": self.kind, "negated": self.minimise}
        return Task(self.grid.shape, self.horizon, self.noise_sd, self.seed, **known)

    @cached_property
    def table(self) -> Ints:
        return self.task().table()

    def arrival(self, given: Mapping[str, object] | None) -> int:
        """The row of `table` that has these labels on the given sides."""
        if given and not self.given:
            raise InputError("this experiment has no given side, so it chooses every label")
        if not isinstance(given := given or {}, Mapping) or set(given) != set(self.given):
            example = {side: self.grid.sides[side][0] for side in self.given}
            flags = " ".join(f"--given {side}=LABEL" for side in self.given)
            raise InputError(
                f"say who arrives, with one label for {' and for '.join(self.given)}: "
                f"given={example}, or {flags}"
            )
        row = 0
        for side in self.given:
            row = row * len(self.grid.sides[side]) + self.grid.place(side, given[side])
        if given and self.table[row].max() < 0:
            raise InputError(f"no combination is open for {dict(given)}")
        return row

    def _spread(self, values: list[float]) -> Floats:
        spread = np.full(self.open.size, np.nan)
        spread[self.grid.arms[self._settings["related"]["cells"]]] = values
        return spread


def axes_of(grid: Grid, given: Iterable[str], averaged: Iterable[str]) -> tuple[Axes, Axes]:
    """The axes of the sides that have those roles."""
    roles = ([names] if isinstance(names, str) else names for names in (given, averaged))
    return checked_roles(len(grid.shape), *([grid.axis(name) for name in own] for own in roles))
