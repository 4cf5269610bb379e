"""The observed cells as Gaussian measurements of their latent values.

Each chain linearises the link at a cell's most likely latent value (Laplace's method). Cell effects
can then be integrated out: a cell measures its structure with variance τ² + 1 / precision.
"""

from twosided.arrays import Singles
from twosided.compiled import allocating, inner
from twosided.model.evidence import Evidence
from twosided.model.lanes import Lanes, empty, get, lanes, log, put
from twosided.model.link import Link, along, at_odds, cell_given, odds_of

# The first axis of an array of sites. A residual is the target less the structure.
POINT, TARGET, PRECISION, RESIDUAL = range(4)


@allocating
def start_sites(structure: Singles) -> Singles:
    sites = empty((4, len(structure)))
    for cell in range(len(structure)):
        put(sites, (POINT, cell), get(structure, cell))
        put(sites, (TARGET, cell), get(structure, cell))
        put(sites, (PRECISION, cell), lanes(0))
        put(sites, (RESIDUAL, cell), lanes(0))
    return sites


@inner
def linearise(
    link: Link, levels: Singles, evidence: Evidence, old: Singles, new: Singles, work: Singles
) -> Lanes:
    """One Gauss–Newton step for every cell, from the old sites to the new. Returns their cost.

    `work` is room for two values an entry. Each cell's step is a long chain of dependent
    instructions, so it is cut into short loops, whose turns the processor can overlap.
    """
    edges, cells, periods = evidence.edges, evidence.cells, evidence.periods
    values, counts = evidence.values, evidence.counts
    cost, scatter, firmness = lanes(0), lanes(0), 1 / link.cell_variance
    for cell in range(edges.size - 1):
        target, precision = get(old, (TARGET, cell)), get(old, (PRECISION, cell))
        structure = target - get(old, (RESIDUAL, cell))
        put(new, (POINT, cell), cell_given(link, structure, target, precision)[0])
        put(new, (RESIDUAL, cell), structure)  # until the last loop
    for entry in range(cells.size):
        point = get(new, (POINT, cells[entry])) + get(levels, periods[entry])
        put(work, (entry, 0), odds_of(link, point))
    for entry in range(cells.size):
        mean, slope = at_odds(link, get(work, (entry, 0)))
        put(work, (entry, 0), mean)
        put(work, (entry, 1), slope)
    for entry in range(cells.size):
        cell, level = cells[entry], get(levels, periods[entry])
        point = get(new, (POINT, cell)) + level
        mean, slope = get(work, (entry, 0)), get(work, (entry, 1))
        own, weight = along(link, point, mean, slope, values[entry], counts[entry])
        if entry == edges[cell]:
            target, precision = own - level, weight
        else:
            target, precision = get(new, (TARGET, cell)), get(new, (PRECISION, cell))
            surprise, share = own - level - target, weight / (precision + weight)
            scatter += surprise * surprise * share * precision
            target, precision = target + share * surprise, precision + weight
        put(new, (TARGET, cell), target)
        put(new, (PRECISION, cell), precision)
    for cell in range(edges.size - 1):
        target, precision = get(new, (TARGET, cell)), get(new, (PRECISION, cell))
        residual = target - get(new, (RESIDUAL, cell))
        widening = 1 + link.cell_variance * precision
        share = 1 / widening
        cost += residual * residual * precision * share + log(widening)
        # That cost counts on one more step, which a curved link may not deliver.
        step = target - residual * share - get(new, (POINT, cell))
        cost += min(abs(step) * link.steepness, 1) * step * step * widening * firmness
        put(new, (RESIDUAL, cell), residual)
    return cost + scatter
