"""Correcting the cells' means and sds for exposures, units, propensities, levels and covariates."""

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
    part = observations.numbers("part")
    parts = [_of_part(observations.where(part == split), weighs) for split in np.unique(part)]
    found = pd.concat(parts).reindex(cells["cell"]).set_axis(cells.index)
    sds = found["sd"] if observations.units else found["sd"].fillna(cells["sd"])
    cells = cells.assign(mean=found["mean"], sd=sds)
    return cells[cells["mean"].notna()].reset_index(drop=True)


def _of_part(rows: Observations, weighs: bool) -> pd.DataFrame:
    """Return the corrected mean and sd of each cell of one split. The sd is NaN if unknown."""
    cells, places = np.unique(rows.arms, return_inverse=True)
    counts, totalled = rows.counts, bool((rows.sizes[rows.sizes > 0] != 1).any())
    rows = weighed(rows) if weighs else rows
    totals, sizes = rows.totals, rows.sizes.astype(float)

    def sums(values: np.ndarray | float) -> Floats:
        return np.bincount(places, rows.repeats * values).astype(float)

    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums(totals) / np.where(sums(sizes) > 0, sums(sizes), np.nan)
        sds = np.sqrt(sums((rows.counts * rows.errors) ** 2) / sums(rows.counts))
        residuals = totals - means[places] * sizes
        if rows.units:  # choose the sd so that sd / √n is the cluster-robust standard error
            variances = _between_units(places, rows.units.codes, rows.repeats * residuals)
            sds = np.sqrt(variances * sums(counts)) / sums(sizes)
        elif weighs:  # likewise, from the sandwich estimate of a weighted mean's variance
            variances = sums(residuals**2) * sums(1) / (sums(1) - 1)
            sds = np.sqrt(variances * sums(counts)) / sums(sizes)
        elif not np.isnan(rows.exposures).all():  # an event is a row of the cell's usual exposure
            squares = sums(residuals**2) / (sums(1) - 1)
            sds = np.where(np.isnan(sds), np.sqrt(squares) * sums(1) / sums(sizes), sds)
        sds[np.isinf(sds)] = np.nan
    if (rows.periods or rows.blocks or rows.adjustments) and (used := sizes > 0).any():
        seen = np.unique(places[used])
        means[seen] += _gains(rows.where(used), totalled)
    return pd.DataFrame({"mean": means, "sd": sds}, cells)


def _between_units(cells: Ints, units: Ints, residuals: Floats) -> Floats:
    """Return the cluster-robust variance of each cell's total, or NaN for a single cluster.

    A row without a unit is a cluster of its own.
    """
    clusters = groups_of(cells, np.where(units < 0, -1 - np.arange(units.size), units))
    homes = cells[np.unique(clusters, return_index=True)[1]]
    counts = np.bincount(homes)
    squares = np.bincount(homes, np.bincount(clusters, residuals) ** 2)
    return np.where(counts > 1, squares * counts / (counts - 1), np.nan)


def _gains(rows: Observations, totalled: bool) -> Floats:
    """Return how far each cell's adjusted mean lies above its plain mean.

    The adjusted mean is that at the average period, block and covariates. Without covariates, the
    effects of the levels multiply if the rewards are `totalled` over events or exposure and are not
    negative. Otherwise they add.
    """
    cells, levels = groups_of(rows.arms), groups_of(rows.levels())
    values, weights = rows.totals / rows.sizes, (rows.repeats * rows.sizes).astype(float)
    if rows.adjustments:
        means = _least_squares(cells, levels, values, weights, rows)
    else:
        multiply = bool(totalled and values.min() >= 0 < values.max())
        ridge = RIDGE * np.mean(weights * (values if multiply else 1))
        shares = np.bincount(levels, weights).astype(float)
        means = levelled(cells, levels, values, weights, multiply, shares, ridge).means
    plain = np.bincount(cells, weights * values) / np.bincount(cells, weights)
    return means.clip(values.min(), values.max()) - plain


def _least_squares(
    cells: Ints, levels: Ints, values: Floats, weights: Floats, rows: Observations
) -> Floats:
    """Return the cells' means at the average of each covariate and factor, in an additive model."""
    from scipy import sparse  # slow to load, and seldom needed
    from scipy.sparse.linalg import lsqr

    def indicators(codes: Ints) -> sparse.csr_array:
        return sparse.csr_array((np.ones(codes.size), (np.arange(codes.size), groups_of(codes))))

    blocks, weights = [indicators(cells), indicators(levels)], weights / weights.mean()
    for column in rows.adjustments.values():
        if isinstance(column, Factor):
            blocks.append(indicators(column.codes))
        elif (sd := np.nanstd(column)) > 0:
            scores = np.nan_to_num((column - np.nanmean(column)) / sd)
            blocks.append(sparse.csr_array(scores[:, None]))
    design, size = sparse.hstack(blocks).tocsr(), cells.max() + 1
    penalties = np.where(np.arange(design.shape[1]) < size, 0, RIDGE**0.5)
    system = sparse.vstack([sparse.diags(weights**0.5) @ design, sparse.diags(penalties)])
    centre = np.average(values, weights=weights)
    targets = np.append(weights**0.5 * (values - centre), 0 * penalties)
    effects = lsqr(system, targets, atol=1e-12, btol=1e-12)[0]
    return centre + effects[:size] + np.average(design[:, size:] @ effects[size:], weights=weights)
