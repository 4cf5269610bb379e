"""Each part of the model, on simulated tables where luck or a shared shift could mislead it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

import twosided as ts
from twosided.model.mixed import hyperpriors, tails
from twosided.model.model import Model
from twosided.model.rows import elimination, table
from twosided.model.rows.effects import components


def ranked(rows, **arguments):
    return ts.analyse(pd.DataFrame(rows), "label", "y", **arguments).ranking().set_index("label")


def test_one_lucky_cell_among_a_thousand_is_shrunk_and_a_well_measured_one_is_not():
    rng, views = np.random.default_rng(0), np.full(1000, 100)
    clicks = rng.binomial(views, 0.2)
    clicks[0] = 34  # 3.5 standard errors up
    rows = {"label": range(1000), "y": clicks, "views": views}
    lucky = ranked(rows, count="views").loc["0"]
    assert lucky["mean"] < 0.23 and lucky["chance_best"] < 0.2
    clicks[0], views[0] = 3400, 10_000
    sure = ranked(rows, count="views").loc["0"]
    assert sure["mean"] == pytest.approx(0.34, abs=0.005) and sure["chance_best"] > 0.7


def test_where_many_cells_leap_the_same_surprise_is_believed():
    def chance(others):
        values, ones = np.append(3.5, others), np.ones(501)
        return (
            tails.tails_of(tails.Residuals(values, 0 * ones, ones, ones, 0 * ones)).chances[0].sum()
        )

    usual = np.random.default_rng(0).normal(size=500)
    assert chance(usual) < 0.4 and chance(usual + 5 * (np.arange(500) < 50)) > 0.9


@pytest.mark.parametrize("whole", [True, False], ids=["orders", "revenue"])
def test_one_order_on_a_few_cents_of_spend_does_not_win(whole):
    rng = np.random.default_rng(1)
    spend = np.append(0.07, rng.lognormal(4, 1, 199))
    orders = np.append(1, rng.poisson(0.05 * spend[1:] * rng.lognormal(0, 0.4, 199)))
    rewards = orders if whole else rng.gamma(4 * orders, 10)
    found = ranked({"label": range(200), "y": rewards, "spend": spend}, per="spend")
    assert found.index[0] != "0" and found["chance_best"].idxmax() != "0"


def test_a_small_cell_is_shrunk_less_where_the_other_small_cells_differ_more():
    def estimate(spread):
        rng, views = np.random.default_rng(0), np.repeat([150, 3000], [30, 50])
        clicks = rng.binomial(views, expit(rng.normal(-1, np.where(views < 3000, spread, 0.1))))
        clicks[0], model = 54, Model((80,))  # 36%, where 27% is usual
        model.add(np.arange(80), clicks, views)
        return model.posterior().moments()[0][0]

    assert estimate(0.1) < 0.315 and estimate(0.4) > 0.33


def test_a_cell_with_next_to_no_data_is_like_one_never_measured_however_small_cells_differ():
    rng, views = np.random.default_rng(0), np.repeat([1, 100, 3000], [1, 20, 40])
    clicks = rng.binomial(views, expit(rng.normal(-3, np.where(views < 3000, 0.8, 0.2))))
    clicks[0], model = 0, Model((62,))
    model.add(np.arange(61), clicks, views)
    means, sds = model.posterior().moments()
    assert means[0] == pytest.approx(means[61], rel=0.05)
    assert sds[0] == pytest.approx(sds[61], rel=0.2)


def in_pairs(rng, labels, blocks):
    label = np.concatenate([rng.choice(labels, 2, replace=False) for _ in range(blocks)])
    block = np.arange(blocks).repeat(2)
    return (
        label,
        block,
        rng.normal(rng.normal(0, 0.5, labels)[label] + rng.normal(0, 2, blocks)[block]),
    )


def test_blocks_that_are_eliminated_give_the_contrasts_of_blocks_that_are_carried(monkeypatch):
    label, block, rewards = in_pairs(np.random.default_rng(0), 25, 150)

    def contrasts(many):
        monkeypatch.setattr(table, "has_many_levels", lambda summary: many)
        model = Model((25,))
        model.add(label, rewards, period=block, blocks=True)
        draws = model.posterior(32).draws(np.random.default_rng(0), repeats=4)
        draws -= draws.mean(axis=1, keepdims=True)
        return draws.mean(axis=0), draws.std(axis=0)

    (means, sds), (carried, carried_sds) = contrasts(True), contrasts(False)
    assert (abs(means - carried) < 0.25 * carried_sds).all()
    assert sds == pytest.approx(carried_sds, rel=0.15)


@pytest.mark.parametrize("blocks", [60, 1200])
def test_a_block_with_one_label_changes_no_comparison(blocks):
    label, block, rewards = in_pairs(np.random.default_rng(1), 12, blocks)
    rows = pd.DataFrame({"label": label, "block": block, "y": rewards})
    alone = pd.DataFrame({"label": 3, "block": -1 - np.arange(40), "y": 3.0})
    before, after = (
        ranked(x, block="block").sort_index() for x in (rows, pd.concat([rows, alone]))
    )
    moved = after["mean"] - before["mean"]
    assert np.ptp(moved) < 0.3 * before["sd"].min()
    assert after["chance_best"].to_numpy() == pytest.approx(before["chance_best"], abs=0.07)


def test_a_label_that_moves_is_not_taken_for_a_noisy_one():
    values = 50 + np.random.default_rng(0).normal(0, 1, (20, 14)).cumsum(axis=1)
    values[0] = values[1:, -1].max() + 8 - 4 * np.arange(14)[::-1]
    label, year = np.indices(values.shape).reshape(2, -1)
    found = ranked({"label": label, "year": 2000 + year, "y": values.ravel()}, period="year")
    assert found.index[0] == "0" and found["mean"]["0"] == pytest.approx(values[0, -1], abs=1.5)


@settings(max_examples=12)
@given(st.integers(0, 99), st.sampled_from([-30, 4, 500]), st.integers(1, 3), st.booleans())
def test_a_shift_that_all_labels_share_changes_no_comparison(seed, shift, running, drifting):
    """The other labels stop before the shift."""
    rng = np.random.default_rng(seed)
    values = rng.normal(
        rng.normal(0, 1, (5, 1)) + drifting * rng.normal(size=(5, 12)).cumsum(axis=1)
    )
    label, day = np.nonzero((np.arange(5)[:, None] < running) | (np.arange(12) < 7))

    def contrasts(shift):
        model = Model((5,), kind="measurements")
        model.add(label, values[label, day] + shift * (day >= 7), period=day)
        means = model.posterior().moments()[0]
        return means - means.mean()

    assert contrasts(shift) == pytest.approx(contrasts(0), abs=0.15)


def test_a_stopped_arm_keeps_its_lift_when_the_base_rate_doubles():
    label, day = np.nonzero((np.arange(3)[:, None] < 2) | (np.arange(16) < 8))
    rates = expit(-3.5 + 0.25 * (label == 2) + 0.7 * (day >= 8))
    rows = {
        "label": label,
        "day": day,
        "n": 20_000,
        "y": np.random.default_rng(0).binomial(20_000, rates),
    }
    found = ranked(rows, count="n", period="day", control="0")
    assert found["lift"]["2"] / found["mean"]["0"] == pytest.approx(0.27, abs=0.05)


@pytest.mark.parametrize("arms", [2, 3, 4])
@pytest.mark.parametrize("z", [2.2, 3.5])
def test_a_lift_over_a_control_among_few_arms_is_near_the_textbooks(arms, z):
    noise, error = np.random.default_rng(0).normal(size=400), (2 / 400) ** 0.5
    noise, label = (noise - noise.mean()) / noise.std(ddof=1), np.arange(arms).repeat(400)
    rows = {"label": label, "y": np.tile(noise, arms) + z * error * (label == 1)}
    found = ranked(rows, control="0").loc["1", ["lift_low", "lift", "lift_high"]] / error
    assert found.tolist() == pytest.approx([z - 1.96, z, z + 1.96], abs=0.35)


def test_each_arm_of_a_test_against_a_control_has_its_own_noise():
    """The long tail hides from the moderated variances that one arm is noisier."""
    rng = np.random.default_rng(2)
    rewards = (
        rng.standard_t(3, (4, 150)) * np.array([[1], [1], [1], [1.6]]) + 2 * np.arange(4)[:, None]
    )
    rows = {"label": np.arange(4).repeat(150), "y": rewards.ravel()}
    found = ranked(rows, control="0").loc[["1", "2", "3"]]
    errors = rewards.var(axis=1, ddof=1) / 150
    widths = (found["lift_high"] - found["lift_low"]).to_numpy()
    assert widths == pytest.approx(2 * 1.96 * np.sqrt(errors[0] + errors[1:]), rel=0.08)


@given(st.integers(0, 10**6))
def test_labels_are_connected_as_in_scipys_graph(seed):
    labels, levels = np.random.default_rng(seed).integers(30, size=(2, 1 + seed % 70))
    links = coo_array((np.ones(labels.size), (labels, 30 + levels)), (60, 60))
    parts = connected_components(links, directed=False)[1][:30]
    assert (components(labels, levels, 30) == (parts[:, None] == parts).argmax(axis=1)).all()


def test_a_sparse_table_of_blocks_gives_the_beliefs_of_a_dense_one(monkeypatch):
    label, block, rewards = in_pairs(np.random.default_rng(0), 25, 1000)

    def moments():
        model = Model((25,))
        model.add(label, rewards, period=block, blocks=True)
        return np.array(model.posterior().moments())

    dense = moments()
    monkeypatch.setattr(elimination, "MOST_DENSE", 25)
    assert moments() == pytest.approx(dense, abs=0.01)


@pytest.mark.parametrize("questions", [30, 900])
def test_labels_that_agree_on_every_block_split_the_chance(questions):
    right = 1.0 * (np.random.default_rng(0).random(questions) < 0.6)
    asked = np.append(np.arange(questions), np.arange(2 * questions // 3))
    rows = {"label": np.arange(asked.size) >= questions, "question": asked, "y": right[asked]}
    assert ranked(rows, block="question")["chance_best"].tolist() == pytest.approx(
        [0.5] * 2, abs=0.05
    )


def test_results_without_noise_stand_as_they_are_however_far_out():
    values, model = np.array([80, 81, 82, 82, 79, 80.5, 81.5, 80.2, 79.4, 3]), Model((12,), 0.0)
    model.add(np.arange(10), values)
    posterior = model.posterior()
    assert (posterior.moments()[0][:10] == values).all() and posterior.moments()[1][10] > 0
    assert (posterior.draws(np.random.default_rng(0))[:, :10] == values).all()


def test_the_weights_of_the_models_and_an_answer_owe_nothing_to_the_seed():
    rng = np.random.default_rng(0)
    values = rng.normal(np.outer(rng.normal(1, 1, 7), rng.normal(1, 1, 8)), 0.7).ravel()
    models = [Model((7, 8), seed=seed) for seed in range(3)]
    for model in models:
        model.add(np.arange(56), values)
    first, *others = (model.posterior() for model in models)
    assert len(first.models) > 1
    for other in others:
        assert other.weights == pytest.approx(first.weights, abs=0.05)
    rows = pd.DataFrame({"a": np.arange(56) // 8, "b": np.arange(56) % 8, "y": values})
    one, other = (ts.analyse(rows, ["a", "b"], "y", seed=seed).ranking() for seed in (1, 2))
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("dated", [False, True], ids=["rows", "periods"])
def test_a_model_that_predicts_clearly_worse_than_plain_means_gives_way_to_them(monkeypatch, dated):
    """The prior is made to insist that all cells are alike."""
    rng, (turn, label) = np.random.default_rng(0), np.divmod(np.arange(400), 40)
    rewards, model = rng.normal(rng.normal(0, 1, 40)[label]), Model((40,))
    model.add(label, rewards, period=turn * dated)
    assert "plain means" not in dict(model.posterior().notes.models)
    for name in ("OF_ROWS", "OF_ENTRIES"):
        monkeypatch.setattr(
            hyperpriors, name, getattr(hyperpriors, name)._replace(cell=(-12, 0.01))
        )
    monkeypatch.setattr(tails, "LEAPING_CELLS", 1e-200)
    posterior = model.posterior(overdispersion=0.0)
    assert dict(posterior.notes.models)["plain means"] > 0.9 and posterior.notes.held_out > 1.2
    assert posterior.moments()[0] == pytest.approx(np.bincount(label, rewards) / 10, abs=0.25)


def test_totals_that_scatter_more_than_their_events_are_no_case_for_plain_means():
    for seed in range(8):
        rng, model = np.random.default_rng(seed), Model((4, 3))
        odds = np.add.outer(rng.normal(-3, 0.1, 4), rng.normal(0, 0.1, 3)).ravel().repeat(5)
        model.add(np.arange(60) // 5, rng.binomial(50_000, expit(rng.normal(odds, 0.2))), 50_000)
        assert "plain means" not in dict(model.posterior().notes.models)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_a_handful_of_rows_in_periods_gives_finite_beliefs(seed, for_traffic):
    rng = np.random.default_rng(seed)
    size, model = rng.integers(2, 9), Model((3,))
    counts = rng.choice([1, 50], size)
    totals = rng.integers(0, 2, size) * rng.choice([1, 1, 6.5]) * np.ceil(counts / 9)
    model.add(rng.integers(3, size=size), totals, counts, rng.integers(4, size=size))
    changes = {"steady_levels": True, "feared_overdispersion": 0.05} if for_traffic else {}
    posterior = model.posterior(2, **changes)
    assert np.isfinite(posterior.moments()).all() and np.isfinite(posterior.draws(rng)).all()
