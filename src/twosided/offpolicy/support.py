"""How much of a policy's traffic goes where the logging policy never went.

A log states the probability of the chosen option alone, so an option that could not be chosen
leaves no row. It shows as a shortfall: wherever the logging policy could go, the importance weights
add up to the target's traffic, but for chance. The weights of a cell, of an option and of the whole
log are each held to that.

The *target* is the policy that is evaluated. A *segment* is a combination of labels of the given
sides (those that are observed and not chosen, such as a visitor's country), and an *option* is a
combination of labels of the other sides. A *cell* is a pair of a segment and an option, and the
target's *traffic* is the share of all rows that it would give to each cell. A *visit* is the rows
of one unit, such as a user, in one cell.
"""

import numpy as np
from scipy.special import gammaincc

from twosided.core.arrays import Floats, Ints
from twosided.offpolicy.log import ChoiceLog

FALSE_ALARMS = 0.01  # the chance, at each of the three levels, that luck passes for a shortfall


def tried_parts(log: ChoiceLog, traffic: Floats, weights: Floats) -> Floats:
    """For each segment and option, the fraction of the target's traffic that the log has tried."""
    size, (segments, options) = len(log), log.table.shape
    least_probability = np.full(options, np.inf)
    np.minimum.at(least_probability, log.options, log.probabilities)
    segment_rows = np.bincount(log.segments, minlength=segments).clip(1)[:, None]
    visits, weight_sums = log.visits, log.by_cell(weights).ravel() / size
    weight_variances = log.by_cell(weights * np.bincount(visits, weights)[visits]).ravel() / size**2
    # The weight that one more visit would bring, at the least probability that its option has had.
    visit_weights = (traffic / segment_rows / least_probability).ravel() * np.bincount(visits)[
        visits
    ].mean()
    tried_traffic = (traffic * np.isfinite(least_probability)).ravel()
    cells = np.arange(tried_traffic.size)
    # The three levels: each cell alone, the cells of each option, and all cells together.
    for groups in (cells, cells % options, np.zeros_like(cells)):
        shortfalls = _shortfalls(
            groups, tried_traffic, weight_sums, weight_variances, visit_weights
        )
        deficits = np.maximum(tried_traffic - weight_sums, 0)
        totals = np.bincount(groups, deficits)
        tried_traffic = (
            tried_traffic - deficits * (shortfalls / np.where(totals > 0, totals, 1))[groups]
        )
    return tried_traffic.reshape(traffic.shape) / np.where(traffic > 0, traffic, 1)


def _shortfalls(
    groups: Ints,
    traffic: Floats,
    weight_sums: Floats,
    weight_variances: Floats,
    visit_weights: Floats,
) -> Floats:
    """By how much each group's weights fall short of its traffic, as far as luck cannot explain it.

    The chance of such luck is Fay and Feuer's, for a weighted sum of Poisson counts.
    """
    group_traffic, group_weights = np.bincount(groups, traffic), np.bincount(groups, weight_sums)
    largest_weight = np.zeros(group_traffic.size)
    np.maximum.at(largest_weight, groups, np.where(traffic > weight_sums, visit_weights, 0))
    is_short = (group_traffic > group_weights) & (largest_weight > 0)
    mean, variance = (
        (group_weights + largest_weight)[is_short],
        (np.bincount(groups, weight_variances) + largest_weight**2)[is_short],
    )
    p_values = gammaincc(mean**2 / variance, group_traffic[is_short] * mean / variance)
    shortfalls, level = (
        np.zeros(group_traffic.size),
        FALSE_ALARMS / max(int((group_traffic > 0).sum()), 1),
    )
    shortfalls[is_short] = (group_traffic - group_weights)[is_short] * np.maximum(
        1 - p_values / level, 0
    )
    return shortfalls


def excess_weight(log: ChoiceLog, weights: Floats) -> float | None:
    """The mean weight, if it lies so far above 1 that the probabilities cannot be the true ones."""
    mean = float(weights.mean())
    standard_error = np.sqrt((np.bincount(log.units, weights - mean) ** 2).sum()) / len(log)
    return mean if mean > 1.05 + 4 * standard_error else None
