"""Shares of traffic, and totals that come in periods."""

import datetime
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts
from twosided.bandits.batches import Steps
from twosided.live.replay import Replay

ROWS, COLS = ["a", "b", "c"], ["x", "y"]
CELLS, RATES = list(product(ROWS, COLS)), np.array([0.02, 0.03, 0.01, 0.015, 0.04, 0.06])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


def day(shown=20_000, rates=RATES):
    counts = np.broadcast_to(shown, len(CELLS))
    return [(*cell, round(n * p), n) for cell, p, n in zip(CELLS, rates, counts, strict=True)]


def test_a_period_sent_again_replaces_itself(tmp_path):
    restated, right = (
        ts.Experiment.create(tmp_path / n, ROWS, COLS, ts.BayesLowRank()) for n in "ab"
    )
    restated.tell_counts(day(900, RATES[::-1]), pd.Timestamp("2025-03-01"))
    restated.tell_counts(day(), "2025-03-02")
    restated.weights()
    for experiment in (restated, right):
        assert experiment.tell_counts(day(500)[1:], datetime.date(2025, 3, 1)) == 5
    assert [e.tell_counts(day()[::-1], "2025-03-02") for e in (restated, right)] == [0, 6]
    assert restated.status() == right.status() and right.status().rewards == 122_500
    assert restated.weights() == right.weights()
    assert list(restated.export("changes")["change"]).count("restate") == 1


def test_a_day_on_which_all_rates_are_high_does_not_flatter_what_was_shown_then(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank())
    experiment.tell_counts(day(), "Mon")
    experiment.tell_counts(day([10**6] + [2000] * 5, 5 * RATES), "sale")
    pooled = experiment.export().groupby(["row", "col"])[["reward", "count"]].sum()
    assert (pooled["reward"] / pooled["count"]).idxmax() == ("a", "x")
    assert experiment.weights()["c", "y"] > 0.99


def doubt_of_lead(path):
    draws = Replay(path).analysis().posterior.draws(np.random.default_rng(0), [4, 5])
    return np.log(draws[:, 1] / draws[:, 0]).std()


@pytest.mark.parametrize("days", [4, 12])  # fewer than cells, and more
def test_days_that_go_to_one_cell_alone_say_nothing_of_it(path, days):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank())
    experiment.tell_counts(day(10**5), 0)
    alone = doubt_of_lead(path)
    for period in range(1, days + 1):
        cell, factor = (5, 0.5) if period % 2 else (4, 2)
        experiment.tell_counts(day(10**8 * np.eye(6, dtype=int)[cell], factor * RATES), period)
    ranking = experiment.ranking()  # doubt of the next day's level bends the ratios a little
    assert list(ranking["mean"] / ranking["mean"][0]) == pytest.approx(
        np.sort(RATES)[::-1] / 0.06, rel=0.05
    )
    assert 0.5 < doubt_of_lead(path) / alone < 2


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 0, 0, 0, 0, 1]),
        ({"minimise": True}, [0, 0, 1, 0, 0, 0]),
        ({"given": ["row"]}, [0, 1, 0, 1, 0, 1]),
        ({"policy": ts.BayesLowRank("find")}, [0, 0, 0, 0, 0.5, 0.5]),
        (
            {"policy": ts.BayesLowRank("find"), "averaged": ["col"]},
            [0.25] * 2 + [0] * 2 + [0.25] * 2,
        ),
        ({"policy": ts.EvenSplit(), "given": ["col"]}, [1 / 3] * 6),
    ],
    ids=str,
)
def test_weights_follow_the_aim_and_keep_the_floor(path, options, expected):
    experiment = ts.Experiment.create(path, ROWS, COLS, **{"policy": ts.BayesLowRank()} | options)
    rivals = 6 / round(sum(expected))
    assert list(experiment.weights().values()) == pytest.approx([1 / rivals] * 6)
    experiment.tell_counts(day(10**8), 1)
    floored = 0.1 + (1 - 0.1 * rivals) * np.array(expected)
    assert experiment.weights(0.1) == pytest.approx(dict(zip(CELLS, floored, strict=True)))
    experiment.forbid("c", "y")
    assert list(shares := experiment.weights()) == CELLS[:5]
    assert sum(shares.values()) == pytest.approx(sum(expected))
    with pytest.raises(ts.InputError, match="more than all traffic"):
        experiment.weights(0.6)


def test_the_export_has_each_periods_shares_and_starts_another_experiment(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank(), history=[("a", "x", 1)])
    first = experiment.weights()
    experiment.tell_counts(day(300), "Mon")
    second, _ = experiment.weights(period="Tue"), experiment.weights(0.15, "Wed")
    experiment.tell_counts(day(400) + day(500), ["Mon"] * 6 + ["Tue"] * 6)
    told = experiment.export()
    assert list(told["share"][1:]) == [*first.values(), *second.values()] and first != second
    assert list(experiment.export("shares").groupby("call")["share"].sum()) == pytest.approx(
        [1] * 3
    )
    other = ts.Experiment.create(path.with_name("f"), ROWS, COLS, ts.BayesLowRank(), history=told)
    pd.testing.assert_frame_equal(other.ranking(), experiment.ranking(), rtol=0.05, atol=0.02)
    assert other.export()["period"].equals(told["period"])


def test_a_bad_row_leaves_the_period_as_it_was(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.SubsampledUCB())
    experiment.tell_counts(day(100), "Mon")
    for row, cause in ((("a", "q", 1, 9), "not a col"), (("a", "x", 1, 9, 1), "takes no ticket")):
        with pytest.raises(ts.InputError, match=cause):
            experiment.tell_counts([*day(), row], "Mon")
    assert experiment.status().rewards == 600


def test_a_simulation_of_a_billion_pulls_is_a_run_like_any():
    size, means = 10**8, RATES.reshape(3, 2)
    run = ts.simulate(means, ts.BayesLowRank(), 10 * size, pulls="bernoulli", batch=size)
    assert run.regret[size - 1] == pytest.approx(size * (0.06 - RATES.mean()), rel=1e-3)
    assert run.regret[-1] == pytest.approx(run.regret[size - 1])
    assert run.rewards.sum() == pytest.approx(10 * size * 0.06 - run.regret[-1], rel=1e-3)
    assert run.arms.shape == (10 * size, 2) and tuple(run.arms[-1]) == run.choice == (2, 1)
    even = ts.simulate(means, ts.EvenSplit(), 30_500, pulls="bernoulli", batch=1000)
    assert even.regret == pytest.approx((0.06 - means[tuple(even.arms.T)]).cumsum())
    assert even.choice == (2, 1) and even.rewards.size == 30_500


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 5)), min_size=1),
    st.booleans(),
    st.slices(12),
)
def test_steps_equal_the_array_that_they_stand_for(stretches, cumulative, part):
    values, lengths = np.transpose(stretches)
    array = values.repeat(lengths).cumsum() if cumulative else values.repeat(lengths)
    steps = Steps(values, lengths, cumulative)
    assert np.array_equal(steps, array) and np.array_equal(steps[part], array[part])
    assert (steps[-1], steps.mean()) == pytest.approx((array[-1], array.mean()))
