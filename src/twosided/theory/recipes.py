"""Parameters and regimes that follow from the paper's bounds."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from twosided.theory.bounds import dominating_terms
from twosided.theory.subsampling import CostLaw


class Recipe(NamedTuple):
    """`resolution` is on the normalised scale, and `case` is that of `choose_resolution`."""

    ratio: float
    submatrix: int
    resolution: float
    forced: int
    case: int


def horizon_regime(side: float, horizon: float) -> Literal["ultra-short", "short", "long"]:
    """Ultra-short below T = d², short below d⁴, and long from there."""
    return "ultra-short" if horizon < side**2 else "short" if horizon < side**4 else "long"


def choose_resolution(
    terms: Callable[[float], tuple[float, float]], lowest: float, highest: float
) -> tuple[float, int]:
    """An h within a factor of 2 of the best bound, given h ↦ (φ₁, φ₂), and the lemma's case.

    1: φ₁ < φ₂ throughout, so the lowest h. 2: the crossing. 3: φ₁ > φ₂ throughout, so the highest.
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
    """ϑ: from T = ϑ·d^((ζ+4)/(ζ+1)) on, the regret has order d·T^(2/(ζ+4)), not d^⅓·T^⅔."""
    base = 2 * math.sqrt(2) * zeta * (2 * alpha * rank**2) ** ((zeta + 4) / 4) / (c1 * rank**2)
    return base ** (4 / (zeta + 2))


def choose_ratio(
    side: float, horizon: float, zeta: float, law: CostLaw, *, theta: float = 1.0
) -> float:
    """η, by the four cases of the subsampling theorem, with `theta` as ϑ.

    The theorem takes c_s as 1. Here the law's c_s multiplies d^ι, since a fit to one matrix
    determines only their product. The last case follows the proof, η = d^(3ι−1)·T; the theorem
    prints d^(ι/4−1)·T^(1/4).
    """
    longer = horizon >= theta * side ** ((zeta + 4) / (zeta + 1))
    learning = side * horizon ** (2 / (zeta + 4)) if longer else (side * horizon**2) ** (1 / 3)
    balance = learning / (law.c_s * side**law.iota * horizon)
    if balance >= 1:
        return 1 / balance if longer else balance**-3
    # A fitted law may break the theorem's assumption that the cost falls to 0 as η rises to 1.
    gamma1, gamma2 = max(law.gamma1, 1e-3), min(law.gamma2, 0)
    return _zero_of_falling(lambda eta: (1 - eta) ** gamma1 * eta**gamma2 - balance, 0, 1)


def recommend(
    shape: tuple[int, int], horizon: int, zeta: float, law: CostLaw, *, theta: float = 1.0
) -> Recipe:
    """(m, h, f) from the bounds' dominating terms, with every unknown constant taken as 1.

    m = ηd, and at least 2. h balances m / h² against min(√T·m·h^(ζ/2), h·T) between √(m / T) and
    2. f = m / h² is the number of forced samples that this h needs. With no cost law, η = 1.
    The law must be that of the normalised matrix.
    """
    side = math.sqrt(shape[0] * shape[1])
    ratio = 1.0 if math.isnan(law.iota) else choose_ratio(side, horizon, zeta, law, theta=theta)
    submatrix = max(shape) if round(ratio * side) >= side else max(2, round(ratio * side))
    kept = math.sqrt(min(submatrix, shape[0]) * min(submatrix, shape[1]))
    resolution, case = choose_resolution(
        lambda h: dominating_terms(h, kept * min(h, 1) ** (zeta / 2), kept, horizon),
        math.sqrt(kept / horizon),
        2.0,
    )
    return Recipe(ratio, submatrix, resolution, min(horizon, math.ceil(kept / resolution**2)), case)


def _zero_of_falling(function: Callable[[float], float], low: float, high: float) -> float:
    """Bisection, which never evaluates the ends and so copes with a pole there."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return (low + high) / 2
