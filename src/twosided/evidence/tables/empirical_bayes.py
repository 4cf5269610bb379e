"""The textbook's shrunken rates, under a conjugate prior that maximises the marginal likelihood.

The prior's mean is linear in the columns of a design, in log odds or in logarithms. The design's
first column holds ones. With no other column, all cells share one prior.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln, expit, gammaln, logit

from twosided.core.arrays import Floats

LOG_STRENGTHS = -5.0, 14.0  # the range of the prior's strength, up to complete pooling
STARTS = 0.0, 3.0, 7.0  # the log strengths from which the optimiser starts
LARGEST_EFFECT = 8.0  # keeps the effect of a label without events finite


def beta_binomial(events: Floats, trials: Floats, design: Floats) -> Floats:
    """Return each cell's posterior mean chance of an event, under a beta prior."""
    centre = logit((events.sum() + 0.5) / (trials.sum() + 1))

    def log_likelihood(effects: Floats, strength: float) -> float:
        a, b = strength * expit(centre + effects), strength * expit(-centre - effects)
        return float(np.sum(betaln(a + events, b + trials - events) - betaln(a, b)))

    effects, strength = _most_likely(log_likelihood, design)
    return (strength * expit(centre + effects) + events) / (strength + trials)


def gamma_poisson(events: Floats, exposures: Floats, design: Floats) -> Floats:
    """Return each cell's posterior mean of events for a unit of exposure, under a gamma prior."""
    pooled = (events.sum() + 0.5) / exposures.sum()

    def log_likelihood(effects: Floats, shape: float) -> float:
        odds = pooled * np.exp(effects) * exposures / shape
        ways = gammaln(shape + events) - gammaln(shape)
        return float(np.sum(ways + events * np.log(odds) - (shape + events) * np.log1p(odds)))

    effects, shape = _most_likely(log_likelihood, design)
    return (shape + events) / (shape / (pooled * np.exp(effects)) + exposures)


def _most_likely(
    log_likelihood: Callable[[Floats, float], float], design: Floats
) -> tuple[Floats, float]:
    """Maximise the marginal likelihood, and return each cell's prior effect and the strength."""

    def loss(point: Floats) -> float:
        return -log_likelihood(design @ point[1:], np.exp(point[0]))

    size = design.shape[1]
    limits = [LOG_STRENGTHS] + [(-LARGEST_EFFECT, LARGEST_EFFECT)] * size
    fits = (
        minimize(loss, np.r_[start, np.zeros(size)], bounds=limits, options={"eps": 1e-6})
        for start in STARTS
    )
    best = min(fits, key=lambda fit: fit.fun).x
    return design @ best[1:], np.exp(best[0])
