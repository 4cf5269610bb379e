"""A peer for the best setting on average: UCB-E (Audibert, Bubeck and Munos, COLT 2010)."""

from dataclasses import dataclass

import numpy as np

from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.roles import Axes
from twosided.core.arrays import Floats

LARGEST_SD = 0.5  # the largest sd that a result of 0 or 1 can have


@dataclass(frozen=True)
class UCBE(Unaided):
    """Tries the setting with the largest mean + √(exploration / n), where n counts its pulls.

    A setting, such as an agent, is tried on its next averaged label, such as a task. All settings
    meet those labels in the same order, and none twice. Pending pulls count in n, which spreads a
    batch. Each mean is shrunk toward the overall mean, with the weight of one reward.

    The answer is the setting with the largest mean less one standard error, which does better here
    than the published rule of the largest mean. Every combination must exist.
    """

    exploration: float

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        super().check_roles(given, ())

    def start(self, task: Task) -> Learner:
        return _Explorer(task, self.exploration)


class _Explorer(Learner):
    def __init__(self, task: Task, exploration: float) -> None:
        rng, self._exploration = task.rng(), exploration
        # The arms, with a row for each averaged label and a column for each setting.
        self._table = rng.permutation(rng.permutation(task.table()), axis=1)
        self._settings = self._table.ravel().argsort() % self._table.shape[1]
        self._pulls = np.zeros(self._table.shape[1], np.int64)
        self._sums, self._counts = np.zeros((2, self._pulls.size))

    def choose(self) -> int:
        with np.errstate(divide="ignore"):
            indices = self._means() + np.sqrt(self._exploration / self._pulls)
        setting = np.where(self._pulls < len(self._table), indices, -np.inf).argmax()
        return int(self._table[self._pulls[setting], setting])

    def pulled(self, arm: int) -> None:
        self._pulls[self._settings[arm]] += 1

    def observe(self, arm: int, value: float) -> None:
        self._sums[self._settings[arm]] += value
        self._counts[self._settings[arm]] += 1

    def answer(self) -> int:
        errors = LARGEST_SD / np.sqrt(np.maximum(self._counts, 1e-9))
        return int(self._table[0, (self._means() - errors).argmax()])

    def _means(self) -> Floats:
        overall = self._sums.sum() / max(self._counts.sum(), 1)
        return (self._sums + overall) / (self._counts + 1)
