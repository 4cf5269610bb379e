"""A quick screening of every cell, for the shortlist that the filter then follows.

A cell's *structure* is the sum of the terms that it shares with other cells. Its *latent value*,
which is its mean on the link's scale, adds a *cell effect* of its own. The *filter* (`filter.py`)
updates the posterior of the shortlisted cells between two fits.
"""

import numpy as np

from twosided.core.arrays import Ints, Singles
from twosided.core.compiled import inner, kernel
from twosided.model.lowrank.chains import Chains
from twosided.model.lowrank.fit import SamplerFit
from twosided.model.lowrank.gibbs.sites import PRECISION, TARGET
from twosided.model.lowrank.lanes import average, get
from twosided.model.lowrank.link import cell_given, link_of
from twosided.model.lowrank.standardised import Standardised
from twosided.model.lowrank.terms import Terms, structure

CHUNK = 256  # cells whose structure stays in the processor's cache


def promising(fit: SamplerFit, arms: Ints, size: int, optimism: float, sign: int = 1) -> Ints:
    """Return the shortlist of `RewardPosterior.promising`, by the latent values times `sign`."""
    moments = latent(fit, arms)
    moments[0] *= sign
    return _shortlist(moments, arms, size, float(optimism))


def latent(fit: SamplerFit, arms: Ints) -> Singles:
    """Return two rows: the posterior means and sds of the sorted arms' latent values."""
    return _latent(fit.terms, fit.chains, fit.data, fit.sites, arms)


@kernel
def _shortlist(moments: Singles, arms: Ints, size: int, optimism: float) -> Ints:
    """Return the shortlist, given the means and sds in `moments`. The sds are overwritten."""
    means, scores = moments[0], moments[1]
    for cell in range(arms.size):
        scores[cell] = means[cell] + optimism * scores[cell]
    least_score, least_mean = _threshold(scores, size), _threshold(means, 1 + size // 8)
    shortlist, count = np.empty(arms.size, np.int64), 0
    for cell in range(arms.size):
        shortlist[count] = arms[cell]
        count += scores[cell] >= least_score or means[cell] >= least_mean
    return shortlist[:count]


@inner
def _threshold(scores: Singles, count: int) -> float:
    """Return a threshold that `count` scores reach, or more if they tie.

    Bisection is quicker here than sorting.
    """
    low = high = scores[0]
    for score in scores:
        low, high = min(low, score), max(high, score)
    while True:
        middle, reached = np.float32(0.5) * (low + high), 0
        for cell in range(scores.size):
            reached += scores[cell] >= middle
        if reached == count or not low < middle < high:
            return middle if reached >= count else low
        low, high = (middle, high) if reached > count else (low, middle)


@kernel
def _latent(
    terms: Terms, chains: Chains, data: Standardised, sites: Singles, arms: Ints
) -> Singles:
    """The kernel of `latent`. It walks through the arms and the measured cells together."""
    link, measured_arms = link_of(chains.scalars, data.scale), data.arms
    moments = np.empty((2, arms.size), np.float32)
    place = 0
    prior_cell_variance = average(link.cell_variance)
    for first in range(0, arms.size, CHUNK):
        structures = structure(terms, chains.factors, chains.loadings, arms[first : first + CHUNK])
        for cell in range(first, first + len(structures)):
            latent, cell_variance = get(structures, cell - first), prior_cell_variance
            while place < measured_arms.size and measured_arms[place] < arms[cell]:
                place += 1
            if place < measured_arms.size and measured_arms[place] == arms[cell]:
                measured = get(sites, (TARGET, place)), get(sites, (PRECISION, place))
                latent, share = cell_given(link, latent, *measured)
                cell_variance = average(share * link.cell_variance)
            moments[0, cell] = mean = average(latent)
            moments[1, cell] = max(
                average(latent * latent) - mean * mean + cell_variance, cell_variance
            )
    for cell in range(arms.size):
        moments[1, cell] = np.sqrt(moments[1, cell])
    return moments
