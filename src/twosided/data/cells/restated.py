"""Correcting the cells' means and sds for exposures, units, propensities, levels and covariates.

A *cell* is a combination of labels, which `Observations` calls an arm. An *exposure*, such as
spend, takes the place of a row's count as the divisor of its reward. A *unit* is a cluster of rows
that are not independent, such as one person's. A *propensity* is the probability with which a row's
labels were chosen. A *level* is a combination of period and block. A *split* is the historical or
the test part of a study's log.
"""

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import Factor, Observations, groups_of
from twosided.core.propensities import weighed
from twosided.model.rows.effects import levelled

# The ridge penalty, relative to a typical row's weight. It only settles the effects of levels that
# no cell connects.
RIDGE = 0.01


def restated(cells: pd.DataFrame, observations: Observations, weighs: bool = False) -> pd.DataFrame:
    """Correct the result of `cell_moments` by what the observations say beyond reward and count.

    The observations' column `part` is their split. Each split is corrected by itself, so that test
    rewards move no historical mean. A cell that has no exposure at all is left out. If `weighs` is
    set, rows count by the inverse of their propensity.
    """
    split_of_row = observations.numbers("part")
    corrected_splits = [
        _corrected_split(observations.where(split_of_row == split), weighs)
        for split in np.unique(split_of_row)
    ]
    corrected = pd.concat(corrected_splits).reindex(cells["cell"]).set_axis(cells.index)
    sds = corrected["sd"] if observations.units else corrected["sd"].fillna(cells["sd"])
    cells = cells.assign(mean=corrected["mean"], sd=sds)
    return cells[cells["mean"].notna()].reset_index(drop=True)


def _corrected_split(rows: Observations, weighs: bool) -> pd.DataFrame:
    """Return the corrected mean and sd of each cell of one split. The sd is NaN if unknown."""
    cells, cell_of_row = np.unique(rows.arms, return_inverse=True)
    counts, are_totals = rows.counts, bool((rows.sizes[rows.sizes > 0] != 1).any())
    rows = weighed(rows) if weighs else rows
    totals, sizes = rows.totals, rows.sizes.astype(float)

    def cell_sums(values: np.ndarray | float) -> Floats:
        """Sum the values by cell, counting repeats. `cell_sums(1)` counts each cell's rows."""
        return np.bincount(cell_of_row, rows.repeats * values).astype(float)

    with np.errstate(invalid="ignore", divide="ignore"):
        means = cell_sums(totals) / np.where(cell_sums(sizes) > 0, cell_sums(sizes), np.nan)
        # Pool the variances that the rows state, each of which is count × se².
        sds = np.sqrt(cell_sums((rows.counts * rows.errors) ** 2) / cell_sums(rows.counts))
        residuals = totals - means[cell_of_row] * sizes
        if rows.units:  # choose the sd so that sd / √n is the cluster-robust standard error
            variances = _cluster_robust_variances(
                cell_of_row, rows.units.codes, rows.repeats * residuals
            )
            sds = np.sqrt(variances * cell_sums(counts)) / cell_sums(sizes)
        elif weighs:  # likewise, from the sandwich estimate of a weighted mean's variance
            variances = cell_sums(residuals**2) * cell_sums(1) / (cell_sums(1) - 1)
            sds = np.sqrt(variances * cell_sums(counts)) / cell_sums(sizes)
        elif not np.isnan(rows.exposures).all():  # the sd is that of a row of mean exposure
            row_variances = cell_sums(residuals**2) / (cell_sums(1) - 1)
            sds = np.where(
                np.isnan(sds), np.sqrt(row_variances) * cell_sums(1) / cell_sums(sizes), sds
            )
        sds[np.isinf(sds)] = np.nan
    if (rows.periods or rows.blocks or rows.adjustments) and (has_size := sizes > 0).any():
        cells_with_size = np.unique(cell_of_row[has_size])
        means[cells_with_size] += _adjustments(rows.where(has_size), are_totals)
    return pd.DataFrame({"mean": means, "sd": sds}, cells)


def _cluster_robust_variances(cells: Ints, units: Ints, residuals: Floats) -> Floats:
    """Return the cluster-robust variance of each cell's total, or NaN for a single cluster.

    A row without a unit is a cluster of its own.
    """
    clusters = groups_of(cells, np.where(units < 0, -1 - np.arange(units.size), units))
    cell_of_cluster = cells[np.unique(clusters, return_index=True)[1]]
    cluster_counts = np.bincount(cell_of_cluster)
    squares = np.bincount(cell_of_cluster, np.bincount(clusters, residuals) ** 2)
    return np.where(cluster_counts > 1, squares * cluster_counts / (cluster_counts - 1), np.nan)


def _adjustments(rows: Observations, are_totals: bool) -> Floats:
    """Return how far each cell's adjusted mean lies above its plain mean.

    The adjusted mean is that at the average period, block and covariates. Without covariates, the
    effects of the levels multiply if the rewards `are_totals` over several events or an exposure,
    and are not negative. Otherwise they add.
    """
    cells, levels = groups_of(rows.arms), groups_of(rows.levels())
    values, weights = rows.totals / rows.sizes, (rows.repeats * rows.sizes).astype(float)
    if rows.adjustments:
        means = _least_squares(cells, levels, values, weights, rows)
    else:
        multiply = bool(are_totals and values.min() >= 0 < values.max())
        ridge = RIDGE * np.mean(weights * (values if multiply else 1))
        level_weights = np.bincount(levels, weights).astype(float)
        means = levelled(cells, levels, values, weights, multiply, level_weights, ridge).means
    plain_means = np.bincount(cells, weights * values) / np.bincount(cells, weights)
    return means.clip(values.min(), values.max()) - plain_means


def _least_squares(
    cells: Ints, levels: Ints, values: Floats, weights: Floats, rows: Observations
) -> Floats:
    """Return the cells' means at the average of each covariate and factor, in an additive model."""
    from scipy import sparse  # slow to load, and seldom needed
    from scipy.sparse.linalg import lsqr

    def indicators(codes: Ints) -> sparse.csr_array:
        return sparse.csr_array((np.ones(codes.size), (np.arange(codes.size), groups_of(codes))))

    design_parts, weights = [indicators(cells), indicators(levels)], weights / weights.mean()
    for column in rows.adjustments.values():
        if isinstance(column, Factor):
            design_parts.append(indicators(column.codes))
        elif (sd := np.nanstd(column)) > 0:
            scores = np.nan_to_num((column - np.nanmean(column)) / sd)
            design_parts.append(sparse.csr_array(scores[:, None]))
    design, cell_count = sparse.hstack(design_parts).tocsr(), cells.max() + 1
    penalties = np.where(np.arange(design.shape[1]) < cell_count, 0, RIDGE**0.5)
    system = sparse.vstack([sparse.diags(weights**0.5) @ design, sparse.diags(penalties)])
    centre = np.average(values, weights=weights)
    targets = np.append(weights**0.5 * (values - centre), 0 * penalties)
    effects = lsqr(system, targets, atol=1e-12, btol=1e-12)[0]
    return (
        centre
        + effects[:cell_count]
        + np.average(design[:, cell_count:] @ effects[cell_count:], weights=weights)
    )
