"""The dominating terms of each method's regret bound, as they vary with h."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from twosided.studies.intervals import Floats
from twosided.theory.bounds import dominating_terms
from twosided.theory.near_optimal import near_optimal, normalised

GRID = np.arange(1, 101) / 100


def bound_curves(matrices: Iterable[Floats], sizes: list[int], horizons: list[int]) -> pd.DataFrame:
    """`sizes` are the submatrix sides to choose from, in rising order, and end with d itself.

    Curves start at h = √(d / T), the dominating term of the lowest resolution.
    """
    roots, costs = [], []
    for matrix in map(normalised, matrices):
        corners = [matrix[:m, :m] for m in sizes]
        roots.append([np.sqrt(near_optimal(corner, GRID)) for corner in corners])
        costs.append([matrix.max() - corner.max() for corner in corners])
    root_g, cost, side, rows = np.mean(roots, axis=0), np.mean(costs, axis=0), sizes[-1], []
    for horizon in horizons:
        for k in np.flatnonzero(math.sqrt(side / horizon) <= GRID):
            h = GRID[k]
            totals = [
                cost[i] * horizon + sum(dominating_terms(h, root_g[i, k], m, horizon))
                for i, m in enumerate(sizes)
            ]
            methods = {
                "ss-lrb": (min(totals), sizes[int(np.argmin(totals))]),
                "lrb": (totals[-1], side),
                "etc": (side / h**2 + h * horizon, side),
                "ucb": (side * math.sqrt(horizon), side),
            }
            rows += [(policy, horizon, h, *found) for policy, found in methods.items()]
    return pd.DataFrame(rows, columns=["policy", "horizon", "h", "bound", "m"])
