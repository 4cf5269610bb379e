"""The rule that keeps regret low: an optimistic index, whose optimism falls toward the horizon.

With latent mean m, link g and s² = own variance + spillover·shared variance, a cell's index is

    (1 − w)·g(m) + w·g(m + κ·s / w),  where w is the optimism weight
    κ² = log(1 + patience·remaining pulls·s² / (s² + discount·σ²))

averaged over the chains. On a straight link that is m + κ·s. In a long run κ² rises faster, since
settling on the wrong part of the grid then costs far more than looking again.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.bandits.aims.filtered import Filtered, index
from twosided.bandits.aims.optimistic import Optimistic
from twosided.bandits.aims.rounds import Round, Situation, with_pending
from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import inner, kernel
from twosided.model.lowrank.fit import Fit
from twosided.model.lowrank.lanes import log, sqrt
from twosided.model.lowrank.link import Link, link_of
from twosided.model.lowrank.screening import promising
from twosided.model.lowrank.shortlist import Shortlist, expect, news, outlook, settle, shortlist_of
from twosided.model.model import Model


class Earn(NamedTuple):
    """Every constant of the rule. docs/model.md shows what each is worth."""

    patience: float = 0.05
    discount: float = 3.0  # a noisy reward has less to tell
    spillover: float = 1.35  # what is learned about the structure serves other cells too
    optimism_weight: float = 0.7  # under a ceiling, a search must have a real gain in view
    long: float = 6000.0  # beyond this many remaining pulls, they count by their cube
    surprise: float = 2.0  # the variance added to an untried cell of a small grid,
    small: int = 20  # which is one with about this many cells,
    ample: float = 6.0  # while there are this many pulls left for each
    shortlist: int = 256  # cells that are followed between two fits
    news: float = 0.22  # a fit is due when the news is this share of the observed cells,
    age: float = 0.5  # or when the steps have grown by this share

    def round(self, model: Model, now: Situation) -> Round:
        if fit := model.fit():
            return _Round(self, fit, now)
        return Optimistic(model, now, self.patience, self.discount, self.news)


class _State(NamedTuple):
    shortlist: Shortlist
    indices: Floats
    rule: Earn
    remaining: float
    surprise: float
    allowance: Floats


class _Round(Filtered):
    def __init__(self, rule: Earn, fit: Fit, now: Situation) -> None:
        super().__init__(fit, now, rule.news, rule.age)
        waiting = len(now.pending)
        # A large batch uses up the shortlist, and must still find cells unlike those pending.
        size = rule.shortlist + min(16 * waiting, 4096 + 2 * waiting)
        scale = fit.data.scale
        # Rare events tell less.
        telling = now.remaining * (min(4 / scale.noise, 1) if scale.binomial else 1)
        remaining = now.remaining * max(1.0, telling / rule.long) ** 2
        optimism = math.sqrt(math.log1p(rule.patience * remaining))
        arms, awaited = with_pending(promising(fit, now.arms, size, optimism), now.pending)
        cells = shortlist_of(fit, arms), np.empty(arms.size)
        # A few cells can look additive by chance, and trying the rest costs little.
        surprise = rule.surprise * min(rule.small / now.arms.size, 1) ** 2
        surprise *= now.remaining >= rule.ample * now.arms.size and not scale.binomial
        self.arms, self._state = arms, _State(*cells, rule, remaining, surprise, self.allowance)
        _begin(self._state, awaited)

    def choose(self, arrival: int) -> int:
        return int(self.arms[self._state.indices.argmax()])

    def hand_out_cell(self, cell: int) -> None:
        _hand_out(self._state, cell)

    def take_in_cell(self, cell: int, value: float) -> None:
        _take_in(self._state, cell, value)

    def play(self, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
        return _play(self._state, world, arms, step)


@inner
def _score(now: _State, link: Link, count: int) -> None:
    """Renew the indices of the cells that changed."""
    rule, shortlist = now.rule, now.shortlist
    for cell in shortlist.changed[:count]:
        mean, cell_variance, shared, sharpness = outlook(shortlist, link, cell)
        untried = shortlist.counts[cell] + shortlist.pending[cell] == 0
        variance = cell_variance + rule.spillover * shared + untried * now.surprise
        clarity = variance * sharpness / (variance * sharpness + rule.discount)
        kappa = sqrt(log(1 + rule.patience * now.remaining * clarity))
        now.indices[cell] = index(
            shortlist, link, cell, mean, sqrt(variance), kappa, rule.optimism_weight
        )


@kernel
def _begin(now: _State, pending: Floats) -> None:
    """Allow for the pending pulls, and give every cell its index."""
    shortlist, link = now.shortlist, link_of(now.shortlist.scalars, now.shortlist.scale)
    for cell in range(pending.size):
        if pending[cell] > 0:
            expect(shortlist, link, cell, pending[cell])
    for cell in range(pending.size):
        shortlist.changed[cell] = cell
    _score(now, link, pending.size)


@inner
def _expect(now: _State, link: Link, cell: int) -> int:
    now.allowance[0] -= 1
    return expect(now.shortlist, link, cell, 1.0)


@inner
def _settle(now: _State, link: Link, cell: int, value: float) -> int:
    changed = settle(now.shortlist, link, cell, value)
    now.allowance[1] -= news(now.shortlist, cell, value)
    return changed


@kernel
def _hand_out(now: _State, cell: int) -> None:
    link = link_of(now.shortlist.scalars, now.shortlist.scale)
    _score(now, link, _expect(now, link, cell))


@kernel
def _take_in(now: _State, cell: int, value: float) -> None:
    link = link_of(now.shortlist.scalars, now.shortlist.scale)
    _score(now, link, _settle(now, link, cell, value))


@kernel
def _play(now: _State, world: World, arms: Ints, step: int) -> int:
    link, indices = link_of(now.shortlist.scalars, now.shortlist.scale), now.indices
    while step < arms.size and now.allowance[0] > 0 and now.allowance[1] > 0:
        cell, top = step - step, indices[0]  # a literal 0 would compile the callees twice
        for other in range(indices.size):
            if indices[other] > top:
                cell, top = other, indices[other]
        arms[step] = now.shortlist.arms[cell]
        changed = _expect(now, link, cell)
        changed = max(changed, _settle(now, link, cell, reward(world, arms[step], step)))
        _score(now, link, changed)
        step += 1
    return step
