"""The mixed model against one dense Gaussian, and against quadrature over its variances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from twosided.model.links import Link
from twosided.model.mixed.averaging import mode_of, sample_of
from twosided.model.mixed.between import Covariance, Henderson
from twosided.model.mixed.design import Grid, design_of
from twosided.model.mixed.fit import Mixed
from twosided.model.mixed.hyperpriors import OF_ENTRIES
from twosided.model.mixed.linear import Linear, Working
from twosided.model.mixed.within import Adjustment
from twosided.model.model import Model
from twosided.model.rows.noise import Noise
from twosided.model.rows.summary import summary_of

NONE = np.empty((0, 2))


def problem(shape, described, seed, measured):
    rng, size = np.random.default_rng(seed), np.prod(shape)
    roots = {axis: rng.normal(size=(shape[axis], 2)) for axis in described}
    design = design_of(Grid(shape, roots, rng.normal(size=(size, 2))), measured)
    arms = np.sort(rng.integers(size, size=30))
    adjustments = [
        Adjustment(rng.integers(4, size=30), np.full(4, 0.25)),
        Adjustment(rng.integers(3, size=30), np.array([0.5, 0.3, 0.2]), fixed=False),
        Adjustment(np.zeros(30, int), np.array([0.7]), rng.normal(size=30)),
    ]
    rest = rng.exponential(size=30), np.inf, True, adjustments, *np.zeros((3, 30))
    linear = Linear(shape, design, Working(arms, rng.normal(size=30), *rest), OF_ENTRIES)
    return linear, rng.normal(-1, 1, (2, linear.prior_means.size))


def dense(linear, point):
    """The log likelihood, and the mean and covariance of all cells."""
    variances, data = linear.variances(point[None]), linear.data
    labels = np.unravel_index(np.arange(np.prod(linear.shape)), linear.shape)
    cells = variances.cell[0, 0] * np.eye(labels[0].size)
    for term, variance in zip(linear.design.terms, variances.terms[0], strict=True):
        root = np.ones((1, 1))
        for part, size in zip(term.roots, term.sizes, strict=False):
            root = np.kron(root, np.eye(size) if part is None else part)
        cells += variance * (root := root[term.levels(labels)]) @ root.T
    rows, crossed = (
        cells[np.ix_(data.arms, data.arms)] + np.diag(variances.entries[0]),
        cells[data.arms],
    )
    for one, variance in zip(data.adjustments, variances.adjustments[0], strict=True):
        columns = np.eye(one.shares.size)[one.levels] * np.reshape(one.values, (-1, 1))
        rows += variance * columns @ columns.T
        crossed = crossed + variance * (columns @ one.shares)[:, None]
        cells = cells + variance * one.shares @ one.shares
    gain = np.linalg.solve(rows, crossed).T
    return (
        stats.multivariate_normal(cov=rows).logpdf(data.values),
        gain @ data.values,
        cells - gain @ crossed,
    )


@given(
    st.sampled_from(
        [((7,), ()), ((7,), (0,)), ((5, 4), ()), ((3, 4), (0, 1)), ((3, 3, 3), (0, 1, 2))]
    ),
    st.sampled_from([(Covariance, 1), (Covariance, 10**6), (Henderson, 10**6)]),
    st.integers(0, 99),
)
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
    rng, (arms, turns) = np.random.default_rng(0), np.divmod(np.arange(120), 30)
    before, rows = rng.normal(-arms, 1.0), rng.integers(5, size=120)
    model = Model((4,))
    model.add(arms, rng.normal(arms + 3 * before + 10 * rows, 0.1), period=turns)
    adjustments = [
        Adjustment(np.zeros(120, int), np.zeros(1), before),
        Adjustment(rows, np.full(5, 0.2), fixed=False),
    ]
    summary, noise = summary_of(model.record.entries()), Noise(np.ones(120), 1.0, 0.0)
    beliefs = Mixed(Grid((4,), {}, NONE), summary, noise, Link(), adjustments).beliefs(64, rng)
    assert beliefs.moments(np.arange(4))[0] == pytest.approx(20 + np.arange(4), abs=0.15)
