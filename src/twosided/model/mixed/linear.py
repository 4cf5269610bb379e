"""A linear mixed model of values with known weights, in units that make its priors general.

value = the terms of `design.py` + cell + level + regressors + cell × period + sampling error

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. A *case* is one set of values of the variance
parameters, and many cases are computed at once. A *leap* is a rare, large addition to one cell's
random effect, which gives those effects heavy tails. *Working values* are the entries' means after
the link is linearised, as in reweighted least squares.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.mixed.between import Solver, effects_at, solver_for
from twosided.model.mixed.design import Design, ModelTerm
from twosided.model.mixed.hyperpriors import Hyperprior
from twosided.model.mixed.regression import Regressors
from twosided.model.mixed.within import Adjustment, CellMeans, cell_means
from twosided.model.rows.effects import cells_of

LEAST_VARIANCE, MOST_LOG_VARIANCE = 1e-9, 9.0  # limits that keep double precision sufficient
FIXED_VARIANCE = 1e3  # the prior variance of fixed effects, which leaves them all but unpenalised
MOST_BATCH_WORK = 2e7  # about the most nanoseconds for the cases that are solved at once


class Working(NamedTuple):
    """The linear model's data: the entries' working values and variances, in order of arm."""

    arms: Ints
    values: Floats
    variances: Floats
    freedom: float  # the degrees of freedom, from repeats, of the variances' common factor
    overdispersed: bool  # whether there are cell × period effects
    adjustment: Adjustment | None
    regressors: Regressors | None
    smallness: Floats  # how small the entry's cell is beside the others; see `small_cells.py`
    excess: Floats  # a further variance that discounts a cell which may have leapt; see `Tails`
    kept_excess: Floats  # the part of the excess that also widens the cell's own effect
    errors: Floats  # the variance of a further error that all entries of the cell share
    shared: Floats  # the loadings of errors that cells share, at a dispersion factor of 1

    def where(self, kept: Flags) -> "Working":
        adjustment = self.adjustment
        return self._replace(
            arms=self.arms[kept],
            values=self.values[kept],
            variances=self.variances[kept],
            adjustment=adjustment and adjustment._replace(levels=adjustment.levels[kept]),
            regressors=self.regressors and self.regressors.where(kept),
            smallness=self.smallness[kept],
            excess=self.excess[kept],
            kept_excess=self.kept_excess[kept],
            errors=self.errors[kept],
            shared=self.shared[kept],
        )


class Variances(NamedTuple):
    """All variances of the model. Each array has a first axis of cases."""

    terms: Floats
    cell: Floats  # the variance of the cell effect of a cell that is not small
    seen_cells: Floats  # the variance of each measured cell's effect
    entries: Floats  # the variance of each entry about its cell's value and its level
    dispersion: Floats  # the factor on the sampling variances
    adjustments: Floats  # the prior variance of each level, and then of each regressor


class Solution(NamedTuple):
    """The posterior of the linear model for several cases of the variances, without leaps.

    Its arrays have a column for each case's posterior mean, followed by columns of draws. Column c
    belongs to case c % cases.
    """

    shape: tuple[int, ...]
    effects: list[tuple[ModelTerm, Floats]]
    seen: Ints  # the measured arms, sorted
    # Their adjusted plain means: (seen, cases), or (seen, columns) if adjustments move them.
    means: Floats
    shrinkage: Floats  # (seen, cases): the share that the terms have in a cell's value
    variances: Floats  # (seen, cases): the variance of a cell's value, given all else
    cell_variance: Floats  # the same for a cell that was never measured, in each case
    adjustments: Floats  # (levels and regressors, columns); the levels are about their average

    @property
    def cases(self) -> int:
        return self.cell_variance.size

    @property
    def columns(self) -> int:
        return self.adjustments.shape[1]

    def structure(self, arms: Ints, columns: Ints) -> Floats:
        """Return the sum of the terms at the arms, without their cell effects."""
        labels, totals = np.unravel_index(arms, self.shape), np.zeros((arms.size, columns.size))
        for term, effects in self.effects:
            totals += effects_at(term, effects[:, columns], term.levels(labels))
        return totals

    def conditional(self, arms: Ints, columns: Ints) -> tuple[Floats, Floats]:
        """Return the mean and variance of the arms' values, given all but their cell effects."""
        means, cases = self.structure(arms, columns), columns % self.cases
        if not self.seen.size:
            return means, np.broadcast_to(self.cell_variance[cases], means.shape)
        cases = cases[: 1 if self.cases == 1 else None]
        places = self.seen.searchsorted(arms).clip(max=self.seen.size - 1)
        measured_places = np.flatnonzero(self.seen[places] == arms)
        places = places[measured_places]
        variances = np.tile(self.cell_variance[cases, None], arms.size).T
        plain_means = self.means[places][:, columns if self.means.shape[1] > self.cases else cases]
        structure = means[measured_places]
        means[measured_places] = structure + (plain_means - structure) * (
            1 - self.shrinkage[places][:, cases]
        )
        variances[measured_places] = self.variances[places][:, cases]
        return means, variances


