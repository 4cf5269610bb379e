"""Two measures of how hard it is to complete a low-rank matrix from samples of its cells."""

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Floats
from twosided.errors import InputError


def incoherence(matrix: ArrayLike, rank: int | None = None) -> float:
    r"""Return a matrix's incoherence, which is high if a few rows or columns hold most of it.

    For a $d_r \times d_c$ matrix with the singular value decomposition $U D V^\top$ of rank $r$, it
    is the least $\mu$ with

    $$
    \lVert U \rVert_{2,\infty}^2 \le \frac{\mu r}{d_r} \quad \text{and}
    \quad \lVert V \rVert_{2,\infty}^2 \le \frac{\mu r}{d_c},
    $$

    where $\lVert \cdot \rVert_{2,\infty}$ is the largest norm of a row. The lower it is, the more a
    sampled cell tells about the other cells.

    Parameters
    ----------
    matrix : array_like
        The matrix, without missing cells.
    rank : int, optional
        The number of leading singular values that count, $r$. It is at most the matrix's numerical
        rank, which is the default.

    Returns
    -------
    float
        The incoherence $\mu$, which is at least 1.

    Examples
    --------
    >>> from twosided.theory.structure import incoherence
    >>> round(incoherence([[1, 1], [1, 1]]), 6)
    1.0
    >>> round(incoherence([[1, 0], [0, 0]]), 6)
    2.0
    """
    left, singular, right = _leading(matrix, rank)
    return max(float(len(f) * (f**2).sum(axis=1).max()) for f in (left, right)) / singular.size


def condition_number(matrix: ArrayLike, rank: int | None = None) -> float:
    r"""Return the ratio of a matrix's largest singular value to the smallest of its leading ones.

    $$\kappa = \sigma_1 / \sigma_r$$

    Parameters
    ----------
    matrix : array_like
        The matrix, without missing cells.
    rank : int, optional
        The number of leading singular values that count, $r$. It is at most the matrix's numerical
        rank, which is the default.

    Returns
    -------
    float
        The condition number $\kappa$, which is at least 1.

    Examples
    --------
    >>> from twosided.theory.structure import condition_number
    >>> round(condition_number([[4, 0, 0], [0, 2, 0], [0, 0, 1]], rank=2), 6)
    2.0
    """
    singular = _leading(matrix, rank)[1]
    return float(singular[0] / singular[-1])


def _leading(matrix: ArrayLike, rank: int | None) -> tuple[Floats, Floats, Floats]:
    """Return U, the singular values and V of the matrix's SVD, truncated to the rank."""
    values = np.asarray(matrix, dtype=float)
    numerical = int(np.linalg.matrix_rank(values))
    rank = numerical if rank is None else rank
    if not 1 <= rank <= numerical:
        raise InputError(f"rank must lie between 1 and the matrix's own, {numerical}, not {rank}")
    left, singular, right = np.linalg.svd(values, full_matrices=False)
    return left[:, :rank], singular[:rank], right[:rank].T
