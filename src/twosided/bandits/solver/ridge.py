"""The compiled inner loop of matrix completion: alternating ridge regression, and its stop test.

With cell counts w, cell means y and B = left · rightᵀ, the objective is

    P = ½ Σ w (y − B)² + ½ ridge (‖left‖² + ‖right‖²),

which is at least ½ Σ w (y − B)² + ridge ‖B‖*, and equal to it at the optimum. A *line* is a row or
a column. A *sweep* refits the factors of every row, and then those of every column.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import allocating, inner, kernel

# Over-relaxation: an update moves this multiple of the way to the exact minimiser. Any factor below
# 2 still lowers the objective.
OVERSHOOT = 1.7
SWEEPS_PER_TEST = 5
# A solve starts at this rank and mostly stays there, so its loops are also compiled unrolled.
FIRST_RANK = 6

# Indices are unsigned, since numba tests a signed one at each use for whether it is negative.
Indices = NDArray[np.uint32]


class CellsByLine(NamedTuple):
    """The observed cells, grouped by row (or by column) as in a compressed sparse matrix.

    Line i holds the cells start[i] … start[i + 1] − 1. For each cell, `other` has its index on the
    other side, `weight` its count and `mean` its mean reward.
    """

    start: Indices
    other: Indices
    weight: Floats
    mean: Floats


def lines_of(line: Ints, other: Ints, weight: Floats, mean: Floats, size: int) -> CellsByLine:
    """Group cells into `size` lines by their index `line`, keeping their order within a line."""
    order = line.argsort(kind="stable")
    start = line[order].searchsorted(np.arange(size + 1)).astype(np.uint32)
    means = mean[order].astype(float, copy=False)
    return CellsByLine(start, other[order].astype(np.uint32), weight[order], means)


@kernel
def descend(
    rows: CellsByLine,
    cols: CellsByLine,
    left: Floats,
    right: Floats,
    ridge: float,
    gap: float,
    sweeps: int,
) -> bool:
    """Improve the factors in place by up to `sweeps` sweeps.

    The result is True, and the sweeps stop, once the relative duality gap is at most `gap`.
    """
    for sweep in range(1, sweeps + 1):
        for lines, factors, fixed in ((rows, left, right), (cols, right, left)):
            if factors.shape[1] == FIRST_RANK:
                _refit(lines, factors, fixed, ridge, FIRST_RANK)
            else:
                _refit(lines, factors, fixed, ridge, factors.shape[1])
        if sweep % SWEEPS_PER_TEST == 0 and certified(rows, left, right, ridge, gap):
            return True
    return False


@kernel
def certified(rows: CellsByLine, left: Floats, right: Floats, ridge: float, gap: float) -> bool:
    """Return whether a multiple of the residual proves a relative duality gap of at most `gap`.

    The residual is R = w (y − B). The multiple s·R is dual feasible if ‖s·R‖₂ ≤ ridge, and its dual
    value is s Σ R y − ½ s² Σ R² / w. The least s whose value reaches (1 − gap)·P is the easiest to
    make feasible, so only that one is tried.
    """
    residual = np.empty(rows.mean.size)
    linear = square = norms = 0.0
    for i in range(left.shape[0]):
        for cell in range(rows.start[i], rows.start[i + 1]):
            error = rows.mean[cell]
            for k in range(left.shape[1]):
                error -= left[i, k] * right[rows.other[cell], k]
            residual[cell] = rows.weight[cell] * error
            linear += residual[cell] * rows.mean[cell]
            square += residual[cell] * error
    for factor in (left, right):
        for value in factor.flat:
            norms += value * value
    target = (1 - gap) * (square + ridge * norms) / 2
    if target == 0:
        return True
    discriminant = linear * linear - 2 * square * target
    if linear <= 0 or discriminant < 0:
        return False
    scale = 2 * target / (linear + np.sqrt(discriminant))
    return _norm_below(rows, residual, right.shape[0], ridge / scale)


@allocating
def _norm_below(rows: CellsByLine, values: Floats, width: int, limit: float) -> bool:
    """Return whether the sparse matrix R with these values has a spectral norm below `limit`.

    That holds if limit²·I − RᵀR is positive definite. `width` is R's number of columns.
    """
    matrix = np.zeros((width, width))
    for j in range(width):
        matrix[j, j] = limit * limit
    for i in range(rows.start.size - 1):
        for a in range(rows.start[i], rows.start[i + 1]):
            for b in range(rows.start[i], a + 1):
                matrix[rows.other[a], rows.other[b]] -= values[a] * values[b]
    return _is_definite(matrix, np.empty(width))


@inner
def _is_definite(matrix: Floats, column: Floats) -> bool:
    """Return whether a symmetric matrix is positive definite, and overwrite its lower triangle.

    Gaussian elimination goes a column at a time, which skips zeros and suits vector instructions.
    `column` is work space.
    """
    for k in range(column.size):
        if not matrix[k, k] > 0:
            return False
        inverse, first = 1 / matrix[k, k], np.uint64(k + 1)
        for i in range(first, np.uint64(column.size)):
            entry = matrix[i, k]
            column[i] = entry * inverse
            if entry != 0:
                for j in range(first, i + np.uint64(1)):
                    matrix[i, j] -= entry * column[j]
    return True


@inner
def _factorise(matrix: Floats, work: Floats, size: int) -> bool:
    """Overwrite the lower triangle with its L·D·Lᵀ factors, with 1 / D on the diagonal.

    The result is False if the matrix is not positive definite.
    """
    for i in range(size):
        pivot = matrix[i, i]
        for j in range(i):
            value = matrix[i, j]
            for k in range(j):
                value -= work[k] * matrix[j, k]
            work[j] = value
            matrix[i, j] = value * matrix[j, j]
            pivot -= value * matrix[i, j]
        if not pivot > 0:
            return False
        matrix[i, i] = 1 / pivot
    return True


@allocating
def _refit(lines: CellsByLine, factors: Floats, fixed: Floats, ridge: float, rank: int) -> None:
    """Update each line's `factors` by a ridge regression on the `fixed` factors of the other side.

    A line with fewer cells than the rank solves the dual form, whose system is smaller.
    """
    start, other, weight, mean = lines
    system, solution, work = np.empty((rank, rank)), np.empty(rank), np.empty(rank)
    for i in range(factors.shape[0]):
        first, cells = start[i], start[i + 1] - start[i]
        size = min(cells, rank)
        if cells < rank:
            for a in range(cells):
                for b in range(a + 1):
                    dot = 0.0
                    for k in range(rank):
                        dot += fixed[other[first + a], k] * fixed[other[first + b], k]
                    system[a, b] = dot
                system[a, a] += ridge / weight[first + a]
                solution[a] = mean[first + a]
        else:
            for a in range(rank):
                solution[a] = 0.0
                for b in range(a):
                    system[a, b] = 0.0
                system[a, a] = ridge
            for cell in range(first, first + cells):
                j = other[cell]
                for a in range(rank):
                    weighted = weight[cell] * fixed[j, a]
                    solution[a] += weighted * mean[cell]
                    for b in range(a + 1):
                        system[a, b] += weighted * fixed[j, b]
        if not _factorise(system, work, size):
            continue  # rounding lost the ridge, so skip the line; the stopping test still holds
        _substitute(system, solution, size)
        for k in range(rank):
            factors[i, k] *= 1 - OVERSHOOT
        if cells < rank:
            for a in range(cells):
                for k in range(rank):
                    factors[i, k] += OVERSHOOT * solution[a] * fixed[other[first + a], k]
        else:
            for k in range(rank):
                factors[i, k] += OVERSHOOT * solution[k]


@inner
def _substitute(factors: Floats, vector: Floats, size: int) -> None:
    """Solve a system that `_factorise` has factorised, and overwrite `vector` with the solution."""
    for i in range(size):
        for k in range(i):
            vector[i] -= factors[i, k] * vector[k]
    for i in range(size - 1, -1, -1):
        value = vector[i] * factors[i, i]
        for k in range(i + 1, size):
            value -= factors[k, i] * vector[k]
        vector[i] = value
