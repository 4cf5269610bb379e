"""The models of small tables, which need no compiled code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from twosided.model import candidates
from twosided.model.mixed.design import Grid
from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.small.gibbs import Chains, Measured, _independent_blocks, _normal_drawn
from twosided.model.small.layout import Layout

NO_COVARIATES = np.empty((0, 2))


def test_elimination_draws_from_the_normal_law_of_its_equations():
    rng = np.random.default_rng(0)
    root, pulls = rng.normal(size=(3, 6)), rng.normal(size=3)
    matrix = root @ root.T
    equations = np.column_stack([np.triu(matrix), pulls])[..., None].repeat(50_000, axis=2)
    draws = _normal_drawn(equations.astype(np.float32), rng)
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


@pytest.mark.parametrize(("shape", "pair"), [((2, 3), ()), ((2, 2, 2), ()), ((3, 3), (0, 1))])
def test_the_chains_agree_with_importance_sampling_from_the_prior(shape, pair):
    rng, priors, count = np.random.default_rng(0), Priors(rank=2, main=0.5, low_rank=0.6), 300_000
    layout = Layout(Grid(shape, {}, NO_COVARIATES, pair), priors)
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
    chains = Chains(layout, data, priors, rng)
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
