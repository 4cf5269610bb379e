"""The steps for a side with descriptors: how far to trust them, and which of them tell.

At trust t, a label's factors are normal with variance 1 − t about a *centre*: the sum of the
functions in use, each times its coefficients. Both steps integrate the factors out. Given those,
they would hardly move, since most of a label's factors only repeat the present centre.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Ints, Singles
from twosided.core.compiled import allocating, inner
from twosided.model.kernels import Functions
from twosided.model.lowrank.chains import Chains
from twosided.model.lowrank.gibbs.draws import accept, normal
from twosided.model.lowrank.gibbs.linear import LEAST_RIDGE, PRIOR, STEP, factorise, substitute
from twosided.model.lowrank.gibbs.regression import Design, accumulate
from twosided.model.lowrank.lanes import (
    Lanes,
    Stream,
    anywhere,
    empty,
    exp,
    get,
    lanes,
    log,
    put,
    sqrt,
    uniform,
    where,
)
from twosided.model.lowrank.terms import Terms
from twosided.model.priors import Priors

LEAST_VARIANCE = 0.002  # that is left to a label at full trust
RARE = 0.02  # a function with less chance than this is looked at only in some sweeps


class Seen(NamedTuple):
    """What the rewards say of the seen labels' factors: a Gaussian about their present values."""

    side: int
    labels: Ints
    matrices: Singles  # (labels, rank, rank): the precisions
    pulls: Singles  # the gradients
    offsets: Singles  # the factors less their centres


@allocating
def draw_prior(
    terms: Terms, chains: Chains, design: Design, side: int, priors: Priors, stream: Stream
) -> Singles:
    """Returns each seen label's centre, and after it the precision about that."""
    known, rank = terms.functions, priors.rank
    seen = _seen(terms, chains, design, side)
    old = get(chains.trusts, side)
    # A proposal keeps part of the old value and draws the rest from the prior, which then cancels.
    new = 0.9 * (old - known.leanings[side]) + 0.436 * priors.trust_sd * normal(stream)
    new += known.leanings[side]
    saving = lanes(0)
    for turn in range(2):
        saving += (1 - 2 * turn) * _cost(known, chains, seen, design, new if turn else old)
    trust = accept(stream, saving, new, old)
    put(chains.trusts, side, trust)
    _integrate(known, seen, design, trust)
    sweep = np.int64(stream[0] >> np.uint64(40))
    for function in range(known.edges[side], known.edges[side + 1]):
        if (function + sweep) % int(1 + RARE / known.chances[function]) == 0:
            _draw_function(known, chains, seen, design, function, stream)
    prior = _centres(known, chains, side, seen.labels)
    for place, label in enumerate(seen.labels):
        put(prior, (place, rank), 1 / _variance(known, side, label, trust))
    return prior


@allocating
def move_unseen(terms: Terms, chains: Chains, side: int, seen: Flags) -> None:
    """Take the factors that no reward bears on from the standard normal to their prior."""
    first, rank = terms.starts[1 + side], terms.rank
    labels, count = np.empty(terms.shape[side], np.int64), 0
    for label in range(labels.size):
        labels[count] = label
        count += not seen[first + label * rank]
    centres = _centres(terms.functions, chains, side, labels[:count])
    for place, label in enumerate(labels[:count]):
        sd = sqrt(_variance(terms.functions, side, label, get(chains.trusts, side)))
        for k in range(rank):
            row = first + label * rank + k
            put(chains.factors, row, get(centres, (place, k)) + sd * get(chains.factors, row))


@inner
def _share(log_odds: Lanes) -> Lanes:
    return 1 / (1 + exp(-log_odds))


@inner
def _variance(known: Functions, side: int, label: int, trust: Lanes) -> Lanes:
    return 1 + LEAST_VARIANCE - _share(trust) * (1 - known.gaps[side, label])


@allocating
def _centres(known: Functions, chains: Chains, side: int, labels: Ints) -> Singles:
    """With room for one more value of each label."""
    rank = chains.coefficients.shape[1]
    centres = empty((labels.size, rank + 1))
    for place in range(labels.size):
        for k in range(rank):
            put(centres, (place, k), lanes(0))
    for function in range(known.edges[side], known.edges[side + 1]):
        if anywhere(abs(get(chains.coefficients, (function, 0)))):
            for place in range(labels.size):
                value = known.values[known.starts[function] + labels[place]]
                for k in range(rank):
                    part = value * get(chains.coefficients, (function, k))
                    put(centres, (place, k), get(centres, (place, k)) + part)
    return centres


@allocating
def _seen(terms: Terms, chains: Chains, design: Design, side: int) -> Seen:
    facet, rank, work = 1 + side, terms.rank, design.work
    order, most = design.order[facet], min(terms.shape[side], len(design.places))
    labels, matrices = np.empty(most, np.int64), empty((most, rank, rank))
    pulls, first, count = empty((most, rank)), 0, 0
    for stop in range(1, order.size + 1):
        row = design.places[order[first], facet]
        if stop == order.size or design.places[order[stop], facet] != row:
            for a in range(rank):
                put(work, (STEP, a), lanes(0))
            accumulate(design, order[first:stop], rank, matrices[count])
            for a in range(rank):
                put(pulls, (count, a), get(work, (STEP, a)))
                put(matrices, (count, a, a), get(matrices, (count, a, a)) * (1 + LEAST_RIDGE))
            labels[count], first, count = (row - terms.starts[facet]) // rank, stop, count + 1
    offsets = _centres(terms.functions, chains, side, labels[:count])
    for place in range(count):
        for k in range(rank):
            own = get(chains.factors, terms.starts[facet] + labels[place] * rank + k)
            put(offsets, (place, k), own - get(offsets, (place, k)))
    return Seen(side, labels[:count], matrices, pulls, offsets)


