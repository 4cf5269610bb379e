"""Metropolis steps for what is learned about scale: sizes, the noise and the link's ends.

A *site* is a measured cell's likelihood in Gaussian form: a noisy measurement of its latent value,
called the *target*, with a precision. A *cost* is −2 log density. A `Lanes` value holds one number
for each Markov chain, which `get` and `put` read and write. A *size* is the prior sd of a term's
coefficients. A *gap* is the distance from the most extreme cell to the link's ceiling or floor.
"""

from twosided.core.arrays import Singles
from twosided.core.compiled import allocating, inner
from twosided.model.lowrank.chains import CEILING, CELL_SD, FLOOR, NOISE, Chains
from twosided.model.lowrank.gibbs.draws import accept, normal, stride
from twosided.model.lowrank.gibbs.sites import PRECISION, RESIDUAL, linearise
from twosided.model.lowrank.lanes import (
    Lanes,
    Stream,
    exp,
    get,
    lanes,
    log,
    put,
    sqrt,
    uniform,
    where,
)
from twosided.model.lowrank.link import link_of
from twosided.model.lowrank.standardised import Standardised
from twosided.model.lowrank.terms import FIXED, Terms
from twosided.model.priors import Priors

LEAST_CELL_SD = 0.01  # keeps the weights within single precision when there is no noise


@inner
def _prior_saving(size: Lanes, change: Lanes, median: float, log_sd: float) -> Lanes:
    """Return the fall in a log-normal prior's cost when the size is multiplied by exp(change)."""
    return -change * (change + 2 * log(size / median)) / (log_sd * log_sd)


@inner
def next_size(
    size: Lanes, squares: Lanes, count: int, median: float, log_sd: float, stream: Stream
) -> Lanes:
    """Take a Metropolis step for the sd of `count` normal numbers with this sum of squares."""
    change = stride(stream)
    proposal = size * exp(change)
    cost_drop = squares * (1 / (size * size) - 1 / (proposal * proposal)) - 2 * count * change
    return accept(stream, cost_drop + _prior_saving(size, change, median, log_sd), proposal, size)


@inner
def draw_term_sizes(terms: Terms, chains: Chains, priors: Priors, stream: Stream) -> None:
    """Update the prior sd of each term's loadings, except those that are fixed."""
    for term in range(len(terms.parts) - FIXED):
        squares, count, size = lanes(0), terms.parts[term, 2], get(chains.sizes, term)
        for k in range(count):
            loading = get(chains.loadings, (k, term))
            squares += loading * loading
        for _ in range(3):
            size = next_size(size, squares, count, terms.medians[term], priors.log_sd, stream)
        put(chains.sizes, term, size)


@inner
def _cost(sites: Singles, cell_sd: Lanes, precision_factor: Lanes) -> Lanes:
    """Return the residuals' cost with each site's precision multiplied by that factor."""
    cost = lanes(0)
    for cell in range(sites.shape[1]):
        precision = get(sites, (PRECISION, cell)) * precision_factor
        residual = get(sites, (RESIDUAL, cell))
        widening = 1 + cell_sd * cell_sd * precision
        cost += residual * residual * precision / widening + log(widening)
    return cost


@inner
def draw_spreads(
    scalars: Singles, data: Standardised, sites: Singles, priors: Priors, stream: Stream
) -> None:
    """Update the cell effects' sd τ, and then the noise, by one Metropolis step each.

    The noise's prior is the scaled inverse χ² that the repeated pulls give.
    """
    cell_sd, change, one = get(scalars, CELL_SD), stride(stream), lanes(1)
    proposed_sd = cell_sd * exp(change)
    old_cost, new_cost = _cost(sites, cell_sd, one), _cost(sites, proposed_sd, one)
    cost_drop = old_cost - new_cost + _prior_saving(cell_sd, change, priors.cell, priors.log_sd)
    accepted = accept(stream, where(proposed_sd - LEAST_CELL_SD, cost_drop, -1e9), one, lanes(0))
    cell_sd, old_cost = where(accepted, proposed_sd, cell_sd), where(accepted, new_cost, old_cost)
    put(scalars, CELL_SD, cell_sd)
    if not data.scale.binomial:
        noise, repeats, change = get(scalars, NOISE), data.scale.repeats, stride(stream)
        precision_factor = exp(-change)
        cost_drop = old_cost - _cost(sites, cell_sd, precision_factor)
        cost_drop -= (data.arms.size + repeats) * change
        cost_drop += repeats / noise * (1 - precision_factor)
        precision_factor = accept(stream, cost_drop, precision_factor, one)
        put(scalars, NOISE, noise / precision_factor)
        for cell in range(sites.shape[1]):
            put(sites, (PRECISION, cell), get(sites, (PRECISION, cell)) * precision_factor)


@allocating
def draw_gaps(
    chains: Chains,
    data: Standardised,
    sites: Singles,
    proposed_sites: Singles,
    work: Singles,
    old_cost: Lanes,
    priors: Priors,
    stream: Stream,
) -> Lanes:
    """Update the link's ceiling and floor together, with the structure fixed and cell effects free.

    `old_cost` is the sites' present cost, and their new cost is returned. A proposal keeps part of
    the old value and draws the rest from the prior, which then cancels in Metropolis's ratio.
    """
    proposal, fresh_weight = chains.scalars.copy(), min(exp(1 - 4 * uniform(stream)), 1)
    for end in (CEILING, FLOOR):
        kept_part = sqrt(1 - fresh_weight * fresh_weight) * (get(proposal, end) - priors.gap_mean)
        put(
            proposal,
            end,
            priors.gap_mean + kept_part + fresh_weight * priors.gap_sd * normal(stream),
        )
    link = link_of(proposal, data.scale)
    linearise(link, data, sites, proposed_sites, work)
    new_cost = linearise(link, data, proposed_sites, proposed_sites, work)
    accepted = accept(stream, old_cost - new_cost, lanes(1), lanes(0))
    for end in (CEILING, FLOOR):
        put(chains.scalars, end, where(accepted, get(proposal, end), get(chains.scalars, end)))
    for part in range(len(sites)):
        for cell in range(sites.shape[1]):
            place = part, cell
            put(sites, place, where(accepted, get(proposed_sites, place), get(sites, place)))
    return where(accepted, new_cost, old_cost)
