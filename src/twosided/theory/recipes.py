"""LRB's parameters, and the regimes of the horizon, as they follow from the paper's bounds.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best. The
*resolution* h sets how near to the best those cells must be. A *normalised* matrix is divided by
its largest absolute mean.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from twosided.theory.bounds import dominating_terms
from twosided.theory.subsampling import CostLaw


class Recipe(NamedTuple):
    r"""The parameters of `LRB` that `recommend` derives from the regret bounds.

    Attributes
    ----------
    ratio : float
        The subsampling ratio $\eta$.
    submatrix : int
        The submatrix's number of rows and of columns, $m$.
    resolution : float
        The filtering resolution $h$ for the normalised matrix. Multiply it by the largest absolute
        mean to get `LRB`'s argument, which is in the rewards' unit.
    forced : int
        The number of forced samples, $f$.
    case : {1, 2, 3}
        The case of `choose_resolution` that gave $h$.

    Examples
    --------
    >>> import twosided as ts
    >>> from twosided.theory.recipes import Recipe
    >>> recipe = Recipe(ratio=0.2, submatrix=20, resolution=0.5, forced=80, case=2)
    >>> largest_mean = 3.0
    >>> policy = ts.LRB(recipe.forced, recipe.resolution * largest_mean, recipe.submatrix)
    >>> policy.resolution
    1.5
    """

    ratio: float
    submatrix: int
    resolution: float
    forced: int
    case: int


def horizon_regime(side: float, horizon: float) -> Literal["ultra-short", "short", "long"]:
    r"""Return the paper's name for the length of a horizon, relative to the size of the matrix.

    Parameters
    ----------
    side : float
        The matrix's number of rows and of columns, $d$.
    horizon : float
        The number of pulls, $T$.

    Returns
    -------
    str
        "ultra-short" if $T < d^2$, "short" if $d^2 \le T < d^4$, and otherwise "long".

    Examples
    --------
    >>> from twosided.theory.recipes import horizon_regime
    >>> horizon_regime(side=100, horizon=2000)
    'ultra-short'
    """
    return "ultra-short" if horizon < side**2 else "short" if horizon < side**4 else "long"


def choose_resolution(
    terms: Callable[[float], tuple[float, float]], lowest: float, highest: float
) -> tuple[float, int]:
    r"""Choose a filtering resolution whose regret bound is within a factor of 2 of the best.

    The first phase's bound $\phi_1$ falls with $h$, and the second phase's bound $\phi_2$ rises.
    The paper's lemma on the optimal resolution has three cases:

    1. If $\phi_1 < \phi_2$ over the whole range, take the lowest $h$.
    2. If the two cross, take the $h$ at which they do.
    3. If $\phi_1 > \phi_2$ over the whole range, take the highest $h$.

    Parameters
    ----------
    terms : callable
        A function from $h$ to the pair $(\phi_1, \phi_2)$.
    lowest, highest : float
        The ends of the range of $h$. If `lowest` is not below `highest`, case 3 applies.

    Returns
    -------
    resolution : float
        The chosen $h$.
    case : int
        The number of the case that applies.

    Examples
    --------
    >>> from twosided.theory.recipes import choose_resolution
    >>> resolution, case = choose_resolution(lambda h: (1 / h**2, 8 * h), 0.1, 2.0)
    >>> round(resolution, 3), case
    (0.5, 2)
    """

    def excess(resolution: float) -> float:
        first, second = terms(resolution)
        return first - second

    if lowest >= highest or excess(highest) > 0:
        return highest, 3
    if excess(lowest) < 0:
        return lowest, 1
    return _zero_of_falling(excess, lowest, highest), 2


def threshold(zeta: float, *, rank: int, alpha: float, c1: float) -> float:
    r"""Return the constant that sets the horizon at which LRB's regret bound changes its order.

    The regret has the order $d^{1/3} T^{2/3}$ up to $T = \vartheta d^{(\zeta + 4) / (\zeta + 1)}$,
    and the order $d \, T^{2 / (\zeta + 4)}$ from there on, where

    $$
    \vartheta = \left(\frac{2 \sqrt{2} \, \zeta (2 \alpha r^2)^{(\zeta + 4) / 4}}
    {C_1 r^2}\right)^{4 / (\zeta + 2)}.
    $$

    Parameters
    ----------
    zeta : float
        The shrinkage rate $\zeta$ of the near-optimal function. See `shrinkage_rate`.
    rank : int
        The rank of the matrix, $r$.
    alpha : float
        The constant $\alpha$ in the number of forced samples, for which the paper gives no number.
    c1 : float
        The constant $C_1$ of the regret bounds, for which the paper gives no number.

    Returns
    -------
    float
        The constant $\vartheta$.

    Examples
    --------
    >>> from twosided.theory.recipes import threshold
    >>> round(threshold(zeta=2.0, rank=1, alpha=0.5, c1=1.0), 3)
    5.657
    """
    base = 2 * math.sqrt(2) * zeta * (2 * alpha * rank**2) ** ((zeta + 4) / 4) / (c1 * rank**2)
    return base ** (4 / (zeta + 2))


def choose_ratio(
    side: float, horizon: float, zeta: float, law: CostLaw, *, theta: float = 1.0
) -> float:
    r"""Choose the share of the rows and columns to keep, by the paper's subsampling theorem.

    The horizon is *long* if $T \ge \vartheta d^{(\zeta + 4) / (\zeta + 1)}$. LRB's regret on the
    whole matrix has the order $L = d \, T^{2 / (\zeta + 4)}$ for a long horizon, and otherwise
    $L = d^{1/3} T^{2/3}$. Its ratio to the order of the regret from subsampling is

    $$b = \frac{L}{c_s d^\iota T}.$$

    If $b \ge 1$, then $\eta = 1 / b$ for a long horizon, and otherwise $\eta = 1 / b^3$. If
    $b < 1$, then $\eta$ solves $(1 - \eta)^{\gamma_1} \eta^{\gamma_2} = b$.

    This departs from the printed theorem in two ways. The theorem takes $c_s$ as 1, but a fit to
    one matrix determines only the product $c_s d^\iota$, so $c_s$ is kept. And $\eta = 1 / b^3$
    follows the proof, which has $\eta = d^{3 \iota - 1} T$, where the theorem prints
    $d^{\iota / 4 - 1} T^{1/4}$.

    Parameters
    ----------
    side : float
        The matrix's number of rows and of columns, $d$.
    horizon : float
        The number of pulls, $T$.
    zeta : float
        The shrinkage rate $\zeta$ of the near-optimal function. See `shrinkage_rate`.
    law : CostLaw
        The law of the subsampling cost, with $c_s$, $\gamma_1$, $\gamma_2$ and $\iota$.
    theta : float, default 1.0
        The constant $\vartheta$ that divides the two regimes of the horizon. See `threshold`.

    Returns
    -------
    float
        The subsampling ratio $\eta = m / d$.

    Examples
    --------
    >>> from twosided.theory.recipes import choose_ratio
    >>> from twosided.theory.subsampling import CostLaw
    >>> law = CostLaw(c_s=0.5, gamma1=1.0, gamma2=-0.5, iota=0.0)
    >>> round(choose_ratio(side=100, horizon=2000, zeta=2.0, law=law), 2)
    0.49
    """
    is_long = horizon >= theta * side ** ((zeta + 4) / (zeta + 1))
    learning_regret = (
        side * horizon ** (2 / (zeta + 4)) if is_long else (side * horizon**2) ** (1 / 3)
    )
    balance = learning_regret / (law.c_s * side**law.iota * horizon)
    if balance >= 1:
        return 1 / balance if is_long else balance**-3
    # A fitted law may break the theorem's assumption that the cost falls to 0 as η rises to 1.
    gamma1, gamma2 = max(law.gamma1, 1e-3), min(law.gamma2, 0)
    return _zero_of_falling(lambda eta: (1 - eta) ** gamma1 * eta**gamma2 - balance, 0, 1)


def recommend(
    shape: tuple[int, int], horizon: int, zeta: float, law: CostLaw, *, theta: float = 1.0
) -> Recipe:
    r"""Derive LRB's submatrix, resolution and number of forced samples from the regret bounds.

    The bounds' unknown constants are taken as 1, and their logarithms are dropped. Then:

    1. The submatrix has $m = \eta d$ rows and columns, and at least 2, with $\eta$ from
    `choose_ratio`.
    2. The resolution $h$ balances $m / h^2$ against $\min(\sqrt{T} m h^{\zeta / 2}, h T)$, within
    the range from $\sqrt{m / T}$ to 2.
    3. The number of forced samples is the $f = m / h^2$ that this resolution needs, and at most
    $T$.

    The bounds fix orders and not constants, so the result is a rough guide. It often has a
    submatrix that is far too small.

    Parameters
    ----------
    shape : tuple of int
        The matrix's numbers of rows and columns. Their geometric mean is $d$.
    horizon : int
        The number of pulls, $T$.
    zeta : float
        The shrinkage rate $\zeta$ of the near-optimal function. See `shrinkage_rate`.
    law : CostLaw
        The law of the subsampling cost of the normalised matrix. If it is NaN, as after a fit that
        failed, then $\eta = 1$.
    theta : float, default 1.0
        The constant $\vartheta$ that divides the two regimes of the horizon. See `threshold`.

    Returns
    -------
    Recipe
        The parameters, with the resolution on the normalised scale.

    Examples
    --------
    >>> from twosided.theory.recipes import recommend
    >>> from twosided.theory.subsampling import CostLaw
    >>> law = CostLaw(c_s=0.5, gamma1=1.0, gamma2=-0.5, iota=0.0)
    >>> recipe = recommend(shape=(100, 100), horizon=2000, zeta=2.0, law=law)
    >>> recipe.submatrix, round(recipe.resolution, 2), recipe.forced
    (49, 0.29, 581)
    """
    side = math.sqrt(shape[0] * shape[1])
    ratio = 1.0 if math.isnan(law.iota) else choose_ratio(side, horizon, zeta, law, theta=theta)
    submatrix = max(shape) if round(ratio * side) >= side else max(2, round(ratio * side))
    submatrix_side = math.sqrt(min(submatrix, shape[0]) * min(submatrix, shape[1]))
    resolution, case = choose_resolution(
        lambda h: dominating_terms(
            h, submatrix_side * min(h, 1) ** (zeta / 2), submatrix_side, horizon
        ),
        math.sqrt(submatrix_side / horizon),
        2.0,
    )
    return Recipe(
        ratio, submatrix, resolution, min(horizon, math.ceil(submatrix_side / resolution**2)), case
    )


def _zero_of_falling(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the zero of a decreasing function between `low` and `high`, by bisection.

    The function is never evaluated at the two ends, so it may have a pole there.
    """
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return (low + high) / 2
