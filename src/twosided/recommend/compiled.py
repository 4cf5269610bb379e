"""The compiled form of `rules/index.py`, for a posterior whose tracker is the compiled filter.

It is not a rule of its own: tests hold it to the same choices as `IndexPlan`. This is the only
module outside the model that uses more of a posterior than its protocol.

A *rule* is an acquisition function. After each fit of the model it makes a *plan*, which chooses
arms until the next fit is due. A *pull* tries one arm, and is *pending* until its reward comes in.
The label of a *given* side is observed and not chosen, like a visitor's segment, and an *arrival*
is one combination of such labels. The *tracker* updates the posterior of a shortlist of arms
between two fits, and a *cell* is here an index into that shortlist. A `Lanes` value holds one
number for each Markov chain.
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
    news,
    optimistic_estimate,
    outlook,
    settle,
)
from twosided.model.lowrank.lanes import Lanes, average, log, sqrt
from twosided.model.lowrank.link import ChainLink, link_of
from twosided.model.protocol import Tracker
from twosided.recommend.plan import NEWS_LEFT, PULLS_LEFT, Plan, place

NONE_SHOWN = np.empty(0, np.int64)


class IndexTerms(NamedTuple):
    """The numbers in the index's formula, for one plan. `Index` describes its constants."""

    patience: float
    discount: float
    spillover: float
    optimism_weight: float
    surprise: float  # the variance that is added to an untried cell
    pulls: float  # the remaining pulls, inflated in a long run as `Index.long` says
    visits: float  # the number of those pulls that one arrival can expect
    relative: bool  # whether a cell is judged against the other cells of its arrival
    upper_bound: float  # the stated bound of the means, or infinity
    bound_share: float  # how much of the way from a cell's estimate to that bound its index may go


def fast_form(
    terms: IndexTerms,
    tracker: Tracker,
    arms: Ints,
    pending_pulls: Floats,
    options: Ints,
    allowance: Floats,
) -> Plan | None:
    """Return the compiled plan for these arguments of `IndexPlan`, if the tracker is a `Filter`."""
    if not isinstance(tracker, Filter):
        return None
    state = _State(terms, tracker, options, np.empty(arms.size), allowance)
    _begin(state, pending_pulls)
    return _CompiledPlan(state)


class _State(NamedTuple):
    """All that the kernels need of a plan. They update its arrays in place."""

    terms: IndexTerms
    cells: Filter
    options: Ints  # for each arrival, the cells that it may choose, padded with −1
    # Each cell's index: kept up to date or, if `terms.relative`, computed when an arrival comes.
    indices: Floats
    allowance: Floats  # as in `Plan`


