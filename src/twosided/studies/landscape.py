"""Measures the paper's functions g(h) and ψ on matrices, and fits the paper's laws to both.

The near-optimal function g(h) is the number of cells within h of the best one. The subsampling cost
ψ is how far the best cell of a random submatrix falls short of the best of the whole matrix. The
matrices are either random draws or shuffles of one matrix, so their top left corners are random
submatrices.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). d is the side of the whole matrix, and m
that of a submatrix.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.studies.statistics.intervals import Interval, bootstrap
from twosided.theory.near_optimal import near_optimal, normalised, shrinkage_rate
from twosided.theory.subsampling import CostLaw, corner_maxima, fit_cost_law

RATIOS = np.arange(1, 10) / 10  # the subsampling ratios η = m / d at which ψ is measured


def fit_g(
    matrices: Iterable[Floats],
    sizes: list[int],
    span: list[float],
    rng: np.random.Generator,
    normalise: Callable[[Floats], Floats] = normalised,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure E√g(h) on the m × m corners of the normalised matrices, for each m in `sizes`.

    Returns a table of these curves with their bounds m·h^(ζ/2), and a table of the shrinkage rate ζ
    for each m, with its bootstrap interval. ζ is fitted so that the bound holds for all h in
    `span`.
    """
    grid = np.union1d(np.geomspace(0.01, 1, 41), np.linspace(span[0], span[1], 21))
    in_span = (span[0] <= grid) & (grid <= span[1])
    roots, sides = [], []
    for matrix in map(normalise, matrices):
        corners = [matrix[:m, :m] for m in sizes]
        roots.append([np.sqrt(near_optimal(corner, grid)) for corner in corners])
        sides = [np.sqrt(corner.size) for corner in corners]
    curves, rates = [], []
    for m, side, trials in zip(sizes, sides, np.swapaxes(roots, 0, 1), strict=True):
        rate = _rate(grid[in_span], trials[:, in_span], side, rng)
        bound = side * grid ** (rate.value / 2)
        curves.append(
            pd.DataFrame({"m": m, "h": grid, "root_g": trials.mean(axis=0), "bound": bound})
        )
        fitted = {"h_low": span[0], "h_high": span[1], "trials": len(trials)}
        rates.append({"m": m, **_columns("zeta", rate), **fitted})
    return pd.concat(curves, ignore_index=True), pd.DataFrame(rates)


def fit_psi(
    matrices: Iterable[Floats],
    shapes: list[tuple[int, int]],
    rng: np.random.Generator,
    unit: Callable[[Floats], float] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure ψ at η = 0.1, …, 0.9 within corners of the given shapes, and fit the cost law to it.

    Returns a table of the measured and fitted points, and one row with the law's constants and
    their bootstrap intervals. With `unit`, each of those corners is first divided by
    `unit(corner)`.
    """
    pairs = {
        (shape, (max(1, round(ratio * shape[0])), max(1, round(ratio * shape[1]))))
        for shape in shapes
        for ratio in RATIOS
    }
    full_shapes, submatrix_shapes = np.array(sorted(pairs)).swapaxes(0, 1)
    heights, widths = np.concatenate([full_shapes, submatrix_shapes]).T
    distinct, places = np.unique(full_shapes, axis=0, return_inverse=True)

    def subsampling_costs(matrix: Floats) -> Floats:
        best, submatrix_best = np.split(corner_maxima(matrix, heights, widths), 2)
        units = np.array([unit(matrix[:h, :w]) for h, w in distinct])[places] if unit else 1
        return (best - submatrix_best) / units

    costs = np.array(list(map(subsampling_costs, matrices)))
    sides = np.sqrt(full_shapes.prod(axis=1))
    ratios = np.sqrt(submatrix_shapes.prod(axis=1)) / sides
    intervals = bootstrap(costs, lambda means: fit_cost_law(ratios, sides, means), rng)
    law = CostLaw(*(interval.value for interval in intervals))
    points = {"d": sides, "eta": ratios, "psi": costs.mean(axis=0)}
    row: dict[str, Any] = {}
    for name, interval in zip(CostLaw._fields, intervals, strict=True):
        row |= _columns(name, interval)
    fitted = pd.DataFrame(points).query("eta < 1")
    fitted["fitted"] = law.cost(fitted["eta"].to_numpy(), fitted["d"].to_numpy())
    return fitted, pd.DataFrame([row | {"trials": len(costs)}])


def shuffled(matrix: Floats, rng: np.random.Generator) -> Floats:
    """Put the rows and columns in random order, so that a corner is a random submatrix."""
    return matrix[rng.permutation(matrix.shape[0])][:, rng.permutation(matrix.shape[1])]


def _rate(grid: Floats, trials: Floats, side: float, rng: np.random.Generator) -> Interval:
    """Return the shrinkage rate ζ with its bootstrap interval. `trials` has √g by matrix and h."""
    return bootstrap(trials, lambda means: shrinkage_rate(grid, means, side), rng)[0]


def _columns(name: str, interval: Interval) -> dict[str, float]:
    return {name: interval.value, f"{name}_low": interval.low, f"{name}_high": interval.high}
