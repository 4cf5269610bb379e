"""Blocks or periods that are too many to carry through the model, eliminated once and exactly.

Least squares gives each cell's mean at the average level, and its entries become rows of one entry.
The errors of those means are correlated. With S the cells × levels table of the weights, scaled by
the roots of its margins, their covariance goes as (I − SSᵀ)⁻¹. The leading eigenvectors of SSᵀ are
the comparisons that the blocks blur most, and become errors that the cells share. What the others
add to a cell's variance is taken off its size.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. An entry's *size* is the count or exposure of its
rewards.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.links import Link, Logit
from twosided.model.record import ARM, Entries
from twosided.model.rows.effects import additive, components, groupings_of, levelled
from twosided.model.rows.summary import Summary, summary_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Levels are eliminated if one solution that carries them would take more than about this many
# nanoseconds. The first limit applies where cells recur, and the second where they seldom do.
QUICK_WORK, MOST_WORK = 1.5e7, 3e8
MOST_DENSE = 1200  # up to this many cells or levels, all eigenvectors are computed
SHARED_WORK = 10**7  # the limit on cells times the square of the number of shared errors
# An eigenvalue below SLIGHT is not worth a shared error. One above 1 − UNCONNECTED is taken as
# that, which keeps the variance finite between cells that no block connects.
SLIGHT, UNCONNECTED = 0.1, 1e-6


class Eliminated(NamedTuple):
    """The table after its blocks or periods are eliminated."""

    summary: Summary  # with one entry for each cell
    levels: Floats  # the levels' effects, on the link's scale
    shared: Floats  # (cells, shared errors), in sds of each cell's own error


def has_many_levels(summary: Summary) -> bool:
    """Whether the blocks or periods are too many for the mixed model to carry as effects.

    Where cells seldom recur, only their labels tell the levels apart, so more levels are carried.
    """
    cells, levels = int(summary.cells[-1]) + 1, int(summary.levels.max()) + 1
    work = levels**2 * (20 + levels / 8 + cells / 10) + 60 * cells * levels
    return work > (QUICK_WORK if summary.arms.size >= 3 * cells else MOST_WORK)


def eliminated(
    summary: Summary, efficiencies: Floats, shares: Floats, link: Link, shape: tuple[int, ...]
) -> Eliminated:
    """Adjust the cells' means for their levels, and merge each cell's entries into one.

    `efficiencies` are factors on the entries' sizes, and `shares` the levels' weights in the
    average level.
    """
    cells, levels, sizes = summary.cells, summary.levels, summary.sizes * efficiencies
    # A level multiplies the rate of the rarer outcome.
    counts_failures = isinstance(link, Logit) and summary.means.mean() > 0.5
    values, multiply = 1 - summary.means if counts_failures else summary.means, not link.is_linear
    # What the cells leave open of the levels is settled by the labels' main effects.
    # That is little where cells recur often.
    sides, rounds = groupings_of(summary.arms, shape), 30 * (int(cells[-1]) + 1) // cells.size
    start = additive([levels, *sides], values, sizes, 0, rounds)[0][0] if len(sides) > 1 else None
    fit = levelled(cells, levels, values, sizes, multiply, shares, start=start)
    factors = fit.levels[levels] + 1e-9 if multiply else 1.0

    # A block with one cell says nothing of any other.
    has_comparison = np.bincount(levels)[levels] > 1
    weights = sizes * factors * np.where(has_comparison, 1, UNCONNECTED)
    residual_shares = 1 - weights / np.bincount(levels, weights)[levels]
    shared, efficiency, component_count = _shared_errors(cells, levels, weights)
    freedom = cells.size - shares.size - (cells[-1] + 1) + component_count
    expected = residual_shares @ (1 - weights / np.bincount(cells, weights)[cells])
    residuals = (values - fit.expected) / factors * (has_comparison & (freedom > 0))
    residuals /= np.sqrt(np.maximum(residual_shares * freedom / max(expected, 1e-9), 1e-9))

    zeros, rows = np.zeros(cells.size), fit.means[cells] + residuals
    merged = summary_of(
        Entries(summary.arms * ARM + 1, weights, rows, zeros, rows, rows, zeros, zeros + np.nan)
    )
    means = np.minimum(fit.means, 1) if isinstance(link, Logit) else fit.means
    freedom_share = min(freedom / max(merged.freedoms.sum(), 1e-9), 1)
    merged = merged._replace(
        means=1 - means if counts_failures else means,
        sizes=merged.sizes * efficiency,
        rows=np.bincount(cells, has_comparison).clip(1),
        squares=merged.squares * freedom_share,
        freedoms=merged.freedoms * freedom_share,
    )
    return Eliminated(merged, np.log(fit.levels + 1e-9) if multiply else fit.levels, shared)


def _shared_errors(cells: Ints, levels: Ints, weights: Floats) -> tuple[Floats, Floats, int]:
    """Return the loadings of the errors that cells share, and what else the blocks cost.

    The second result is the factor on each cell's size. The third is the number of groups of cells
    between which no level makes a connection.
    """
    cell_weights, level_weights = np.bincount(cells, weights), np.bincount(levels, weights)
    scaled = weights / np.sqrt(cell_weights[cells] * level_weights[levels])
    # The eigenvector of the level that all cells share.
    common_vector = np.sqrt(cell_weights / cell_weights.sum())
    values, vectors = _leading_eigenpairs(_table(cells, levels, scaled), common_vector)
    confounding = np.bincount(cells, scaled**2) - common_vector**2 - vectors**2 @ values
    confounding = (confounding / np.maximum(1 - common_vector**2, 1e-9)).clip(0, 1 - UNCONNECTED)
    # The cells that one is compared with are in doubt too, and more so if they meet few levels.
    efficiency = (1 - confounding) / (
        1 + confounding * np.bincount(cells, weights**2) / cell_weights**2
    )
    shared = vectors * np.sqrt(values / np.maximum(1 - values, UNCONNECTED) * efficiency[:, None])
    return shared, efficiency, np.unique(components(cells, levels, cell_weights.size)).size


def _table(cells: Ints, levels: Ints, values: Floats) -> "Floats | csr_array":
    """Return the values as a cells × levels table. A small one is dense, and needs no SciPy."""
    shape = int(cells[-1]) + 1, int(levels.max()) + 1
    if shape[0] * shape[1] <= MOST_DENSE**2:
        return np.bincount(cells * shape[1] + levels, values, shape[0] * shape[1]).reshape(shape)
    from scipy.sparse import csr_array

    return csr_array((values, (cells, levels)))


def _leading_eigenpairs(table: "Floats | csr_array", known_vector: Floats) -> tuple[Floats, Floats]:
    """Return the leading eigenvalues and vectors of table @ table.T, but for `known_vector`."""
    most_pairs = int((SHARED_WORK / table.shape[0]) ** 0.5) + 1
    if is_transposed := table.shape[0] > table.shape[1]:
        table, known_vector = table.T, table.T @ known_vector
    if (size := table.shape[0]) <= MOST_DENSE:
        values, vectors = np.linalg.eigh(table @ table.T - np.outer(known_vector, known_vector))
    else:
        from scipy.sparse.linalg import LinearOperator, eigsh

        product = LinearOperator(
            (size, size),
            lambda x: table @ (table.T @ x) - known_vector * (known_vector @ x),
            dtype=float,
        )
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(product, 1, v0=start, tol=SLIGHT, ncv=10)
        if values[0] > SLIGHT:
            values, vectors = eigsh(product, most_pairs, v0=start, tol=1e-3)
    leading = np.flatnonzero(values > SLIGHT)[-most_pairs:]
    values, vectors = values[leading].clip(max=1), vectors[:, leading]
    return values, table.T @ vectors / np.sqrt(values) if is_transposed else vectors
