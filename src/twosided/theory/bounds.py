"""The paper's regret bounds, for means within [−b*, b*].

Symbols: `resolution` is h, `side` is d (m for a submatrix), `horizon` is T, `rank` is r, and
`root_g` is √g(h), or its expectation over submatrices. The paper leaves α, C₁ and C₂ unknown.
"""

import math


def phi1(resolution: float, side: float, horizon: float, *, rank: int, c1: float) -> float:
    """The pure-exploration term C₁·r²·d·log³d·log T / h². It falls as h rises."""
    return c1 * rank**2 * side * math.log(side) ** 3 * math.log(horizon) / resolution**2


def phi2(resolution: float, root_g: float, horizon: float, *, noise_sd: float) -> float:
    """The second-phase term min(8σ·√(2·T·g(h)·log T), h·T)."""
    ucb = 8 * noise_sd * root_g * math.sqrt(2 * horizon * math.log(horizon))
    return min(ucb, resolution * horizon)


def lowest_resolution(side: float, horizon: float, *, rank: int, alpha: float) -> float:
    """The finest h that the horizon can pay for: √(2α·r²·d·log³d·log T / T)."""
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
    """φ₁ + min(h·T, 8·g·log T / Δ + (1 + π²/3)·h·g) + C₂, with Δ the gap of the top two cells."""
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
    """φ₁ + φ₂ + C₂."""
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
    """ψ·T + φ₁ + φ₂ for ss-LRB on a submatrix with this `side` and subsampling `cost`."""
    first = phi1(resolution, side, horizon, rank=rank, c1=c1)
    return cost * horizon + first + phi2(resolution, root_g, horizon, noise_sd=noise_sd)


def dominating_terms(
    resolution: float, root_g: float, side: float, horizon: float
) -> tuple[float, float]:
    """φ₁ and φ₂ without constants and logarithms: d / h² and min(√(T·g), h·T)."""
    return side / resolution**2, min(math.sqrt(horizon) * root_g, resolution * horizon)
