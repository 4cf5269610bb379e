"""The mixed model against one dense Gaussian, and against quadrature over its variances."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse import csr_array

from twosided.core.observations import Factor, Observations
from twosided.model.mixed import algebra, fitted
from twosided.model.mixed.averaging import mode_of, sample_of
from twosided.model.mixed.between import CovarianceSolver, Henderson, SparseHenderson, solver_for
from twosided.model.mixed.design import GridStructure, ModelTerm, design_of
from twosided.model.mixed.hyperpriors import OF_ENTRIES
from twosided.model.mixed.linear import Linear, Working
from twosided.model.mixed.regression import Regression, Regressors
from twosided.model.mixed.within import Adjustment, cell_means
from twosided.model.model import Model

NONE = np.empty((0, 2))


def problem(shape, described, pair, further, seed, measured):
    rng, size = np.random.default_rng(seed), np.prod(shape)
    roots = {axis: rng.normal(size=(shape[axis], 2)) for axis in described}
    design = design_of(GridStructure(shape, roots, rng.normal(size=(size, 2)), pair), measured)
    if further:
        sizes = tuple(shape[axis] for axis in further)
        design = design.with_term(ModelTerm(further, sizes, (None,) * len(further)))
    arms = np.sort(rng.integers(size, size=30))
    blocks = Adjustment(rng.integers(4, size=30), np.array([0.4, 0.3, 0.2, 0.1]))
    terms, none = np.array([0, 1, 1, 2]), np.zeros(30)
    regressors = Regressors(rng.normal(size=(30, 4)), terms, np.zeros((4, 4)), np.zeros(4), 0, 0)
    values, variances = rng.normal(size=30), rng.exponential(size=30)
    smallness = np.array([0, 0, 3.0])[arms % 3]
    further = smallness, none, none, none, np.empty((30, 0))
    data = Working(arms, values, variances, np.inf, True, blocks, regressors, *further)
    linear = Linear(shape, design, data, OF_ENTRIES, has_small_cells=True)
    return linear, rng.normal(-1, 1, (2, linear.prior_means.size))


def dense(linear, point):
    """The log likelihood, and the mean and covariance of all cells."""
    variances, data = linear.variances(point[None]), linear.data
    labels = np.unravel_index(np.arange(np.prod(linear.shape)), linear.shape)
    cells = variances.cell[0, 0] * np.eye(labels[0].size)
    cells[linear.seen, linear.seen] = variances.seen_cells[0]
    for term, variance in zip(linear.design.terms, variances.terms[0], strict=True):
        root = np.ones((1, 1))
        for part, size in zip(term.roots, term.sizes, strict=False):
            root = np.kron(root, np.eye(size) if part is None else part)
        cells += variance * (root := sum(root[own] for own in term.levels(labels))) @ root.T
    rows, crossed = (
        cells[np.ix_(data.arms, data.arms)] + np.diag(variances.entries[0]),
        cells[data.arms],
    )
    columns = np.hstack([np.eye(4)[data.adjustment.levels], data.regressors.averages])
    standing, priors = np.append(data.adjustment.shares, np.zeros(4)), variances.adjustments[0]
    rows += columns * priors @ columns.T
    crossed = crossed + (columns * priors @ standing)[:, None]
    cells = cells + standing * priors @ standing
    gain = np.linalg.solve(rows, crossed).T
    return (
        stats.multivariate_normal(cov=rows).logpdf(data.values),
        gain @ data.values,
        cells - gain @ crossed,
    )


@given(
    st.sampled_from(
        [
            *[((7,), (), (), ()), ((7,), (0,), (), ()), ((5, 4), (), (), ())],
            *[((3, 4), (0, 1), (), ()), ((3, 3, 3), (0, 1, 2), (), ())],
            *[((5, 5), (), (0, 1), ()), ((4, 4), (0,), (0, 1), ())],
            *[((3, 2, 3), (0, 1), (0, 2), ()), ((2, 2, 3, 2), (), (), (0, 1, 2))],
        ]
    ),
    st.sampled_from([(CovarianceSolver, 1), (CovarianceSolver, 10**6), (Henderson, 10**6)]),
    st.integers(0, 99),
)
@settings(max_examples=60)
def test_both_solvers_give_the_dense_posterior(grid, solver, seed):
    linear, points = problem(*grid, seed, solver[1])
    labels = np.unravel_index(linear.seen, linear.shape)
    linear._solver = solver[0](linear.design.terms, labels, 8)
    (first, mean, covariance), (second, *_) = (dense(linear, point) for point in points)
    prior = stats.norm.logpdf(points, linear.prior_means, linear.prior_sds).sum(axis=1)
    found = linear.log_posterior(points) - prior
    assert found[0] - found[1] == pytest.approx(first - second, abs=1e-5)
    solution = linear.solve(linear.variances(points[:1]), 5000, np.random.default_rng(0))
    means, variances = solution.conditional(np.arange(mean.size), np.arange(5001))
    assert means[:, 0] == pytest.approx(mean, abs=1e-6)
    sds = np.sqrt(covariance.diagonal())
    missed = np.cov(means[:, 1:]) + np.diag(variances[:, 0]) - covariance
    assert abs(missed / np.outer(sds, sds)).max() < 0.1


@pytest.mark.parametrize(
    "grid", [((7,), (), (), ()), ((5, 4), (0,), (), ()), ((5, 5), (), (0, 1), ())]
)
def test_both_solvers_know_each_cell_alike_from_the_others(grid):
    """`CovarianceSolver` inverts the cells' covariance matrix, and `Henderson` uses leverages."""
    linear, points = problem(*grid, 0, 10**6)
    variances, labels = linear.variances(points[:1]), np.unravel_index(linear.seen, linear.shape)
    cells, residual = linear._within(variances)
    first, second = (
        solver(linear.design.terms, labels, 8).precisions(cells, variances.terms, residual)
        for solver in (CovarianceSolver, Henderson)
    )
    assert second == pytest.approx(first, rel=1e-5)


