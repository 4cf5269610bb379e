"""How much more data it will take until the advice is to stop. docs/trust.md checks the estimate.

This is a preposterior analysis. In each simulated *future*, one joint posterior draw stands in for
the truth. If more data leaves a share r of an option's posterior variance, its estimate moves √(1 −
r) of the way to that truth, and its draws shrink around the estimate by √r. That gives the advice
that each future would get, with no further fit.

An *option* is one thing that the user could choose: a combination of labels or, where some factors
are averaged over, a combination of the other factors' labels. A *group* is the options that compete
for one kind of visitor, and a *setting* is an option's index within its group. The *cautious
posterior* is the widened one that the advice to stop uses.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.core.arrays import Floats, Ints
from twosided.objective.option_comparison import OptionComparison

LIKELY = 0.75  # the share of the futures in which the advice must be to stop
GROWTHS = 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 9, 14, 20, 30, 50, 100  # times the data so far
FUTURES, DRAWS = 64, 192  # the number of futures, and of posterior draws within each
MOST_OPTIONS, MOST_GROUPS = 96, 24  # only the most promising options of some groups are simulated
# The simulated options must hold this share of the chance of being best or, for a shortlist, of the
# expected misplacement. Otherwise no amount is given.
LEAST_COVERED = 0.8


class Needed(NamedTuple):
    """The further data that is needed, as a multiple (`growth`) of the data so far.

    The multiple is ∞ if no likely amount will do, and NaN if it cannot be estimated.
    """

    growth: float
    by_next: bool = False  # whether the data must go to the contenders, and not be spread as so far


def growth_needed(analysis: Analysis, loss: float, confidence: float) -> Needed:
    """Find the least of `GROWTHS` after which the advice is likely to be to stop.

    The advice is to stop once the chosen options are within `loss` of the best in the share
    `confidence` of the draws.
    """
    futures = _Futures(analysis)
    if futures.covered < LEAST_COVERED:
        return Needed(math.nan)

    def suffices(growth: float) -> bool:
        return futures.share_settled(growth, loss, confidence) >= LIKELY

    if (place := bisect_left(GROWTHS, True, key=suffices)) == len(GROWTHS):
        return Needed(math.inf)
    return Needed(GROWTHS[place], futures.has_untried)


class _Futures:
    """Simulated futures of the most promising options, under the cautious posterior.

    `covered` is those options' share of the chance of being best or, for a shortlist, of the
    expected misplacement. `has_untried` says whether untried options hold more than 5% of it.
    """

    def __init__(self, analysis: Analysis) -> None:
        comparison, summary, rng = (
            analysis.cautious_comparison,
            analysis.summary,
            analysis.model.rng(),
        )
        self._objective, self._units = comparison.objective, comparison.units
        groups = np.sort(rng.permutation(len(comparison.mean))[:MOST_GROUPS])[:, None]
        # An option's stake is its chance of being best or, for a shortlist, its expected
        # misplacement. Options are picked by their promise, with ties broken by an upper bound.
        stake = np.nan_to_num(
            summary.border if comparison.objective.is_list else summary.chance_best
        )
        if comparison.objective.is_list:
            stake /= max(stake.sum(axis=1).max(), 1e-300)
        promise = stake + np.nan_to_num(summary.chance_front) + summary.chosen + 1e-12
        upper_bounds = np.nan_to_num(comparison.mean + 2 * summary.sd, nan=-np.inf)
        order = np.lexsort((-upper_bounds, -promise))[groups[:, 0]]
        settings = order[:, : max(MOST_OPTIONS // groups.size, 4)]
        total_stake = stake[groups[:, 0]].sum()
        self.covered = stake[groups, settings].sum() / total_stake if total_stake else 1.0
        self._values, self._controls = _drawn(comparison, groups, settings, rng)
        self._centre = self._values.mean(axis=-1, keepdims=True)

        counts = np.where(comparison.table < 0, 0, analysis.counts[comparison.table])
        if self._objective.averaged:
            counts = counts.sum(axis=0)[None]
        self._counts = counts[groups, settings]
        self._exists = ~np.isnan(self._centre[0, ..., 0])
        self._total = analysis.counts.sum() * groups.size / len(comparison.mean)
        rows = analysis.weighed
        self._noise = analysis.posterior.noise(np.nan_to_num(self._centre[0, ..., 0]))
        self._noise = self._noise * analysis.counts.sum() / (rows.repeats @ rows.sizes)  # of a row
        roots = np.sqrt(promise[groups, settings])
        self._shares = (roots / roots.sum(axis=1, keepdims=True))[None]
        untried_stake = (self._counts == 0) * stake[groups, settings]
        self.has_untried = bool(untried_stake.sum() > 0.05 * groups.size)

    def share_settled(self, growth: float, loss: float, confidence: float) -> float:
        """Return the share of futures in which that much more data brings the advice to stop."""
        variance_left = self._variance_left(growth, loss)[..., None]
        values = _moved(self._values, variance_left)
        controls = None
        if self._controls is not None:  # an option that is the control must go on equalling it
            is_control = (self._values == self._controls).all(axis=(0, 3))[..., None]
            control_left = np.where(is_control, variance_left, np.inf).min(axis=2, keepdims=True)
            controls = _moved(
                self._controls,
                np.where(np.isinf(control_left), 1 / (1 + growth), control_left),
            )
        objective, slack = self._objective, self._objective.slack(values, controls, self._units)
        chance_within = (slack >= 0).mean(axis=-1)
        merit = objective.merit(values.mean(axis=-1), slack.mean(axis=-1), chance_within)
        regrets = objective.shortfalls(values, slack, objective.chosen(merit), self._units)
        regrets = regrets.reshape(FUTURES, -1, regrets.shape[-1]).mean(axis=1)
        return float(np.mean((regrets <= loss).mean(axis=1) >= confidence))

    def _variance_left(self, growth: float, loss: float) -> Floats:
        """Return the share of each option's variance that is left after the data grows.

        The shape is (futures or 1, groups, options). Every option's data grows by the same factor,
        unless untried options are in contention. Then the new rows are dealt out as a search would
        deal them. Half go to the options that are promising now. The search finds out which options
        are near the best in its future, so the other half go by the inverse square of the options'
        true gaps to the best.
        """
        if not self.has_untried:
            return np.maximum(self._left_after(growth * self._counts[None]), 1 / (1 + growth))
        shares = self._shares
        if self._objective.kind == "best":
            truths = np.moveaxis(self._values[0, ..., :FUTURES], -1, 0)
            gaps = np.nan_to_num(np.nanmax(truths, axis=2, keepdims=True) - truths, nan=np.inf)
            runner_up_gap = np.sort(gaps, axis=2)[..., :2].max(axis=2, keepdims=True)
            weights = (
                1 / (np.maximum(gaps, np.nan_to_num(runner_up_gap, posinf=0)) + loss + 1e-100) ** 2
            )
            shares = (shares + weights / weights.sum(axis=2, keepdims=True)) / 2
        return self._left_after(growth * self._total / len(self._exists) * shares)

    def _left_after(self, added: Floats) -> Floats:
        """Return the share of variance that is left once each option gets `added` more rows.

        The variance is that of the option's difference from the average option. The update is the
        Gaussian one, with the covariance of the posterior draws.
        """
        draws = np.nan_to_num(self._values[0] - self._centre[0]) / np.sqrt(self._values.shape[-1])
        mean = draws.sum(axis=1, keepdims=True) / self._exists.sum(axis=1)[:, None, None]
        noise = np.maximum(self._noise, 1e-9 * self._units[0] ** 2)
        weights, contrasts = np.sqrt(added / noise)[..., None], draws - mean
        cross_covariance = weights * (draws @ contrasts.mT)
        covariance = weights * (draws @ draws.mT) * weights.mT
        gains = np.linalg.solve(covariance + np.eye(covariance.shape[2]), cross_covariance)
        variances = np.maximum((contrasts**2).sum(axis=2), 1e-300)
        return (1 - (cross_covariance * gains).sum(axis=2) / variances).clip(0, 1)


def _drawn(
    comparison: OptionComparison, groups: Ints, settings: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats | None]:
    """Return at most FUTURES + DRAWS joint draws of those options, and of any control."""
    values, controls = [], []
    for block in comparison.draws(rng):
        values.append(block.values[:, groups, settings])
        if block.controls is not None:
            controls.append(block.controls[:, groups[:, 0]])
        if sum(part.shape[-1] for part in values) >= FUTURES + DRAWS:
            break
    draw_indices = rng.permutation(sum(part.shape[-1] for part in values))[: FUTURES + DRAWS]
    drawn = np.concatenate(values, axis=-1)[..., draw_indices]
    return drawn, np.concatenate(controls, axis=-1)[..., draw_indices] if controls else None


def _moved(values: Floats, variance_left: Floats) -> Floats:
    """Return each future's posterior draws, given the share of the variance that is left.

    The result has the shape (outcomes, futures × groups, options, draws), so that the objective
    treats the futures as further groups.
    """
    centre = values.mean(axis=-1, keepdims=True)
    truths, errors = (values - centre)[..., :FUTURES], (values - centre)[..., -DRAWS:]
    estimates = centre[:, None] + np.sqrt(1 - variance_left) * np.moveaxis(truths, -1, 1)[..., None]
    moved = estimates + np.sqrt(variance_left) * errors[:, None]
    return moved.reshape(len(values), -1, *moved.shape[3:])
