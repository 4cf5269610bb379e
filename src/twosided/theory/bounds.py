"""The paper's upper bounds on LRB's regret, for a d × d matrix with means between −b* and b*.

The paper gives no numbers for its constants α and C₁, so they are arguments here, as is C₂.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best. The
*resolution* h sets how near to the best those cells must be.
"""

import math


def phi1(resolution: float, side: float, horizon: float, *, rank: int, c1: float) -> float:
    r"""Return the bound on the regret of LRB's first phase, that of pure exploration.

    $$\phi_1 = C_1 r^2 d \log^3(d) \log(T) / h^2$$

    It falls as $h$ rises, since a coarser estimate needs fewer forced samples.

    Parameters
    ----------
    resolution : float
        The filtering resolution $h$.
    side : float
        The number of rows and of columns, $d$, or $m$ for a submatrix.
    horizon : float
        The number of pulls, $T$.
    rank : int
        The rank of the matrix, $r$.
    c1 : float
        The constant $C_1$ of the regret bounds, for which the paper gives no number.

    Returns
    -------
    float
        The term $\phi_1$.

    Examples
    --------
    >>> from twosided.theory.bounds import phi1
    >>> round(phi1(resolution=0.5, side=100, horizon=2000, rank=3, c1=0.001))
    2672
    """
    return c1 * rank**2 * side * math.log(side) ** 3 * math.log(horizon) / resolution**2


def phi2(resolution: float, root_g: float, horizon: float, *, noise_sd: float) -> float:
    r"""Return the bound on the regret of LRB's second phase, that of UCB on the targeted set.

    $$\phi_2 = \min\left(8 \sigma \sqrt{2 T g(h) \log T}, \; h T\right)$$

    It rises with $h$, since more cells are targeted, and worse ones.

    Parameters
    ----------
    resolution : float
        The filtering resolution $h$.
    root_g : float
        The square root of the near-optimal function, $\sqrt{g(h)}$, or its expectation over random
        submatrices.
    horizon : float
        The number of pulls, $T$.
    noise_sd : float
        The standard deviation of the noise, $\sigma$.

    Returns
    -------
    float
        The term $\phi_2$.

    Examples
    --------
    >>> from twosided.theory.bounds import phi2
    >>> round(phi2(resolution=0.5, root_g=4.0, horizon=2000, noise_sd=0.1))
    558
    """
    ucb = 8 * noise_sd * root_g * math.sqrt(2 * horizon * math.log(horizon))
    return min(ucb, resolution * horizon)


def lowest_resolution(side: float, horizon: float, *, rank: int, alpha: float) -> float:
    r"""Return the smallest filtering resolution for which the regret bounds hold.

    A finer resolution would need more forced samples than the horizon allows. The limit is

    $$\sqrt{2 \alpha r^2 d \log^3(d) \log(T) / T}.$$

    Parameters
    ----------
    side : float
        The number of rows and of columns, $d$, or $m$ for a submatrix.
    horizon : float
        The number of pulls, $T$.
    rank : int
        The rank of the matrix, $r$.
    alpha : float
        The constant $\alpha$ in the number of forced samples, for which the paper gives no number.

    Returns
    -------
    float
        The lowest $h$.

    Examples
    --------
    >>> from twosided.theory.bounds import lowest_resolution
    >>> round(lowest_resolution(side=100, horizon=2000, rank=3, alpha=0.0001), 2)
    0.26
    """
    return math.sqrt(phi1(1, side, horizon, rank=rank, c1=2 * alpha) / horizon)


def gap_dependent_bound(
    resolution: float,
    g: float,
    side: float,
    horizon: float,
    *,
    gap: float,
    rank: int,
    c1: float,
    c2: float,
) -> float:
    r"""Return the paper's gap-dependent bound on LRB's cumulative regret.

    $$
    \phi_1 + \min\left(h T, \;
    \frac{8 g(h) \log T}{\Delta} + \left(1 + \frac{\pi^2}{3}\right) h g(h)\right) + C_2
    $$

    Here $\phi_1$ is `phi1`. The bound holds if $h$ is at least `lowest_resolution`.

    Parameters
    ----------
    resolution : float
        The filtering resolution $h$.
    g : float
        The near-optimal function $g(h)$: the number of cells within $h$ of the best.
    side : float
        The number of rows and of columns, $d$, or $m$ for a submatrix.
    horizon : float
        The number of pulls, $T$.
    gap : float
        The gap $\Delta$ between the best mean and the second best.
    rank : int
        The rank of the matrix, $r$.
    c1 : float
        The constant $C_1$ of the regret bounds, for which the paper gives no number.
    c2 : float
        The additive constant $C_2$, which is $100 b^*$ in the paper for means within $\pm b^*$.

    Returns
    -------
    float
        The bound on the regret after $T$ pulls.

    Examples
    --------
    >>> from twosided.theory.bounds import gap_dependent_bound
    >>> round(gap_dependent_bound(0.5, 16, 100, 2000, gap=0.1, rank=3, c1=0.001, c2=100))
    3772
    """
    ucb = 8 * g * math.log(horizon) / gap + (1 + math.pi**2 / 3) * resolution * g
    return phi1(resolution, side, horizon, rank=rank, c1=c1) + min(resolution * horizon, ucb) + c2


