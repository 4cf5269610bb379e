"""The rule that finds the best cell."""

from typing import NamedTuple

import numpy as np

from twosided.bandits.aims.planned import Planned
from twosided.bandits.aims.rounds import Round, Situation
from twosided.model.model import Model
from twosided.model.screening import promising


class Find(NamedTuple):
    power: float = 1.0
    margin: float = 0.0
    shortlist: int = 256
    optimism: float = 1.5
    snapshots: int = 8
    repeats: int = 2
    news: float = 0.1

    def round(self, model: Model, now: Situation) -> Round:
        return _Round(self, model, now)


class _Round(Planned):
    def __init__(self, rule: Find, model: Model, now: Situation) -> None:
        super().__init__(model, now, rule.snapshots, rule.news)
        seen = np.intersect1d(self.fit.evidence.arms, now.arms, assume_unique=True)
        fresh = np.setdiff1d(now.arms, np.append(seen, list(now.pending)), assume_unique=True)
        arms = promising(self.fit, fresh, rule.shortlist, rule.optimism)
        known = promising(self.fit, seen, rule.shortlist // 4, rule.optimism)
        self.look_at(np.union1d(arms, known), now, rule.repeats)
        self._rule, self.allowance[0] = rule, rule.shortlist // 4
        self._barred = ~np.isin(self.arms, now.arms, assume_unique=True)
        self._variance = self.draws.var(axis=1) + 1e-12
        self._believed = np.repeat(self.draws.mean(axis=1, keepdims=True), self.draws.shape[1], 1)
        self.allow_for_pending()

    def choose(self, arrival: int) -> int:
        draws, tried = self.draws, np.flatnonzero(self.tried & ~self._barred)
        if not tried.size:
            return int(self.arms[np.where(self._barred, -np.inf, draws.mean(axis=1)).argmax()])
        each = np.arange(draws.shape[1])
        leaders = tried[self._believed[tried].argmax(axis=0)]
        gains = np.maximum(draws - (draws[leaders, each] + np.float32(self._rule.margin)), 0)
        gain = (gains ** np.float32(self._rule.power)).mean(axis=1) + 1e-9 * draws.mean(axis=1)
        gain[self._barred] = -np.inf
        if self.noise_free and not (self.tried | self._barred).all():
            gain[self.tried] = -np.inf
        rival = int(gain.argmax())
        leader = leaders[gains[rival].argmax()]
        if self.tried[rival] and self._variance[leader] > self._variance[rival]:
            rival = leader
        return int(self.arms[rival])

    def expect(self, cell: int, pulls: float) -> None:
        noise = 0.0 if self.noise_free else self.noise[cell] / pulls
        rewards = self.draws[cell] + self.rng.normal(0, noise**0.5, self.draws.shape[1])
        weight = self._variance[cell] / (self._variance[cell] + noise + 1e-30)
        self._believed[cell] += weight * (rewards - self._believed[cell])
        self._variance[cell] *= 1 - weight
        self.tried[cell] = True
