"""Linear algebra on stacks of positive definite matrices, by routines that suit their size.

SciPy's routines use the symmetry, and take about half of NumPy's time on a large matrix. Small
matrices are left to NumPy, which takes a whole stack at once and is loaded already.
"""

import numpy as np

from twosided.core.arrays import Floats

LEAST_LARGE = 800  # a matrix with this many rows goes to SciPy


def cholesky(matrices: Floats) -> Floats:
    """Return the lower Cholesky factors. The matrices may be overwritten."""
    if matrices.shape[-1] < LEAST_LARGE:
        return np.asarray(np.linalg.cholesky(matrices), float)
    from scipy import linalg

    for matrix in matrices:  # its transpose is in Fortran's order, and so needs no copy
        matrix.T[:] = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
    return matrices


def normal_draws(precisions: Floats, targets: Floats, scores: Floats) -> Floats:
    """Draws from N(precision⁻¹·target, precision⁻¹), one for each column of standard `scores`."""
    lower_factors = cholesky(precisions.copy())
    right_hand_sides = targets + lower_factors @ scores
    if precisions.shape[-1] < LEAST_LARGE:
        return np.asarray(np.linalg.solve(precisions, right_hand_sides), float)
    from scipy.linalg import cho_solve

    pairs = zip(lower_factors, right_hand_sides, strict=True)
    return np.array(
        [cho_solve((lower.T, False), side, check_finite=False) for lower, side in pairs]
    )


def inverse_of(matrix: Floats) -> Floats:
    """Return the inverse of a single matrix."""
    if len(matrix) < LEAST_LARGE:
        return np.asarray(np.linalg.inv(matrix), float)
    from scipy.linalg.lapack import dpotri

    upper = dpotri(cholesky(matrix[None].copy())[0].T, overwrite_c=True)[0]
    return upper.T + np.triu(upper, 1)


def weighted_grams(columns: Floats, variances: Floats) -> Floats:
    """Xᵀ·V⁻¹·X for each X of `columns`, where V is diagonal and holds the rows' variances."""
    if columns.shape[-1] < LEAST_LARGE:
        return columns.mT @ (columns / variances[..., None])
    scaled = columns / np.sqrt(variances)[..., None]
    return scaled.mT @ scaled  # NumPy sees that both are one array, and computes one triangle
