"""A fit is right, or says that it is not."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import twosided as ts
from twosided.model import model as module
from twosided.model.checks import is_sound
from twosided.model.lowrank.gibbs.sites import RESIDUAL
from twosided.model.model import CARE, Model


def additive(shape, rng):
    return 40 + 6 * sum(np.ix_(*(rng.normal(size=n) for n in shape))).ravel()


@st.composite
def shapes(draw):
    sides = draw(st.integers(1, 6))
    least, most = {1: (200, 3000), 2: (8, 60), 3: (4, 14), 4: (3, 7), 5: (2, 5), 6: (2, 4)}[sides]
    return tuple(draw(st.lists(st.integers(least, most), min_size=sides, max_size=sides)))


@settings(max_examples=20)
@given(shapes(), st.sampled_from([0.3, 1e-2, 1e-3, 1e-4]), st.booleans(), st.integers(0, 99))
@example((4, 3, 11, 7, 4), 0.07, True, 1)
@example((150, 150), 1e-4, False, 0)
def test_on_a_measured_additive_grid_the_error_is_below_the_noise(shape, share, stated, seed):
    """One side has nothing to borrow from, and so each label is measured twice."""
    rng = np.random.default_rng(seed)
    means = additive(shape, rng)
    noise, arms = share * means.std(), np.tile(np.arange(means.size), 1 + (len(shape) == 1))
    model = Model(shape, noise if stated else None, seed)
    model.add(arms, rng.normal(means[arms], noise))
    posterior = model.posterior(2)
    assert posterior.sound
    assert np.sqrt(np.mean((posterior.moments()[0] - means) ** 2)) < noise


@pytest.mark.parametrize("lost", [slice(None), slice(1)], ids=["all chains", "one chain"])
def test_chains_that_have_left_the_data_fail_the_check(lost):
    rng, model = np.random.default_rng(0), Model((12, 10), 1.0)
    model.add(np.arange(120), rng.normal(additive((12, 10), rng)))
    fit = model.posterior(1).fits[0]
    assert is_sound(fit)
    fit.sites[RESIDUAL][:, lost] += 20
    assert not is_sound(fit)


def test_a_failed_fit_is_made_again_with_more_care(monkeypatch):
    verdicts, sweeps, fitted = iter([False, True, True]), [], module.fitted
    monkeypatch.setattr(module, "is_sound", lambda fit: next(verdicts))
    monkeypatch.setattr(module, "fitted", lambda *a: sweeps.append(a[4]) or fitted(*a))
    model = Model((3, 3), 1.0)
    model.add(np.arange(9), np.arange(9.0))
    assert model.posterior(1).sound and sweeps[2] == CARE * sweeps[0]


def test_a_fit_that_fails_twice_warns_and_never_advises_to_stop(tmp_path, monkeypatch):
    counts = [("a", "x", 100, 10_000), ("b", "x", 900, 10_000)]
    experiment = ts.Experiment.create(
        tmp_path / "e.db", ["a", "b"], ["x"], ts.BayesLowRank(), history_counts=counts
    )
    assert experiment.advice(0.01).stop and not experiment.warnings
    monkeypatch.setattr(module, "is_sound", lambda fit: False)
    assert not experiment.advice(1).stop and "does not fit" in experiment.warnings[0]
