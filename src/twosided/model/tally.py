"""What has been tried so far, as far as an acquisition rule needs to know without any model.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *total* is a row that sums several rewards, and its *size* is their count or an
exposure such as spend. *Related* means are those of the same cells in another context, such as last
year.
"""

from functools import cached_property

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.record import Record


class PullTally:
    """The arms that have rewards, and their counts. Each is computed when it is first needed."""

    def __init__(self, record: Record, has_related: bool) -> None:
        self._record, self.has_related = record, has_related

    @cached_property
    def arms(self) -> Ints:
        """The arms that have a reward, sorted."""
        arms = self._record.arms
        return np.concatenate([arms[:1], arms[1:][arms[1:] > arms[:-1]]])

    @cached_property
    def rows(self) -> int:
        """The number of single rewards and of totals."""
        entries = self._record.entries()
        return int(np.where(entries.single, entries.counts, 1).sum())

    @cached_property
    def counts(self) -> Floats:
        """The events behind each of the `arms`. A total over an exposure counts as one."""
        entries = self._record.entries()
        events = None if self._record.exposed else entries.counts
        return np.bincount(self.arms.searchsorted(entries.arms), events).astype(float)

    @property
    def is_blank(self) -> bool:
        """True while nothing tells one cell from another."""
        return not (self._record.varies or self.has_related)
