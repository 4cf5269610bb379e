"""Which setting is the best, by joint draws from the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints, Singles
from twosided.bandits.roles import averages
from twosided.model.lanes import CHAINS
from twosided.model.posterior import CHUNK, Posterior

MOST_REPEATS, MOST_VALUES = 16, 2**18  # of one snapshot's draws


class Odds(NamedTuple):
    """For each group and setting, in the rewards' unit."""

    sd: Floats
    chance_best: Floats
    expected_loss: Floats
    shortfalls: Floats  # draws of what choosing each group's leader loses, averaged over groups


class Contest:
    """Settings compete within a group: an arrival if sides are given, and else the only one.

    `table` is a `Task.table`. Arrays are (groups, settings), with NaN where there is no cell.
    """

    def __init__(self, posterior: Posterior, table: Ints, averaged: bool) -> None:
        self.table, self._posterior = table[table.max(axis=1) >= 0], posterior
        self._averaged, self._open = averaged, self.table >= 0
        self._arms, self.scale = self.table[self._open], posterior.fits[0].evidence.scale
        mean, self._sd = posterior.moments(self._arms)
        self.mean = self._arranged(mean)

    def draws(self, rng: np.random.Generator, spread: float = 1.0) -> Iterator[Singles]:
        """Blocks of (groups, settings, draws) in the model's unit, with −∞ where there is no cell.

        `spread` scales each draw's distance from the mean.
        """
        repeats = min(max(MOST_VALUES // (CHAINS * self._arms.size), 1), MOST_REPEATS)
        parts = np.split(self._arms, range(CHUNK, self._arms.size, CHUNK))
        centre = (self.mean - self.scale.origin - self.scale.centre) / self.scale.unit
        for snapshot in self._posterior.snapshots():
            cells = [snapshot.scaled_draws(rng, part, repeats)[0] for part in parts]
            block = self._arranged(np.concatenate(cells))
            block *= spread
            block += (1 - spread) * centre[..., None]
            block[np.isnan(self.mean)] = -np.inf
            yield block

    def odds(self, rng: np.random.Generator, leaders: Ints | None = None) -> Odds:
        groups = np.arange(len(self.mean))
        leaders = np.nanargmax(self.mean, axis=1) if leaders is None else leaders
        chances, shortfalls, kept = [], [], []
        for block in self.draws(rng):
            chances.append(wins(block))
            shortfalls.append(block.max(axis=1) - block[groups, leaders])
            if self._averaged:
                own = np.where(np.isinf(block), np.nan, block)
                kept.append((own.mean(axis=2, dtype=float), own.var(axis=2, dtype=float)))
        if self._averaged:
            means, variances = np.swapaxes(kept, 0, 1)
            sd = self.scale.unit * np.sqrt(variances.mean(axis=0) + means.var(axis=0))
        else:
            sd = self._arranged(self._sd)
        unit, lead = self.scale.unit, self.mean[groups, leaders][:, None] - self.mean
        least = unit * np.mean([part.mean(axis=1, dtype=float) for part in shortfalls], axis=0)
        overall = unit * np.concatenate([part.mean(axis=0, dtype=float) for part in shortfalls])
        return Odds(sd, np.mean(chances, axis=0), least[:, None] + lead, overall)

    def intervals(self, rng: np.random.Generator) -> Floats:
        """The low and the high ends of each mean's 95% interval."""
        repeats = min(max(MOST_VALUES // (CHAINS * self._arms.size), 1), MOST_REPEATS)
        width, ends = max(CHUNK // len(self.table), 1), []
        for first in range(0, self.table.shape[1], width):
            part = self.table[:, first : first + width]
            found = self._posterior.draws(rng, part[part >= 0], repeats).T
            draws = np.full((*part.shape, found.shape[1]), np.nan)
            draws[part >= 0] = found
            draws = np.sort(averages(draws)[None] if self._averaged else draws)
            tail = round(0.025 * found.shape[1] - 0.5)
            ends.append(np.stack([draws[..., tail], draws[..., -1 - tail]]))
        return np.concatenate(ends, axis=2)

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        shape = *self.table.shape, *values.shape[1:]
        if self._open.all():
            cells = values.reshape(shape)
        else:
            cells = np.full(shape, np.nan, values.dtype)
            cells[self._open] = values
        return averages(cells)[None] if self._averaged else cells


def wins(block: Singles) -> Floats:
    """The share of the draws in which each setting is its group's best. Ties are split."""
    best = block == block.max(axis=1, keepdims=True)
    return np.einsum("gsd,gd->gs", best, 1 / best.sum(axis=1)) / block.shape[2]
