"""The ridge regression of ESTR's second stage, as a Gaussian process over the matrix's cells.

ESTR (`estr.py`) first estimates the row and column subspaces of the matrix of means. Its second
stage is a linear bandit whose ridge penalty is heavier outside those subspaces. A cell's *arm* is
its flat index in the matrix.
"""

import copy

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.compiled import kernel

# This many rank-one updates of the covariance are gathered and applied as one matrix product,
# which is several times faster than applying each.
DEFERRED = 32


class SubspaceKernel:
    """Gaussian-process regression over the cells, with a noise variance of 1.

    U (`left`) and V (`right`) are orthonormal bases of the fitted subspaces, and λ⊥ (`outer_ridge`)
    is the ridge outside them. With P = I − UUᵀ and Q = I − VVᵀ, the kernel is

        K = I + (1/λ⊥ − 1)·P⊗Q = I / λ⊥ + (1 − 1/λ⊥)·(I⊗VVᵀ + UUᵀ⊗Q).

    That is a diagonal part, which is independent for each cell, plus a low-rank part that the cells
    share, and the posterior keeps this form. For the low-rank part, cell (i, j) has the features φ,
    which hold V[j] in row i's block and U[i] in column j's block. Their coefficients have the
    posterior mean θ and the covariance Σ. The cell's posterior then has

        mean = cell_mean + loading·shared_mean,  where shared_mean = φᵀθ,
        variance = cell_variance + loading²·shared_variance,  where shared_variance = φᵀΣφ.

    A reward changes `cell_mean`, `cell_variance` and `loading` for its own cell only. So a step
    costs O(d²r²) for the side d and the rank r, however many steps came before it.
    `log_determinant` is log det(I + K) over the pulls so far, which ESTR's radius needs.
    """

    def __init__(self, left: Floats, right: Floats, outer_ridge: float) -> None:
        (height, rank), width = left.shape, right.shape[0]
        self._left, self._right, self._first_col_feature = left, right, height * rank
        scale, outside_projection = 1 - 1 / outer_ridge, np.eye(width) - right @ right.T
        self._covariance = scale * np.eye((height + width) * rank)
        col_features = slice(self._first_col_feature, None)
        self._covariance[col_features, col_features] = scale * np.kron(
            outside_projection, np.eye(rank)
        )
        # Σ is `_covariance` minus gain·update·updateᵀ for each update that is still deferred.
        self._updates, self._gains = np.zeros((DEFERRED, len(self._covariance))), np.zeros(DEFERRED)
        self._deferred, self.log_determinant = 0, 0.0
        self._cell_mean, self._shared_mean = np.zeros((2, height * width))
        self._cell_variance = np.full(height * width, 1 / outer_ridge)
        self._loading = np.ones(height * width)
        inside_fraction = 1 - np.outer(1 - (left**2).sum(axis=1), outside_projection.diagonal())
        self._shared_variance = scale * inside_fraction.ravel()

    def copy(self) -> "SubspaceKernel":
        return copy.deepcopy(self)

    def most_optimistic(self, radius: float) -> int:
        """Return the cell with the largest posterior mean + radius·sd."""
        cells = (
            self._cell_mean,
            self._cell_variance,
            self._loading,
            self._shared_mean,
            self._shared_variance,
        )
        return _most_optimistic(*cells, radius)

    def observe(self, arm: int, value: float) -> None:
        """Update the posterior with one reward of the arm."""
        (row, col), rank = divmod(arm, len(self._right)), self._left.shape[1]
        row_start, col_start = row * rank, self._first_col_feature + col * rank
        blocks = np.array(
            [*range(row_start, row_start + rank), *range(col_start, col_start + rank)]
        )
        features = np.concatenate([self._right[col], self._left[row]])
        # `direction` is Σφ, where Σ includes the updates that have not been applied to it yet.
        deferred_weights = self._gains * (self._updates[:, blocks] @ features)
        direction = features @ self._covariance[blocks] - deferred_weights @ self._updates
        by_line = direction.reshape(-1, rank)
        rows, cols = by_line[: len(self._left)], by_line[len(self._left) :]
        # The covariance of each cell's low-rank part with that of the observed cell.
        covariance = (np.hstack([rows, self._left]) @ np.hstack([self._right, cols]).T).ravel()

        loading, cell_variance = self._loading[arm], self._cell_variance[arm]
        predictive_variance = 1 + cell_variance + loading**2 * self._shared_variance[arm]
        residual = value - self._cell_mean[arm] - loading * self._shared_mean[arm]
        step, gain = loading * residual / predictive_variance, loading**2 / predictive_variance
        _shift(self._shared_mean, self._shared_variance, covariance, step, gain)
        self._cell_mean[arm] = (self._cell_mean[arm] + cell_variance * value) / (1 + cell_variance)
        self._loading[arm] = loading / (1 + cell_variance)
        self._cell_variance[arm] = cell_variance / (1 + cell_variance)
        self.log_determinant += float(np.log(predictive_variance))

        self._updates[self._deferred], self._gains[self._deferred] = direction, gain
        self._deferred = (self._deferred + 1) % DEFERRED
        if self._deferred == 0:
            self._covariance -= (self._updates.T * self._gains) @ self._updates
            self._gains[:] = 0


@kernel
def _shift(
    shared_mean: Floats, shared_variance: Floats, covariance: Floats, step: float, gain: float
) -> None:
    """Apply one reward's Kalman update to the low-rank part of every cell, in place."""
    for cell in range(shared_mean.size):
        shared_mean[cell] += step * covariance[cell]
        shared_variance[cell] -= gain * covariance[cell] ** 2


@kernel
def _most_optimistic(
    mean: Floats,
    variance: Floats,
    loading: Floats,
    shared_mean: Floats,
    shared_variance: Floats,
    radius: float,
) -> int:
    index = np.empty(mean.size)
    for cell in range(mean.size):
        sd = np.sqrt(max(variance[cell] + loading[cell] ** 2 * shared_variance[cell], 0.0))
        index[cell] = mean[cell] + loading[cell] * shared_mean[cell] + radius * sd
    best = 0
    for cell in range(mean.size):
        if index[cell] > index[best]:
            best = cell
    return best
