"""Closed forms of the near-optimal function g(h) and the subsampling cost ψ, for i.i.d. cells.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". g(h) counts the cells within h of the best. ψ is the expected loss in the best mean from
keeping to a random submatrix.
"""

import math


def uniform_near_optimal(resolution: float, cells: int) -> float:
    """Return the expected near-optimal function for independent cells that are uniform on [0, 1].

    $$E[g(h)] = 1 + h n - h^n$$

    Parameters
    ----------
    resolution : float
        The distance $h$ from the best cell, which must be at most 1.
    cells : int
        The number of cells in the whole matrix, $n = d_r d_c$.

    Returns
    -------
    float
        The expected number of cells within $h$ of the best.

    Examples
    --------
    >>> from twosided.theory.closed_forms import uniform_near_optimal
    >>> round(uniform_near_optimal(resolution=0.1, cells=100), 2)
    11.0
    """
    return 1 + resolution * cells - resolution**cells


def uniform_cost(ratio: float, cells: int) -> float:
    r"""Return the subsampling cost for independent cells that are uniform on [0, 1].

    $$\psi = \frac{n}{1 + n} - \frac{\eta^2 n}{1 + \eta^2 n}$$

    Parameters
    ----------
    ratio : float
        The subsampling ratio $\eta = m / d$: the share of the rows, and of the columns, that is
        kept.
    cells : int
        The number of cells in the whole matrix, $n = d_r d_c$.

    Returns
    -------
    float
        The subsampling cost $\psi$: the expected gap between the best cell of the matrix and that
        of a random submatrix.

    Examples
    --------
    >>> from twosided.theory.closed_forms import uniform_cost
    >>> round(uniform_cost(ratio=0.5, cells=100), 4)
    0.0286
    """
    submatrix_cells = ratio**2 * cells
    return cells / (1 + cells) - submatrix_cells / (1 + submatrix_cells)


def exponential_cost(ratio: float) -> float:
    r"""Return the subsampling cost for many independent cells that are exponential with mean 1.

    As the number of cells grows, the cost tends to

    $$\psi = -2 \log \eta.$$

    Parameters
    ----------
    ratio : float
        The subsampling ratio $\eta = m / d$: the share of the rows, and of the columns, that is
        kept.

    Returns
    -------
    float
        The subsampling cost $\psi$: the expected gap between the best cell of the matrix and that
        of a random submatrix.

    Examples
    --------
    >>> from twosided.theory.closed_forms import exponential_cost
    >>> round(exponential_cost(ratio=0.5), 3)
    1.386
    """
    return -2 * math.log(ratio)


def gaussian_cost(ratio: float, cells: int) -> float:
    r"""Return the subsampling cost for many independent cells that are standard normal.

    For a large number of cells, the cost is asymptotically

    $$\psi = \sqrt{2 \log n} - \sqrt{2 \log(\eta^2 n)}.$$

    The paper's formula omits the factor $\sqrt{2}$.

    Parameters
    ----------
    ratio : float
        The subsampling ratio $\eta = m / d$: the share of the rows, and of the columns, that is
        kept.
    cells : int
        The number of cells in the whole matrix, $n = d_r d_c$.

    Returns
    -------
    float
        The subsampling cost $\psi$: the expected gap between the best cell of the matrix and that
        of a random submatrix.

    Examples
    --------
    >>> from twosided.theory.closed_forms import gaussian_cost
    >>> round(gaussian_cost(ratio=0.5, cells=10_000), 3)
    0.336
    """
    return math.sqrt(2 * math.log(cells)) - math.sqrt(2 * math.log(ratio**2 * cells))
