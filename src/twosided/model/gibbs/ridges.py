"""A joint draw of all periods' levels, which the sampler alone would take very long to make.

When one cell has nearly all the traffic of some periods, their levels and its effect can only move
together, along a narrow ridge. A step for one period at a time stays where it started, and credits
the cell with the luck of its days.
"""

import numpy as np

from twosided.arrays import Floats, Singles
from twosided.compiled import kernel
from twosided.model.chains import CELL_SD, PERIOD_SD, Chains
from twosided.model.evidence import Evidence
from twosided.model.gibbs.sites import POINT, RESIDUAL, TARGET
from twosided.model.lanes import CHAINS, empty, get, put
from twosided.model.link import link_of, tangent
from twosided.model.terms import FIXED

MOST_VALUES = 2**21  # of the weights of cells by periods that are held at once, beyond one chain's


def draw_jointly(
    chains: Chains, evidence: Evidence, sites: Singles, rng: np.random.Generator
) -> None:
    """A Gibbs step for the levels, with the cell effects integrated out. The sites go stale."""
    cells, periods = evidence.arms.size, len(chains.levels)
    values, weights = _entries(chains, evidence, sites)
    step = max(MOST_VALUES // (cells * periods), 1)
    for lanes in (slice(first, first + step) for first in range(0, CHAINS, step)):
        cell_sd, period_sd = chains.scalars[[CELL_SD, PERIOD_SD], lanes, None].astype(float)
        common = rng.normal(0, period_sd / np.sqrt(periods))  # as in `periods.draw_levels`
        precisions, pulls = np.zeros((2, len(cell_sd), periods, cells))
        precisions[:, evidence.periods, evidence.cells] = weights[:, lanes].T
        pulls[:, evidence.periods, evidence.cells] = values[:, lanes].T + common
        pulls *= precisions
        if periods <= cells:
            levels, _ = _two_way(precisions, pulls, period_sd, cell_sd, rng)
        else:
            _, levels = _two_way(precisions.mT, pulls.mT, cell_sd, period_sd, rng)
        mean = levels.mean(axis=1, keepdims=True)
        chains.levels[:, lanes] = (levels - mean).T
        chains.loadings[0, -FIXED, lanes] += (mean - common)[:, 0]


def _two_way(
    precisions: Floats, pulls: Floats, row_sd: Floats, col_sd: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each table, a draw of the effects of its rows and columns. Rows cost their cube.

    An entry measures the sum of its two effects. `pulls` are the entries times their precisions.
    """
    by_col, col_pulls = precisions.sum(axis=1) + col_sd**-2, pulls.sum(axis=1)
    shares, diagonal = precisions / by_col[:, None], np.arange(precisions.shape[1])
    joint = -shares @ precisions.mT
    joint[:, diagonal, diagonal] += precisions.sum(axis=2) + row_sd**-2
    pull = pulls.sum(axis=2, keepdims=True) - shares @ col_pulls[..., None]
    pull += np.linalg.cholesky(joint) @ rng.standard_normal(pull.shape)
    rows = np.linalg.solve(joint, pull)
    cols = col_pulls - (rows.mT @ precisions)[:, 0] + rng.normal(0, np.sqrt(by_col))
    return rows[..., 0], cols / by_col


@kernel
def _entries(chains: Chains, evidence: Evidence, sites: Singles) -> Singles:
    """What each entry measures beyond its cell's structure, and with what precision."""
    link = link_of(chains.scalars, evidence.scale)
    found = empty((2, evidence.values.size))
    for entry in range(evidence.values.size):
        cell = evidence.cells[entry]
        point = get(sites, (POINT, cell)) + get(chains.levels, evidence.periods[entry])
        own, weight = tangent(link, point, evidence.values[entry], evidence.counts[entry])
        put(found, (0, entry), own - get(sites, (TARGET, cell)) + get(sites, (RESIDUAL, cell)))
        put(found, (1, entry), weight)
    return found
