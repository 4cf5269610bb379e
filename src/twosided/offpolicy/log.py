"""A log of choices as arrays, and what a policy that is evaluated would do in its rows.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. An
*arm* is the flat index of a combination of labels in the grid of all sides. A *given* side is one
whose label is observed and not chosen, such as a visitor's country. A *unit* is whom a choice is
made for, such as a user.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from twosided.bandits.roles import Axes, layout
from twosided.core.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class ChoiceLog:
    """One row for each choice, in order of time.

    The labels of the `given` axes make up a row's *segment*, and the others its *option*. Tables
    by segment and option have the form of `table`.
    """

    shape: tuple[int, ...]
    given: Axes
    arms: Ints
    probabilities: Floats  # of the row's option, when it was chosen
    rewards: Floats  # NaN where there is none yet
    units: Ints  # numbered from 0. A row that names no unit is one of its own
    stated_bounds: tuple[float | None, float | None] = (None, None)

    def __len__(self) -> int:
        return self.arms.size

    @cached_property
    def table(self) -> Ints:
        """The arm of each segment and option."""
        return layout(self.shape, self.given)

    @cached_property
    def cells(self) -> Ints:
        """Each row's flat place in `table`."""
        return self.table.ravel().argsort()[self.arms]

    @cached_property
    def segments(self) -> Ints:
        return self.cells // self.table.shape[1]

    @cached_property
    def options(self) -> Ints:
        return self.cells % self.table.shape[1]

    @cached_property
    def visits(self) -> Ints:
        """Each row's *visit*: a number that the rows of one unit in one cell share.

        A unit may keep its choice for all of those rows, so they are not independent draws.
        """
        return np.unique(self.units * self.table.size + self.cells, return_inverse=True)[1]

    @cached_property
    def rewarded(self) -> Flags:
        return ~np.isnan(self.rewards)

    @cached_property
    def is_binary(self) -> bool:
        return bool(np.isin(self.rewards[self.rewarded], (0, 1)).all())

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The range of a mean reward: as stated, or else that of the logged rewards."""
        seen = (0, 1) if self.is_binary else (np.nanmin(self.rewards), np.nanmax(self.rewards))
        low, high = self.stated_bounds
        return float(seen[0] if low is None else low), float(seen[1] if high is None else high)

    def by_cell(self, values: np.ndarray) -> Floats:
        """The sum of the rows' values for each segment and option."""
        sums = np.bincount(self.cells, values, math.prod(self.shape)).astype(float)
        return sums.reshape(self.table.shape)


class Target(Protocol):
    """The policy that is evaluated."""

    def traffic(self, log: ChoiceLog) -> Floats:
        """The share of all rows that it would give to each segment and option.

        What is missing from a sum of 1 goes to labels that the log lacks.
        """

    def chances(self, log: ChoiceLog) -> Floats:
        """For each row, the chance that it would have chosen the logged option."""

    def expected(self, log: ChoiceLog, tables: Floats, folds: Ints) -> Floats:
        """For each row, the mean of `tables[fold, segment]` over the policy's choices."""


class FixedShares(NamedTuple):
    """A policy that gives each option a fixed share of each segment's traffic."""

    shares: Floats  # by segment and option

    def traffic(self, log: ChoiceLog) -> Floats:
        rows = np.bincount(log.segments, minlength=len(self.shares))
        return self.shares * rows[:, None] / len(log)

    def chances(self, log: ChoiceLog) -> Floats:
        return self.shares[log.segments, log.options]

    def expected(self, log: ChoiceLog, tables: Floats, folds: Ints) -> Floats:
        return (tables * self.shares).sum(axis=2)[folds, log.segments]


class ReplayedChoices(NamedTuple):
    """A learning policy, as the options that it chose in several replays of the log."""

    options: Ints  # by run and row. Each run counts alike

    def traffic(self, log: ChoiceLog) -> Floats:
        cells = log.segments * log.table.shape[1] + self.options
        counts = np.bincount(cells.ravel(), minlength=log.table.size)
        return counts.reshape(log.table.shape) / cells.size

    def chances(self, log: ChoiceLog) -> Floats:
        return (self.options == log.options).mean(axis=0)

    def expected(self, log: ChoiceLog, tables: Floats, folds: Ints) -> Floats:
        return tables[folds, log.segments, self.options].mean(axis=0)
