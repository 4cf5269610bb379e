"""g and ψ for matrices of independent cells. `cells` is rows·cols and `ratio` is η."""

import math


def uniform_near_optimal(resolution: float, cells: int) -> float:
    """E g(h) = 1 + h·n − hⁿ for n cells from U[0, 1] and h ≤ 1."""
    return 1 + resolution * cells - resolution**cells


def uniform_cost(ratio: float, cells: int) -> float:
    """ψ = n / (1 + n) − η²n / (1 + η²n) for cells from U[0, 1]."""
    kept = ratio**2 * cells
    return cells / (1 + cells) - kept / (1 + kept)


def exponential_cost(ratio: float) -> float:
    """ψ → −2 log η for many cells from Exp(1)."""
    return -2 * math.log(ratio)


def gaussian_cost(ratio: float, cells: int) -> float:
    """ψ → √(2 log n) − √(2 log η²n) for many cells from N(0, 1). The paper omits the √2."""
    return math.sqrt(2 * math.log(cells)) - math.sqrt(2 * math.log(ratio**2 * cells))
