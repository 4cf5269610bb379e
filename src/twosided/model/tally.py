"""What has been tried so far, as far as an acquisition rule needs to know without any model."""

from functools import cached_property

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.record import Record


class Tally:
    """Each part is computed when it is first needed. `sign` turns the rewards."""

    def __init__(self, record: Record, sign: int, has_related: bool) -> None:
        self._record, self._sign, self.has_related = record, sign, has_related

    @cached_property
    def arms(self) -> Ints:
        """Those that have a reward, rising."""
        arms = self._record.arms
        return arms[np.diff(arms, prepend=-1) > 0]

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

    @cached_property
    def passes(self) -> Floats | None:
        """For each of the `arms`, if every reward is a single pass or fail."""
        entries = self._record.entries()
        ends = np.append(entries.lows, entries.highs)
        is_graded = np.isin(ends, (0, 1)).all() or np.isin(ends, (-1, 0)).all()
        if not (is_graded and entries.single.all()):
            return None
        shares = self._sign * entries.means + ((self._sign * ends).min(initial=0) < 0)
        return np.bincount(self.arms.searchsorted(entries.arms), entries.counts * shares).astype(
            float
        )

    @property
    def is_blank(self) -> bool:
        """True while nothing tells one cell from another."""
        return not (self._record.varies or self.has_related)
