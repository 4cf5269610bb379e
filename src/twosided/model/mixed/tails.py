"""The tails of the cell effects, whose weight is learned from all cells together.

A cell's effect is normal, plus with some chance a *leap*, up or down. Leaps come in sizes that grow
by a constant factor, and the chance of each size and direction has a Dirichlet prior. A cell is
judged by the chances that the other cells show (collapsed variational Bayes). So one lucky cell
among a thousand is shrunk like the rest, and a cell whose own rows leave no doubt keeps its mean.

A *cell effect* is the random effect that a cell shares with no other cell. A cell's *plain mean*
comes from its own rows alone, with no shrinkage toward other cells.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats

# The smallest leap, in sds of a usual cell's residual, and the factor from one size to the next.
LEAST_LEAP, GROWTH = 3.0, 2.5
BLUR = 0.5  # the sd of the leaps of one size, over that size
# The Dirichlet prior's counts for no leap, and for a leap of the smallest size.
PLAIN_CELLS, LEAPING_CELLS = 20.0, 0.1
DECAY = 0.5  # the factor on the prior's count from one size to the next
ROUNDS = 12


class Residuals(NamedTuple):
    """Leave-one-out residuals: each cell's plain mean, less its prediction from the others."""

    values: Floats
    prior_variances: Floats  # the variance of that prediction, plus that of the normal cell effect
    errors: Floats  # the sampling variance of the plain mean
    # The sampling variance at which a normal error would make the residual as surprising as its
    # true distribution does.
    far_errors: Floats
    corrections: Floats  # how far the plain mean lies from its linearised value


class Tails(NamedTuple):
    """The posterior of the leaps. A *kind* of leap is a size with a direction.

    A measured cell that has leapt lies about `offsets` from its plain mean, with those `variances`.
    """

    leaps: Floats  # the signed size of each kind
    shares: Floats  # the share of all cells that make each kind
    chances: Floats  # (measured cells, kinds), as are the next two
    offsets: Floats
    variances: Floats
    # For each measured cell, the further variance that gives it the same weight in a normal model
    # as it has in this mixture.
    excess: Floats


def tails_of(residuals: Residuals) -> Tails:
    """Learn how often each kind of leap occurs, and which cells have made one."""
    values, prior_variances, sampling_variances, tail_variances, corrections = residuals
    normal_variances = prior_variances + sampling_variances
    no_leap_variances = prior_variances + tail_variances
    typical_sd = np.mean(1 / normal_variances) ** -0.5 if values.size else 0.0
    up, down = (_steps(side.max(initial=0), typical_sd) for side in (values, -values))
    leaps = LEAST_LEAP * typical_sd * np.append(GROWTH**up, -(GROWTH**down))[:, None]
    prior_counts = LEAPING_CELLS * DECAY ** np.append(up, down)[:, None]

    leap_variances, leap_residuals = normal_variances + (BLUR * leaps) ** 2, values - leaps
    log_ratios = (
        np.log(no_leap_variances / leap_variances)
        + values**2 / no_leap_variances
        - leap_residuals**2 / leap_variances
    ) / 2
    top = log_ratios.max(axis=0).clip(0)
    # The likelihoods, up to a factor.
    leap_likelihoods, no_leap_likelihoods = np.exp(log_ratios - top), np.exp(-top)
    chances, no_leap_chances = np.zeros(log_ratios.shape), np.ones(values.size)
    for _ in range(ROUNDS):
        chances = leap_likelihoods * (prior_counts + chances.sum(axis=1, keepdims=True) - chances)
        no_leap_chances = no_leap_likelihoods * (
            PLAIN_CELLS + no_leap_chances.sum() - no_leap_chances
        )
        normaliser = no_leap_chances + chances.sum(axis=0)
        chances /= normaliser
        no_leap_chances /= normaliser
    precisions = no_leap_chances / normal_variances + (chances / (leap_variances + leaps**2)).sum(
        axis=0
    )
    return Tails(
        leaps[:, 0],
        shares=(prior_counts[:, 0] + chances.sum(axis=1))
        / (PLAIN_CELLS + prior_counts.sum() + values.size),
        chances=chances.T,
        offsets=(corrections - sampling_variances * leap_residuals / leap_variances).T,
        variances=(sampling_variances * (1 - sampling_variances / leap_variances)).T,
        excess=np.maximum(1 / precisions - normal_variances, 0),
    )


def _steps(farthest: float, typical_sd: float) -> Floats:
    """Return the sizes that it takes to reach the farthest residual, numbered from 0."""
    reach = max(farthest / (LEAST_LEAP * typical_sd), 1) if typical_sd else 1
    return np.arange(1 + round(math.log(reach, GROWTH)), dtype=float)
