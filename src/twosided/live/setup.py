"""What an experiment is set to do, and the task that this gives its policy."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from twosided.bandits.protocol import Task
from twosided.bandits.roles import Axes, checked_roles
from twosided.bandits.world import Floats, Ints
from twosided.errors import InputError
from twosided.live.grid import Grid
from twosided.live.policies import restored


class Setup:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.grid, self.absent = Grid(settings["sides"]), set(settings["absent"])
        self.policy, self.horizon = restored(**settings["policy"]), settings["horizon"]
        self.noise_sd, self.seed = settings["noise_sd"], settings["seed"]
        self.minimise, self.events_per_pull = settings["minimise"], settings["events_per_pull"]
        self.given, self.averaged = settings["given"], settings["averaged"]
        self.sign = -1 if self.minimise else 1  # learners maximise, and get each reward times this
        self._related = settings["related"]

    def task(self) -> Task:
        shape, known = self.grid.shape, dict[str, Any]()
        if self.absent:
            known["exists"] = ~np.isin(np.arange(math.prod(shape)), list(self.absent))
        if related := self._related:
            known["related"] = self.sign * self._spread(related["means"])
            known["related_counts"] = related["counts"] and self._spread(related["counts"])
        known["given"], known["averaged"] = axes_of(self.grid, self.given, self.averaged)
        return Task(shape, self.horizon, self.noise_sd, self.seed, **known)

    def arrival(self, given: Mapping[str, object] | None) -> int:
        """The row of `Task.table` that has these labels on the given sides."""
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
        if given and self._table[row].max() < 0:
            raise InputError(f"no combination is open for {dict(given)}")
        return row

    @cached_property
    def _table(self) -> Ints:
        return self.task().table()

    def _spread(self, values: list[float]) -> Floats:
        cells = np.full(math.prod(self.grid.shape), np.nan)
        cells[self._related["arms"]] = values
        return cells


def axes_of(grid: Grid, given: Iterable[str], averaged: Iterable[str]) -> tuple[Axes, Axes]:
    """The axes of the sides that have those roles."""
    roles = ([names] if isinstance(names, str) else names for names in (given, averaged))
    return checked_roles(len(grid.shape), *([grid.axis(name) for name in own] for own in roles))
