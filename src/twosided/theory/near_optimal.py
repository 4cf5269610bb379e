"""The near-optimal function g(h) and its shrinkage rate ζ.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best.
"""

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Floats, Ints


def near_optimal(matrix: ArrayLike, resolutions: ArrayLike) -> Ints:
    r"""Return the near-optimal function: the number of cells within each distance of the best.

    $$g(h) = \#\{(j, k) : B_{jk} \ge \max B - h\}$$

    Parameters
    ----------
    matrix : array_like
        The means $B$, in any shape. NaN marks a cell that does not exist.
    resolutions : array_like
        The distances $h$, none of them negative.

    Returns
    -------
    ndarray of int
        The count $g(h)$ for each distance. It includes the best cell, and so is at least 1.

    Examples
    --------
    >>> from twosided.theory.near_optimal import near_optimal
    >>> near_optimal([[1.0, 0.9], [0.5, 0.0]], [0.0, 0.2, 1.0]).tolist()
    [1, 2, 4]
    """
    cells = np.sort(np.asarray(matrix, dtype=float), axis=None)
    cells = cells[: max(1, np.count_nonzero(~np.isnan(cells)))]
    return cells.size - cells.searchsorted(cells[-1] - np.asarray(resolutions))


def normalised(matrix: Floats) -> Floats:
    r"""Divide a matrix by its largest absolute value, to the scale that the paper's bounds assume.

    Parameters
    ----------
    matrix : ndarray
        The means $B$. NaN marks a cell that does not exist, and stays NaN.

    Returns
    -------
    ndarray
        The matrix $B / \max \lvert B \rvert$, whose cells lie between −1 and 1.

    Examples
    --------
    >>> import numpy as np
    >>> from twosided.theory.near_optimal import normalised
    >>> normalised(np.array([[1.0, 2.0], [-4.0, 0.0]])).tolist()
    [[0.25, 0.5], [-1.0, 0.0]]
    """
    return matrix / np.nanmax(np.abs(matrix))


def shrinkage_rate(resolutions: Floats, root_g: Floats, side: float) -> float:
    r"""Return the rate at which the near-optimal function shrinks as its distance falls.

    The rate is the largest $\zeta \ge 0$ for which

    $$E\left[\sqrt{g(h)}\right] \le m \, h^{\zeta / 2}$$

    holds at all the given $h$. A higher rate means that LRB's targeted set leaves out more cells.
    The result depends on the range of $h$: since $g(h) \ge 1$, no $\zeta > 0$ holds as $h \to 0$.

    Parameters
    ----------
    resolutions : ndarray
        The distances $h$ on the normalised scale, each strictly between 0 and 1.
    root_g : ndarray
        The mean of $\sqrt{g(h)}$ at each distance, over matrices or submatrices.
    side : float
        The number of rows and of columns of those matrices, $m$.

    Returns
    -------
    float
        The shrinkage rate $\zeta$.

    Examples
    --------
    >>> import numpy as np
    >>> from twosided.theory.near_optimal import shrinkage_rate
    >>> resolutions = np.array([0.1, 0.2, 0.3])
    >>> round(shrinkage_rate(resolutions, root_g=100 * resolutions, side=100), 2)
    2.0
    """
    return max(0.0, float((2 * np.log(root_g / side) / np.log(resolutions)).min()))
