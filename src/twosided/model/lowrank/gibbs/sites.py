"""The observed cells as Gaussian measurements of their latent values.

Each chain linearises the link at a cell's most likely latent value (Laplace's method). Cell effects
can then be integrated out: a cell measures its structure with variance τ² + 1 / precision.
"""

from twosided.core.arrays import Singles
from twosided.core.compiled import allocating, inner
from twosided.model.lowrank.lanes import Lanes, empty, get, lanes, log, put
from twosided.model.lowrank.link import ChainLink, along, at_odds, cell_given, odds_of
from twosided.model.lowrank.standardised import Standardised

# The first axis of an array of sites. A residual is the target less the structure.
POINT, TARGET, PRECISION, RESIDUAL = range(4)


@allocating
def start_sites(structure: Singles) -> Singles:
    """Return sites that lie at the cells' structure, and carry no information yet."""
    sites = empty((4, len(structure)))
    for cell in range(len(structure)):
        put(sites, (POINT, cell), get(structure, cell))
        put(sites, (TARGET, cell), get(structure, cell))
        put(sites, (PRECISION, cell), lanes(0))
        put(sites, (RESIDUAL, cell), lanes(0))
    return sites


@inner
def linearise(
    link: ChainLink, data: Standardised, old: Singles, new: Singles, work: Singles
) -> Lanes:
    """One Gauss–Newton step for every cell, from the old sites to the new. Returns their cost.

    `work` is room for two values a cell. Each cell's step is a long chain of dependent
    instructions, so it is cut into short loops, whose turns the processor can overlap.
    """
    values, counts = data.values, data.counts
    cost, firmness = lanes(0), 1 / link.cell_variance
    for cell in range(values.size):
        target, precision = get(old, (TARGET, cell)), get(old, (PRECISION, cell))
        structure = target - get(old, (RESIDUAL, cell))
        put(new, (POINT, cell), cell_given(link, structure, target, precision)[0])
        put(new, (RESIDUAL, cell), structure)  # until the last loop
    for cell in range(values.size):
        put(work, (cell, 0), odds_of(link, get(new, (POINT, cell))))
    for cell in range(values.size):
        mean, slope = at_odds(link, get(work, (cell, 0)))
        put(work, (cell, 0), mean)
        put(work, (cell, 1), slope)
    for cell in range(values.size):
        point, mean, slope = get(new, (POINT, cell)), get(work, (cell, 0)), get(work, (cell, 1))
        target, precision = along(link, point, mean, slope, values[cell], counts[cell])
        put(new, (TARGET, cell), target)
        put(new, (PRECISION, cell), precision)
    for cell in range(values.size):
        target, precision = get(new, (TARGET, cell)), get(new, (PRECISION, cell))
        residual = target - get(new, (RESIDUAL, cell))
        widening = 1 + link.cell_variance * precision
        share = 1 / widening
        cost += residual * residual * precision * share + log(widening)
        # That cost counts on one more step, which a curved link may not deliver.
        step = target - residual * share - get(new, (POINT, cell))
        cost += min(abs(step) * link.steepness, 1) * step * step * widening * firmness
        put(new, (RESIDUAL, cell), residual)
    return cost
