"""The mixed model on a link's scale, by penalised quasi-likelihood, averaged over its variances.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. A cell's *plain mean* comes from its own rows alone,
with no shrinkage toward other cells. A *leap* is a rare, large addition to one cell's random
effect, which gives those effects heavy tails. A *case* is one set of values of the variance
parameters, and many cases are computed at once.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.beliefs import Prediction
from twosided.model.links import Link, Log
from twosided.model.mixed.averaging import mode_of, sample_of
from twosided.model.mixed.design import GridStructure, design_of
from twosided.model.mixed.fitted import Fitted
from twosided.model.mixed.hyperpriors import (
    GUESSED,
    Hyperprior,
    for_lifts,
    guessed_noise,
    unit_and_prior,
)
from twosided.model.mixed.linear import LEAST_VARIANCE, Linear, Solution, Variances, Working
from twosided.model.mixed.regression import Regression, Regressors
from twosided.model.mixed.selection import with_strongest_effect
from twosided.model.mixed.small_cells import smallness_of
from twosided.model.mixed.tails import Residuals, tails_of
from twosided.model.mixed.within import Adjustment
from twosided.model.rows.effects import group_means, linearised, starting_means
from twosided.model.rows.noise import Noise
from twosided.model.rows.summary import Summary

RELATED_SLOPE = 0.45  # the prior mean of the slope on the related cells, in sds of the entries
ROW_FREEDOM = 4.0  # a mean's error is Student's t, with this plus its rows for degrees of freedom
LEVEL_VARIANCE = 1.0  # on a curved link, the prior variance that shrinks a level with few events
# The most rounds of learning the variances, the most Newton steps in one round, and the longest
# such step on the link's scale.
MOST_ROUNDS, MOST_STEPS, LONGEST_STEP = 3, 6, 2.0
# The budget of the importance sampling of the variances, in about nanoseconds, and its most and
# least points.
SAMPLING_WORK, MOST_TRIES, LEAST_TRIES = 6e7, 512, 48
# The same budget for the cases of the variances that are averaged over, and their most.
SOLVING_WORK, MOST_CASES = 2e7, 64
ROUNDING = 1e-13  # the least error, relative to the largest value, so that rounding breaks no tie
MOST_PILOT = 30_000  # the variances are learned from at most about this many entries
# The variance that hides a held-out entry from a fit, and the draws that predict it.
HIDDEN, PREDICTIVE_DRAWS = 1e12, 64


class CellValues(NamedTuple):
    """Each measured cell's plain mean at the average level, and that mean's sampling variance.

    Both are in the rewards' unit.
    """

    arms: Ints
    means: Floats
    variances: Floats


class Mixed:
    """A generalised linear mixed model of the entries, which is fitted when it is constructed.

    `adjustment` has the blocks or periods, and `regression` the rows' covariates, units and further
    factors. Without a `prior`, one is chosen that suits the link and the rows.
    """

    def __init__(
        self,
        grid: GridStructure,
        summary: Summary,
        noise: Noise,
        link: Link,
        adjustment: Adjustment | None = None,
        prior: Hyperprior | None = None,
        regression: Regression | None = None,
    ) -> None:
        self.link, self._grid, self._summary = link, grid, summary
        self._regression = regression
        self._adjustment = adjustment
        noise_is_guessed = not noise.dispersion and not noise.exact and bool(noise.weights.size)
        if noise_is_guessed:
            noise = guessed_noise(noise, summary.means, link)
        self._noise = noise if noise.dispersion else noise._replace(freedom=math.inf)
        self._points = self._starting_points()  # the means at which the link is linearised
        self._levels: Floats = 0 * summary.means

        values, variances = self._linearised()
        self._offsets, self._level = self._rough_levels()
        values = values - self._offsets
        has_periods = bool(adjustment and adjustment.dated)
        self._unit, default_prior = unit_and_prior(summary, link, values, variances, has_periods)
        default_prior = (
            for_lifts(default_prior, link) if noise.few_units or grid.has_control else default_prior
        )
        prior = prior or (
            default_prior._replace(dispersion=GUESSED) if noise_is_guessed else default_prior
        )
        values_sd = np.std(values) if values.size else 0.0
        self._slope = RELATED_SLOPE * min(values_sd or 1.0, self._unit)
        self._offsets += self._related_offsets(summary.arms)
        design = design_of(grid, summary.cells.max(initial=-1) + 1)
        design = with_strongest_effect(design, grid, summary.arms, values, variances)
        self._smallness = smallness_of(summary.cells, summary.sizes, variances / self._unit**2)
        data = self._working(np.zeros((2, summary.arms.size)))
        self._linear = Linear(grid.shape, design, data, prior, bool(self._smallness.any()))
        self._learn()

    def _learn(self) -> None:
        """Find the variances' posterior mode, alternating with the linearisation and the tails."""
        self._mode = self._linear.prior_means
        for _ in range(MOST_ROUNDS):
            self._pilot = _pilot(self._linear)
            sds = self._linear.prior_sds
            self._mode, self._sds = mode_of(self._pilot.log_posterior, self._mode, sds)
            if not self._relinearise():
                break
        else:
            self._pilot = _pilot(self._linear)

    @property
    def dispersion(self) -> float:
        """The variance of one reward over the link's variance function, at the posterior mode."""
        factor = self._linear.named(self._mode[None], "dispersion", 1.0)
        return self._noise.dispersion * float(factor[0, 0])

    @property
    def is_overdispersed(self) -> bool:
        """Whether the cell × period effects outweigh the sampling errors."""
        variance = self._linear.named(self._mode[None], "overdispersion", 0.0)[0, 0]
        return bool(variance and variance > np.median(self._linear.data.variances))

    @property
    def levels(self) -> Floats:
        """What blocks, periods and regressors add to each entry, on the link's scale."""
        return self._levels

    @property
    def leap_chances(self) -> Floats:
        """The posterior probability that each measured cell has leapt (see `tails.py`)."""
        return self._tails.chances.sum(axis=1)

    @property
    def surprises(self) -> tuple[Floats, Floats]:
        """Each measured cell's leave-one-out residual, in the rewards' unit, and a variance.

        The variance is that of the cell's true mean about what the other cells suggest for it.
        """
        cells = self._summary.cells
        slopes = self._unit * np.bincount(cells, self.link.slope(self._points)) / np.bincount(cells)
        prior_variances = self._loo_residuals.prior_variances + self._tails.excess
        return slopes * self._loo_residuals.values, slopes**2 * prior_variances

    def beliefs(self, draws: int, rng: np.random.Generator) -> Fitted:
        """Return the posterior, averaged over as many cases of the variances as are affordable."""
        linear, points = self._linear, self._mode[None]
        importance_points = min(int(SAMPLING_WORK / self._pilot.work), MOST_TRIES)
        affordable_cases = int(SOLVING_WORK / linear.work) + (8 if linear.seen.size < 1000 else 0)
        cases = min(affordable_cases, MOST_CASES, draws)
        if importance_points >= LEAST_TRIES and cases > 2:
            points = sample_of(
                self._pilot.log_posterior, self._mode, self._sds, importance_points, cases, rng
            )
        solution = linear.solve(linear.variances(points), math.ceil(draws / len(points)), rng)
        weights = 1 / linear.variances(self._mode[None]).entries[0]
        precisions = np.bincount(linear.cells, weights).astype(float)
        offsets = self._level + self._related_offsets(np.arange(math.prod(self._grid.shape)))
        offsets = offsets + self._averaging_offset()
        return Fitted(solution, self._tails, self.link, self._unit, offsets, precisions)

    def levels_from(self, kept: Flags) -> Floats:
        """Return `levels`, as estimated from only the entries in the mask `kept`."""
        if not (self._adjustment or self._regression) or kept.all():
            return self._levels
        at_mode = self._linear.variances(self._mode[None])
        variances = at_mode._replace(entries=np.where(kept, at_mode.entries, HIDDEN))
        return self._levels_in(self._linear.solve(variances, 0, np.random.default_rng(0)))

    def cell_values(self, kept: Flags) -> CellValues:
        """Return the cells' plain means, adjusted for the levels, from the kept entries alone."""
        levels = self.levels_from(kept)
        arms, cells = np.unique(self._summary.arms[kept], return_inverse=True)
        weights = 1 / self.entry_variances()[kept]
        cell_weights = np.bincount(cells, weights)
        points = self.link.latent(self._points) - self._shrunk_levels(levels)
        values = self._linearised()[0] - levels
        point = group_means(cells, points[kept], weights)
        value = group_means(cells, values[kept], weights)
        mean = self.link.mean(point + self._averaging_offset())
        slope = self.link.slope(mean)
        data = self._linear.data
        further_variances = data.errors + (data.shared**2).sum(axis=1).clip(max=HIDDEN)
        further_variances = further_variances[data.arms.searchsorted(arms)]
        variances = slope**2 * (1 / cell_weights + self._unit**2 * further_variances)
        return CellValues(arms, mean + slope * (value - point), variances)

    def entry_variances(self) -> Floats:
        """Return each entry's latent variance about its cell's value and its level."""
        return self._unit**2 * self._linear.variances(self._mode[None]).entries[0]

    def entry_weights(self) -> Floats:
        """Return the number of rewards with a dispersion of 1 that each entry is worth."""
        return linearised(self.link, self._points, self._points)[1] / self.entry_variances()

    def at_levels(self, fold: Flags, means: Floats) -> Floats:
        """Move means at the average level to the levels of the fold's held-out entries."""
        return self.link.shifted(means, self.levels_from(~fold)[fold] - self._averaging_offset())

    def predict(self, folds: Flags, rng: np.random.Generator) -> Prediction:
        """Predict each fold's entries from all other entries, with the variances at their mode."""
        linear = self._linear
        at_mode = linear.variances(np.tile(self._mode, (len(folds), 1)))
        with_folds_hidden = at_mode._replace(entries=np.where(folds, HIDDEN, at_mode.entries))
        solution, predictions = linear.solve(with_folds_hidden, PREDICTIVE_DRAWS, rng), []
        overdispersion = linear.named(self._mode[None], "overdispersion", 0.0)[0, 0]
        for case, entries in enumerate(map(np.flatnonzero, folds)):
            columns = np.arange(case, solution.columns, len(folds))
            latent, variance = solution.conditional(linear.data.arms[entries], columns)
            latent += linear.adjustment_at(solution, entries, columns)
            variance = variance[:, 0] + ((latent[:, 1:] - latent[:, :1]) ** 2).mean(axis=1)
            variance = self._unit**2 * (variance + overdispersion)
            centre = self._offsets[entries] + self._unit * latent[:, 0]
            convexity_shift = (
                self.link.curvature(self.link.mean(centre)) * np.minimum(variance, 1) / 2
            )
            mean = self.link.mean(centre + convexity_shift)
            noise = self.dispersion * self.link.variance(mean) / self._noise.weights[entries]
            predictions.append((mean, self.link.slope(mean) ** 2 * variance, noise))
        return Prediction(*np.hstack(predictions))

    def _starting_points(self) -> Floats:
        """Return the means at which the link is first linearised."""
        summary, link = self._summary, self.link
        if link.is_linear or not summary.arms.size or (isinstance(link, Log) and link.power == 2):
            return summary.means
        events = self._noise.weights / self._noise.dispersion
        points = starting_means(link, summary.cells, summary.periods, summary.means, events)
        return np.minimum(points, link.knee) if isinstance(link, Log) else points

    def _linearised(self) -> tuple[Floats, Floats]:
        """Return the entries' working values on the link's scale, and their sampling variances."""
        values, variances = linearised(self.link, self._summary.means, self._points)
        variances = variances * self._noise.dispersion / self._noise.weights
        return values, variances + (ROUNDING * abs(values).max(initial=0)) ** 2

    def _rough_levels(self) -> tuple[Floats, float]:
        """Return a rough level for each entry, to subtract before the fit, and their average."""
        values = self.link.latent(self._points)
        if not (blocks := self._adjustment):
            level = float(values.mean()) if values.size else 0.0
            return np.full(values.size, level), level
        levels = np.bincount(blocks.levels, values) / np.bincount(blocks.levels)
        return levels[blocks.levels], float(blocks.shares @ levels)

    def _related_offsets(self, arms: Ints) -> Floats | float:
        """Return the prior mean of what the related cells add to these arms."""
        covariates = self._grid.covariates
        return self._slope * covariates[arms].sum(axis=1) if covariates.size else 0.0

    def _working(self, excess: Floats) -> Working:
        """Return the linear model's data at the present linearisation, in the priors' unit.

        The two rows of `excess` become `Working.excess` and `Working.kept_excess`.
        """
        values, variances = self._linearised()
        return Working(
            self._summary.arms,
            values=(values - self._offsets) / self._unit,
            variances=variances / self._unit**2,
            freedom=self._noise.freedom,
            overdispersed=self._noise.overdispersed,
            adjustment=self._adjustment,
            regressors=self._regressors(variances / self._unit**2),
            smallness=self._smallness,
            excess=excess[0],
            kept_excess=excess[1],
            errors=self._noise.drift / self._unit**2 + np.zeros(values.size),
            shared=self._shared_loadings(variances) / self._unit,
        )

    def _regressors(self, variances: Floats) -> Regressors | None:
        """Return the regressors, weighted for entries with these variances.

        The rows within an entry are compared at their full weight, whatever overdispersion a
        cautious fit assumes between entries.
        """
        if not self._regression:
            return None
        weights = 1 / (variances * self._noise.efficiencies + LEAST_VARIANCE)
        return self._regression.at(weights, self._unit * self.link.slope(self._points))

    def _shared_loadings(self, variances: Floats) -> Floats:
        """Return the loadings of the errors that cells share.

        They follow the pooled dispersion, however noisy a cell itself is.
        """
        if (shared := self._noise.shared) is None:
            return np.empty((variances.size, 0))
        return np.sqrt(variances * self._noise.weights / self._summary.sizes)[:, None] * shared

    def _relinearise(self) -> bool:
        """Update the linearisation and the tails by Newton's steps, at the variances' mode.

        Returns True if so much has changed that the variances should be learned again.
        """
        summary, rng, sums_of_squares = self._summary, np.random.default_rng(0), []
        for steps in range(MOST_STEPS + 1):
            linear, variances = self._linear, self._linear.variances(self._mode[None])
            solution = linear.solve(variances, 0, rng)
            self._levels = self._levels_in(solution)
            self._loo_residuals = residuals = self._residuals(variances, solution)
            self._tails = tails = tails_of(residuals)
            normal_variances = residuals.prior_variances + residuals.errors
            old_variances = normal_variances + linear.data.excess[linear.firsts]
            new_variances = normal_variances + tails.excess
            sums_of_squares.append(np.sum(residuals.values**2 / old_variances))
            step = self._newton_step(solution)
            is_settled = abs(np.log(new_variances / old_variances)).max(initial=0) < 0.5
            if steps == MOST_STEPS or (is_settled and abs(step).max(initial=0) <= 0.03):
                break
            self._points = self.link.mean(self.link.latent(self._points) + step)
            # Without a leap, a cell would have drawn the other effects to itself, as far as the
            # other cells leave them open. So much of its excess stays with it even then.
            kept_excess = (
                tails.excess * (residuals.prior_variances - variances.seen_cells[0]) / new_variances
            )
            excess = np.array([tails.excess, kept_excess])[:, summary.cells]
            self._linear = linear.with_data(self._working(excess))
        # The sum of squares has changed by more than half of the sd that chance gives it.
        has_changed = abs(sums_of_squares[-1] - sums_of_squares[0]) > math.sqrt(
            linear.seen.size / 2
        )
        return bool(has_changed or (steps > 1 and not self.link.is_linear))

    def _newton_step(self, solution: Solution) -> Floats:
        """Return the latent step from each entry's point of linearisation to its fitted value."""
        if self.link.is_linear:
            return np.zeros(self._points.size)
        without_leap = solution.conditional(solution.seen, np.zeros(1, np.int64))[0]
        tails = self._tails
        leaps = tails.chances * (solution.means + tails.offsets - without_leap)
        values = without_leap[:, 0] + leaps.sum(axis=1)
        fitted = (
            self._level
            + self._related_offsets(self._summary.arms)
            + self._shrunk_levels(self._levels)
        )
        fitted += self._unit * values[self._summary.cells]
        return (fitted - self.link.latent(self._points)).clip(-LONGEST_STEP, LONGEST_STEP)

    def _shrunk_levels(self, levels: Floats) -> Floats:
        """Return the levels shrunk toward their mean, for linearising a curved link.

        Without that, a level with no event would run off to −∞.
        """
        if self.link.is_linear or not (blocks := self._adjustment):
            return levels
        precisions = np.bincount(blocks.levels, 1 / self._linearised()[1])
        means = np.bincount(blocks.levels, levels) / np.bincount(blocks.levels)
        deviations = means - np.average(means, weights=precisions)
        return levels - (deviations / (1 + LEVEL_VARIANCE * precisions))[blocks.levels]

    def _levels_in(self, solution: Solution) -> Floats:
        """Return `levels` as this solution estimates them."""
        arms, first = self._summary.arms, np.zeros(1, np.int64)
        adjustments = self._linear.adjustment_at(solution, np.arange(arms.size), first)[:, 0]
        return self._offsets - self._level - self._related_offsets(arms) + self._unit * adjustments

    def _residuals(self, variances: Variances, solution: Solution) -> Residuals:
        """Return the cells' leave-one-out residuals, by which their leaps are judged.

        A leap is rare, so the far tail of a cell's sampling error matters, and that tail is not
        normal. It is Poisson's for a few events, skewed for amounts, and Student's for a few rows.
        """
        linear, summary, link, cells = self._linear, self._summary, self.link, self._summary.cells
        values, prior_variances, sampling_variances = linear.left_out(variances, solution)
        weights = 1 / variances.entries[0]
        points = group_means(cells, self._points, weights)
        corrections = 0 * values
        tail_variances = sampling_variances
        if not link.is_linear:  # the likelihood of a few events is Poisson's
            fitted = link.latent(self._points) - self._shrunk_levels(self._levels) - self._level
            fitted -= self._related_offsets(summary.arms)
            working_residuals = solution.means[:, 0] - group_means(cells, fitted, weights)
            skews = link.skew(points) + 1e-4
            gains = np.maximum(
                1 + skews * working_residuals, np.minimum(sampling_variances * skews**2 / 2, 1)
            )
            corrections = np.log(gains) / skews - working_residuals
            values, sampling_variances = values + corrections, sampling_variances / gains
            scaled = (skews * values).clip(-30, 30)
            is_curved = abs(scaled) > 1e-3
            tail_variances = (
                sampling_variances
                * np.where(is_curved, scaled**2 / 2, 1)
                / np.where(is_curved, np.expm1(-scaled) + scaled, 1)
            )
        elif self._noise.skewed:  # one order on a tiny spend is no surprise, though its mean is
            tail_variances = sampling_variances * np.maximum(
                1, points / np.maximum(points - self._unit * values, 1e-3 * points.mean() + 1e-300)
            )
        if not (math.isinf(self._noise.freedom) and not link.is_linear):
            scatter = summary.squares / np.maximum(summary.freedoms, 1) / summary.sizes
            scatter /= (self._unit * link.slope(self._points)) ** 2
            tail_variances = np.maximum(
                tail_variances,
                1 / np.bincount(cells, 1 / np.maximum(variances.entries[0], scatter)),
            )
            freedoms = ROW_FREEDOM + np.bincount(
                cells, np.maximum(summary.rows, summary.freedoms + 1)
            )
            squares = values**2 / (prior_variances + tail_variances) + 1e-12
            tail_variances = tail_variances * np.maximum(
                squares / (freedoms + 1) / np.log1p(squares / freedoms), 1
            )
        return Residuals(values, prior_variances, sampling_variances, tail_variances, corrections)

    def _averaging_offset(self) -> float:
        """Return the latent offset from the mean at the average level to the mean over the levels.

        The two differ only on a curved link.
        """
        link = self.link
        if link.is_linear or not (blocks := self._adjustment):
            return 0.0
        counts, shrunk_levels = np.bincount(blocks.levels), self._shrunk_levels(self._levels)
        mean_latent = np.mean(link.latent(self._points) - shrunk_levels, keepdims=True)
        means = link.mean(mean_latent + np.bincount(blocks.levels, shrunk_levels) / counts)
        unshrunk_parts = np.bincount(blocks.levels, self._levels - shrunk_levels) / counts
        average = blocks.shares @ (means + link.slope(means) * unshrunk_parts)
        average = average.clip(
            *link.mean(link.latent(np.array(blocks.shares @ means)) + np.array([-1, 1]))
        )
        return float(link.latent(average) - mean_latent[0])


def _pilot(linear: Linear) -> Linear:
    """Return the model on a sample of a large table, from which to learn the variances.

    The sample has all cells of some labels of the longest side. If that would be fewer than 20
    labels, it has random cells instead. A small table is used whole.
    """
    arms = linear.data.arms
    if (share := MOST_PILOT / max(arms.size, 1)) >= 1:
        return linear
    groups = np.unravel_index(arms, linear.shape)[np.argmax(linear.shape)]
    groups = groups if share * max(linear.shape) >= 20 else linear.cells
    size = groups.max() + 1
    is_sampled = np.random.default_rng(0).permutation(size)[groups] < max(share * size, 20)
    return linear.where(is_sampled)
