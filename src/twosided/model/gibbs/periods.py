"""The level of each period, which all cells share."""

import numpy as np

from twosided.arrays import Singles
from twosided.compiled import allocating
from twosided.model.chains import PERIOD_SD, Chains
from twosided.model.evidence import Evidence
from twosided.model.gibbs.draws import normal
from twosided.model.gibbs.sites import POINT, PRECISION, RESIDUAL, TARGET
from twosided.model.gibbs.sizes import next_size
from twosided.model.lanes import Stream, empty, get, lanes, put, sqrt
from twosided.model.link import link_of, tangent
from twosided.model.terms import FIXED


@allocating
def draw_levels(chains: Chains, evidence: Evidence, sites: Singles, stream: Stream) -> None:
    """One period at a time, with the cell effects integrated out.

    The levels' mean then moves into the overall level, so the structure is an average period's.
    """
    levels, link, size = chains.levels, link_of(chains.scalars, evidence.scale), len(chains.levels)
    sd, cell_precision = get(chains.scalars, PERIOD_SD), 1 / link.cell_variance
    common, total, squares = normal(stream) * sd / np.sqrt(size), lanes(0), lanes(0)
    shares, edges = empty((evidence.values.size,)), evidence.period_edges
    for period in range(size):
        level, first, stop = get(levels, period), edges[period], edges[period + 1]
        precision, gradient = 1 / (sd * sd), -(level + common) / (sd * sd)
        for entry in evidence.by_period[first:stop]:
            cell = evidence.cells[entry]
            point = get(sites, (POINT, cell)) + level
            own, weight = tangent(link, point, evidence.values[entry], evidence.counts[entry])
            joint = max(get(sites, (PRECISION, cell)), weight)
            share = cell_precision / (joint + cell_precision)
            surprise = own - level - get(sites, (TARGET, cell))
            gradient += weight * (surprise + share * get(sites, (RESIDUAL, cell)))
            precision += weight * (joint - weight + cell_precision) / (joint + cell_precision)
            put(shares, entry, weight / joint)
        step = (gradient + normal(stream) * sqrt(precision)) / precision
        for entry in evidence.by_period[first:stop]:
            for part in (POINT, TARGET, RESIDUAL):
                place = part, evidence.cells[entry]
                put(sites, place, get(sites, place) - get(shares, entry) * step)
        put(levels, period, level + step)
        total += level + step
        squares += (level + step + common) * (level + step + common)
    sd = next_size(sd, squares, size, evidence.period_sd, evidence.period_doubt, stream)
    put(chains.scalars, PERIOD_SD, sd)
    mean, overall = total / size, (0, chains.loadings.shape[1] - FIXED)
    put(chains.loadings, overall, get(chains.loadings, overall) + mean)
    for period in range(size):
        put(levels, period, get(levels, period) - mean)
    for cell in range(sites.shape[1]):
        for part in (POINT, TARGET):
            put(sites, (part, cell), get(sites, (part, cell)) + mean)
