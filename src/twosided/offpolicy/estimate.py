"""The doubly robust estimate of a policy's mean reward, and of its gain over the logged policy.

    value = mean over the rows of Σ π(option) · model(option)  +  Σ w · (reward − model) / Σ w

Here π is the policy, and w is its chance of the logged option over the logged probability.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.offpolicy.intervals import Linearised, effective_units, margins, skew_of
from twosided.offpolicy.log import ChoiceLog, ReplayedChoices, Target
from twosided.offpolicy.regression import CrossFit, cross_fitted
from twosided.offpolicy.support import excess_weight, tried_parts


class PolicyEstimate(NamedTuple):
    """A policy's mean reward and its gain over the logged policy, with 95% intervals.

    `value` and `gain` are for the part of the policy's traffic that the log has evidence on. The
    intervals are for all of its traffic, of which the rest may earn anything within the bounds.
    """

    value: float
    low: float
    high: float
    effective_rows: float
    gain: float
    gain_low: float
    gain_high: float
    untried: float  # the share of the traffic that goes to options which the log did not try
    unrewarded: float  # the share of the traffic whose rows have no reward yet
    excess_weight: float | None = None  # the mean weight, if it is far above 1
    most_untried: int | None = None  # the option with the most untried traffic

    @property
    def unknown(self) -> float:
        return self.untried + self.unrewarded


class _Point(NamedTuple):
    """A point estimate, with what its interval needs."""

    value: float
    linearised: Linearised
    residuals: Floats  # about their weighted mean


class Evaluator:
    """Estimates the values of any number of policies on one log, with one fit of the model."""

    def __init__(self, log: ChoiceLog, rng: np.random.Generator) -> None:
        self.log, self._fit = log, cross_fitted(log, rng)
        coefficients = log.rewarded / np.count_nonzero(log.rewarded)
        mean = float(np.nanmean(log.rewards))
        residuals = np.nan_to_num(log.rewards - mean)
        self._logged = _Point(mean, Linearised(coefficients, coefficients * residuals), residuals)
        self._unrewarded = float(np.mean(~log.rewarded))

    def logged(self) -> PolicyEstimate:
        """Estimate the value of the logged policy, which is the plain mean of the rewards."""
        estimate = self._with_intervals(self._logged, 0.0, self._unrewarded, 0.0)
        return estimate._replace(gain=math.nan, gain_low=math.nan, gain_high=math.nan)

    def of(self, target: Target) -> PolicyEstimate:
        """Estimate the target's value. It is NaN if the target chooses as no rewarded row did."""
        log = self.log
        traffic, weights = target.traffic(log), target.chances(log) / log.probabilities
        parts = tried_parts(log, traffic, weights)
        tried, lost = float((traffic * parts).sum()), (traffic * (1 - parts)).sum(axis=0)
        untried = round(max(1 - tried, 0.0), 9)
        if point := _point(log, self._fit, target, parts):
            unrewarded = tried * float(weights[~log.rewarded].sum() / weights.sum())
            further = self._of_model(traffic * parts, weights) + self._between_runs(target, parts)
            estimate = self._with_intervals(point, untried, unrewarded, further)
        else:
            low, high = log.bounds
            logged = self.logged()
            gains = math.nan, low - logged.high, high - logged.low
            untried = untried if weights.any() else 1.0
            estimate = PolicyEstimate(math.nan, low, high, 0.0, *gains, untried, 1 - untried)
        return estimate._replace(
            excess_weight=excess_weight(log, weights),
            most_untried=int(lost.argmax()) if lost.max() > 1e-9 else None,
        )

    def _of_model(self, traffic: Floats, weights: Floats) -> float:
        """Return the variance from traffic that has too few rows, and so rests on the model.

        No residual shows the model's error there. That of a cell is taken to be the error of a mean
        of the cell's units and one more.
        """
        log = self.log
        deficits = np.maximum(traffic - log.by_cell(weights) / len(log), 0)
        visits = log.by_cell(1 / np.bincount(log.visits)[log.visits])
        noise = np.mean(self._fit.residuals[log.rewarded] ** 2)
        return float(noise * (deficits**2 / (visits + 1)).sum())

    def _between_runs(self, target: Target, parts: Floats) -> float:
        """The variance that a learning policy's own luck adds.

        Its runs meet the same rewards, so their mean is taken to be no surer than one of them.
        """
        if not isinstance(target, ReplayedChoices):
            return 0.0
        runs = (ReplayedChoices(options[None]) for options in target.options)
        points = (_point(self.log, self._fit, run, parts) for run in runs)
        values = [point.value for point in points if point]
        return float(np.var(values, ddof=1)) if len(values) > 1 else 0.0

    def _with_intervals(
        self, point: _Point, untried: float, unrewarded: float, further_variance: float
    ) -> PolicyEstimate:
        """Add the intervals, which are widened to let the unknown traffic earn anything."""
        log, logged, unknown = self.log, self._logged, untried + unrewarded
        least, most = log.bounds
        value = min(max(point.value, least), most)
        skew = skew_of(self._fit.residuals, log.units, value if log.is_binary else None)
        below, above = margins(point.linearised, point.residuals, log.units, skew, further_variance)
        difference = point.linearised.minus(logged.linearised)
        less, more = margins(difference, self._fit.residuals, log.units, skew, further_variance)
        fall, rise = unknown * (value - least), unknown * (most - value)
        less += fall + self._unrewarded * (most - logged.value)
        more += rise + self._unrewarded * (logged.value - least)
        gain = value - logged.value
        return PolicyEstimate(
            value=value,
            low=max(value - below - fall, least),
            high=min(value + above + rise, most),
            effective_rows=effective_units(point.linearised.coefficients, log.units),
            gain=gain,
            gain_low=max(gain - less, least - most),
            gain_high=min(gain + more, most - least),
            untried=untried,
            unrewarded=unrewarded,
        )


def _point(log: ChoiceLog, fit: CrossFit, target: Target, parts: Floats) -> _Point | None:
    """Return the doubly robust estimate, or None if no rewarded row has any weight.

    It covers, in each cell, the fraction `parts` of the target's traffic.
    """
    weights = log.rewarded * target.chances(log) / log.probabilities
    if not weights.any():
        return None
    tried = target.expected(log, parts[None], np.zeros_like(fit.folds))
    predicted = target.expected(log, fit.means * parts, fit.folds)
    coefficients, direct = weights / weights.sum(), predicted.sum() / tried.sum()
    correction = coefficients @ fit.residuals
    residuals = (fit.residuals - correction) * log.rewarded
    errors = (predicted - direct * tried) / tried.sum() + coefficients * residuals
    return _Point(float(direct + correction), Linearised(coefficients, errors), residuals)
