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

LEAST_LEAP, GROWTH = 3.0, 2.5  # in sds of a usual cell's residual; from one size to the next
BLUR = 0.5  # the sd of the leaps of one size, over that size
PLAIN_CELLS, LEAPING_CELLS = 20.0, 0.1  # the prior's counts: of no leap, and of the least size
DECAY = 0.5  # of the prior's count, from one size to the next
ROUNDS = 12


class Residuals(NamedTuple):
    """Each measured cell's own mean, less what the other cells suggest for it."""

    values: Floats
    doubts: Floats  # the variance of that suggestion, with that of the normal cell effect
    errors: Floats  # the sampling variance of the own mean,
    far_errors: Floats  # and the variance at which a normal law finds the residual as surprising
    corrections: Floats  # by which the own mean differs from its linearised value


class Tails(NamedTuple):
    """Arrays have a column for each kind of leap, and the last four a row for each measured cell.

    A measured cell that has leapt lies about `offsets` from its own mean, with those `variances`.
    """

    leaps: Floats
    shares: Floats  # of the cells that make each leap
    chances: Floats
    offsets: Floats
    variances: Floats
    excess: Floats  # the further variance with which a cell weighs as much in a normal model


def tails_of(residuals: Residuals) -> Tails:
    values, doubts, errors, far_errors, corrections = residuals
    normal, plain = doubts + errors, doubts + far_errors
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
    """The sizes that it takes to reach the farthest residual, numbered from 0."""
    reach = max(farthest / (LEAST_LEAP * usual), 1) if usual else 1
    return np.arange(1 + round(math.log(reach, GROWTH)), dtype=float)
