"""The models of small tables, which need no compiled code."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from twosided.model import candidates
from twosided.model.links import Link
from twosided.model.mixed.design import GridStructure
from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.protocol import Fitting
from twosided.model.small.gibbs import Measured, SmallChains, _draw_normals, _independent_blocks
from twosided.model.small.kernel import LEVEL_SD, Kernel
from twosided.model.small.layout import TermLayout
from twosided.model.small.process import Plain, SearchProcess

NO_COVARIATES = np.empty((0, 2))


def test_elimination_draws_from_the_normal_law_of_its_equations():
    rng = np.random.default_rng(0)
    root, pulls = rng.normal(size=(3, 6)), rng.normal(size=3)
    matrix = root @ root.T
    equations = np.column_stack([np.triu(matrix), pulls])[..., None].repeat(50_000, axis=2)
    draws = _draw_normals(equations.astype(np.float32), rng)
    assert draws.mean(axis=1) == pytest.approx(np.linalg.solve(matrix, pulls), abs=0.02)
    assert np.cov(draws) == pytest.approx(np.linalg.inv(matrix), abs=0.02)


@settings(max_examples=20)
@given(st.integers(2, 30), st.integers(1, 200), st.integers(0, 99))
def test_no_cell_of_a_pair_reads_two_levels_that_are_drawn_together(labels, cells, seed):
    places = np.random.default_rng(seed).integers(labels, size=(2, cells))
    blocks = _independent_blocks(places, labels)
    assert sorted(np.concatenate(blocks)) == list(range(labels))
    for block in blocks:
        assert not (np.isin(places, block).all(axis=0) & (places[0] != places[1])).any()


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "pair"), [((2, 3), ()), ((2, 2, 2), ()), ((3, 3), (0, 1))])
def test_the_chains_agree_with_importance_sampling_from_the_prior(shape, pair):
    rng, priors, count = np.random.default_rng(0), Priors(rank=2, main=0.5, low_rank=0.6), 300_000
    layout = TermLayout(GridStructure(shape, {}, NO_COVARIATES, pair), priors)
    arms, values = np.array([0, 1, 2, 5]), np.array([1.5, -1.5, -1.0, 1.0])
    levels, read = layout.levels(arms), {}
    for facet in layout.facets:
        factors = rng.normal(size=(count, facet.width, facet.levels))
        read |= {axes: factors[..., levels[axes]] for axes in facet.readings}
    sds = [
        term.median * rng.lognormal(0, priors.log_sd, (count, 1)).repeat(term.width, axis=1)
        for term in layout.terms
    ]
    loadings = rng.normal(0, np.hstack([*sds, np.ones((count, 2))]))
    structure = (loadings[:, None] @ layout.features(read, layout.covariates(arms)))[:, 0]
    variances = 0.5 + (priors.cell * rng.lognormal(0, priors.log_sd, (count, 1))) ** 2
    weights = np.exp(-((values - structure) ** 2 / variances + np.log(variances)).sum(axis=1) / 2)
    mean = np.average(structure, 0, weights)
    sd = np.sqrt(np.average((structure - mean) ** 2, 0, weights))

    data = Measured(arms, np.tile(values, (3000, 1)).astype("f4"), np.full((3000, 4), 2, "f4"), 1e4)
    chains = SmallChains(layout, data, priors, rng)
    for _ in range(60):
        chains.sweep()
    assert chains.structure.mean(axis=0) == pytest.approx(mean, abs=0.05)
    assert chains.structure.std(axis=0) == pytest.approx(sd, abs=0.04)


@pytest.mark.parametrize("kind", ["measurements", "events", "described"])
def test_low_rank_in_numpy_predicts_as_well_as_the_compiled_sampler(monkeypatch, kind):
    rng, doses = np.random.default_rng(0), np.linspace(-2, 2, 24)
    means = np.outer(np.sin(1.5 * doses), rng.normal(size=20)).ravel()
    seen, hidden = np.split(rng.permutation(means.size), [200])
    model = Model((24, 20), descriptors={0: doses[:, None]} if kind == "described" else {})
    if kind == "events":
        means = expit(means - 2)
        model.add(seen, rng.binomial(300, means[seen]), 300)
    else:
        model.add(seen, rng.normal(means[seen], 0.15))
    posterior = model.posterior(4)
    monkeypatch.setattr(candidates, "MOST_CELLS", 0)
    errors = [
        np.mean((found.moments(hidden)[0] - means[hidden]) ** 2)
        for found in (posterior, model.posterior(5))
    ]
    assert errors[0] != errors[1] and errors[0] < min(1.25 * errors[1], 0.2 * means.var())
    low, high = posterior.interval(rng, hidden)
    assert np.mean((low < means[hidden]) & (means[hidden] < high)) > 0.9


@st.composite
def grids(draw):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    shape = tuple(draw(st.lists(st.integers(1, 5), min_size=1, max_size=3)))
    pair = (0, 1) if draw(st.booleans()) else ()
    shape = (3, 3, *shape[1:]) if pair else shape
    roots = {0: rng.normal(0, 0.7, (shape[0], 2))} if draw(st.booleans()) and shape[0] > 1 else {}
    related = rng.normal(size=(math.prod(shape), 2)) if draw(st.booleans()) else NO_COVARIATES
    return GridStructure(shape, roots, related, pair)


@settings(max_examples=15)
@given(grids())
def test_the_kernel_has_its_derivatives_and_is_the_covariance_of_its_draws(grid):
    kernel, rng, arms = Kernel(grid), np.random.default_rng(0), np.arange(math.prod(grid.shape))
    point = rng.normal([mean for mean, _ in kernel.priors], 0.3)
    matrix, derivatives = kernel.with_derivatives(point, arms)
    assert np.allclose(matrix, kernel.between(point, arms, arms))
    assert np.allclose(matrix.diagonal(), kernel.variances(point, arms))
    for derivative, step in zip(derivatives, 1e-6 * np.eye(point.size), strict=True):
        change = kernel.between(point + step, arms, arms) - matrix
        assert np.allclose(derivative, change / 1e-6, atol=1e-3)
    draws = kernel.values(kernel.drawn(point, 40_000, rng), arms)
    assert abs(draws @ draws.T / 40_000 - matrix).max() < 0.05 * matrix.max()


def test_two_plain_sides_have_main_effects_and_their_product():
    kernel = Kernel(GridStructure((2, 2), {}, NO_COVARIATES))
    found = kernel.between(np.log([0.5, 2, 3]), np.array([0]), np.arange(4)) - LEVEL_SD**2
    assert found[0] == pytest.approx([2 + 3 + 0.5 * 2 * 3, 2, 3, 0])


@settings(max_examples=15)
@given(grids(), st.sampled_from([0.0, 0.3]), st.integers(0, 20))
def test_draws_of_the_process_have_its_moments_and_are_joint_across_calls(grid, noise, measured):
    rng, arms = np.random.default_rng(1), np.arange(math.prod(grid.shape))
    seen = np.sort(rng.permutation(arms)[:measured])
    means, counts = rng.normal(50, 2, seen.size), rng.integers(1, 4, seen.size).astype(float)
    data = Plain(seen, means, counts, Link(), noise**2, 30.0, noise)
    process, numbers = SearchProcess(grid, data, 8000, rng), np.arange(8000)
    (found, sds), draws = process.moments(arms), process.sample(rng, arms, numbers)
    assert (abs(draws.mean(axis=1) - found) < 0.06 * sds + 1e-4).all()
    assert draws.std(axis=1) == pytest.approx(sds, rel=0.08, abs=1e-4)
    if not noise:
        assert found[seen] == pytest.approx(means) and not sds[seen].any()
    apart = np.vstack([process.sample(rng, part, numbers) for part in np.array_split(arms, 2)])
    assert abs(np.cov(apart) - np.cov(draws)).max() <= 0.1 * sds.max() ** 2 + 1e-8


@pytest.mark.parametrize("kind", ["noise stated", "noise unknown", "events"])
def test_the_process_learns_which_side_matters_and_covers_the_means(kind):
    rng, shape = np.random.default_rng(0), (12, 10, 8)
    means = rng.normal(size=(12, 1, 1)) + rng.normal(0, 0.1, shape)
    means, arms = expit(means - 1).ravel(), rng.integers(960, size=150)
    model = Model(shape, 0.05 if kind == "noise stated" else None)
    if kind == "events":
        model.add(arms.repeat(40), rng.random(6000) < means[arms.repeat(40)])
    else:
        model.add(arms, rng.normal(means[arms], 0.05))
    posterior = model.fit(Fitting(4, quick=True))
    assert isinstance(posterior.models[0], SearchProcess)
    found, sds = posterior.moments()
    assert np.mean((found - means) ** 2) < 0.07 * means.var()
    assert np.mean(abs(found - means) < 2 * sds) > 0.9
    assert np.mean(sds**2) < 0.2 * means.var()


def test_the_process_follows_related_data_on_a_grid_of_a_million_cells():
    rng = np.random.default_rng(0)
    means = rng.normal(size=(1000, 1000))
    seen, asked = np.split(rng.permutation(means.size)[:340], [40])
    model = Model(means.shape, 0.0, related=-means)
    model.add(seen, means.flat[seen])
    posterior = model.fit(Fitting(4, quick=True))
    assert isinstance(posterior.models[0], SearchProcess)
    assert np.corrcoef(posterior.draws(rng, asked).mean(axis=0), means.flat[asked])[0, 1] > 0.95


def test_exact_rewards_do_not_keep_low_rank_from_trusting_the_descriptors():
    rng, doses = np.random.default_rng(0), np.linspace(-2, 2, 20)
    means = np.outer(2 + np.sin(doses), 2 + rng.normal(size=30))
    hidden = np.arange(means.size).reshape(means.shape)[2::5].ravel()
    seen = rng.permutation(np.setdiff1d(np.arange(means.size), hidden))[:300]
    model = Model(means.shape, 0.0, descriptors={0: doses[:, None]}, kind="measurements")
    model.add(seen, means.flat[seen])
    posterior = model.posterior(4)
    assert dict(posterior.notes.models)["low rank"] > 0.5
    assert posterior.moments(hidden)[1].mean() < 0.15 * means.std()
