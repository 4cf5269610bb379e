"""The Gibbs steps for a side with descriptors: how far to trust them, and which functions to use.

At trust t, a label's factors are normal with variance 1 − t about a *centre*: the sum of the basis
functions in use, each times its coefficients. Both steps integrate the factors out. Given the
factors, the steps would hardly move, since most of a label's factors only repeat the present
centre.

*Descriptors* are numeric features of a side's labels, and the *trust* is the share of the variance
of the side's effects that they explain. A *cost* is −2 log density. A `Lanes` value holds one
number for each Markov chain, which `get` and `put` read and write. A label's *factors* are its
latent vector, and it is *seen* if one of its cells is measured.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Ints, Singles
from twosided.core.compiled import allocating, inner
from twosided.model.kernels import Functions
from twosided.model.lowrank.chains import Chains
from twosided.model.lowrank.gibbs.draws import accept, normal
from twosided.model.lowrank.gibbs.linear import LEAST_RIDGE, PRIOR, STEP, factorise, substitute
from twosided.model.lowrank.gibbs.regression import Regressions, accumulate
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

LEAST_VARIANCE = 0.002  # the variance that a label's factors keep at full trust
RARE = 0.02  # a function with less chance than this is looked at only in some sweeps


class FactorLikelihood(NamedTuple):
    """The likelihood of the measured labels' factors: a Gaussian about their present values."""

    side: int
    labels: Ints
    matrices: Singles  # (labels, rank, rank): the precisions
    gradients: Singles  # (labels, rank): those of the log likelihood
    offsets: Singles  # the factors less their centres


@allocating
def draw_prior(
    terms: Terms, chains: Chains, design: Regressions, side: int, priors: Priors, stream: Stream
) -> Singles:
    """Draw the side's trust and its functions' coefficients, and return its factors' new prior.

    The result has a row for each measured label: its centre, and then the precision about that.
    """
    functions, rank = terms.functions, priors.rank
    likelihood = _factor_likelihood(terms, chains, design, side)
    old_log_odds = get(chains.trusts, side)
    # A proposal keeps part of the old value and draws the rest from the prior, which then cancels.
    # The weights keep the prior's variance, since 0.9² + 0.436² = 1.
    kept_part = 0.9 * (old_log_odds - functions.leanings[side])
    new_log_odds = kept_part + 0.436 * priors.trust_sd * normal(stream)
    new_log_odds += functions.leanings[side]
    cost_drop = lanes(0)
    for turn in range(2):  # the cost of the old trust, less that of the new
        cost_drop += (1 - 2 * turn) * _cost(
            functions, chains, likelihood, design, new_log_odds if turn else old_log_odds
        )
    trust = accept(stream, cost_drop, new_log_odds, old_log_odds)
    put(chains.trusts, side, trust)
    _integrate(functions, likelihood, design, trust)
    # The random stream's high bits serve as an arbitrary number for this sweep.
    sweep = np.int64(stream[0] >> np.uint64(40))
    for function in range(functions.edges[side], functions.edges[side + 1]):
        if (function + sweep) % int(1 + RARE / functions.chances[function]) == 0:
            _draw_function(functions, chains, likelihood, design, function, stream)
    prior = _centres(functions, chains, side, likelihood.labels)
    for place, label in enumerate(likelihood.labels):
        put(prior, (place, rank), 1 / _variance(functions, side, label, trust))
    return prior


@allocating
def move_unseen(terms: Terms, chains: Chains, side: int, is_measured: Flags) -> None:
    """Shift and scale the unmeasured labels' standard normal factors to follow their prior."""
    first, rank = terms.starts[1 + side], terms.rank
    labels, count = np.empty(terms.shape[side], np.int64), 0
    for label in range(labels.size):
        labels[count] = label
        count += not is_measured[first + label * rank]
    centres = _centres(terms.functions, chains, side, labels[:count])
    for place, label in enumerate(labels[:count]):
        sd = sqrt(_variance(terms.functions, side, label, get(chains.trusts, side)))
        for k in range(rank):
            row = first + label * rank + k
            put(chains.factors, row, get(centres, (place, k)) + sd * get(chains.factors, row))


