"""Gibbs steps for the factors and the loadings. Given the rest, each is a linear regression.

A *facet* is the block of latent factors that belongs to one side, and *loadings* are the
coefficients of the factors' products. A cell's *structure* is the sum of the terms that it shares
with other cells. Its *latent value*, which is its mean on the link's scale, adds a *cell effect* of
its own. A `Lanes` value holds one number for each Markov chain, which `get` and `put` read and
write. τ is the sd of the cell effects.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Ints, Singles
from twosided.core.compiled import allocating, inner
from twosided.model.lowrank.chains import Chains
from twosided.model.lowrank.gibbs.draws import normal
from twosided.model.lowrank.gibbs.linear import PRIOR, STEP, factorise, substitute
from twosided.model.lowrank.lanes import Stream, empty, fused, get, lanes, put
from twosided.model.lowrank.terms import RELATED, Terms, locate
from twosided.model.priors import Priors

BLOCK = 512  # sums over many cells are made in blocks, to keep their digits


class Regressions(NamedTuple):
    """The data of the regressions on the observed cells, and their work arrays."""

    places: Ints  # (cells, facets): the first row of each cell's factors
    order: Ints  # (facets, cells): the cells, sorted by that row
    related: Singles
    weights: Singles  # 1 / (τ² + the variance of the cell's measurement)
    residuals: Singles
    features: Singles  # (cells, coefficients)
    work: Singles  # (2, coefficients): STEP and PRIOR
    # (2, coefficients, coefficients): the posterior precision, and one block's part of it.
    matrix: Singles


@allocating
def design_of(terms: Terms, arms: Ints, residuals: Singles) -> Regressions:
    """Locate the observed cells' factors, sort the cells by label, and allocate the work arrays."""
    facets, most_coefficients = 1 + terms.shape.size, max(len(terms.parts), terms.rank)
    places, order = np.empty((arms.size, facets), np.int64), np.empty((facets, arms.size), np.int64)
    related = np.zeros((arms.size, RELATED), np.float32)
    next_slot = np.zeros(terms.starts[-1] + 1, np.int64)  # for a counting sort by row
    for cell in range(arms.size):
        locate(terms, arms[cell], places[cell])
        for k in range(RELATED if terms.related.size else 0):
            related[cell, k] = terms.related[arms[cell], k] - terms.related_centre[k]
        for facet in range(facets):
            next_slot[places[cell, facet] + 1] += 1
    for row in range(1, next_slot.size):
        next_slot[row] += next_slot[row - 1]
    for cell in range(arms.size):
        for facet in range(facets):
            order[facet, next_slot[places[cell, facet]] - facet * arms.size] = cell
            next_slot[places[cell, facet]] += 1
    weights = empty((arms.size,))
    features = empty((arms.size, most_coefficients))
    work = empty((2, most_coefficients))
    matrix = empty((2, most_coefficients, most_coefficients))
    return Regressions(places, order, related, weights, residuals, features, work, matrix)


@inner
def find_slopes(terms: Terms, chains: Chains, design: Regressions, facet: int) -> None:
    """Set the features to the derivatives of each cell's structure by its factors of the facet."""
    places, order, features = design.places, design.order[facet], design.features
    parts, factors, loadings = terms.parts, chains.factors, chains.loadings
    width = terms.rank
    for cell in range(order.size):
        for k in range(width):
            put(features, (cell, k), lanes(0))
    for term in range(len(parts)):
        if parts[term, 0] == facet or parts[term, 1] == facet:
            other = parts[term, 0] + parts[term, 1] - facet
            for cell in range(order.size):
                for k in range(width):
                    slope = get(loadings, (k, term)) * get(factors, places[cell, other] + k)
                    put(features, (cell, k), get(features, (cell, k)) + slope)