@given(
    st.sampled_from(
        [
            ((5, 4), (), (), ()),
            ((5, 4), (0,), (), ()),
            ((5, 5), (), (0, 1), ()),
            ((2, 2, 3, 2), (), (), (0, 1, 2)),
        ]
    ),
    st.integers(0, 99),
)
@settings(max_examples=20)
def test_the_routines_for_large_grids_give_the_very_draws_of_those_for_small_ones(grid, seed):
    linear, points = problem(*grid, seed, 10**6)
    variances, labels = linear.variances(points), np.unravel_index(linear.seen, linear.shape)
    cells, residual = linear._within(variances)
    found = []
    for kind, least_large in ((Henderson, 800), (Henderson, 0), (SparseHenderson, 0)):
        solver, arguments = kind(linear.design.terms, labels, 8), (cells, variances.terms, residual)
        with patch.object(algebra, "LEAST_LARGE", least_large):
            effects, shared = solver.solve(*arguments, 3, np.random.default_rng(0))
            parts = [solver.deviance(*arguments), solver.precisions(*arguments), shared, *effects]
        found.append(np.concatenate([part.ravel() for part in parts]))
    for other in found[1:]:
        assert other == pytest.approx(found[0], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "side, measured, kind",
    [(1000, 20_000, SparseHenderson), (1000, 200_000, Henderson), (100, 2000, Henderson)],
)
def test_the_equations_are_sparse_only_on_a_large_grid_of_which_little_is_measured(
    side, measured, kind
):
    arms = np.sort(np.random.default_rng(0).choice(side**2, measured, replace=False))
    terms = design_of(GridStructure((side, side), {}, NONE), measured).terms
    assert type(solver_for(terms, np.unravel_index(arms, (side, side)), 0)) is kind


def test_the_sample_of_variances_has_the_moments_of_a_skewed_ridge():
    def density(points):
        total = np.logaddexp(*points.T)
        return -10 * (total + np.exp(-total)) - (((points - [-1, -2]) / 2) ** 2).sum(axis=1) / 2

    grid = np.stack(np.meshgrid(*[np.linspace(-12, 4, 300)] * 2), -1).reshape(-1, 2)
    mean = np.average(grid, 0, weights := np.exp(density(grid)))
    sd = np.sqrt(np.average((grid - mean) ** 2, 0, weights))
    mode, sds = mode_of(density, np.array([5.0, -9.0]), np.array([2.0, 2.0]))
    assert density(mode[None]) > density(grid).max() - 0.5
    points = sample_of(density, mode, sds, 2048, 256, np.random.default_rng(0))
    assert (abs(points.mean(axis=0) - mean) < 0.25 * sd).all()
    assert points.std(axis=0) == pytest.approx(sd, rel=0.25)


def test_a_covariate_and_a_further_factor_are_taken_out():
    rng, arms = np.random.default_rng(0), np.arange(120) // 30
    before, rows = rng.normal(-arms, 1.0), np.arange(120) % 5
    columns = {"arm": arms, "reward": rng.normal(arms + 3 * before + 10 * rows, 0.1)}
    columns |= {"adjust:before": before, "adjust:row": Factor.of(map(str, rows))}
    model = Model((4,))
    model.take(Observations(columns))
    means, sds = model.posterior().moments()
    assert means == pytest.approx(20 + 3 * before.mean() + np.arange(4), abs=0.08)
    assert sds == pytest.approx(0.022, abs=0.01)


def test_entries_with_their_rows_regression_have_the_likelihood_of_the_rows():
    rng, cells = np.random.default_rng(1), np.arange(24) // 6
    columns, values = rng.normal(size=(24, 3)), rng.normal(size=24)
    regression = Regression.of(cells, values, np.ones(24), 24, csr_array(columns), np.arange(3))
    pooled, priors = regression.at(np.full(4, 6.0), np.ones(4)), np.array([[2.0, 0.5, 0.1]] * 2)
    singly = Regressors(
        columns - columns.mean(0) * [1, 0, 1],
        pooled.terms,
        0 * pooled.gram,
        0 * pooled.gradient,
        0,
        0,
    )
    factors, means = np.array([[1.0], [0.3]]), values.reshape(4, 6).mean(axis=1)
    ours = cell_means(np.arange(4), means, np.full(4, 6) / factors, None, pooled, priors, factors)
    exact = cell_means(cells, values, np.ones(24) / factors, None, singly, priors, factors)
    assert ours.means == pytest.approx(exact.means)
    assert np.ptp(ours.deviance - exact.deviance) == pytest.approx(0, abs=1e-9)


def test_a_few_cells_of_a_large_grid_get_the_moments_that_they_have_among_all(monkeypatch):
    rng, model = np.random.default_rng(0), Model((10, 10))
    model.add(rng.integers(100, size=30), rng.normal(size=30))
    monkeypatch.setattr(fitted, "LARGE_GRID", 0)
    posterior, few = model.posterior(), np.append(model.tally.arms[:4], [97, 0, 50])
    alone = posterior.moments(few)
    assert "_all_moments" not in vars(posterior.models[0])
    assert np.array(alone) == pytest.approx(np.array(posterior.moments())[:, few], rel=1e-12)
