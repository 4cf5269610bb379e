"""The state of the Markov chains. The last axis of every array is the chain.

*Descriptors* are numeric features of a side's labels, and the *trust* is the share of the variance
of the side's effects that they explain. *Factors* are the labels' latent vectors, and *loadings*
the coefficients of their products (`terms.py`). A *gap* is the distance from the most extreme cell
to the link's ceiling or floor (`link.py`).
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Singles
from twosided.model.lowrank.lanes import CHAINS
from twosided.model.lowrank.terms import FIXED, RELATED, Terms
from twosided.model.priors import Priors

# Rows of Chains.scalars. NOISE is the factor on SamplerScale.noise; CEILING and FLOOR are log gaps.
CELL_SD, NOISE, CEILING, FLOOR = range(4)


class Chains(NamedTuple):
    """The present value of every unknown, in each chain."""

    factors: Singles  # (rows, chains), with the rows laid out as `Terms` says
    loadings: Singles  # (rank, terms, chains)
    sizes: Singles  # the prior sd of each term's loadings
    scalars: Singles  # the rows CELL_SD, NOISE, CEILING and FLOOR
    trusts: Singles  # the log odds of the trust in each side's descriptors
    coefficients: Singles  # (functions, rank, chains), and 0 for a function that is not in use


def from_prior(terms: Terms, priors: Priors, rng: np.random.Generator) -> Chains:
    """Return chains that start at independent draws from the prior."""
    factors = rng.standard_normal((terms.starts[-1], CHAINS), np.float32)
    factors[: terms.starts[1]] = 1
    sizes = np.repeat(terms.medians[:, None], CHAINS, axis=1)
    sizes[:-FIXED] *= rng.lognormal(0, priors.log_sd, sizes[:-FIXED].shape)
    loadings = sizes * rng.standard_normal((priors.rank, *sizes.shape))
    loadings[0, -RELATED:] += priors.related_mean
    scalars = np.repeat([[priors.cell], [1], [0], [0]], CHAINS, axis=1)
    scalars[[CEILING, FLOOR]] = rng.normal(priors.gap_mean, priors.gap_sd, (2, CHAINS))
    functions = terms.functions
    trusts = np.repeat(functions.leanings[:, None], CHAINS, axis=1)
    coefficients = np.zeros((functions.sds.size, priors.rank, CHAINS))
    if functions.sds.size:
        trusts += rng.normal(0, priors.trust_sd, trusts.shape)
        chances = functions.chances[:, None] / (
            1 + np.exp(-trusts.repeat(np.diff(functions.edges), 0))
        )
        sds = functions.sds[:, None] * (rng.random(chances.shape) < chances)
        coefficients = sds[:, None] * rng.standard_normal(coefficients.shape)
    other_unknowns = loadings, sizes, scalars, trusts, coefficients
    return Chains(factors, *(array.astype(np.float32) for array in other_unknowns))
