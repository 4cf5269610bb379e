"""Richer models count where they predict, and never against the cells' own means."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import twosided as ts
from twosided.model.beliefs import Prediction
from twosided.model.lowrank import pulls
from twosided.model.model import Model
from twosided.model.protocol import Fitting
from twosided.model.small.low_rank import States
from twosided.model.stacking import stacked


def additive(shape, rng):
    return 40 + 6 * sum(np.ix_(*(rng.normal(size=n) for n in shape))).ravel()


@st.composite
def shapes(draw):
    sides = draw(st.integers(1, 6))
    least, most = {1: (200, 3000), 2: (8, 60), 3: (4, 14), 4: (3, 7), 5: (2, 5), 6: (2, 4)}[sides]
    return tuple(draw(st.lists(st.integers(least, most), min_size=sides, max_size=sides)))


@pytest.mark.slow
@settings(max_examples=10)
@given(shapes(), st.sampled_from([0.3, 1e-2, 1e-3, 1e-4]), st.booleans(), st.integers(0, 99))
@example((4, 3, 11, 7, 4), 0.07, True, 1)
@example((200, 200), 1e-4, False, 0)
def test_on_a_measured_additive_grid_the_error_is_below_the_noise(shape, share, stated, seed):
    """One side has nothing to borrow from, and so each label is measured twice."""
    rng = np.random.default_rng(seed)
    means = additive(shape, rng)
    noise, arms = share * means.std(), np.tile(np.arange(means.size), 1 + (len(shape) == 1))
    model = Model(shape, noise if stated else None, seed)
    model.add(arms, rng.normal(means[arms], noise))
    assert np.sqrt(np.mean((model.posterior(2).moments()[0] - means) ** 2)) < noise


def low_rank(rng):
    means = (rng.normal(size=(20, 1)) @ rng.normal(size=(1, 20))).ravel()
    arms, model = rng.permutation(400)[:200].repeat(3), Model((20, 20))
    model.add(arms, rng.normal(means[arms], 0.2))
    return model


def test_each_candidate_wins_on_its_own_kind_of_table_and_a_small_one_has_none():
    rng, product, revenue, small = (
        np.random.default_rng(0),
        Model((6, 5)),
        Model((6, 5)),
        Model((3, 3)),
    )
    product.add(np.arange(30), np.exp(additive((6, 5), rng) / 6 + rng.normal(0, 0.05, 30)))
    revenue.add(np.arange(30_000) % 30, rng.lognormal(3, 1, 30_000) * (rng.random(30_000) < 0.03))
    small.add(np.arange(9), np.exp(additive((3, 3), rng) / 6))
    models = {"low rank": low_rank(rng), "multiplicative": product, "two parts": revenue}
    for name, model in models.items():
        assert dict(model.posterior().notes.models)[name] > 0.8
    assert small.posterior().notes.models == (("mixed model", 1.0),)


def test_weights_follow_the_held_out_errors():
    rng = np.random.default_rng(0)

    def weights(*sds):
        predictions = [Prediction(rng.normal(0, sd, 4000), *np.ones((2, 4000))) for sd in sds]
        return stacked(np.zeros(4000), predictions, np.zeros(len(sds)), rng)

    assert weights(1, 1) == pytest.approx([0.5, 0.5], abs=0.06)
    assert weights(2, 1, 9) == pytest.approx([0.2, 0.8, 0], abs=0.06)


@pytest.mark.slow
def test_the_error_on_held_out_rows_is_that_of_really_leaving_them_out():
    rng, arms = np.random.default_rng(0), np.arange(150) % 50
    rewards = rng.normal(rng.normal(0, 0.5, 50)[arms], 1)

    def posterior(kept):
        model = Model((50,))
        model.add(arms[kept], rewards[kept])
        return model.posterior(2)

    ours = [posterior(np.arange(150) != row).moments([arms[row]])[0][0] for row in range(150)]
    plain = (np.bincount(arms, rewards)[arms] - rewards) / 2
    ratio = np.sum((rewards - ours) ** 2) / np.sum((rewards - plain) ** 2)
    assert posterior(slice(None)).notes.held_out == pytest.approx(ratio, abs=0.04) and ratio < 0.9


def test_a_model_that_contradicts_the_cells_means_gives_way_to_the_reference(monkeypatch):
    """It predicts held-out cells well, and its final fit is lost."""
    model, moments = low_rank(np.random.default_rng(0)), States.moments
    monkeypatch.setattr(
        States,
        "moments",
        lambda self, arms: np.add(moments(self, arms), [[arms.size > 100], [0]]),
    )
    assert model.posterior().notes.models == (("mixed model", 1.0),)


def test_of_many_cells_it_gives_up_only_the_few_cells_that_it_contradicts(monkeypatch):
    rng, moments = np.random.default_rng(0), States.moments
    means = np.outer(*rng.normal(size=(2, 20))).ravel()
    model = Model((20, 20), 0.05)
    model.add(np.arange(400), rng.normal(means, 0.05))

    def lost(self, arms):
        found, sds = moments(self, arms)
        return found + (arms == 7) * (arms.size == 400), sds

    monkeypatch.setattr(States, "moments", lost)
    posterior = model.posterior()
    assert dict(posterior.notes.models)["low rank"] > 0.8
    assert posterior.moments()[0][7] == pytest.approx(means[7], abs=0.2)
    assert posterior.draws(rng, [7, 8]).mean(axis=0) == pytest.approx(means[7:9], abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "averaged"), [((26, 26, 8), 2), ((6, 6, 6, 8), 3), ((4, 9, 5, 6), 1)]
)
def test_the_joint_effect_of_the_other_sides_does_not_average_out(monkeypatch, shape, averaged):
    """It is of three sides, or has too many pairs of labels for the usual interactions."""
    monkeypatch.setattr("twosided.model.inference.candidates", lambda *_: [])
    rng, model = np.random.default_rng(0), Model(shape, 1.0)
    effects = rng.normal(size=np.delete(shape, averaged))
    rewards = np.expand_dims(effects, averaged) + rng.normal(size=shape)
    model.add(np.arange(rewards.size), rewards.ravel())
    averages = model.posterior().draws(rng).reshape(-1, *shape).mean(axis=1 + averaged)
    low, high = np.quantile(averages, [0.025, 0.975], axis=0)
    assert np.mean((low < effects) & (effects < high)) > 0.9


def test_the_averaged_sides_are_still_accepted_and_change_no_belief():
    rewards, found = np.random.default_rng(0).normal(size=24), []
    for averaged in [(), (3,)]:
        model = Model((2, 2, 2, 3), averaged=averaged)
        model.add(np.arange(24), rewards)
        found.append(model.posterior().moments())
    assert np.array_equal(*found)


def test_a_policy_does_not_act_on_a_fit_that_has_left_the_data():
    rng, model, arms = np.random.default_rng(0), Model((4, 4), 0.1), np.arange(160) % 16
    model.add(arms, rng.normal(additive((4, 4), rng)[arms], 0.1))
    fit = model.fit(Fitting(quick=True, updated=True)).sampler
    assert not pulls.strays(fit)
    fit.data.values[3] += 0.5
    assert pulls.strays(fit)


@pytest.mark.parametrize("aim", ["earn", "find"])
def test_a_live_ask_follows_the_shown_beliefs_where_runs_diverge(tmp_path, aim):
    rng, sides = np.random.default_rng(0), {"rate": list("abcd"), "batch": list("xyz")}
    losses = {"a": 0.5, "b": 0.3, "c": 0.4}
    history = [
        (rate, batch, rng.normal(losses[rate], 0.004) if rate in losses else rng.uniform(1e4, 9e4))
        for rate in "abcd" * 3
        for batch in "xyz"
    ]
    options = {"policy": ts.BayesLowRank(aim), "history": history, "minimise": True}
    experiment = ts.Experiment.create(tmp_path / "e.db", sides=sides, **options)
    rates = [rate for rate, _ in experiment.ask(4)]
    # With no floor stated, a search may give the wide and long tail of d one look.
    assert set(rates) <= {"b", "d"} and rates.count("b") >= (3 if aim == "find" else 4)
    assert sum(share for (rate, _), share in experiment.weights().items() if rate == "b") > 0.9


def test_next_and_a_live_ask_see_through_single_runs_that_diverged(tmp_path):
    rng, losses = np.random.default_rng(0), {"a": 0.6, "b": 0.3, "c": 0.45}
    rows = [
        (rate, batch, rng.normal(losses[rate], 0.004) if rate in losses else rng.uniform(1e4, 9e4))
        for rate in "abcd"
        for batch in "vwxyz"
    ]
    answer = ts.analyse(pd.DataFrame(rows), [0, 1], 2, minimise=True)
    for asker in (answer, answer.save(tmp_path / "e.db")):
        assert {rate for rate, _ in asker.ask(3)} == {"b"}
