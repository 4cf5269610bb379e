"""The observed cells as Gaussian measurements of their latent values.

Each chain linearises the link at a cell's most likely latent value (Laplace's method). Cell effects
can then be integrated out: a cell measures its structure with variance τ² + 1 / precision.
"""

from typing import NamedTuple

import numpy as np

from twosided.arrays import Singles
from twosided.compiled import inner
from twosided.model.evidence import Evidence
from twosided.model.lanes import CHAINS, Lanes, get, lanes, log, put
from twosided.model.link import Link, cell_given, tangent

# The first axis of an array of sites. A residual is the target less the structure.
POINT, TARGET, PRECISION, RESIDUAL = range(4)


class Fitness(NamedTuple):
    """The cost of the rewards, and the part of it from disagreement between a cell's periods."""

    cost: Lanes
    scatter: Lanes


@inner
def start_sites(structure: Singles) -> Singles:
    sites = np.empty((4, len(structure), CHAINS), np.float32)
    for cell in range(len(structure)):
        put(sites, (POINT, cell), get(structure, cell))
        put(sites, (TARGET, cell), get(structure, cell))
        put(sites, (PRECISION, cell), lanes(0))
        put(sites, (RESIDUAL, cell), lanes(0))
    return sites


@inner
def linearise(
    link: Link, levels: Singles, evidence: Evidence, old: Singles, new: Singles
) -> Fitness:
    """One Gauss–Newton step for every cell, from the old sites to the new."""
    edges, periods = evidence.edges, evidence.periods
    values, counts = evidence.values, evidence.counts
    cost, scatter = lanes(0), lanes(0)
    for cell in range(edges.size - 1):
        target, precision = get(old, (TARGET, cell)), get(old, (PRECISION, cell))
        structure = target - get(old, (RESIDUAL, cell))
        point, _ = cell_given(link, structure, target, precision)
        for entry in range(edges[cell], edges[cell + 1]):
            level = get(levels, periods[entry])
            own, weight = tangent(link, point + level, values[entry], counts[entry])
            if entry == edges[cell]:
                target, precision = own - level, weight
            else:
                surprise, share = own - level - target, weight / (precision + weight)
                scatter += surprise * surprise * share * precision
                target, precision = target + share * surprise, precision + weight
        residual, widening = target - structure, 1 + link.cell_variance * precision
        cost += residual * residual * precision / widening + log(widening)
        # That cost counts on one more step, which a curved link may not deliver.
        step = target - residual / widening - point
        cost += min(abs(step) * link.steepness, 1) * step * step * widening / link.cell_variance
        put(new, (POINT, cell), point)
        put(new, (TARGET, cell), target)
        put(new, (PRECISION, cell), precision)
        put(new, (RESIDUAL, cell), residual)
    return Fitness(cost + scatter, scatter)
