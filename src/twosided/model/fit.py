"""The chains at one moment, with the evidence that they were fitted to."""

from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints, Singles
from twosided.compiled import kernel
from twosided.model.chains import PERIOD_SD, Chains
from twosided.model.evidence import Evidence
from twosided.model.gibbs.draws import stream_from
from twosided.model.gibbs.ridges import draw_jointly
from twosided.model.gibbs.sampler import advance, copy_rows
from twosided.model.gibbs.sites import POINT, PRECISION, TARGET
from twosided.model.lanes import CHAINS, empty, get, lanes, put
from twosided.model.priors import Priors
from twosided.model.terms import FIXED, Terms, structure
from twosided.model.worth.levels import MOST_JOINT, joint_work

NEWTON_STEPS = 3  # for the levels of new periods, which start far from where they belong
# Where every cell is measured more exactly than this, the link is learned as if it were not. Its
# proposals could not be followed closely enough, and an exponential would stay where a ceiling is.
LINK_VARIANCE = 2e-3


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
        seen, edges, counts = self.evidence.arms, self.evidence.edges, self.evidence.counts
        return _measurements(self.sites, seen, edges, counts, arms, seen.searchsorted(arms))


@kernel
def _measurements(
    sites: Singles, seen: Ints, edges: Ints, each: Floats, arms: Ints, places: Ints
) -> tuple[Singles, Singles, Floats]:
    targets, counts = empty((arms.size,)), np.zeros(arms.size)
    precisions = empty((arms.size,))
    for cell in range(arms.size):
        place, target, precision = places[cell], lanes(0), lanes(0)
        if place < seen.size and seen[place] == arms[cell]:
            target, precision = get(sites, (TARGET, place)), get(sites, (PRECISION, place))
            for entry in range(edges[place], edges[place + 1]):
                counts[cell] += each[entry]
        put(targets, cell, target)
        put(precisions, cell, precision)
    return targets, precisions, counts


def fitted(
    terms: Terms,
    priors: Priors,
    evidence: Evidence,
    start: Chains,
    sweeps: int,
    rng: np.random.Generator,
) -> Fit:
    """A copy of the chains, that many sweeps on."""
    kept = min(sweeps, priors.snapshots)
    own, factors, loadings = _room(start.factors, start.loadings, kept)
    chains = Chains(own, *(array.copy() for array in start[1:]))
    if np.count_nonzero(chains.levels):
        _move_level(chains, chains.levels.mean(axis=0))
    periods = evidence.period_edges.size - 1
    if new := periods - len(chains.levels):
        chains = chains._replace(levels=np.pad(chains.levels, ((0, periods), (0, 0)))[:periods])
        chains.scalars[PERIOD_SD] = evidence.period_sd
    if terms.related.size and evidence.arms.size:
        terms = terms._replace(related_centre=_mean_of(terms.related, evidence.arms))
    if periods > 1 and joint_work(evidence.arms.size, periods) <= MOST_JOINT:
        for _ in range(NEWTON_STEPS if new else 1):
            sites = advance(
                terms, chains, evidence, 0, priors, stream_from(rng), (factors, loadings)
            )
            draw_jointly(chains, evidence, sites, rng)
    recent, steps, scale = (factors, loadings), priors, evidence.scale
    soft = LINK_VARIANCE * evidence.counts[evidence.counts.argmin()] if evidence.counts.size else 0
    if scale.noise < soft and priors.link_steps and not scale.binomial:
        blurred = evidence._replace(scale=scale._replace(noise=soft))
        advance(terms, chains, blurred, sweeps, priors, stream_from(rng), recent)
        sweeps, steps = kept, priors._replace(link_steps=0)
    sites = advance(terms, chains, evidence, sweeps, steps, stream_from(rng), recent)
    if periods > 1 or evidence.shared_sd:
        level = np.average(chains.levels, axis=0, weights=evidence.period_shares)
        level = (level + evidence.shared_sd * _balanced(rng)).astype(np.float32)
        _move_level(chains, level)
        sites[[POINT, TARGET]] += level
        loadings[:, 0, -FIXED] += level
    return Fit(terms, priors, evidence, chains, sites, recent)


def _move_level(chains: Chains, level: Singles) -> None:
    """Make the structure that of a period with this level. No entry's mean changes."""
    chains.levels[:] -= level
    chains.loadings[0, -FIXED] += level


def _balanced(rng: np.random.Generator) -> Floats:
    """A normal number for each chain, in pairs of opposite sign so that they move no mean."""
    return np.outer([1, -1], rng.standard_normal(CHAINS // 2)).ravel()


@kernel
def _mean_of(table: Singles, rows: Ints) -> Singles:
    means = np.zeros(table.shape[1], np.float32)
    for row in rows:
        for k in range(means.size):
            means[k] += table[row, k] / rows.size
    return means


@kernel
def _room(factors: Singles, loadings: Singles, kept: int) -> tuple[Singles, Singles, Singles]:
    """A copy of the factors, and arrays for `Fit.recent`. NumPy's own would not be aligned."""
    copy = empty(factors.shape[:1])
    copy_rows(factors, copy)
    return copy, empty((kept, len(factors))), empty((kept, len(loadings), loadings.shape[1]))
