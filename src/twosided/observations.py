"""Rows of rewards on a grid, whether they come from a table, a study or a live experiment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.chronology import places_in_time


class Observations(NamedTuple):
    """Totals have the user's sign. A row stands for `times` equal ones."""

    arms: Ints
    totals: Floats
    counts: Ints
    times: Ints
    errors: Floats  # the stated standard error of a row's mean, or NaN
    exposures: Floats  # what a total is to be divided by in place of its count, or NaN
    periods: Ints  # a place in `period_names`, or −1,
    blocks: Ints  # and likewise
    period_names: Sequence[str] = ()
    block_names: Sequence[str] = ()

    @property
    def blocked(self) -> bool:
        """Whether the rows have levels that follow no order."""
        return bool(self.block_names) and not self.period_names

    def levels(self) -> Ints:
        """For each row, its period and block as one number that rises with time, or −1."""
        levels = np.append(places_in_time(self.period_names), -1)[self.periods]
        if not self.block_names:
            return levels
        # By name, so that it does not matter in which order the blocks came.
        ranks = np.argsort(sorted(range(len(self.block_names)), key=self.block_names.__getitem__))
        keys = (levels + 1) * (ranks.size + 1) + np.append(ranks + 1, 0)[self.blocks]
        used = np.bincount(keys, minlength=1) > 0
        return (used.cumsum() - 1 - used[0])[keys]


def block_name(labels: Sequence[str]) -> str:
    """Of a block that has a label in each of several columns."""
    return " / ".join(labels)
