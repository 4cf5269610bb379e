"""The chains at one moment, with the data that they were fitted to.

A *site* is a measured cell's likelihood in Gaussian form: a noisy measurement of its latent value,
called the *target*, with a precision. A cell's *structure* is the sum of the terms that it shares
with other cells. Its *latent value*, which is its mean on the link's scale, adds a *cell effect* of
its own.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.compiled import kernel
from twosided.model.lowrank.chains import NOISE, Chains
from twosided.model.lowrank.gibbs.draws import stream_from
from twosided.model.lowrank.gibbs.sampler import advance, copy_rows
from twosided.model.lowrank.gibbs.sites import PRECISION, TARGET
from twosided.model.lowrank.lanes import CHAINS, empty, get, lanes, put
from twosided.model.lowrank.standardised import Standardised
from twosided.model.lowrank.terms import Terms, structure
from twosided.model.priors import Priors

# Where every cell is measured more exactly than this, the link is learned as if it were not. Its
# proposals could not be followed closely enough, and an exponential would stay where a ceiling is.
LINK_VARIANCE = 2e-3


class SamplerFit(NamedTuple):
    """The result of running the sampler, from which it can also go on."""

    terms: Terms
    priors: Priors
    data: Standardised
    chains: Chains
    sites: Singles  # the measured cells' Gaussian likelihoods, as in gibbs/sites.py
    recent: tuple[Singles, Singles]  # the factors and loadings after each of the last sweeps

    @property
    def noise(self) -> float:
        """The variance of one reward, in the sampler's unit."""
        return self.data.scale.noise * float(self.chains.scalars[NOISE].sum()) / CHAINS

    def structure(self, arms: Ints) -> Singles:
        """Return each chain's sum of terms at the arms."""
        return structure(self.terms, self.chains.factors, self.chains.loadings, arms)

    def measurements(self, arms: Ints) -> tuple[Singles, Singles, Floats]:
        """Return the arms' sites, as targets and precisions, and their counts of rewards.

        All three are 0 for an arm that was never measured.
        """
        measured_arms, counts = self.data.arms, self.data.counts
        return _measurements(
            self.sites, measured_arms, counts, arms, measured_arms.searchsorted(arms)
        )


@kernel
def _measurements(
    sites: Singles, measured_arms: Ints, measured_counts: Floats, arms: Ints, places: Ints
) -> tuple[Singles, Singles, Floats]:
    targets, counts = empty((arms.size,)), np.zeros(arms.size)
    precisions = empty((arms.size,))
    for cell in range(arms.size):
        place, target, precision = places[cell], lanes(0), lanes(0)
        if place < measured_arms.size and measured_arms[place] == arms[cell]:
            target, precision = get(sites, (TARGET, place)), get(sites, (PRECISION, place))
            counts[cell] = measured_counts[place]
        put(targets, cell, target)
        put(precisions, cell, precision)
    return targets, precisions, counts


def fitted(
    terms: Terms,
    priors: Priors,
    data: Standardised,
    start: Chains,
    sweeps: int,
    rng: np.random.Generator,
) -> SamplerFit:
    """Run a copy of the chains in `start` for that many sweeps, and return the fit."""
    stored_sweeps = min(sweeps, priors.snapshots)
    start_factors, factors, loadings = _aligned_arrays(start.factors, start.loadings, stored_sweeps)
    chains = Chains(start_factors, *(array.copy() for array in start[1:]))
    if terms.related.size and data.arms.size:
        terms = terms._replace(related_centre=_mean_of(terms.related, data.arms))
    recent, sweep_priors, scale = (factors, loadings), priors, data.scale
    least_noise = LINK_VARIANCE * data.counts[data.counts.argmin()] if data.counts.size else 0
    if scale.noise < least_noise and priors.link_steps and not scale.binomial:
        blurred_data = data._replace(scale=scale._replace(noise=least_noise))
        advance(terms, chains, blurred_data, sweeps, priors, stream_from(rng), recent)
        sweeps, sweep_priors = stored_sweeps, priors._replace(link_steps=0)
    sites = advance(terms, chains, data, sweeps, sweep_priors, stream_from(rng), recent)
    return SamplerFit(terms, priors, data, chains, sites, recent)


@kernel
def _mean_of(table: Singles, rows: Ints) -> Singles:
    """Return the mean of these rows of the table."""
    means = np.zeros(table.shape[1], np.float32)
    for row in rows:
        for k in range(means.size):
            means[k] += table[row, k] / rows.size
    return means


@kernel
def _aligned_arrays(
    factors: Singles, loadings: Singles, stored_sweeps: int
) -> tuple[Singles, Singles, Singles]:
    """Return a copy of the factors, and empty arrays for `SamplerFit.recent`.

    They are allocated here because NumPy's arrays would not be aligned for vector instructions.
    """
    copy = empty(factors.shape[:1])
    copy_rows(factors, copy)
    return (
        copy,
        empty((stored_sweeps, len(factors))),
        empty((stored_sweeps, len(loadings), loadings.shape[1])),
    )
