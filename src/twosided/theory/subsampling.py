"""The subsampling cost ψ: how much of the best mean is lost by keeping to a random submatrix."""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints


class CostLaw(NamedTuple):
    """ψ(ηd; d) ≈ c_s·(1 − η)^γ₁·η^γ₂·d^ι, and the R² of its fit in logarithms."""

    c_s: float
    gamma1: float
    gamma2: float
    iota: float
    r2: float = float("nan")

    def cost(self, ratio: float | Floats, side: float | Floats) -> float | Floats:
        return self.c_s * (1 - ratio) ** self.gamma1 * ratio**self.gamma2 * side**self.iota


def corner_maxima(matrix: Floats, heights: Ints, widths: Ints) -> Floats:
    """The largest cell of each top-left corner, heights[k] × widths[k].

    With rows and columns in random order, each corner is a uniformly drawn submatrix.
    """
    rows, cols = np.unique(heights), np.unique(widths)
    tops = zip((0, *rows), rows, strict=False)
    bands = np.array([matrix[top:bottom, : cols[-1]].max(axis=0) for top, bottom in tops])
    running = np.maximum.accumulate(np.maximum.accumulate(bands, axis=0), axis=1)
    return running[rows.searchsorted(heights), widths - 1]


def fit_cost_law(ratios: Floats, sides: Floats, costs: Floats) -> CostLaw:
    """Regress log ψ on log(1 − η), log η and log d. All NaN if the points do not determine it."""
    usable = (costs > 0) & (ratios < 1)
    ratios, sides, target = ratios[usable], sides[usable], np.log(costs[usable])
    terms = np.log(np.column_stack([np.full(ratios.size, np.e), 1 - ratios, ratios, sides]))
    weights, _, rank, _ = np.linalg.lstsq(terms, target)
    if len(terms) <= 4 or rank < 4 or np.ptp(target) == 0:
        return CostLaw(*[np.nan] * 5)
    r2 = 1 - np.var(target - terms @ weights) / np.var(target)
    return CostLaw(*map(float, (np.exp(weights[0]), *weights[1:], r2)))
