"""How much of a policy's traffic goes where the logging policy never went.

A log states the probability of the chosen option alone, so an option that could not be chosen
leaves no row. It shows as a shortfall: wherever the logging policy could go, the importance weights
add up to the target's traffic, but for chance. The weights of a cell, of an option and of the whole
log are each held to that.
"""

import numpy as np
from scipy.special import gammaincc

from twosided.core.arrays import Floats, Ints
from twosided.offpolicy.log import ChoiceLog

FALSE_ALARMS = 0.01  # the chance, at each of the three levels, that luck passes for a shortfall


def tried_parts(log: ChoiceLog, traffic: Floats, weights: Floats) -> Floats:
    """For each segment and option, the fraction of the target's traffic that the log has tried."""
    size, (segments, options) = len(log), log.table.shape
    least = np.full(options, np.inf)
    np.minimum.at(least, log.options, log.probabilities)
    arrivals = np.bincount(log.segments, minlength=segments).clip(1)[:, None]
    visits, reached = log.visits, log.by_cell(weights).ravel() / size
    squares = log.by_cell(weights * np.bincount(visits, weights)[visits]).ravel() / size**2
    # The weight that one more visit would bring, at the least probability that its option has had.
    steps = (traffic / arrivals / least).ravel() * np.bincount(visits)[visits].mean()
    tried = (traffic * np.isfinite(least)).ravel()
    cells = np.arange(tried.size)
    for groups in (cells, cells % options, np.zeros_like(cells)):
        shortfalls = _shortfalls(groups, tried, reached, squares, steps)
        deficits = np.maximum(tried - reached, 0)
        totals = np.bincount(groups, deficits)
        tried = tried - deficits * (shortfalls / np.where(totals > 0, totals, 1))[groups]
    return tried.reshape(traffic.shape) / np.where(traffic > 0, traffic, 1)


def _shortfalls(
    groups: Ints, traffic: Floats, reached: Floats, squares: Floats, steps: Floats
) -> Floats:
    """By how much each group's weights fall short of its traffic, as far as luck cannot explain it.

    The chance of such luck is Fay and Feuer's, for a weighted sum of Poisson counts.
    """
    wanted, found = np.bincount(groups, traffic), np.bincount(groups, reached)
    step = np.zeros(wanted.size)
    np.maximum.at(step, groups, np.where(traffic > reached, steps, 0))
    short = (wanted > found) & (step > 0)
    mean, variance = (found + step)[short], (np.bincount(groups, squares) + step**2)[short]
    luck = gammaincc(mean**2 / variance, wanted[short] * mean / variance)
    shortfalls, level = np.zeros(wanted.size), FALSE_ALARMS / max(int((wanted > 0).sum()), 1)
    shortfalls[short] = (wanted - found)[short] * np.maximum(1 - luck / level, 0)
    return shortfalls


def excess_weight(log: ChoiceLog, weights: Floats) -> float | None:
    """The mean weight, if it lies so far above 1 that the probabilities cannot be the true ones."""
    mean = float(weights.mean())
    error = np.sqrt((np.bincount(log.units, weights - mean) ** 2).sum()) / len(log)
    return mean if mean > 1.05 + 4 * error else None
