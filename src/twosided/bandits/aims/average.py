"""The rule that finds the best setting on average."""

from typing import NamedTuple

import numpy as np

from twosided.bandits.aims.planned import Planned
from twosided.bandits.aims.rounds import Round, Situation
from twosided.bandits.roles import averages
from twosided.model.model import Model
from twosided.model.screening import latent


class Average(NamedTuple):
    mode: int = 0
    cells: int = 4096
    optimism: float = 1.0
    snapshots: int = 8
    repeats: int = 2
    news: float = 0.1

    def round(self, model: Model, now: Situation) -> Round:
        return _Round(self, model, now)


class _Round(Planned):
    def __init__(self, rule: Average, model: Model, now: Situation) -> None:
        super().__init__(model, now, rule.snapshots, rule.news)
        table = _contenders(self, rule, now)
        self.look_at(np.sort(table[table >= 0]), now, rule.repeats)
        self._cells = np.where(table < 0, -1, self.arms.searchsorted(table)).T
        worth = np.array([self.draws[own[own >= 0]].mean(axis=0) for own in self._cells])
        self._rule, self._means, self._worth = rule, worth.mean(axis=1), worth
        self._spread = worth - self._means[:, None]
        self.draws -= self.draws.mean(axis=1, keepdims=True)
        self._open = np.isin(self.arms, table)
        self.allowance[0] = 64
        self.allow_for_pending()

    def choose(self, arrival: int) -> int:
        draws, free = self.draws, self._open
        if self.noise_free and (free & ~self.tried).any():
            free = free & ~self.tried
        worth, mode = self._means[:, None] + self._spread, self._rule.mode
        leader = self._means.argmax()
        gains = np.maximum(worth - worth[leader], 0).mean(axis=1)
        variance = np.einsum("ij,ij->i", draws, draws) / draws.shape[1] + self.noise + 1e-9
        contrasts = self._spread - self._spread[leader]
        weights = gains / (contrasts.var(axis=1) + 1e-12)
        if mode == 1:
            weights = weights * (gains == gains.max())
        if mode == 2:
            worth = self._worth
            chance = np.bincount(worth.argmax(axis=0), minlength=len(worth)) / worth.shape[1]
            contrasts, weights = self._spread - chance @ self._spread, chance
        if mode == 3:
            weights = (worth > worth[leader]).mean(axis=1) / (contrasts.std(axis=1) + 1e-12)
        if mode == 4:
            weights = gains
        value = ((draws @ contrasts.T.astype(np.float32)) ** 2 @ weights) / variance
        return int(self.arms[np.where(free, value, -1).argmax()])

    def expect(self, cell: int, pulls: float) -> None:
        own, size = self.draws[cell].copy(), self.draws.shape[1]
        noise = self.noise[cell] / pulls
        total = own @ own / size + noise + 1e-9
        own_step = own / np.float32(size * (total + np.sqrt(noise * total)))
        self._spread -= np.outer(self._spread @ own, own_step)
        self.draws -= np.outer(self.draws @ own, own_step)
        self.tried[cell] = True


def _contenders(self, rule, now):
    table = now.table[:, now.table.max(axis=0) >= 0]
    if table.size <= rule.cells:
        return table
    mean, sd = latent(self.fit, now.arms)
    scores = np.where(table < 0, np.nan, (mean + rule.optimism * sd)[now.arms.searchsorted(table)])
    return table[
        :, np.argsort(-averages(scores), kind="stable")[: max(rule.cells // len(table), 4)]
    ]
