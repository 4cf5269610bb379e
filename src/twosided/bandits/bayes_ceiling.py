"""Whether the cells' means stop at a ceiling, as rates, yields and tied clusters do.

A Gaussian model always expects a better cell in its upper tail. Where there is none, the search
for it would take most of the horizon.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from twosided.bandits.world import Floats

PRIOR = 0.55  # the probability of a ceiling
BELL = 2.3  # kurtosis − skewness² is 1 for two values, 1.8 if uniform and 3 if Gaussian
_EDGES = np.linspace(0, 1, 13) ** 2  # closer together near the best cell, where it matters


def ceiling(
    values: Floats, noise: Floats, mean: Floats, variance: Floats, cell_variance: float
) -> float:
    """The posterior median of the ceiling c, which is infinite if there is probably none.

    Takes the observed cells' mean rewards, the variances of those, and the posterior moments of
    the structure there. Cutting a cell's prior off at c multiplies its likelihood by
    P(cell ≤ c | all rewards) / P(cell ≤ c | the other cells' rewards).
    """
    # Leaving a cell out divides by a difference that few chains estimate badly, hence the limit.
    widening = 1 / np.maximum(1 - variance / (cell_variance + noise), 0.25)
    prior_mean = values + (mean - values) * widening
    prior_variance = variance * widening + cell_variance
    trust = prior_variance / (prior_variance + noise)
    after, after_sd = prior_mean + trust * (values - prior_mean), np.sqrt(trust * noise)
    prior_sd = np.sqrt(prior_variance)

    low, high = (after - 2 * after_sd).max(), (prior_mean + 3 * prior_sd).max()
    if high <= low:
        return math.inf
    edges = low + (high - low) * _EDGES
    levels = (edges[1:] + edges[:-1])[:, None] / 2
    near = np.maximum(prior_mean + 3 * prior_sd, after + 3 * after_sd) > low
    ratios = log_ndtr((levels - after[near]) / after_sd[near])
    ratios -= log_ndtr((levels - prior_mean[near]) / prior_sd[near])
    # τ was fitted as if there were no ceiling, which understates the evidence for one.
    unstructured = cell_variance / (cell_variance + float(mean.var()))
    evidence = (1.3 + 0.3 * unstructured) * ratios.sum(axis=1) + _flatness(values, unstructured)

    top = max(evidence.max(), 0.0)
    below = np.zeros(edges.size)
    below[1:] = np.cumsum(PRIOR * np.diff(_EDGES) * np.exp(evidence - top))
    total = below[-1] + (1 - PRIOR) * math.exp(-top)
    return float(np.interp(total / 2, below, edges, right=math.inf))


def _flatness(values: Floats, unstructured: float) -> float:
    """Log odds for a ceiling from the shape of the centred values: flat or clumped, or a bell.

    The policy's own choices flatten the values of a structured matrix, so there it counts less.
    """
    spread = math.sqrt((values**2).mean())
    if spread < 1e-6:
        return 0.0
    scores = values / spread
    squares = scores * scores
    shape = (squares * squares).mean() - (squares * scores).mean() ** 2
    return float(min(max(1.5 * math.sqrt(values.size) * (BELL - shape), -3), 6 * unstructured))
