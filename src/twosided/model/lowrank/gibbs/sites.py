"""The observed cells as Gaussian measurements of their latent values.

Each chain linearises the link at a cell's most likely latent value (Laplace's method). Cell effects
can then be integrated out: a cell measures its structure with variance τ² + 1 / precision.

A cell's *structure* is the sum of the terms that it shares with other cells. Its *latent value*,
which is its mean on the link's scale, adds a *cell effect* of its own. A *site* is a measured
cell's likelihood in Gaussian form: a noisy measurement of its latent value, called the *target*,
with a precision. A *cost* is −2 log density. τ is the sd of the cell effects.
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
    link: ChainLink, data: Standardised, old_sites: Singles, new_sites: Singles, work: Singles
) -> Lanes:
    """One Gauss–Newton step for every cell, from the old sites to the new. Returns their cost.

    `work` is room for two values a cell. Each cell's step is a long chain of dependent
    instructions, so it is cut into short loops, whose turns the processor can overlap.
    """
    values, counts = data.values, data.counts
    cost, cell_precision = lanes(0), 1 / link.cell_variance
    for cell in range(values.size):
        target, precision = get(old_sites, (TARGET, cell)), get(old_sites, (PRECISION, cell))
        structure = target - get(old_sites, (RESIDUAL, cell))
        put(new_sites, (POINT, cell), cell_given(link, structure, target, precision)[0])
        put(new_sites, (RESIDUAL, cell), structure)  # until the last loop
    for cell in range(values.size):
        put(work, (cell, 0), odds_of(link, get(new_sites, (POINT, cell))))
    for cell in range(values.size):
        mean, slope = at_odds(link, get(work, (cell, 0)))
        put(work, (cell, 0), mean)
        put(work, (cell, 1), slope)
    for cell in range(values.size):
        point = get(new_sites, (POINT, cell))
        mean = get(work, (cell, 0))
        slope = get(work, (cell, 1))
        target, precision = along(link, point, mean, slope, values[cell], counts[cell])
        put(new_sites, (TARGET, cell), target)
        put(new_sites, (PRECISION, cell), precision)
    for cell in range(values.size):
        target, precision = get(new_sites, (TARGET, cell)), get(new_sites, (PRECISION, cell))
        residual = target - get(new_sites, (RESIDUAL, cell))
        widening = 1 + link.cell_variance * precision
        share = 1 / widening
        cost += residual * residual * precision * share + log(widening)
        # That cost counts on one more step, which a curved link may not deliver.
        step = target - residual * share - get(new_sites, (POINT, cell))
        cost += min(abs(step) * link.steepness, 1) * step * step * widening * cell_precision
        put(new_sites, (RESIDUAL, cell), residual)
    return cost