@inner
def _factorise_label(seen: Seen, design: Design, place: int, variance: Lanes) -> Lanes:
    """The posterior of the change of its factors. Returns the cost with those integrated out."""
    rank, matrix, work, cost = seen.pulls.shape[1], design.matrix[0], design.work, lanes(0)
    for a in range(rank):
        offset = get(seen.offsets, (place, a))
        put(work, (STEP, a), get(seen.pulls, (place, a)) - offset / variance)
        put(work, (PRIOR, a), 1 / variance)
        cost += offset * offset / variance
        for b in range(a + 1):
            put(matrix, (a, b), get(seen.matrices, (place, a, b)))
    return cost + _factorised_cost(matrix, work, rank)


@inner
def _factorised_cost(matrix: Singles, work: Singles, rank: int) -> Lanes:
    """What it costs to integrate coefficients out, beyond their cost at 0."""
    factorise(matrix, work, rank)
    fit, narrowing = lanes(0), lanes(1)
    for a in range(rank):
        fit += get(work, (STEP, a)) * get(work, (STEP, a))
        narrowing *= get(matrix, (a, a)) * sqrt(get(work, (PRIOR, a)))
    return -fit - 2 * log(narrowing)


@inner
def _cost(known: Functions, chains: Chains, seen: Seen, design: Design, trust: Lanes) -> Lanes:
    cost = lanes(0)
    for place, label in enumerate(seen.labels):
        cost += _factorise_label(seen, design, place, _variance(known, seen.side, label, trust))
    share = _share(trust)
    for function in range(known.edges[seen.side], known.edges[seen.side + 1]):
        chance, size = share * known.chances[function], get(chains.coefficients, (function, 0))
        cost -= 2 * log(where(abs(size), chance, 1 - chance))
    return cost


@inner
def _integrate(known: Functions, seen: Seen, design: Design, trust: Lanes) -> None:
    """Make `seen` say what the rewards do of the labels' centres, about the present ones."""
    rank, matrix, work = seen.pulls.shape[1], design.matrix[0], design.work
    for place, label in enumerate(seen.labels):
        variance = _variance(known, seen.side, label, trust)
        _factorise_label(seen, design, place, variance)
        substitute(matrix, work[STEP], rank)
        for a in range(rank):
            offset = get(seen.offsets, (place, a)) + get(work, (STEP, a))
            put(seen.pulls, (place, a), offset / variance)
        inverse = design.matrix[1]  # its rows are the columns of the inverse of Cholesky's factor
        for a in range(rank):
            for b in range(rank):
                entry = lanes(1.0 * (a == b))
                for c in range(a, b):
                    entry -= get(matrix, (b, c)) * get(inverse, (a, c))
                put(inverse, (a, b), entry * get(matrix, (b, b)))
            for b in range(a + 1):
                entry = lanes(0)
                for c in range(a, rank):
                    entry += get(inverse, (a, c)) * get(inverse, (b, c))
                entry = (lanes(1.0 * (a == b)) - entry / variance) / variance
                put(seen.matrices, (place, a, b), entry)
                put(seen.matrices, (place, b, a), entry)


@inner
def _draw_function(
    known: Functions, chains: Chains, seen: Seen, design: Design, function: int, stream: Stream
) -> None:
    """Whether it is in use, and then its coefficients."""
    rank, matrix, work = seen.pulls.shape[1], design.matrix[0], design.work
    own, values = chains.coefficients[function], known.values[known.starts[function] :]
    for a in range(rank):
        pull = lanes(0)
        for place, label in enumerate(seen.labels):
            pull += values[label] * get(seen.pulls, (place, a))
        for b in range(a + 1):
            entry = lanes(0)
            for place, label in enumerate(seen.labels):
                entry += values[label] * values[label] * get(seen.matrices, (place, a, b))
            put(matrix, (a, b), entry)
            pull += entry * get(own, b)
            if b < a:
                put(work, (STEP, b), get(work, (STEP, b)) + entry * get(own, a))
        put(work, (STEP, a), pull)
        put(work, (PRIOR, a), lanes(known.sds[function] ** -2))
    chance = _share(get(chains.trusts, seen.side)) * known.chances[function]
    cost = _factorised_cost(matrix, work, rank) + 2 * log(1 / chance - 1)
    chosen = uniform(stream)
    used = 2 * log(1 / chosen - 1) - cost
    for a in range(rank):
        put(work, (STEP, a), get(work, (STEP, a)) + normal(stream))
    substitute(matrix, work[STEP], rank)
    for a in range(rank):
        new = where(used, get(work, (STEP, a)), 0)
        put(work, (STEP, a), new - get(own, a))
        put(own, a, new)
    if anywhere(abs(get(work, (STEP, 0)))):
        for place, label in enumerate(seen.labels):
            for a in range(rank):
                change = lanes(0)
                for b in range(rank):
                    change += get(seen.matrices, (place, a, b)) * get(work, (STEP, b))
                put(seen.pulls, (place, a), get(seen.pulls, (place, a)) - values[label] * change)
