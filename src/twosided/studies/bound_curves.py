"""Computes the dominating terms of each policy's regret bound as a function of the resolution h.

The bounds depend on the matrix through g(h), the number of cells within h of the best, and through
ψ, the loss from keeping to a submatrix. Both are averaged over random d × d matrices, whose top
left m × m corners serve as random submatrices.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. ss-LRB runs
LRB on a random submatrix of side m. T is the horizon.
"""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.theory.bounds import dominating_terms
from twosided.theory.near_optimal import near_optimal, normalised

GRID = np.arange(1, 101) / 100  # the values of h, for a matrix that is normalised to max|B| = 1
RESAMPLES = 200


def bound_curves(matrices: Iterable[Floats], sizes: list[int], horizons: list[int]) -> pd.DataFrame:
    """Return the bound of each policy at each horizon and each h.

    `sizes` are the submatrix sides that ss-LRB may choose from, in rising order, and end with d
    itself. The curves start at h = √(d / T), the dominating term of the lowest resolution.
    """
    return _curves(*_roots_and_costs(matrices, sizes), sizes, horizons)


def bound_resamples(
    matrices: Iterable[Floats], sizes: list[int], horizons: list[int], rng: np.random.Generator
) -> pd.DataFrame:
    """Return `bound_curves` for each of several bootstrap resamples of the matrices.

    Resample 0 has the matrices as they were drawn.
    """
    roots, costs = _roots_and_costs(matrices, sizes)
    count = len(roots)
    picks = [np.arange(count), *rng.integers(count, size=(min(RESAMPLES, count), count))]
    parts = (
        _curves(roots[picked], costs[picked], sizes, horizons).assign(resample=number)
        for number, picked in enumerate(picks)
    )
    return pd.concat(parts, ignore_index=True).assign(trials=count)


def _curves(
    root_counts: Floats, costs: Floats, sizes: list[int], horizons: list[int]
) -> pd.DataFrame:
    """Return the table of `bound_curves`, from the two arrays of `_roots_and_costs`."""
    side, rows = sizes[-1], []
    for horizon in horizons:
        for k, totals in _bounds_by_size(root_counts, costs, sizes, horizon).items():
            h = GRID[k]
            methods = {
                "ss-lrb": (min(totals), sizes[int(np.argmin(totals))]),
                "lrb": (totals[-1], side),
                "etc": (side / h**2 + h * horizon, side),
                "ucb": (side * math.sqrt(horizon), side),
            }
            rows += [
                (policy, horizon, h, *bound_and_side) for policy, bound_and_side in methods.items()
            ]
    return pd.DataFrame(rows, columns=["policy", "horizon", "h", "bound", "m"])


def bound_trials(matrices: Iterable[Floats], sizes: list[int], horizons: list[int]) -> pd.DataFrame:
    """Split the lowest bound over h into a term for each matrix, for each m and horizon.

    The mean of the terms is that bound. They let the scorecard treat the matrices as trials,
    and give the bound an interval.
    """
    roots, costs = _roots_and_costs(matrices, sizes)
    rows = []
    for horizon in horizons:
        totals = pd.DataFrame(_bounds_by_size(roots, costs, sizes, horizon))
        for i, k in enumerate(totals.idxmin(axis=1) if totals.size else ()):
            root_g = roots[:, i, k]
            first_term, second_term = dominating_terms(GRID[k], root_g.mean(), sizes[i], horizon)
            # The second term is capped at h·T. Below that cap it is proportional to √g, and so each
            # matrix gets its part of it.
            second_terms = second_term * (
                root_g / root_g.mean() if second_term < GRID[k] * horizon else 1
            )
            bounds = costs[:, i] * horizon + first_term + second_terms
            rows += [(horizon, sizes[i], GRID[k], *trial) for trial in enumerate(bounds)]
    return pd.DataFrame(rows, columns=["horizon", "m", "h", "trial", "bound"])


def _roots_and_costs(matrices: Iterable[Floats], sizes: list[int]) -> tuple[Floats, Floats]:
    """Return √g, indexed by matrix, size and h; and the cost ψ, indexed by matrix and size."""
    roots, costs = [], []
    for matrix in map(normalised, matrices):
        corners = [matrix[:m, :m] for m in sizes]
        roots.append([np.sqrt(near_optimal(corner, GRID)) for corner in corners])
        costs.append([matrix.max() - corner.max() for corner in corners])
    return np.array(roots), np.array(costs)


def _bounds_by_size(
    roots: Floats, costs: Floats, sizes: list[int], horizon: int
) -> dict[int, list[float]]:
    """Return ss-LRB's bound for each size, under the index in `GRID` of each usable h."""
    root_g, cost = roots.mean(axis=0), costs.mean(axis=0)
    return {
        int(k): [
            cost[i] * horizon + sum(dominating_terms(GRID[k], root_g[i, k], m, horizon))
            for i, m in enumerate(sizes)
        ]
        for k in np.flatnonzero(math.sqrt(sizes[-1] / horizon) <= GRID)
    }
