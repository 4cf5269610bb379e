"""Inverse propensity weights, by which the rows of a policy's log stand for all traffic.

A policy may show an option mostly to people who respond well to anything. Weighing each row by the
inverse of its propensity removes that bias, at the price of a smaller effective sample.

A row's *propensity* is the probability with which the policy chose that row's option. An *option*
is a combination of labels, which the code calls an *arm*. A row may sum several events.
"""

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import PROBABILITY, Observations, groups_of


def inverse_weights(rows: Observations) -> Floats:
    """Return each row's stabilised weight.

    A row without a propensity gets 1, as a typical row does.

    Options are compared within a period and block, so only differences in propensity within those
    matter. Each inverse propensity is therefore divided by the mean of the other rows of its
    option, period and block. That mean includes one pseudo-row with the option's overall mean,
    since there may be no other row.
    """
    weights, has_propensity = np.ones(len(rows)), ~np.isnan(rows.numbers(PROBABILITY))
    if not has_propensity.any():
        return weights
    rows = rows.where(has_propensity)
    inverses, arms = 1 / rows.numbers(PROBABILITY), groups_of(rows.arms)
    strata, sizes = groups_of(arms, rows.levels()), np.maximum(rows.counts, 1)
    events = rows.repeats * sizes
    mean_inverses = _sums(arms, events * inverses) / _sums(arms, events)
    if rows.periods or rows.blocks:
        other_events = _sums(strata, events) - sizes
        mean_inverses = (_sums(strata, events * inverses) - sizes * inverses + mean_inverses) / (
            other_events + 1
        )
    weights[has_propensity] = inverses / mean_inverses
    return weights


def weighed(rows: Observations) -> Observations:
    """Return the rows with their rewards and sizes multiplied by their weights, for a model.

    The weights are scaled so that each option's events add up to their effective sample size. A
    model that trusts the sizes is then as sure as the weighted means allow. That size is Kish's, or
    the smaller one that the sandwich variance implies where the heavy rows are also the noisy ones.
    If all weights of each option are equal, the rows are returned as they are.
    """
    weights = inverse_weights(rows)
    if np.allclose(weights, 1, rtol=1e-9, atol=0):
        return rows
    arms, events = groups_of(rows.arms), rows.repeats * np.maximum(rows.counts, 1)
    squares = rows.repeats * _squared_deviations(rows, arms, weights)
    with np.errstate(
        invalid="ignore"
    ):  # if an option's rewards are all equal, `fmin` skips its 0/0
        kish_scale, sandwich_scale = (
            _sums(arms, x * weights) / _sums(arms, x * weights**2) for x in (events, squares)
        )
    weights *= np.fmin(kish_scale, sandwich_scale)
    sizes = {"count": rows.counts * weights}
    if "per" in rows.columns:
        sizes["per"] = rows.exposures * weights
    return rows.having(reward=rows.totals * weights, **sizes)


def _squared_deviations(rows: Observations, arms: Ints, weights: Floats) -> Floats:
    """Return each row's sum of squared deviations of its events from their option's weighted mean.

    It is exact for events that are 0 or 1. Otherwise only the deviation of the row's mean is known.
    """
    totals, sizes, weights = rows.totals, rows.sizes, rows.repeats * weights
    means = _sums(arms, weights * totals) / np.maximum(_sums(arms, weights * sizes), 1e-300)
    if ((totals % 1 == 0) & (totals >= 0) & (totals <= sizes)).all():  # each event is 0 or 1
        return totals * (1 - means) ** 2 + (sizes - totals) * means**2
    return (totals - means * sizes) ** 2 / np.maximum(rows.counts, 1)


def _sums(groups: Ints, values: np.ndarray) -> Floats:
    """Return, for each row, the sum of the values in its group."""
    return np.bincount(groups, values).astype(float)[groups]
