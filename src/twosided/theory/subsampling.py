"""The subsampling cost ψ: how much of the best mean is lost by keeping to a random submatrix.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms".
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints


class CostLaw(NamedTuple):
    r"""A power law for the subsampling cost, in the form that the paper assumes.

    The cost $\psi(m; d)$ is the expected gap between the best cell of a $d \times d$ matrix and
    that of a random $m \times m$ submatrix. With the subsampling ratio $\eta = m / d$, the law is

    $$\psi(\eta d; d) \approx c_s (1 - \eta)^{\gamma_1} \eta^{\gamma_2} d^\iota.$$

    Attributes
    ----------
    c_s : float
        The constant factor $c_s$.
    gamma1 : float
        The exponent $\gamma_1$, which says how fast the cost vanishes as $\eta$ nears 1.
    gamma2 : float
        The exponent $\gamma_2$, which is negative if the cost grows without bound as $\eta$ nears
        0.
    iota : float
        The exponent $\iota$, which says how the cost changes with the size of the matrix.
    r2 : float
        The $R^2$ of the fit in logarithms, or NaN if the law was not fitted.

    Examples
    --------
    >>> from twosided.theory.subsampling import CostLaw
    >>> CostLaw(c_s=2.0, gamma1=1.0, gamma2=-2.0, iota=0.0).cost(ratio=0.5, side=100)
    4.0
    """

    c_s: float
    gamma1: float
    gamma2: float
    iota: float
    r2: float = float("nan")

    def cost(self, ratio: float | Floats, side: float | Floats) -> float | Floats:
        r"""Return the law's cost for the subsampling ratio $\eta$ and the matrix's side $d$."""
        return self.c_s * (1 - ratio) ** self.gamma1 * ratio**self.gamma2 * side**self.iota


def corner_maxima(matrix: Floats, heights: Ints, widths: Ints) -> Floats:
    """Return the largest cell in each of several top-left corners of a matrix.

    If the rows and columns are in random order, each corner is a uniformly drawn submatrix. The
    matrix's maximum minus a corner's is then one sample of the subsampling cost.

    Parameters
    ----------
    matrix : ndarray
        The means, without missing cells.
    heights, widths : ndarray of int
        The number of rows and the number of columns of each corner, both at least 1.

    Returns
    -------
    ndarray
        For each k, the maximum of `matrix[:heights[k], :widths[k]]`.

    Examples
    --------
    >>> import numpy as np
    >>> from twosided.theory.subsampling import corner_maxima
    >>> matrix = np.array([[1.0, 5.0, 2.0], [3.0, 4.0, 9.0]])
    >>> corner_maxima(matrix, np.array([1, 2, 2]), np.array([1, 2, 3])).tolist()
    [1.0, 5.0, 9.0]
    """
    rows, cols = np.unique(heights), np.unique(widths)
    tops = zip((0, *rows), rows, strict=False)
    bands = np.array([matrix[top:bottom, : cols[-1]].max(axis=0) for top, bottom in tops])
    running = np.maximum.accumulate(np.maximum.accumulate(bands, axis=0), axis=1)
    return running[rows.searchsorted(heights), widths - 1]


def fit_cost_law(ratios: Floats, sides: Floats, costs: Floats) -> CostLaw:
    r"""Fit a `CostLaw` to measured subsampling costs, by least squares in logarithms.

    The fit regresses $\log \psi$ on $\log(1 - \eta)$, $\log \eta$ and $\log d$. It uses only the
    points with $\psi > 0$ and $\eta < 1$.

    Parameters
    ----------
    ratios : ndarray
        Each point's subsampling ratio $\eta$.
    sides : ndarray
        Each point's number of rows and of columns in the whole matrix, $d$.
    costs : ndarray
        Each point's subsampling cost $\psi$.

    Returns
    -------
    CostLaw
        The fitted law. All its fields are NaN if the points do not determine it: if there are fewer
        than five, if their costs are all equal, or if the regressors are collinear, as they are
        with a single $d$.

    Examples
    --------
    >>> import numpy as np
    >>> from twosided.theory.subsampling import fit_cost_law
    >>> ratios, sides = np.tile([0.2, 0.5, 0.8], 2), np.repeat([100.0, 200.0], 3)
    >>> law = fit_cost_law(ratios, sides, costs=2 * (1 - ratios) / ratios**2 / sides)
    >>> np.round(law, 3).tolist()  # c_s, gamma1, gamma2, iota and r2
    [2.0, 1.0, -2.0, -1.0, 1.0]
    """
    usable = (costs > 0) & (ratios < 1)
    ratios, sides, target = ratios[usable], sides[usable], np.log(costs[usable])
    # The first column is log e = 1, for the intercept.
    terms = np.log(np.column_stack([np.full(ratios.size, np.e), 1 - ratios, ratios, sides]))
    weights, _, rank, _ = np.linalg.lstsq(terms, target)
    if len(terms) <= 4 or rank < 4 or np.ptp(target) == 0:
        return CostLaw(*[np.nan] * 5)
    r2 = 1 - np.var(target - terms @ weights) / np.var(target)
    return CostLaw(*map(float, (np.exp(weights[0]), *weights[1:], r2)))
