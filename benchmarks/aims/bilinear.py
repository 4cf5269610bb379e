"""The simulated bilinear problem of Jang, Zhang and Jun (LowPopArt, ICML 2024)."""

from functools import partial

import numpy as np
from cases import Case, heading, row
from released import released, run_here

from twosided.studies.statistics.intervals import mean_interval

PUBLISHED = {"LPA-ESTR": 8100, "LowESTR": 16_000, "OFUL": 16_500}  # read from their figure


def _draw(rng: np.random.Generator) -> np.ndarray:
    """X·Θ·Zᵀ, with 24 unit rows of dimension 6 a side, and Θ of rank 1 and norm 1."""
    points = rng.standard_normal((2, 25, 6))
    left, right = points / np.linalg.norm(points, axis=2, keepdims=True)
    return np.outer(left[1:] @ left[0], right[1:] @ right[0])


def report(trials: int) -> None:
    heading("Policy", "Sees X and Z", "Regret at T = 100,000 (simulated)")
    case = Case("bilinear", _draw, 1.0, 100_000)
    runs = [(case.drawn(seed), case.horizon, case.noise_sd, seed) for seed in range(trials)]
    earlier = partial(released, "0.1.0", run_here)
    for name, run in {"BayesLowRank": run_here, "BayesLowRank at b29ec7d": earlier}.items():
        mean, _, high = mean_interval(regrets := run(runs)[0])
        row(name, "no", f"{mean:,.0f} ± {high - mean:,.0f} (median {np.median(regrets):,.0f})")
    for name, regret in PUBLISHED.items():
        row(f"{name} (published)", "yes", f"about {regret:,}")