class Linear:
    """The linear mixed model, with the posterior of its variance parameters.

    A *point* is a vector of those parameters: the design's, and then the log variances that `named`
    looks up.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        design: Design,
        data: Working,
        prior: Hyperprior,
        has_small_cells: bool,
    ) -> None:
        self.shape, self.design, self.data, self.prior = shape, design, data, prior
        self._has_small_cells = has_small_cells
        self.cells = cells_of(data.arms)
        self.firsts = np.flatnonzero(np.diff(data.arms, prepend=-1))
        self.seen = data.arms[self.firsts]
        self._levels = data.adjustment.shares.size if data.adjustment else 0
        self._terms = data.regressors.terms.tolist() if data.regressors else []
        self._adjustment_count = self._levels + len(self._terms)
        self._priors = {"cell": prior.cell}
        if has_small_cells:
            self._priors["small cells"] = prior.small_cells
        if math.isfinite(data.freedom):
            self._priors["dispersion"] = prior.dispersion
        if data.overdispersed:
            self._priors["overdispersion"] = prior.overdispersion
        for term in data.regressors.random_terms if data.regressors else ():
            self._priors[f"term {term}"] = prior.factor
        normals = [prior.side] * design.sides + [prior.interaction] * design.interactions
        normals += [prior.trust] * design.trusts + list(self._priors.values())
        self.prior_means, self.prior_sds = np.transpose(normals)
        # The places of the variances of the sides, the interactions and the cell effects.
        sizes = [*range(design.sides + design.interactions), design.size]
        self._has_flat_prior = np.isin(np.arange(len(normals)), sizes) & bool(prior.flat_up_to)

    @cached_property
    def _solver(self) -> Solver:
        labels = np.unravel_index(self.seen, self.shape)
        return solver_for(
            self.design.terms, labels, self._adjustment_count + self.data.shared.shape[1]
        )

    @property
    def work(self) -> float:
        """The time that solving one case takes, in about nanoseconds."""
        within_work = self._adjustment_count**2 * (
            20 + self._adjustment_count / 8 + self.seen.size / 10
        )
        within_work += self.seen.size * self._adjustment_count * 8
        within_work += self.data.arms.size * len(self._terms) * (20 + len(self._terms) / 10)
        return self._solver.work + within_work + 60 * self.data.arms.size + 2000

    def with_data(self, data: Working) -> "Linear":
        """Return the model with new values of the same entries, so that it can keep its solver."""
        other = Linear(self.shape, self.design, data, self.prior, self._has_small_cells)
        other._solver = self._solver
        return other

    def where(self, kept: Flags) -> "Linear":
        """Return the model of only the kept entries, with the same parameters."""
        data = self.data.where(kept)
        return Linear(self.shape, self.design, data, self.prior, self._has_small_cells)

    def named(self, points: Floats, name: str, default: float) -> Floats:
        """Return the named variance at each point as a column, or `default` if there is none."""
        if name not in self._priors:
            return np.full((len(points), 1), default)
        logs = points[:, [self.design.size + list(self._priors).index(name)]]
        return np.exp(logs.clip(-60, 3 * MOST_LOG_VARIANCE))

    def variances(self, points: Floats) -> Variances:
        """Return all variances of the model, with one case for each point."""
        terms = self.design.variances(points[:, : self.design.size].clip(-60, MOST_LOG_VARIANCE))
        dispersion = self.named(points, "dispersion", 1.0)
        entries = dispersion * self.data.variances + self.named(points, "overdispersion", 0.0)
        entries += (LEAST_VARIANCE if self._adjustment_count else 0.0) + 1e-40
        levels = np.full((len(points), self._levels), FIXED_VARIANCE)
        by_term = {k: self.named(points, f"term {k}", self.prior.slope) for k in set(self._terms)}
        cell = seen_cells = self.named(points, "cell", 0.0) + LEAST_VARIANCE
        if self._has_small_cells:
            is_main_effect = [len(term.axes) == 1 for term in self.design.terms]
            between_cells = cell + terms[:, is_main_effect].sum(axis=1, keepdims=True)
            factor = self.named(points, "small cells", 0.0)
            seen_cells = cell + factor * between_cells * self.data.smallness[self.firsts]
        return Variances(
            terms=terms,
            cell=cell,
            seen_cells=seen_cells,
            entries=entries,
            dispersion=dispersion,
            adjustments=np.hstack([levels, *map(by_term.__getitem__, self._terms)]),
        )

    def log_posterior(self, points: Floats) -> Floats:
        """Return the log posterior density of each point, with all effects integrated out."""
        batch = max(int(MOST_BATCH_WORK / self.work), 1)
        costs = ((points - self.prior_means) / self.prior_sds) ** 2
        logs = points[:, self._has_flat_prior].clip(max=3 * MOST_LOG_VARIANCE)
        costs[:, self._has_flat_prior] = 2 * (np.exp(logs) / self.prior.flat_up_to - logs)
        deviance = costs.sum(axis=1)
        for first in range(0, len(points), batch):
            variances = self.variances(points[first : first + batch])
            cells, residual = self._within(variances)
            between = self._solver.deviance(cells, variances.terms, residual)
            deviance[first : first + batch] += cells.deviance + between
        if math.isfinite(self.data.freedom):
            factor = self.named(points, "dispersion", 1.0)[:, 0]
            deviance += self.data.freedom * (np.log(factor) + 1 / factor)
        return -deviance / 2

    def solve(self, variances: Variances, draws: int, rng: np.random.Generator) -> Solution:
        """Return the effects' posterior, with its mean and that many draws for each case."""
        cells, residual = self._within(variances)
        effects, shared_errors = self._solver.solve(cells, variances.terms, residual, draws, rng)
        levels = (
            cells.estimates[..., None] + cells.root @ shared_errors[:, : self._adjustment_count]
        )
        means = cells.means[..., None]
        if cells.loadings.shape[2]:
            means = means - cells.loadings @ shared_errors
        if self.data.adjustment:  # its average moves into the cells' values
            average = self.data.adjustment.shares[None] @ levels[:, : self._levels]
            effects[0] += average
            means += average
            levels[:, : self._levels] -= average
        effect_variances = variances.seen_cells + self.data.kept_excess[self.firsts]
        shrinkage = cells.variances / (cells.variances + effect_variances)
        return Solution(
            self.shape,
            [*zip(self.design.terms, map(_by_column, effects), strict=True)],
            self.seen,
            _by_column(means),
            shrinkage.T,
            (shrinkage * effect_variances).T,
            variances.cell[:, 0],
            _by_column(levels),
        )

    def left_out(self, variances: Variances, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Return the cells' leave-one-out residuals and two variances, for a single case.

        They are the fields `values`, `prior_variances` and `errors` of `Residuals`.
        """
        cells, residual = self._within(variances)
        if not self.seen.size:
            return residual[0], residual[0], residual[0]
        total_variances = 1 / self._solver.precisions(cells, variances.terms, residual)
        residuals = (
            solution.means[:, 0] - solution.structure(self.seen, np.zeros(1, np.int64))[:, 0]
        )
        prior_variances = np.maximum(total_variances - residual[0], 0) + variances.seen_cells[0]
        return residuals * total_variances / residual[0], prior_variances, cells.variances[0]

    def adjustment_at(self, solution: Solution, entries: Ints, columns: Ints) -> Floats:
        """Return what the levels and the regressors add to those entries."""
        adjustments = np.zeros((entries.size, columns.size))
        effects = solution.adjustments[:, columns]
        if self.data.adjustment:
            adjustments += effects[self.data.adjustment.levels[entries]]
        if self.data.regressors:
            adjustments += self.data.regressors.averages[entries] @ effects[self._levels :]
        return adjustments

    def _within(self, variances: Variances) -> tuple[CellMeans, Floats]:
        """Return the cells' adjusted means, and the variance of each about the terms."""
        data = self.data
        weights = 1 / variances.entries
        cells = cell_means(
            self.cells,
            data.values,
            weights,
            data.adjustment,
            data.regressors,
            variances.adjustments,
            variances.dispersion,
        )
        cells = cells._replace(variances=cells.variances + data.errors[self.firsts])
        if data.shared.size:
            shared = np.sqrt(variances.dispersion)[..., None] * data.shared[self.firsts]
            cells = cells._replace(loadings=np.concatenate([cells.loadings, shared], axis=2))
        return cells, cells.variances + variances.seen_cells + data.excess[self.firsts]


def _by_column(values: Floats) -> Floats:
    """Reshape (cases, rows, draws) to (rows, draws·cases), the layout of a `Solution`."""
    cases, rows, draws = values.shape
    return values.transpose(1, 2, 0).reshape(rows, draws * cases)
