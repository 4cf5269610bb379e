"""The chains at one moment, with the evidence that they were fitted to."""

from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints, Singles
from twosided.model.chains import Chains
from twosided.model.evidence import Evidence
from twosided.model.gibbs.draws import stream_from
from twosided.model.gibbs.ridges import draw_jointly
from twosided.model.gibbs.sampler import advance
from twosided.model.gibbs.sites import PRECISION, TARGET
from twosided.model.lanes import CHAINS
from twosided.model.priors import Priors
from twosided.model.terms import Terms, structure

NEWTON_STEPS = 3  # for the levels of new periods, which start far from where they belong


class Fit(NamedTuple):
    terms: Terms
    priors: Priors
    evidence: Evidence
    chains: Chains
    sites: Singles
    recent: tuple[Singles, Singles]  # the factors and loadings after each of the last sweeps

    def structure(self, arms: Ints) -> Singles:
        return structure(self.terms, self.chains.factors, self.chains.loadings, arms)

    def measurements(self, arms: Ints) -> tuple[Singles, Singles, Floats]:
        """The arms' targets, precisions and counts of rewards. All are 0 for one never seen."""
        evidence, counts = self.evidence, np.zeros(arms.size)
        seen, found = evidence.arms, np.zeros((2, arms.size, CHAINS), np.float32)
        if seen.size:
            places = np.minimum(seen.searchsorted(arms), seen.size - 1)
            known = seen[places] == arms
            found[:, known] = self.sites[TARGET : PRECISION + 1, places[known]]
            counts[known] = np.bincount(evidence.cells, evidence.counts)[places[known]]
        return found[0], found[1], counts


def fitted(
    terms: Terms,
    priors: Priors,
    evidence: Evidence,
    start: Chains,
    sweeps: int,
    rng: np.random.Generator,
) -> Fit:
    """A copy of the chains, that many sweeps on."""
    chains = Chains(*(array.copy() for array in start))
    if new := evidence.period_edges.size - 1 - len(chains.levels):
        chains = chains._replace(levels=np.pad(chains.levels, ((0, new), (0, 0))))
    if terms.related.size and evidence.arms.size:
        terms = terms._replace(related_centre=terms.related[evidence.arms].mean(axis=0))
    kept = min(sweeps, priors.snapshots)
    factors, loadings = (np.empty((kept, *array.shape), np.float32) for array in chains[:2])
    if len(chains.levels) > 1:
        for _ in range(NEWTON_STEPS if new else 1):
            sites = advance(
                terms, chains, evidence, 0, priors, stream_from(rng), (factors, loadings)
            )
            draw_jointly(chains, evidence, sites, rng)
    sites = advance(terms, chains, evidence, sweeps, priors, stream_from(rng), (factors, loadings))
    return Fit(terms, priors, evidence, chains, sites, (factors, loadings))
