"""The state of the Markov chains. The last axis of every array is the chain."""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Singles
from twosided.model.lowrank.lanes import CHAINS
from twosided.model.lowrank.terms import FIXED, RELATED, Terms
from twosided.model.priors import Priors

# Rows of Chains.scalars. NOISE is the factor on Scale.noise; CEILING and FLOOR are log gaps.
CELL_SD, NOISE, CEILING, FLOOR = range(4)


class Chains(NamedTuple):
    factors: Singles
    loadings: Singles  # (rank, terms, chains)
    sizes: Singles  # of each term
    scalars: Singles
    trusts: Singles  # in each side's descriptors, as log odds
    coefficients: Singles  # (functions, rank, chains), and 0 for a function that is not in use


def from_prior(terms: Terms, priors: Priors, rng: np.random.Generator) -> Chains:
    factors = rng.standard_normal((terms.starts[-1], CHAINS), np.float32)
    factors[: terms.starts[1]] = 1
    sizes = np.repeat(terms.medians[:, None], CHAINS, axis=1)
    sizes[:-FIXED] *= rng.lognormal(0, priors.log_sd, sizes[:-FIXED].shape)
    loadings = sizes * rng.standard_normal((priors.rank, *sizes.shape))
    loadings[0, -RELATED:] += priors.related_mean
    scalars = np.repeat([[priors.cell], [1], [0], [0]], CHAINS, axis=1)
    scalars[[CEILING, FLOOR]] = rng.normal(priors.gap_mean, priors.gap_sd, (2, CHAINS))
    known = terms.functions
    trusts = np.repeat(known.leanings[:, None], CHAINS, axis=1)
    coefficients = np.zeros((known.sds.size, priors.rank, CHAINS))
    if known.sds.size:
        trusts += rng.normal(0, priors.trust_sd, trusts.shape)
        chances = known.chances[:, None] / (1 + np.exp(-trusts.repeat(np.diff(known.edges), 0)))
        sds = known.sds[:, None] * (rng.random(chances.shape) < chances)
        coefficients = sds[:, None] * rng.standard_normal(coefficients.shape)
    rest = loadings, sizes, scalars, trusts, coefficients
    return Chains(factors, *(array.astype(np.float32) for array in rest))
