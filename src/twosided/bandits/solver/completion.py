"""The nuclear-norm estimator: B̂ = argmin mean((y − B[row, col])²) + penalty · ‖B‖*."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twosided.bandits.checks import real, shape_of
from twosided.bandits.solver.ridge import FIRST_RANK, Lines, certified, descend, lines_of
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import kernel
from twosided.errors import InputError

GAP = 1e-3
MAX_SWEEPS = 20_000
FIRST_SWEEPS = 20
# Sweeps fill unseen cells at a rate that falls with the ridge, here a share of the largest reward.
# Below this, a solve starts from the solution for a larger ridge.
SMALL_RIDGE = 0.005


class ConvergenceWarning(RuntimeWarning):
    """An estimate stopped before it reached its duality gap."""


class Estimate(NamedTuple):
    matrix: Floats
    converged: bool


def complete(
    rows: ArrayLike, cols: ArrayLike, rewards: ArrayLike, shape: tuple[int, int], penalty: float
) -> Floats:
    """Estimate a matrix from noisy samples of its cells, to a relative duality gap of 1e-3.

    Minimises the mean squared error plus `penalty` (λ) times the nuclear norm. Cells may repeat.
    Where several matrices do so, the estimate is zero between rows and columns that no chain of
    samples connects. Warns with `ConvergenceWarning` if the gap was not reached.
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


def estimate(arms: Ints, rewards: Floats, shape: tuple[int, int], penalty: float) -> Estimate:
    """`complete` for checked input."""
    matrix = np.zeros(shape)
    cells, position, counts = np.unique(arms, return_inverse=True, return_counts=True)
    means = np.bincount(position, rewards, cells.size) / counts
    unit = np.abs(means).max(initial=0)
    if penalty == 0 or unit == 0:
        matrix.flat[cells] = means
        return Estimate(matrix, True)
    ridge, converged = arms.size * penalty / 2 / unit, True
    # The stopping test is cubic in the number of columns, so those are the shorter side.
    flip = shape[1] > shape[0]
    row, col = np.divmod(cells, shape[1])
    view, row, col = (matrix.T, col, row) if flip else (matrix, row, col)
    lone, parts = _connected_parts(row, col, view.shape)
    # Most parts of a sparse sample are lone cells, and soft thresholding solves those.
    shrunk = np.maximum(np.abs(means[lone]) - ridge * unit / counts[lone], 0)
    view[row[lone], col[lone]] = np.sign(means[lone]) * shrunk
    for part in parts:
        (row_ids, i), (col_ids, j) = _occupied(row[part]), _occupied(col[part])
        weight, mean = counts[part].astype(float), means[part] / unit
        by_row = lines_of(i, j, weight, mean, row_ids.size)
        by_col = lines_of(j, i, weight, mean, col_ids.size)
        solution, done = _solve(by_row, by_col, ridge)
        view[row_ids[:, None], col_ids] = solution * unit
        converged &= done
    return Estimate(matrix, converged)


def _solve(rows: Lines, cols: Lines, ridge: float) -> tuple[Floats, bool]:
    """Alternate ridge sweeps, which are fast, with proximal steps, which find the rank."""
    shape = rows.start.size - 1, cols.start.size - 1
    if certified(rows, np.zeros((shape[0], 1)), np.zeros((shape[1], 1)), ridge, 1e-12):
        return np.zeros(shape), True
    if ridge < SMALL_RIDGE:
        easier = _solve(rows, cols, 10 * ridge)[0]
        left, right = _proximal_step(rows, easier, ridge, min(shape))
    else:
        left, right = _first_guess(shape[0], shape[1], min(FIRST_RANK, *shape))
    sweeps, spent = FIRST_SWEEPS, 0
    while not (done := descend(rows, cols, left, right, ridge, GAP, sweeps)):
        spent += sweeps
        if spent >= MAX_SWEEPS:
            break
        left, right = _proximal_step(rows, left @ right.T, ridge, 2 * left.shape[1] + 2)
        sweeps = max(sweeps, spent // 10 * 5)
    return left @ right.T, done


def _proximal_step(rows: Lines, matrix: Floats, ridge: float, most: int) -> tuple[Floats, Floats]:
    """Balanced factors, of rank `most` at most, after one soft-thresholded gradient step."""
    step = 1 / rows.weight.max()
    cells = np.repeat(np.arange(matrix.shape[0]), np.diff(rows.start)), rows.other
    matrix[cells] += step * rows.weight * (rows.mean - matrix[cells])
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    kept = np.flatnonzero(squares > (step * ridge) ** 2)[-most:]
    singular = np.sqrt(squares[kept])
    right = np.ascontiguousarray(vectors[:, kept] * np.sqrt(singular - step * ridge))
    return matrix @ right / singular, right


@kernel
def _first_guess(height: int, width: int, rank: int) -> tuple[Floats, Floats]:
    """Fixed, irregular factors, so that an estimate is a function of its samples alone."""
    left, right = np.zeros((height, rank)), np.empty((width, rank))
    for j in range(width):
        right[j, 0] = 0.7
        for k in range(1, rank):
            right[j, k] = 0.1 * np.sin((j * rank + k) ** 2)
    return left, right


def _connected_parts(row: Ints, col: Ints, shape: tuple[int, ...]) -> tuple[Ints, list[Ints]]:
    """In the graph where a cell joins its row and column: the lone cells, and each other part's."""
    labels = _part_labels(row, col + shape[0], sum(shape))
    sizes = np.bincount(labels)
    parts = [(labels == label).nonzero()[0] for label in (sizes > 1).nonzero()[0].tolist()]
    return (sizes[labels] == 1).nonzero()[0], parts


@kernel
def _part_labels(first: Ints, second: Ints, nodes: int) -> Ints:
    """For each edge, the least node that it is connected to."""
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
    """The distinct values, and each entry's place among them."""
    ids = np.bincount(index).nonzero()[0]
    return ids, ids.searchsorted(index)
