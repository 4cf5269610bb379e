"""Simulates 0/1 rewards in large batches, at a cost that does not grow with the batch's size.

A batch is divided among the arms by the learner's shares, and each arm's successes are one binomial
draw. The run is stored in run-length encoding.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. An arm's *share* is the fraction of a batch's pulls that it gets. A *stretch* is a run
of consecutive steps with the same arm and the same reward.
"""

from typing import Any, NamedTuple

import numpy as np

from twosided.bandits.protocol import Learner
from twosided.core.arrays import Floats, Ints

LEAST_BATCH = 1000  # a smaller batch, or one with fewer pulls than cells, is chosen pull by pull
MOST_STEPS = 1_000_000  # a longer run is not expanded to arrays with an entry for each step


class Stretches(NamedTuple):
    """A run in run-length encoding: `lengths[k]` steps in a row had `arms[k]` and `rewards[k]`."""

    arms: Ints
    rewards: Floats
    lengths: Ints

    def steps(self, values: np.ndarray, cumulative: bool = False) -> Any:
        """Expand a value for each stretch to a value for each step, or to their running sum.

        The result is an array or, beyond `MOST_STEPS` steps, a `Steps` that is indexed like one.
        """
        steps = Steps(values, self.lengths, cumulative)
        return steps[:] if len(steps) <= MOST_STEPS else steps


class Steps:
    """A read-only array with a row for each step, which computes only the rows that are indexed.

    It equals `np.repeat(values, lengths, axis=0)` or, if `cumulative`, the running sum of that.
    """

    def __init__(self, values: np.ndarray, lengths: Ints, cumulative: bool) -> None:
        self._values, self._lengths, self._ends = values, lengths, lengths.cumsum()
        # For a running sum: the sum of all the steps before each stretch.
        self._sums_before = np.append(0, (values * lengths).cumsum()) if cumulative else None
        self.shape, self.dtype = (int(self._ends[-1]), *values.shape[1:]), values.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"Steps(shape={self.shape}, last={self[-1]})"

    def __getitem__(self, key: Any) -> Any:
        key, *rest = key if isinstance(key, tuple) else (key,)
        steps = np.arange(*key.indices(len(self))) if isinstance(key, slice) else np.asarray(key)
        if steps.dtype.kind not in "iu" or not ((-len(self) <= steps) & (steps < len(self))).all():
            raise IndexError(f"steps are whole numbers below {len(self)}")
        stretch = self._ends.searchsorted(steps := steps.astype(np.int64) % len(self), "right")
        values = self._values[(stretch, *rest)]
        if self._sums_before is None:
            return values
        steps_into_stretch = steps + 1 - (self._ends - self._lengths)[stretch]
        return self._sums_before[stretch] + steps_into_stretch * values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def sum(self) -> float:
        if self._sums_before is None:
            return float((self._lengths @ self._values).sum())
        return float(
            self._lengths @ (self._sums_before[:-1] + self._values * (self._lengths + 1) / 2)
        )

    def mean(self) -> float:
        return self.sum() / np.prod(self.shape, dtype=float)


def play_shares(
    learner: Learner, means: Floats, horizon: int, batch: int, rng: np.random.Generator
) -> Stretches:
    """Simulate a run in which each pull of a batch goes to a random arm, by the learner's shares.

    Within a batch the steps are listed arm by arm, with an arm's ones before its zeros.
    """
    parts: list[tuple[np.ndarray, ...]] = []
    for first_step in range(0, horizon, batch):
        shares = learner.shares()
        arms = np.flatnonzero(shares)
        counts = rng.multinomial(min(batch, horizon - first_step), shares[arms] / shares.sum())
        arms, counts = arms[counts > 0], counts[counts > 0]
        successes = rng.binomial(counts, means[arms])
        for arm, total, count in zip(
            arms.tolist(), successes.tolist(), counts.tolist(), strict=True
        ):
            learner.take_total(arm, total, count)
        lengths = np.column_stack([successes, counts - successes]).ravel()
        parts.append((arms.repeat(2), np.tile([1.0, 0.0], arms.size), lengths))
    arms, rewards, lengths = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Stretches(arms[lengths > 0], rewards[lengths > 0], lengths[lengths > 0])
