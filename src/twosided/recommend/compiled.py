"""The fast form of `rules/index.py`, for a posterior whose quick update is the compiled filter.

It is no rule of its own: tests hold it to the choices of `IndexPlan`. This is the only module above
the model that sees more than the posterior's protocol.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import inner, kernel
from twosided.model.lowrank.filter import (
    Filter,
    centre_of,
    contrast_variance,
    estimate,
    expect,
    hoped,
    news,
    outlook,
    settle,
)
from twosided.model.lowrank.lanes import Lanes, average, log, sqrt
from twosided.model.lowrank.link import Link, link_of
from twosided.model.protocol import Tracker
from twosided.recommend.plan import Plan, place

NONE_SHOWN = np.empty(0, np.int64)


class Terms(NamedTuple):
    """The numbers in the index's formula, for one plan."""

    patience: float
    discount: float
    spillover: float
    optimism_weight: float
    surprise: float  # the variance that is added to an untried cell
    pulls: float
    visits: float
    relative: bool
    upper_bound: float  # of the means, or infinity
    bound_share: float  # how much of the way from a cell's estimate to that bound its index may go


def fast_form(
    terms: Terms, tracker: Tracker, arms: Ints, awaited: Floats, options: Ints, allowance: Floats
) -> Plan | None:
    """It takes the arguments of `IndexPlan`. None for any other tracker than the filter."""
    if not isinstance(tracker, Filter):
        return None
    state = _State(terms, tracker, options, np.empty(arms.size), allowance)
    _begin(state, awaited)
    return _CompiledPlan(state)


class _State(NamedTuple):
    terms: Terms
    cells: Filter
    options: Ints
    indices: Floats  # kept up for all cells or, if relative, worked out when an arrival comes
    allowance: Floats


class _CompiledPlan(Plan):
    def __init__(self, state: _State) -> None:
        self._state, self._arms, self.allowance = state, state.cells.arms, state.allowance

    def choose(self, arrival: int) -> int:
        if not self._state.terms.relative:
            return int(self._arms[self._state.indices.argmax()])
        return int(self._arms[_choose(self._state, arrival, NONE_SHOWN)])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        cell = _choose(self._state, arrival, np.array(shown, np.int64))
        return None if cell < 0 else int(self._arms[cell])

    def hand_out(self, arm: int) -> None:
        if (cell := place(self._arms, arm)) is None:
            self.allowance[0] -= 1
        else:
            _hand_out(self._state, cell)

    def take_in(self, arm: int, value: float) -> None:
        if (cell := place(self._arms, arm)) is None:
            self.allowance[1] -= 1
        else:
            _take_in(self._state, cell, value)

    def play(self, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
        if self._state.terms.relative:
            return _play_arrivals(self._state, world, arrivals, arms, step)
        return _play(self._state, world, arms, step)


@inner
def _index(
    now: _State, link: Link, cell: int, mean: Lanes, own: Lanes, shared: Lanes, precision: Lanes
) -> float:
    terms, cells, weight = now.terms, now.cells, now.terms.optimism_weight
    surprise = terms.surprise if cells.counts[cell] + cells.pending[cell] == 0 else 0.0
    variance = own + terms.spillover * shared + surprise
    clarity = variance * precision / (variance * precision + terms.discount)
    squared = log(1 + terms.patience * terms.pulls * clarity)
    if terms.visits < terms.pulls:
        of_visits = log(1 + terms.patience * terms.visits * clarity)
        squared += (own + surprise) / variance * (of_visits - squared)
    hope = hoped(cells, link, cell, mean, sqrt(variance), sqrt(max(squared, 0)) / weight)
    expected = estimate(cells, link, mean)
    index = average((1 - weight) * expected + weight * hope)
    if terms.upper_bound == np.inf:
        return index
    bound = (terms.upper_bound - cells.sign * cells.scale.centre) / cells.scale.unit
    return min(index, average(expected) + terms.bound_share * (bound - average(expected)))


@inner
def _renew(now: _State, link: Link, count: int) -> None:
    """The indices of the first so many of the cells that the filter lists as changed."""
    if not now.terms.relative:
        for cell in now.cells.changed[:count]:
            mean, own, shared, precision = outlook(now.cells, link, cell)
            now.indices[cell] = _index(now, link, cell, mean, own, shared, precision)


@kernel
def _choose(now: _State, arrival: int, shown: Ints) -> int:
    """The arrival's best cell whose arm is not shown, or −1."""
    link, best = link_of(now.cells.scalars, now.cells.scale), -1
    options = now.options[arrival][now.options[arrival] >= 0]
    if now.terms.relative:
        centre = centre_of(now.cells, options)
        for cell in options:
            mean, own, _, precision = outlook(now.cells, link, cell)
            shared = contrast_variance(now.cells, link, cell, own, centre)
            now.indices[cell] = _index(now, link, cell, mean, own, shared, precision)
    for cell in options:
        is_better = best < 0 or now.indices[cell] > now.indices[best]
        if is_better and not (shown.size and (shown == now.cells.arms[cell]).any()):
            best = cell
    return best


@kernel
def _begin(now: _State, awaited: Floats) -> None:
    """Allow for the pending pulls, and give every cell its index."""
    cells, link = now.cells, link_of(now.cells.scalars, now.cells.scale)
    for cell in range(awaited.size):
        if awaited[cell] > 0:
            expect(cells, link, cell, awaited[cell])
    for cell in range(awaited.size):
        cells.changed[cell] = cell
    _renew(now, link, awaited.size)


@inner
def _expect(now: _State, link: Link, cell: int) -> int:
    now.allowance[0] -= 1
    return expect(now.cells, link, cell, 1.0)


@inner
def _settle(now: _State, link: Link, cell: int, value: float) -> int:
    changed = settle(now.cells, link, cell, value)
    now.allowance[1] -= news(now.cells, cell, value)
    return changed


@kernel
def _hand_out(now: _State, cell: int) -> None:
    link = link_of(now.cells.scalars, now.cells.scale)
    _renew(now, link, _expect(now, link, cell))


@kernel
def _take_in(now: _State, cell: int, value: float) -> None:
    link = link_of(now.cells.scalars, now.cells.scale)
    _renew(now, link, _settle(now, link, cell, value))


@kernel
def _play(now: _State, world: World, arms: Ints, step: int) -> int:
    link, indices = link_of(now.cells.scalars, now.cells.scale), now.indices
    while step < arms.size and now.allowance[0] > 0 and now.allowance[1] > 0:
        cell, top = step - step, indices[0]  # a literal 0 would compile the callees twice
        for other in range(indices.size):
            if indices[other] > top:
                cell, top = other, indices[other]
        arms[step] = now.cells.arms[cell]
        changed = _expect(now, link, cell)
        changed = max(changed, _settle(now, link, cell, reward(world, arms[step], step)))
        _renew(now, link, changed)
        step += 1
    return step


@kernel
def _play_arrivals(now: _State, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
    while step < arms.size and now.allowance[0] > 0 and now.allowance[1] > 0:
        cell = _choose(now, arrivals[step], arms[:0])
        arms[step] = now.cells.arms[cell]
        _hand_out(now, cell)
        _take_in(now, cell, reward(world, arms[step], step))
        step += 1
    return step