@inner
def _trust_from_log_odds(log_odds: Lanes) -> Lanes:
    """Return the trust that has these log odds."""
    return 1 / (1 + exp(-log_odds))


@inner
def _variance(functions: Functions, side: int, label: int, trust: Lanes) -> Lanes:
    """Return the prior variance of a label's factors about their centre. `trust` is in log odds."""
    return 1 + LEAST_VARIANCE - _trust_from_log_odds(trust) * (1 - functions.gaps[side, label])


@allocating
def _centres(functions: Functions, chains: Chains, side: int, labels: Ints) -> Singles:
    """Return the prior means of these labels' factors, with a spare column for each label."""
    rank = chains.coefficients.shape[1]
    centres = empty((labels.size, rank + 1))
    for place in range(labels.size):
        for k in range(rank):
            put(centres, (place, k), lanes(0))
    for function in range(functions.edges[side], functions.edges[side + 1]):
        if anywhere(abs(get(chains.coefficients, (function, 0)))):
            for place in range(labels.size):
                value = functions.values[functions.starts[function] + labels[place]]
                for k in range(rank):
                    part = value * get(chains.coefficients, (function, k))
                    put(centres, (place, k), get(centres, (place, k)) + part)
    return centres


@allocating
def _factor_likelihood(
    terms: Terms, chains: Chains, design: Regressions, side: int
) -> FactorLikelihood:
    """Return the likelihood of the side's factors, from the slopes that `find_slopes` has left."""
    facet, rank, work = 1 + side, terms.rank, design.work
    order, most_labels = design.order[facet], min(terms.shape[side], len(design.places))
    labels, matrices = np.empty(most_labels, np.int64), empty((most_labels, rank, rank))
    gradients, first, count = empty((most_labels, rank)), 0, 0
    for stop in range(1, order.size + 1):
        row = design.places[order[first], facet]
        if stop == order.size or design.places[order[stop], facet] != row:
            for a in range(rank):
                put(work, (STEP, a), lanes(0))
            accumulate(design, order[first:stop], rank, matrices[count])
            for a in range(rank):
                put(gradients, (count, a), get(work, (STEP, a)))
                put(matrices, (count, a, a), get(matrices, (count, a, a)) * (1 + LEAST_RIDGE))
            labels[count], first, count = (row - terms.starts[facet]) // rank, stop, count + 1
    offsets = _centres(terms.functions, chains, side, labels[:count])
    for place in range(count):
        for k in range(rank):
            factor = get(chains.factors, terms.starts[facet] + labels[place] * rank + k)
            put(offsets, (place, k), factor - get(offsets, (place, k)))
    return FactorLikelihood(side, labels[:count], matrices, gradients, offsets)


@inner
def _factorise_label(
    likelihood: FactorLikelihood, design: Regressions, place: int, variance: Lanes
) -> Lanes:
    """Factorise the posterior of the change of one label's factors, in the design's work arrays.

    Returns the label's cost with its factors integrated out.
    """
    rank = likelihood.gradients.shape[1]
    matrix = design.matrix[0]
    work = design.work
    cost = lanes(0)
    for a in range(rank):
        offset = get(likelihood.offsets, (place, a))
        put(work, (STEP, a), get(likelihood.gradients, (place, a)) - offset / variance)
        put(work, (PRIOR, a), 1 / variance)
        cost += offset * offset / variance
        for b in range(a + 1):
            put(matrix, (a, b), get(likelihood.matrices, (place, a, b)))
    return cost + _factorised_cost(matrix, work, rank)


@inner
def _factorised_cost(matrix: Singles, work: Singles, rank: int) -> Lanes:
    """Factorise the matrix of a regression, and return what its coefficients add to the cost.

    That is the cost with the coefficients integrated out, less the cost with them at 0.
    """
    factorise(matrix, work, rank)
    fit, narrowing = lanes(0), lanes(1)
    for a in range(rank):
        fit += get(work, (STEP, a)) * get(work, (STEP, a))
        narrowing *= get(matrix, (a, a)) * sqrt(get(work, (PRIOR, a)))
    return -fit - 2 * log(narrowing)