def gap_independent_bound(
    resolution: float,
    g: float,
    side: float,
    horizon: float,
    *,
    noise_sd: float,
    rank: int,
    c1: float,
    c2: float,
) -> float:
    r"""Return the paper's gap-independent bound on LRB's cumulative regret.

    $$\phi_1 + \phi_2 + C_2$$

    The first two terms are `phi1` and `phi2`. The bound holds if $h$ is at least
    `lowest_resolution`.

    Parameters
    ----------
    resolution : float
        The filtering resolution $h$.
    g : float
        The near-optimal function $g(h)$: the number of cells within $h$ of the best.
    side : float
        The number of rows and of columns, $d$, or $m$ for a submatrix.
    horizon : float
        The number of pulls, $T$.
    noise_sd : float
        The standard deviation of the noise, $\sigma$.
    rank : int
        The rank of the matrix, $r$.
    c1 : float
        The constant $C_1$ of the regret bounds, for which the paper gives no number.
    c2 : float
        The additive constant $C_2$, which is $100 b^*$ in the paper for means within $\pm b^*$.

    Returns
    -------
    float
        The bound on the regret after $T$ pulls.

    Examples
    --------
    >>> from twosided.theory.bounds import gap_independent_bound
    >>> round(gap_independent_bound(0.5, 16, 100, 2000, noise_sd=0.1, rank=3, c1=0.001, c2=100))
    3330
    """
    first = phi1(resolution, side, horizon, rank=rank, c1=c1)
    return first + phi2(resolution, math.sqrt(g), horizon, noise_sd=noise_sd) + c2


def subsampling_bound(
    resolution: float,
    root_g: float,
    side: float,
    horizon: float,
    *,
    cost: float,
    noise_sd: float,
    rank: int,
    c1: float,
) -> float:
    r"""Return the paper's bound on the regret of ss-LRB, which is LRB on a random submatrix.

    $$\psi(m; d) \, T + \phi_1 + \phi_2$$

    The first term is the price of a submatrix that may lack the best cell. The others are `phi1`
    and `phi2` for the submatrix.

    Parameters
    ----------
    resolution : float
        The filtering resolution $h$.
    root_g : float
        The square root of the near-optimal function, $\sqrt{g(h)}$, or its expectation over random
        submatrices.
    side : float
        The submatrix's number of rows and of columns, $m$.
    horizon : float
        The number of pulls, $T$.
    cost : float
        The subsampling cost $\psi(m; d)$: the expected gap between the best mean of the matrix and
        that of the submatrix.
    noise_sd : float
        The standard deviation of the noise, $\sigma$.
    rank : int
        The rank of the matrix, $r$.
    c1 : float
        The constant $C_1$ of the regret bounds, for which the paper gives no number.

    Returns
    -------
    float
        The bound on the regret after $T$ pulls.

    Examples
    --------
    >>> from twosided.theory.bounds import subsampling_bound
    >>> round(subsampling_bound(0.5, 2.0, 20, 2000, cost=0.2, noise_sd=0.1, rank=3, c1=0.001))
    826
    """
    first = phi1(resolution, side, horizon, rank=rank, c1=c1)
    return cost * horizon + first + phi2(resolution, root_g, horizon, noise_sd=noise_sd)


def dominating_terms(
    resolution: float, root_g: float, side: float, horizon: float
) -> tuple[float, float]:
    r"""Return the orders of the two phases' regret bounds, without constants and logarithms.

    Parameters
    ----------
    resolution : float
        The filtering resolution $h$.
    root_g : float
        The square root of the near-optimal function, $\sqrt{g(h)}$, or its expectation over random
        submatrices.
    side : float
        The number of rows and of columns, $d$, or $m$ for a submatrix.
    horizon : float
        The number of pulls, $T$.

    Returns
    -------
    first_phase : float
        The order of `phi1`, $d / h^2$.
    second_phase : float
        The order of `phi2`, $\min(\sqrt{T g(h)}, h T)$.

    Examples
    --------
    >>> from twosided.theory.bounds import dominating_terms
    >>> dominating_terms(resolution=0.5, root_g=4.0, side=100, horizon=2500)
    (400.0, 200.0)
    """
    return side / resolution**2, min(math.sqrt(horizon) * root_g, resolution * horizon)