@inner
def draw_factors(
    terms: Terms, chains: Chains, design: Regressions, facet: int, prior: Singles, stream: Stream
) -> None:
    """Draw the factors of the facet's measured labels, all of one label at a time.

    `prior` has the labels' centres and precisions, or is empty if those are 0 and 1.
    """
    places, order, work, factors = design.places, design.order[facet], design.work, chains.factors
    width, first, count = terms.rank, 0, 0
    for stop in range(1, order.size + 1):
        row = places[order[first], facet]
        if stop == order.size or places[order[stop], facet] != row:
            precision = get(prior, (count, width)) if len(prior) else lanes(1)
            for k in range(width):
                centre = get(prior, (count, k)) if len(prior) else lanes(0)
                put(work, (STEP, k), (centre - get(factors, row + k)) * precision)
                put(work, (PRIOR, k), precision)
            _regress(design, order[first:stop], width, stream)
            for k in range(width):
                put(factors, row + k, get(factors, row + k) + get(work, (STEP, k)))
            first, count = stop, count + 1


@inner
def draw_loadings(
    terms: Terms, chains: Chains, design: Regressions, k: int, priors: Priors, stream: Stream
) -> None:
    """Draw the k-th loadings of all terms that have one, jointly."""
    places, features, work = design.places, design.features, design.work
    parts, factors, loadings, count = terms.parts, chains.factors, chains.loadings, 0
    while count < len(parts) and parts[count, 2] > k:
        sd, slope = get(chains.sizes, count), count - (len(parts) - RELATED)
        prior_deviation = get(loadings, (k, count)) - (slope >= 0) * priors.related_mean
        for cell in range(len(places)):
            one, other = places[cell, parts[count, 0]] + k, places[cell, parts[count, 1]] + k
            product = get(factors, one) * get(factors, other)
            put(
                features,
                (cell, count),
                product * design.related[cell, slope] if slope >= 0 else product,
            )
        put(work, (STEP, count), -prior_deviation / (sd * sd))
        put(work, (PRIOR, count), 1 / (sd * sd))
        count += 1
    _regress(design, design.order[0], count, stream)
    for term in range(count):
        put(loadings, (k, term), get(loadings, (k, term)) + get(work, (STEP, term)))


@inner
def accumulate(design: Regressions, cells: Ints, size: int, matrix: Singles) -> None:
    """Fill in the precision that the cells give the coefficients, and add their gradient."""
    features, residuals, work = design.features, design.residuals, design.work
    for first in range(0, max(cells.size, 1), BLOCK):
        block = design.matrix[1] if first else matrix
        for a in range(size):
            for b in range(a + 1):
                put(block, (a, b), lanes(0))
        for cell in cells[first : first + BLOCK]:
            for a in range(size):
                weighted = get(design.weights, cell) * get(features, (cell, a))
                put(work, (STEP, a), fused(weighted, get(residuals, cell), get(work, (STEP, a))))
                for b in range(a + 1):
                    put(
                        block, (a, b), fused(weighted, get(features, (cell, b)), get(block, (a, b)))
                    )
        for a in range(size if first else 0):
            for b in range(a + 1):
                put(matrix, (a, b), get(matrix, (a, b)) + get(block, (a, b)))


@inner
def _regress(design: Regressions, cells: Ints, size: int, stream: Stream) -> None:
    """Draw the change of `size` coefficients into work[STEP], and take it from the residuals.

    On entry work[STEP] is the log prior's gradient and work[PRIOR] the prior's precision.
    """
    features, residuals, work = design.features, design.residuals, design.work
    accumulate(design, cells, size, design.matrix[0])
    factorise(design.matrix[0], work, size)
    for a in range(size - 1, -1, -1):
        put(work, (STEP, a), get(work, (STEP, a)) + normal(stream))
    substitute(design.matrix[0], work[STEP], size)
    for cell in cells:
        residual = get(residuals, cell)
        for a in range(size):
            residual -= get(features, (cell, a)) * get(work, (STEP, a))
        put(residuals, cell, residual)


@allocating
def redraw_unseen(terms: Terms, chains: Chains, design: Regressions, stream: Stream) -> Flags:
    """Draw the unmeasured labels' factors as standard normals. Returns a mask of the other rows."""
    is_measured = np.zeros(len(chains.factors), np.bool_)
    for cell in range(len(design.places)):
        for facet in range(1 + terms.shape.size):
            for k in range(terms.rank):
                is_measured[design.places[cell, facet] + k] = True
    for row in range(terms.starts[1], is_measured.size):
        if not is_measured[row]:
            put(chains.factors, row, normal(stream))
    return is_measured
