"""The terms whose sum is a cell's structure: its latent value, less its own cell effect.

Every term is a loading times two factors. A *facet* holds standard normal factors: `rank` for each
label of a side. Facet 0 holds ones, and facet 1 + s belongs to side s. So

    level = loading·1·1      main effect = Σₖ loadingₖ·u[i, k]·1
    low-rank term = Σₖ loadingₖ·u[i, k]·v[j, k]

and the last two terms, loading·1·1, are multiplied by the cell's two related values.

A *latent* value is a mean on the scale of the link function, such as log odds. *Related* means are
those of the same cells in another context, such as last year. A *loading* is a term's coefficient,
and its *size* is the prior sd of those coefficients. The *level* is here the intercept.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.compiled import inner, kernel
from twosided.model.kernels import Descriptors, Functions, functions_of
from twosided.model.lowrank.lanes import Lanes, empty, get, lanes, put
from twosided.model.priors import Priors

RELATED = 2  # the number of covariates from the related cells
FIXED = 1 + RELATED  # the sizes of the last terms, the level and the slopes, are not learned


class Terms(NamedTuple):
    """The model's terms on one grid, as arrays for compiled code.

    In `Chains.factors`, the factors of label i of side s start at row starts[1 + s] + rank·i.
    """

    shape: Ints
    starts: Ints
    rank: int
    parts: Ints  # for each term, its two facets and its number of loadings; most loadings first
    medians: Floats  # the prior median of each term's size
    related: Singles  # the covariates from the related cells: (cells, RELATED), or no rows
    related_centre: Singles  # their mean over the observed cells, on which they are centred
    functions: Functions


def terms_of(
    shape: tuple[int, ...], priors: Priors, related: Singles, descriptors: Descriptors
) -> Terms:
    """Return the main effects, the low-rank terms of every two sides, the level and the slopes."""
    sides, rank = range(len(shape)), priors.rank
    pairs = list(combinations(sides, 2))
    # Sides and pairs share their kind's variance, so the prior's spread is alike on any grid.
    main_scale, pair_scale = (2 / len(shape)) ** 0.5, max(len(pairs), 1) ** -0.5
    terms = [(1 + s, 0, rank, priors.main * main_scale) for s in sides]
    terms += [(1 + s, 1 + t, rank, priors.low_rank * pair_scale) for s, t in pairs]
    terms = [term for term in terms if term[3] > 0]
    terms += [(0, 0, 1, 1.0), *[(0, 0, 1, priors.related_sd)] * RELATED]
    starts, parts = rank * np.cumsum([0, 1, *shape]), np.array([term[:3] for term in terms])
    medians = np.array([term[3] for term in terms])
    functions, centre = functions_of(shape, descriptors, priors), np.zeros(RELATED, np.float32)
    return Terms(np.array(shape), starts, rank, parts, medians, related, centre, functions)


@inner
def locate(terms: Terms, arm: int, places: Ints) -> None:
    """Fill in the first row of the arm's factors in each facet."""
    places[0] = 0
    for side in range(terms.shape.size - 1, -1, -1):
        arm, label = arm // terms.shape[side], arm % terms.shape[side]
        places[1 + side] = terms.starts[1 + side] + terms.rank * label


@kernel
def structure(terms: Terms, factors: Singles, loadings: Singles, arms: Ints) -> Singles:
    """Each chain's sum of terms at the arms. Runs of arms along the last side share the work."""
    parts, rank, related, centre = terms.parts, terms.rank, terms.related, terms.related_centre
    last, length = terms.shape.size, terms.shape[-1]  # the last side's facet, and its labels
    structures, places, slopes = empty((arms.size,)), np.empty(last + 1, np.int64), empty((rank,))
    first, base = -length, lanes(0)
    for cell in range(arms.size):
        if not first <= arms[cell] < first + length:
            first, base = arms[cell] - arms[cell] % length, lanes(0)
            locate(terms, first, places)
            for k in range(rank):
                put(slopes, k, _slope(parts, factors, loadings, places, last, k))
            for term in range(len(parts) - RELATED):
                one, other = parts[term, 0], parts[term, 1]
                for k in range(0 if last in (one, other) else parts[term, 2]):
                    product = get(factors, places[one] + k) * get(factors, places[other] + k)
                    base += get(loadings, (k, term)) * product
        total, row = base, places[last] + rank * (arms[cell] - first)
        for k in range(rank):
            total += get(slopes, k) * get(factors, row + k)
        for k in range(RELATED if related.size else 0):
            value = related[arms[cell], k] - centre[k]
            total += get(loadings, (0, len(parts) - RELATED + k)) * value
        put(structures, cell, total)
    return structures


@inner
def _slope(
    parts: Ints, factors: Singles, loadings: Singles, places: Ints, facet: int, k: int
) -> Lanes:
    """How a cell's structure changes with its k-th factor of the facet."""
    total = lanes(0)
    for term in range(len(parts)):
        if parts[term, 0] == facet or parts[term, 1] == facet:
            other = parts[term, 0] + parts[term, 1] - facet
            total += get(loadings, (k, term)) * get(factors, places[other] + k)
    return total
