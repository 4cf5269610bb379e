"""The nuclear-norm estimator: B̂ = argmin mean((y − B[row, col])²) + penalty · ‖B‖*.

A *sweep* of alternating ridge regression (`ridge.py`) refits the factors of all rows, and then
those of all columns. The *ridge* is the penalty on the scale of that regression. An *arm* is a
cell's flat index in the matrix.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twosided.bandits.checks import real, shape_of
from twosided.bandits.solver.ridge import FIRST_RANK, CellsByLine, certified, descend, lines_of
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import kernel
from twosided.errors import InputError

GAP = 1e-3  # the relative duality gap at which a solve stops
MAX_SWEEPS = 20_000
FIRST_SWEEPS = 20  # the sweeps before the first proximal step
# The smaller the ridge, the more slowly sweeps fill in the unseen cells. Below this ridge, as a
# share of the largest reward, a solve starts from the solution for ten times the ridge.
SMALL_RIDGE = 0.005


class ConvergenceWarning(RuntimeWarning):
    """Warns that `complete` gave up before it had proved its estimate to be nearly optimal.

    The solver stops at a relative duality gap of $10^{-3}$, or else after 20,000 sweeps. The
    estimate is returned either way. A larger penalty usually converges sooner. A simulation does
    not warn, but counts such estimates in `Run.unconverged`.

    Examples
    --------
    To treat the warning as an error:

    >>> import warnings
    >>> import twosided as ts
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ts.ConvergenceWarning)
    ...     estimate = ts.complete([0, 1], [0, 1], [1.0, 2.0], shape=(2, 2), penalty=0.1)
    """


class MatrixEstimate(NamedTuple):
    """An estimated matrix, and whether its solver reached the tolerance."""

    matrix: Floats
    converged: bool


def complete(
    rows: ArrayLike, cols: ArrayLike, rewards: ArrayLike, shape: tuple[int, int], penalty: float
) -> Floats:
    r"""Estimate a low-rank matrix from noisy samples of its cells, with a nuclear-norm penalty.

    For $n$ samples $y_i$ of the cells $(j_i, k_i)$, the estimate is

    $$
    \hat B = \arg\min_B \frac{1}{n} \sum_{i=1}^{n} (y_i - B_{j_i k_i})^2 +
    \lambda \lVert B \rVert_*,
    $$

    to a relative duality gap of $10^{-3}$. The nuclear norm $\lVert B \rVert_*$ is the sum of the
    singular values. Where several matrices attain the minimum, the estimate is zero between rows
    and columns that no chain of samples connects. This is the estimator that `LRB` uses.

    Parameters
    ----------
    rows, cols : array_like of int
        The row $j_i$ and the column $k_i$ of each sample, counted from 0. A cell may be sampled
        more than once.
    rewards : array_like of float
        The value $y_i$ of each sample.
    shape : tuple of int
        The matrix's numbers of rows and columns.
    penalty : float
        The weight $\lambda$ of the nuclear norm. A larger one lowers the rank, and shrinks the
        estimate toward zero. With 0, each sampled cell gets its mean and the others get 0.

    Returns
    -------
    ndarray
        The estimate $\hat B$ of every cell, whether it was sampled or not.

    Warns
    -----
    ConvergenceWarning
        If the solver gave up before it reached the duality gap.

    Examples
    --------
    Fill in one cell of the matrix with the rows (1, 2, 3), (2, 4, 6) and (3, 6, 9):

    >>> import twosided as ts
    >>> rows = [0, 0, 1, 1, 1, 2, 2, 2]
    >>> cols = [0, 2, 0, 1, 2, 0, 1, 2]
    >>> rewards = [1, 3, 2, 4, 6, 3, 6, 9]
    >>> estimate = ts.complete(rows, cols, rewards, shape=(3, 3), penalty=0.01)
    >>> round(float(estimate[0, 1]), 1)
    2.0
    """
    shape = shape_of(shape)
    row, col, values = np.asarray(rows), np.asarray(cols), np.asarray(rewards, dtype=float)
    if not (row.ndim == 1 and row.shape == col.shape == values.shape):
        raise InputError("rows, cols and rewards must be lists of the same length")
    for name, index, size in (("rows", row, shape[0]), ("cols", col, shape[1])):
        if not np.isin(index, np.arange(size)).all():
            raise InputError(f"{name} must be whole numbers from 0 to {size - 1}")
    if not np.isfinite(values).all():
        raise InputError("rewards must be finite")
    arms = row.astype(np.int64) * shape[1] + col.astype(np.int64)
    result = estimate(arms, values, shape, real("penalty", penalty))
    if not result.converged:
        message = f"no duality gap of {GAP} after {MAX_SWEEPS} sweeps; try a larger penalty"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result.matrix


def estimate(arms: Ints, rewards: Floats, shape: tuple[int, int], penalty: float) -> MatrixEstimate:
    """Do as `complete` does for checked input, with each sample's cell as a flat index.

    The problem separates over the connected parts of the sample graph, in which a sampled cell
    joins its row and its column. Each part is solved in units of the largest absolute cell mean.
    """
    matrix = np.zeros(shape)
    cells, position, counts = np.unique(arms, return_inverse=True, return_counts=True)
    means = np.bincount(position, rewards, cells.size) / counts
    unit = np.abs(means).max(initial=0)
    if penalty == 0 or unit == 0:
        matrix.flat[cells] = means
        return MatrixEstimate(matrix, converged=True)
    ridge, converged = arms.size * penalty / 2 / unit, True
    # The stopping test is cubic in the number of columns, so a wide matrix is solved transposed.
    is_wide = shape[1] > shape[0]
    row, col = np.divmod(cells, shape[1])
    view, row, col = (matrix.T, col, row) if is_wide else (matrix, row, col)
    lone_cells, parts = _connected_parts(row, col, view.shape)
    # Most parts of a sparse sample are lone cells, and soft thresholding solves those.
    thresholded = np.maximum(np.abs(means[lone_cells]) - ridge * unit / counts[lone_cells], 0)
    view[row[lone_cells], col[lone_cells]] = np.sign(means[lone_cells]) * thresholded
    for part in parts:
        (row_ids, i), (col_ids, j) = _occupied(row[part]), _occupied(col[part])
        weight, mean = counts[part].astype(float), means[part] / unit
        by_row = lines_of(i, j, weight, mean, row_ids.size)
        by_col = lines_of(j, i, weight, mean, col_ids.size)
        solution, part_converged = _solve(by_row, by_col, ridge)
        view[row_ids[:, None], col_ids] = solution * unit
        converged &= part_converged
    return MatrixEstimate(matrix, converged)


def _solve(rows: CellsByLine, cols: CellsByLine, ridge: float) -> tuple[Floats, bool]:
    """Solve one connected part, and return its matrix and whether it reached the duality gap.

    Runs of ridge sweeps, which are fast but keep the rank, alternate with proximal gradient steps,
    which raise or lower it.
    """
    shape = rows.start.size - 1, cols.start.size - 1
    if certified(rows, np.zeros((shape[0], 1)), np.zeros((shape[1], 1)), ridge, 1e-12):
        return np.zeros(shape), True
    if ridge < SMALL_RIDGE:
        warm_start = _solve(rows, cols, 10 * ridge)[0]
        left, right = _proximal_step(rows, warm_start, ridge, min(shape))
    else:
        left, right = _first_guess(shape[0], shape[1], min(FIRST_RANK, *shape))
    sweeps, sweeps_spent = FIRST_SWEEPS, 0
    while not (converged := descend(rows, cols, left, right, ridge, GAP, sweeps)):
        sweeps_spent += sweeps
        if sweeps_spent >= MAX_SWEEPS:
            break
        left, right = _proximal_step(rows, left @ right.T, ridge, 2 * left.shape[1] + 2)
        # About half of the sweeps so far, as a multiple of the 5 between two stopping tests.
        sweeps = max(sweeps, sweeps_spent // 10 * 5)
    return left @ right.T, converged


def _proximal_step(
    rows: CellsByLine, matrix: Floats, ridge: float, max_rank: int
) -> tuple[Floats, Floats]:
    """Take one gradient step, soft-threshold its singular values, and return the two factors.

    The factors are balanced (their Gram matrices are equal), and have `max_rank` columns at most.
    `matrix` is overwritten.
    """
    step = 1 / rows.weight.max()
    cells = np.repeat(np.arange(matrix.shape[0]), np.diff(rows.start)), rows.other
    matrix[cells] += step * rows.weight * (rows.mean - matrix[cells])
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    kept_components = np.flatnonzero(squares > (step * ridge) ** 2)[-max_rank:]
    singular = np.sqrt(squares[kept_components])
    right = np.ascontiguousarray(vectors[:, kept_components] * np.sqrt(singular - step * ridge))
    return matrix @ right / singular, right


@kernel
def _first_guess(height: int, width: int, rank: int) -> tuple[Floats, Floats]:
    """Return starting factors that are irregular but not random, so that a solve is repeatable."""
    left, right = np.zeros((height, rank)), np.empty((width, rank))
    for j in range(width):
        right[j, 0] = 0.7
        for k in range(1, rank):
            right[j, k] = 0.1 * np.sin((j * rank + k) ** 2)
    return left, right


def _connected_parts(row: Ints, col: Ints, shape: tuple[int, ...]) -> tuple[Ints, list[Ints]]:
    """Divide the sampled cells into the connected parts of the sample graph.

    In that graph a cell joins its row and its column. The result has the positions of the cells
    that are alone in their part, and a list with the positions of each larger part's cells.
    """
    labels = _part_labels(row, col + shape[0], sum(shape))
    sizes = np.bincount(labels)
    parts = [(labels == label).nonzero()[0] for label in (sizes > 1).nonzero()[0].tolist()]
    return (sizes[labels] == 1).nonzero()[0], parts


@kernel
def _part_labels(first: Ints, second: Ints, nodes: int) -> Ints:
    """Label each edge (first[k], second[k]) with the lowest node of its connected part."""
    label, changed = np.arange(nodes), True
    while changed:
        changed = False
        for edge in range(first.size):
            a, b = first[edge], second[edge]
            if label[a] != label[b]:
                label[a] = label[b] = min(label[a], label[b])
                changed = True
    result = np.empty(first.size, np.int64)
    for edge in range(first.size):
        result[edge] = label[first[edge]]
    return result


def _occupied(index: Ints) -> tuple[Ints, Ints]:
    """Return the distinct values of `index`, sorted, and each entry's position among them."""
    ids = np.bincount(index).nonzero()[0]
    return ids, ids.searchsorted(index)
