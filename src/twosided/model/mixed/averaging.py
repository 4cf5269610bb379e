"""The posterior of a few variance parameters: its mode, and an importance sample."""

from collections.abc import Callable

import numpy as np

from twosided.core.arrays import Floats
from twosided.model.rows.effects import chances

LogDensity = Callable[[Floats], Floats]  # takes points as rows, and returns each one's log density
# The search for the mode: its most steps, its longest step along an axis, and the gain in log
# density below which it stops.
MOST_STEPS, LONGEST_STEP, SETTLED = 30, 3.0, 0.1
PROBE = 0.4  # the step of the finite differences
STRIDES = np.array([0.25, 0.6, 1.0, 2.0])[:, None]  # the multiples of Newton's step that are tried
# The proposal is a Student's t with TAIL degrees of freedom, whose scale is widened by this factor.
TAIL, WIDENING = 6.0, 1.15
LEAST_SHARE = 0.1  # weights are tempered until this share of the points is effective


def mode_of(density: LogDensity, start: Floats, prior_sds: Floats) -> tuple[Floats, Floats]:
    """Return the density's mode, and the sd along each axis that its curvature there implies.

    The search is Newton's method on the Hessian's diagonal, with momentum.
    """
    point, value, last_move = start, density(start[None])[0], 0 * start
    probes = PROBE * np.vstack([np.eye(start.size), -np.eye(start.size)])
    for _ in range(MOST_STEPS):
        up, down = np.split(probe_values := density(point + probes), 2)
        curvature = np.maximum((2 * value - up - down) / PROBE**2, prior_sds**-2.0)
        slope = (up - down) / (2 * PROBE)
        step = np.clip(slope / curvature, -LONGEST_STEP, LONGEST_STEP)
        if step @ slope < SETTLED:
            break
        moves = np.vstack([STRIDES * step, step / 2 + last_move])
        values = np.append(density(point + moves), probe_values)
        gain, last_move = values.max() - value, np.vstack([moves, probes])[values.argmax()]
        if gain > 0:
            point, value = point + last_move, values.max()
        if gain < SETTLED:
            break
    return point, curvature**-0.5


def sample_of(
    density: LogDensity, mode: Floats, sds: Floats, tries: int, size: int, rng: np.random.Generator
) -> Floats:
    """Return `size` points of equal weight, by adaptive importance sampling and resampling.

    Half of the `tries` fit the proposal from which the other half are drawn.
    """
    centre, covariance = mode, np.diag(sds**2)
    for _ in range(2):
        scores = rng.standard_normal((tries // 4, mode.size))
        scores *= np.sqrt(TAIL / rng.chisquare(TAIL, (len(scores), 1)))
        scores = np.vstack([scores, -scores])
        points = centre + WIDENING * scores @ np.linalg.cholesky(covariance).T
        log_weights = density(points) + (TAIL + mode.size) / 2 * np.log1p(
            (scores**2).sum(axis=1) / TAIL
        )
        for _ in range(20):
            weights = chances(log_weights)
            if (effective_size := 1 / (weights @ weights)) >= LEAST_SHARE * weights.size:
                break
            log_weights *= 0.7
        adaptation = effective_size / (effective_size + 2 * mode.size)
        deviations = points - weights @ points
        centre = centre + adaptation * (weights @ points - centre)
        covariance = (1 - adaptation) * covariance + adaptation * (
            weights * deviations.T
        ) @ deviations
    order = points[:, 0].argsort()
    places = weights[order].cumsum().searchsorted((np.arange(size) + 0.5) / size)
    return points[order[places]]
