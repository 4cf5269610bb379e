"""Successive halving (Karnin, Koren and Somekh, ICML 2013).

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. An *averaged* side is one over whose labels the final answer must be good on average. A
*setting* is a combination of the labels of the sides that are neither given nor averaged.
"""

import math
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.roles import Axes
from twosided.errors import InputError


@dataclass(frozen=True)
class Halving(Unaided):
    r"""Successive halving, which seeks the best final answer by dropping the worse half in stages.

    A *setting* is a combination of the labels of the sides that are not averaged, so without
    averaged sides it is a cell. With $K$ settings, the horizon is divided equally among
    $\lceil \log_\eta K \rceil$ stages. Within a stage, all remaining settings are pulled equally
    often, and meet the same new labels of the averaged sides. Then the best $1 / \eta$ of them, by
    their mean reward so far, go on to the next stage.

    If there are more settings than half the horizon, the policy starts from a random sample of that
    many. It is meant for the aim "find", takes no given sides, and runs in simulations only.

    Parameters
    ----------
    factor : float, default 2
        The factor $\eta > 1$ by which each stage divides the number of settings.

    References
    ----------
    Karnin, Koren and Somekh (ICML 2013).

    Examples
    --------
    Find the column that is best on average over the rows:

    >>> import twosided as ts
    >>> means = [[0.0, 1.0, 2.0, 5.0], [0.0, 1.0, 4.0, 0.0]]
    >>> ts.simulate(means, ts.Halving(), horizon=24, averaged=[0]).choice
    (None, 2)
    """

    factor: float = 2

    def __post_init__(self) -> None:
        if real("factor", self.factor) <= 1:
            raise InputError(f"factor must be above 1, not {self.factor!r}")

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Accept averaged sides, and refuse given ones."""
        super().check_roles(given, ())

    def start(self, task: Task) -> Learner:
        return _Halver(task, self.factor)


class _Halver(Learner):
    """One run of `Halving`, on the table of averaged labels (rows) × settings (columns)."""

    def __init__(self, task: Task, factor: float) -> None:
        rng, table = task.rng(), task.table()
        self._table, self._factor, self._budget = rng.permutation(table), factor, task.horizon
        self._setting_of_arm = np.empty(task.size, np.int64)  # each arm's setting
        self._setting_of_arm[table[table >= 0]] = np.nonzero(table >= 0)[1]
        self._sums, self._counts = np.zeros(table.shape[1]), np.zeros(table.shape[1])
        self._remaining = rng.permutation(np.flatnonzero(table.max(axis=0) >= 0))
        self._remaining = self._remaining[: max(task.horizon // 2, 2)]
        # The rows of the table that have been used, which start again after the last.
        self._rows_used = 0
        self._queue = list[int]()  # the arms that the stage has yet to pull, with the next one last

    def choose(self) -> int:
        if not self._queue:
            self._plan_stage()
        return self._queue[-1]

    def pulled(self, arm: int) -> None:
        self._queue.pop()
        self._budget -= 1

    def observe(self, arm: int, value: float) -> None:
        self._sums[self._setting_of_arm[arm]] += value
        self._counts[self._setting_of_arm[arm]] += 1

    def answer(self) -> int:
        # Any arm of the best setting will do. The largest is never the −1 of an absent cell.
        return int(self._table[:, self._ranked_settings()[0]].max())

    def _ranked_settings(self) -> np.ndarray:
        """Return the remaining settings, best first. One without a reward counts as average."""
        sums, counts = self._sums[self._remaining], self._counts[self._remaining]
        means = np.where(
            counts > 0, sums / np.maximum(counts, 1), sums.sum() / max(counts.sum(), 1)
        )
        return self._remaining[np.argsort(-means, kind="stable")]

    def _plan_stage(self) -> None:
        """Drop the worse settings, unless this is the first stage, and queue the stage's pulls."""
        if self._rows_used:
            survivors = min(
                math.ceil(self._remaining.size / self._factor), self._remaining.size - 1
            )
            self._remaining = self._ranked_settings()[: max(survivors, 2)]
        # The 1e-9 keeps a rounding error from adding a stage at an exact power of the factor.
        stages = max(math.ceil(math.log(self._remaining.size, self._factor) - 1e-9), 1)
        rounds = max(self._budget // (stages * self._remaining.size), 1)
        while rounds > 0:
            arms = self._table[self._rows_used % len(self._table), self._remaining]
            self._queue += arms[arms >= 0].tolist()
            self._rows_used += 1
            if (arms >= 0).any():
                rounds -= 1
        self._queue.reverse()
