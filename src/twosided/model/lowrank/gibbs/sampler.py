"""The Gibbs sampler. One sweep updates every unknown once.

A cell's *structure* is the sum of the terms that it shares with other cells. Its *latent value*,
which is its mean on the link's scale, adds a *cell effect* of its own. A *site* is a measured
cell's likelihood in Gaussian form: a noisy measurement of its latent value, called the *target*,
with a precision. A *facet* is the block of latent factors that belongs to one side, and *loadings*
are the coefficients of the factors' products. Facet 0 is constant, and facet 1 + s is of side s.
"""

from twosided.core.arrays import Singles
from twosided.core.compiled import inner, kernel
from twosided.model.lowrank.chains import Chains
from twosided.model.lowrank.gibbs.described import draw_prior, move_unseen
from twosided.model.lowrank.gibbs.regression import (
    design_of,
    draw_factors,
    draw_loadings,
    find_slopes,
    redraw_unseen,
)
from twosided.model.lowrank.gibbs.sites import PRECISION, RESIDUAL, linearise, start_sites
from twosided.model.lowrank.gibbs.sizes import draw_gaps, draw_spreads, draw_term_sizes
from twosided.model.lowrank.lanes import Stream, empty, get, put
from twosided.model.lowrank.link import link_of
from twosided.model.lowrank.standardised import Standardised
from twosided.model.lowrank.terms import Terms, structure
from twosided.model.priors import Priors

SETTLING = 4  # Gauss–Newton steps to find the cells' latent values from their structure alone


@kernel
def advance(
    terms: Terms,
    chains: Chains,
    data: Standardised,
    sweeps: int,
    priors: Priors,
    stream: Stream,
    recent: tuple[Singles, Singles],
) -> Singles:
    """Run the chains in place for that many sweeps, and return the measured cells' sites.

    `recent` is filled with the factors and the loadings after each of the last sweeps.
    """
    scalars, scale = chains.scalars, data.scale
    sites = start_sites(structure(terms, chains.factors, chains.loadings, data.arms))
    design, proposed_sites = design_of(terms, data.arms, sites[RESIDUAL]), empty(sites.shape[:2])
    work, standard_prior, edges = empty((data.values.size, 2)), empty((0, 0)), terms.functions.edges
    # The functions of side s's descriptors lie between edges[s] and edges[s + 1], if it has any.
    for _ in range(SETTLING):
        linearise(link_of(scalars, scale), data, sites, sites, work)
    for sweeps_left in range(sweeps - 1, -1, -1):
        cell_variance = link_of(scalars, scale).cell_variance
        for cell in range(data.arms.size):
            put(design.weights, cell, 1 / (cell_variance + 1 / get(sites, (PRECISION, cell))))
        for facet in range(1, 1 + terms.shape.size):
            find_slopes(terms, chains, design, facet)
            prior = standard_prior
            if edges[facet] > edges[facet - 1]:
                prior = draw_prior(terms, chains, design, facet - 1, priors, stream)
            draw_factors(terms, chains, design, facet, prior, stream)
        for k in range(priors.rank):
            draw_loadings(terms, chains, design, k, priors, stream)
        draw_term_sizes(terms, chains, priors, stream)
        # Metropolis steps for the link's ceiling and floor, which start from the sites' misfit.
        cost = linearise(link_of(scalars, scale), data, sites, sites, work)
        for _ in range(0 if scale.binomial else priors.link_steps):
            cost = draw_gaps(chains, data, sites, proposed_sites, work, cost, priors, stream)
        draw_spreads(scalars, data, sites, priors, stream)  # the cell effects' sd, and the noise
        if sweeps_left < len(recent[0]):
            is_measured = redraw_unseen(terms, chains, design, stream)
            for side in range(edges.size - 1):
                if edges[side + 1] > edges[side]:
                    move_unseen(terms, chains, side, is_measured)
            copy_rows(chains.factors, recent[0][sweeps_left])
            for k in range(priors.rank):
                copy_rows(chains.loadings[k], recent[1][sweeps_left, k])
    return sites


@inner
def copy_rows(source: Singles, destination: Singles) -> None:
    for row in range(len(source)):
        put(destination, row, get(source, row))
