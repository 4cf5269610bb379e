"""The doubly robust estimate of a policy's mean reward, and of its gain over the logged policy.

    value = mean over the rows of Σ π(option) · model(option)  +  Σ w · (reward − model) / Σ w

Here π is the policy, and w is its chance of the logged option over the logged probability.

A *segment* is a combination of labels of the given sides (those that are observed and not chosen,
such as a visitor's country), and an *option* is a combination of labels of the other sides. A
*cell* is a pair of a segment and an option. The *target* is the policy that is evaluated, and its
*traffic* is the share of all rows that it would give to each cell. A *unit* is whom a choice is
made for, such as a user.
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
    excess_weight: float | None = None  # the mean importance weight, if implausibly far above 1
    most_untried: int | None = None  # the option with the most untried traffic

    @property
    def unknown(self) -> float:
        """The share of the traffic whose reward the log says nothing about."""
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
        estimate = self._with_intervals(
            self._logged, untried=0.0, unrewarded=self._unrewarded, further_variance=0.0
        )
        return estimate._replace(gain=math.nan, gain_low=math.nan, gain_high=math.nan)

    def of(self, target: Target) -> PolicyEstimate:
        """Estimate the target's value. It is NaN if the target chooses as no rewarded row did."""
        log = self.log
        traffic, weights = target.traffic(log), target.chances(log) / log.probabilities
        tried_fractions = tried_parts(log, traffic, weights)
        tried_share, untried_by_option = (
            float((traffic * tried_fractions).sum()),
            (traffic * (1 - tried_fractions)).sum(axis=0),
        )
        # The rounding makes a share that is only floating-point error exactly 0.
        untried = round(max(1 - tried_share, 0.0), 9)
        if point := _point(log, self._fit, target, tried_fractions):
            unrewarded = tried_share * float(weights[~log.rewarded].sum() / weights.sum())
            further_variance = self._of_model(
                traffic * tried_fractions, weights
            ) + self._between_runs(target, tried_fractions)
            estimate = self._with_intervals(point, untried, unrewarded, further_variance)
        else:
            low, high = log.bounds
            logged = self.logged()
            gains = math.nan, low - logged.high, high - logged.low
            untried = untried if weights.any() else 1.0
            estimate = PolicyEstimate(math.nan, low, high, 0.0, *gains, untried, 1 - untried)
        return estimate._replace(
            excess_weight=excess_weight(log, weights),
            most_untried=int(untried_by_option.argmax())
            if untried_by_option.max() > 1e-9
            else None,
        )

    def _of_model(self, traffic: Floats, weights: Floats) -> float:
        """Return the variance from traffic that has too few rows, and so rests on the model.

        No residual shows the model's error there. That of a cell is taken to be the error of a mean
        of the cell's units and one more.
        """
        log = self.log
        deficits = np.maximum(traffic - log.by_cell(weights) / len(log), 0)
        visits = log.by_cell(1 / np.bincount(log.visits)[log.visits])
        noise_variance = np.mean(self._fit.residuals[log.rewarded] ** 2)
        return float(noise_variance * (deficits**2 / (visits + 1)).sum())

    def _between_runs(self, target: Target, tried_fractions: Floats) -> float:
        """The variance that a learning policy's own luck adds.

        Its runs meet the same rewards, so their mean is taken to be no surer than one of them.
        """
        if not isinstance(target, ReplayedChoices):
            return 0.0
        runs = (ReplayedChoices(options[None]) for options in target.options)
        points = (_point(self.log, self._fit, run, tried_fractions) for run in runs)
        values = [point.value for point in points if point]
        return float(np.var(values, ddof=1)) if len(values) > 1 else 0.0

    def _with_intervals(
        self, point: _Point, untried: float, unrewarded: float, further_variance: float
    ) -> PolicyEstimate:
        """Add the intervals, which are widened to let the unknown traffic earn anything."""
        log, logged, unknown = self.log, self._logged, untried + unrewarded
        lower_bound, upper_bound = log.bounds
        value = min(max(point.value, lower_bound), upper_bound)
        skew = skew_of(self._fit.residuals, log.units, value if log.is_binary else None)
        below, above = margins(point.linearised, point.residuals, log.units, skew, further_variance)
        difference = point.linearised.minus(logged.linearised)
        gain_below, gain_above = margins(
            difference, self._fit.residuals, log.units, skew, further_variance
        )
        fall, rise = unknown * (value - lower_bound), unknown * (upper_bound - value)
        gain_below += fall + self._unrewarded * (upper_bound - logged.value)
        gain_above += rise + self._unrewarded * (logged.value - lower_bound)
        gain = value - logged.value
        return PolicyEstimate(
            value=value,
            low=max(value - below - fall, lower_bound),
            high=min(value + above + rise, upper_bound),
            effective_rows=effective_units(point.linearised.coefficients, log.units),
            gain=gain,
            gain_low=max(gain - gain_below, lower_bound - upper_bound),
            gain_high=min(gain + gain_above, upper_bound - lower_bound),
            untried=untried,
            unrewarded=unrewarded,
        )


def _point(log: ChoiceLog, fit: CrossFit, target: Target, tried_fractions: Floats) -> _Point | None:
    """Return the doubly robust estimate, or None if no rewarded row has any weight.

    It covers, in each cell, the fraction `tried_fractions` of the target's traffic.
    """
    weights = log.rewarded * target.chances(log) / log.probabilities
    if not weights.any():
        return None
    tried_shares = target.expected(log, tried_fractions[None], np.zeros_like(fit.folds))
    predicted = target.expected(log, fit.means * tried_fractions, fit.folds)
    coefficients, model_estimate = weights / weights.sum(), predicted.sum() / tried_shares.sum()
    correction = coefficients @ fit.residuals
    residuals = (fit.residuals - correction) * log.rewarded
    errors = (
        predicted - model_estimate * tried_shares
    ) / tried_shares.sum() + coefficients * residuals
    return _Point(float(model_estimate + correction), Linearised(coefficients, errors), residuals)
