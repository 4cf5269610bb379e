"""The tails of the cell effects, whose weight is learned from all cells together.

A cell's effect is normal, plus with some chance a *leap*, up or down. Leaps come in sizes that grow
by a constant factor, and the chance of each size and direction has a Dirichlet prior. A cell is
judged by the chances that the other cells show (collapsed variational Bayes). So one lucky cell
among a thousand is shrunk like the rest, and a cell whose own rows leave no doubt keeps its mean.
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
    values, prior_variances, errors, far_errors, corrections = residuals
    normal, plain = prior_variances + errors, prior_variances + far_errors
    usual = np.mean(1 / normal) ** -0.5 if values.size else 0.0
    up, down = (_steps(side.max(initial=0), usual) for side in (values, -values))
    leaps = LEAST_LEAP * usual * np.append(GROWTH**up, -(GROWTH**down))[:, None]
    counts = LEAPING_CELLS * DECAY ** np.append(up, down)[:, None]

    totals, missed = normal + (BLUR * leaps) ** 2, values - leaps
    logs = (np.log(plain / totals) + values**2 / plain - missed**2 / totals) / 2
    top = logs.max(axis=0).clip(0)
    leaping, staying = np.exp(logs - top), np.exp(-top)  # the likelihoods, up to a factor
    chances, stayed = np.zeros(logs.shape), np.ones(values.size)
    for _ in range(ROUNDS):
        chances = leaping * (counts + chances.sum(axis=1, keepdims=True) - chances)
        stayed = staying * (PLAIN_CELLS + stayed.sum() - stayed)
        whole = stayed + chances.sum(axis=0)
        chances /= whole
        stayed /= whole
    precisions = stayed / normal + (chances / (totals + leaps**2)).sum(axis=0)
    return Tails(
        leaps[:, 0],
        shares=(counts[:, 0] + chances.sum(axis=1)) / (PLAIN_CELLS + counts.sum() + values.size),
        chances=chances.T,
        offsets=(corrections - errors * missed / totals).T,
        variances=(errors * (1 - errors / totals)).T,
        excess=np.maximum(1 / precisions - normal, 0),
    )


def _steps(farthest: float, usual: float) -> Floats:
    """Return the sizes that it takes to reach the farthest residual, numbered from 0."""
    reach = max(farthest / (LEAST_LEAP * usual), 1) if usual else 1
    return np.arange(1 + round(math.log(reach, GROWTH)), dtype=float)