@inner
def _cost(
    functions: Functions,
    chains: Chains,
    likelihood: FactorLikelihood,
    design: Regressions,
    trust: Lanes,
) -> Lanes:
    """Return a trust's cost, given the functions in use and with the factors integrated out."""
    cost = lanes(0)
    for place, label in enumerate(likelihood.labels):
        cost += _factorise_label(
            likelihood, design, place, _variance(functions, likelihood.side, label, trust)
        )
    share = _trust_from_log_odds(trust)
    for function in range(functions.edges[likelihood.side], functions.edges[likelihood.side + 1]):
        chance, size = share * functions.chances[function], get(chains.coefficients, (function, 0))
        cost -= 2 * log(where(abs(size), chance, 1 - chance))
    return cost


@inner
def _integrate(
    functions: Functions, likelihood: FactorLikelihood, design: Regressions, trust: Lanes
) -> None:
    """Integrate the factors out in place, which leaves the likelihood of the centres."""
    rank, matrix, work = likelihood.gradients.shape[1], design.matrix[0], design.work
    for place, label in enumerate(likelihood.labels):
        variance = _variance(functions, likelihood.side, label, trust)
        _factorise_label(likelihood, design, place, variance)
        substitute(matrix, work[STEP], rank)
        for a in range(rank):
            offset = get(likelihood.offsets, (place, a)) + get(work, (STEP, a))
            put(likelihood.gradients, (place, a), offset / variance)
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
                put(likelihood.matrices, (place, a, b), entry)
                put(likelihood.matrices, (place, b, a), entry)


@inner
def _draw_function(
    functions: Functions,
    chains: Chains,
    likelihood: FactorLikelihood,
    design: Regressions,
    function: int,
    stream: Stream,
) -> None:
    """Draw whether one basis function is in use, and then its coefficients."""
    rank, matrix, work = likelihood.gradients.shape[1], design.matrix[0], design.work
    coefficients = chains.coefficients[function]
    values = functions.values[functions.starts[function] :]
    for a in range(rank):
        gradient = lanes(0)
        for place, label in enumerate(likelihood.labels):
            gradient += values[label] * get(likelihood.gradients, (place, a))
        for b in range(a + 1):
            entry = lanes(0)
            for place, label in enumerate(likelihood.labels):
                entry += values[label] * values[label] * get(likelihood.matrices, (place, a, b))
            put(matrix, (a, b), entry)
            gradient += entry * get(coefficients, b)
            if b < a:
                put(work, (STEP, b), get(work, (STEP, b)) + entry * get(coefficients, a))
        put(work, (STEP, a), gradient)
        put(work, (PRIOR, a), lanes(functions.sds[function] ** -2))
    chance = _trust_from_log_odds(get(chains.trusts, likelihood.side)) * functions.chances[function]
    cost = _factorised_cost(matrix, work, rank) + 2 * log(1 / chance - 1)
    uniform_draw = uniform(stream)
    inclusion_margin = 2 * log(1 / uniform_draw - 1) - cost
    for a in range(rank):
        put(work, (STEP, a), get(work, (STEP, a)) + normal(stream))
    substitute(matrix, work[STEP], rank)
    for a in range(rank):
        new = where(inclusion_margin, get(work, (STEP, a)), 0)
        put(work, (STEP, a), new - get(coefficients, a))
        put(coefficients, a, new)
    if anywhere(abs(get(work, (STEP, 0)))):
        for place, label in enumerate(likelihood.labels):
            for a in range(rank):
                change = lanes(0)
                for b in range(rank):
                    change += get(likelihood.matrices, (place, a, b)) * get(work, (STEP, b))
                put(
                    likelihood.gradients,
                    (place, a),
                    get(likelihood.gradients, (place, a)) - values[label] * change,
                )
