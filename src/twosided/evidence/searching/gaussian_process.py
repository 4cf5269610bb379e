"""A peer for a search from labels alone: a small Gaussian process with expected improvement."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.core.arrays import Floats, Ints

NUGGET = 0.01  # the variance of a single cell's effect, as a share of the rewards' variance


@dataclass(frozen=True)
class GaussianProcess(Unaided):
    """A search by expected improvement, under a Gaussian process with fixed hyperparameters.

    It tries no cell twice, and takes a pending cell's reward to be its posterior mean. Two cells
    that differ on k of the s sides have the correlation additive·(1 − k / s) + (1 −
    additive)·exp(−k).
    """

    additive: float = 0.5

    def start(self, task: Task) -> Learner:
        return _Searcher(task, self.additive)


class _Searcher(Learner):
    def __init__(self, task: Task, additive: float) -> None:
        self._arms, self._additive = task.shuffled_arms(), additive
        self._labels = np.column_stack(np.unravel_index(self._arms, task.shape))
        self._places: list[int] = []  # the positions in `_arms` of the cells that were pulled
        self._rewards: list[float] = []

    def choose(self) -> int:
        if not np.ptp(self._rewards or [0]):  # until two rewards differ, choose at random
            return int(np.delete(self._arms, self._places)[0])
        rewards = (np.array(self._rewards) - np.mean(self._rewards)) / np.std(self._rewards)
        correlations = self._correlations(np.array(self._places))
        among_pulled = correlations[:, self._places] + NUGGET * np.eye(len(self._places))
        told = slice(rewards.size)  # rewards come in the order of their pulls
        means = np.linalg.solve(among_pulled[told, told], rewards) @ correlations[told]
        explained = (correlations * np.linalg.solve(among_pulled, correlations)).sum(axis=0)
        sds = np.sqrt(1 + NUGGET - explained)
        z = (means - rewards.max()) / sds
        improvement = sds * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        improvement[self._places] = -np.inf
        return int(self._arms[improvement.argmax()])

    def pulled(self, arm: int) -> None:
        self._places.append(int(np.flatnonzero(self._arms == arm)[0]))

    def observe(self, arm: int, value: float) -> None:
        self._rewards.append(value)

    def _correlations(self, places: Ints) -> Floats:
        """Return the correlations of the cells at `places` (rows) with all cells (columns)."""
        differing = (self._labels[places, None] != self._labels).sum(axis=2)
        shared = 1 - differing / self._labels.shape[1]
        return self._additive * shared + (1 - self._additive) * np.exp(-differing)