class _CompiledPlan(Plan):
    """The counterpart of `IndexPlan`, whose methods call the kernels below."""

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
            self.allowance[PULLS_LEFT] -= 1
        else:
            _hand_out(self._state, cell)

    def take_in(self, arm: int, value: float) -> None:
        if (cell := place(self._arms, arm)) is None:
            self.allowance[NEWS_LEFT] -= 1
        else:
            _take_in(self._state, cell, value)

    def play(self, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
        if self._state.terms.relative:
            return _play_arrivals(self._state, world, arrivals, arms, step)
        return _play(self._state, world, arms, step)


@inner
def _index(
    state: _State,
    link: ChainLink,
    cell: int,
    mean: Lanes,
    own_variance: Lanes,
    shared_variance: Lanes,
    precision: Lanes,
) -> float:
    """Return one cell's index in the sampler's unit, from what the filter's `outlook` gives."""
    terms, cells, weight = state.terms, state.cells, state.terms.optimism_weight
    surprise = terms.surprise if cells.counts[cell] + cells.pending[cell] == 0 else 0.0
    variance = own_variance + terms.spillover * shared_variance + surprise
    signal_share = variance * precision / (variance * precision + terms.discount)
    kappa_squared = log(1 + terms.patience * terms.pulls * signal_share)
    if terms.visits < terms.pulls:
        squared_for_visits = log(1 + terms.patience * terms.visits * signal_share)
        kappa_squared += (own_variance + surprise) / variance * (squared_for_visits - kappa_squared)
    optimistic = optimistic_estimate(
        cells, link, cell, mean, sqrt(variance), sqrt(max(kappa_squared, 0)) / weight
    )
    expected = estimate(cells, link, mean)
    index = average((1 - weight) * expected + weight * optimistic)
    if terms.upper_bound == np.inf:
        return index
    bound = (terms.upper_bound - cells.sign * cells.scale.centre) / cells.scale.unit
    return min(index, average(expected) + terms.bound_share * (bound - average(expected)))


@inner
def _renew(state: _State, link: ChainLink, count: int) -> None:
    """Compute the indices anew for the first `count` cells that the filter lists as changed."""
    if not state.terms.relative:
        for cell in state.cells.changed[:count]:
            mean, own_variance, shared_variance, precision = outlook(state.cells, link, cell)
            state.indices[cell] = _index(
                state, link, cell, mean, own_variance, shared_variance, precision
            )


@kernel
def _choose(state: _State, arrival: int, shown: Ints) -> int:
    """Return the arrival's cell with the highest index whose arm is not yet shown, or −1."""
    link, best = link_of(state.cells.scalars, state.cells.scale), -1
    options = state.options[arrival][state.options[arrival] >= 0]
    if state.terms.relative:
        centre = centre_of(state.cells, options)
        for cell in options:
            mean, own_variance, _, precision = outlook(state.cells, link, cell)
            shared_variance = contrast_variance(state.cells, link, cell, own_variance, centre)
            state.indices[cell] = _index(
                state, link, cell, mean, own_variance, shared_variance, precision
            )
    for cell in options:
        is_better = best < 0 or state.indices[cell] > state.indices[best]
        if is_better and not (shown.size and (shown == state.cells.arms[cell]).any()):
            best = cell
    return best


@kernel
def _begin(state: _State, pending_pulls: Floats) -> None:
    """Allow for the pending pulls, and give every cell its index."""
    cells, link = state.cells, link_of(state.cells.scalars, state.cells.scale)
    for cell in range(pending_pulls.size):
        if pending_pulls[cell] > 0:
            expect(cells, link, cell, pending_pulls[cell])
    for cell in range(pending_pulls.size):
        cells.changed[cell] = cell
    _renew(state, link, pending_pulls.size)


@inner
def _expect(state: _State, link: ChainLink, cell: int) -> int:
    """Note a pull, and return the number of cells that it has changed."""
    state.allowance[PULLS_LEFT] -= 1
    return expect(state.cells, link, cell, 1.0)


@inner
def _settle(state: _State, link: ChainLink, cell: int, value: float) -> int:
    """Take in a reward, and return the number of cells that it has changed."""
    changed = settle(state.cells, link, cell, value)
    state.allowance[NEWS_LEFT] -= news(state.cells, cell, value)
    return changed


@kernel
def _hand_out(state: _State, cell: int) -> None:
    """Note a pull of the cell, and update the indices that it changes."""
    link = link_of(state.cells.scalars, state.cells.scale)
    _renew(state, link, _expect(state, link, cell))


@kernel
def _take_in(state: _State, cell: int, value: float) -> None:
    """Take in a reward of the cell, and update the indices that it changes."""
    link = link_of(state.cells.scalars, state.cells.scale)
    _renew(state, link, _settle(state, link, cell, value))


@kernel
def _play(state: _State, world: World, arms: Ints, step: int) -> int:
    """Simulate pulls as `Plan.play` does, where there are no given sides."""
    link, indices = link_of(state.cells.scalars, state.cells.scale), state.indices
    while step < arms.size and state.allowance[PULLS_LEFT] > 0 and state.allowance[NEWS_LEFT] > 0:
        cell, best_index = step - step, indices[0]  # a literal 0 would compile the callees twice
        for other in range(indices.size):
            if indices[other] > best_index:
                cell, best_index = other, indices[other]
        arms[step] = state.cells.arms[cell]
        changed = _expect(state, link, cell)
        changed = max(changed, _settle(state, link, cell, reward(world, arms[step], step)))
        _renew(state, link, changed)
        step += 1
    return step


@kernel
def _play_arrivals(state: _State, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
    """Simulate pulls as `Plan.play` does, where each arrival has its own options."""
    while step < arms.size and state.allowance[PULLS_LEFT] > 0 and state.allowance[NEWS_LEFT] > 0:
        cell = _choose(state, arrivals[step], arms[:0])
        arms[step] = state.cells.arms[cell]
        _hand_out(state, cell)
        _take_in(state, cell, reward(world, arms[step], step))
        step += 1
    return step
