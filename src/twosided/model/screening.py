"""A quick look at every cell, to find those worth a closer one."""

import numpy as np

from twosided.arrays import Flags, Ints, Singles
from twosided.compiled import kernel
from twosided.model.chains import Chains
from twosided.model.evidence import Evidence
from twosided.model.fit import Fit
from twosided.model.gibbs.sites import PRECISION, TARGET
from twosided.model.lanes import average, get
from twosided.model.link import cell_given, link_of
from twosided.model.terms import Terms, structure

CHUNK = 256  # cells whose structure stays in the processor's cache


def promising(fit: Fit, arms: Ints, size: int, optimism: float) -> Ints:
    """Of rising arms, the `size` with the highest latent mean + optimism·sd, and the best few."""
    if arms.size <= size:
        return arms
    mean, sd = latent(fit, arms)
    chosen = _highest(mean + np.float32(optimism) * sd, size) | _highest(mean, 1 + size // 8)
    return arms.compress(chosen)


def latent(fit: Fit, arms: Ints) -> Singles:
    """The means and the sds of rising arms' latent values."""
    return _latent(fit.terms, fit.chains, fit.evidence, fit.sites, arms)


def _highest(scores: Singles, count: int) -> Flags:
    """Partitioning is slow, so a sample first gives a bar that about three times as many pass."""
    sample = np.sort(scores[:: max(count // 4, 1)])
    passing = scores.compress(scores >= sample[-min(12, sample.size)])
    return scores >= np.sort(passing if passing.size >= count else scores)[-count]


@kernel
def _latent(
    terms: Terms, chains: Chains, evidence: Evidence, sites: Singles, arms: Ints
) -> Singles:
    link, seen = link_of(chains.scalars, evidence.scale), evidence.arms
    found, place, unseen = np.empty((2, arms.size), np.float32), 0, average(link.cell_variance)
    for first in range(0, arms.size, CHUNK):
        part = structure(terms, chains.factors, chains.loadings, arms[first : first + CHUNK])
        for cell in range(first, first + len(part)):
            latent, own = get(part, cell - first), unseen
            while place < seen.size and seen[place] < arms[cell]:
                place += 1
            if place < seen.size and seen[place] == arms[cell]:
                measured = get(sites, (TARGET, place)), get(sites, (PRECISION, place))
                latent, share = cell_given(link, latent, *measured)
                own = average(share * link.cell_variance)
            found[0, cell] = mean = average(latent)
            found[1, cell] = max(average(latent * latent) - mean * mean + own, own)
    for cell in range(arms.size):
        found[1, cell] = np.sqrt(found[1, cell])
    return found
