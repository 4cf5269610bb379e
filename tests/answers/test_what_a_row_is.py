"""Filters, units, covariates, running totals and empty labels. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import twosided as ts
from twosided.data.prepare import observe
from twosided.data.spec import log_data
from twosided.evidence.certainty import designs


def lift(table, **described):
    ranking = ts.analyse(table, "arm", "reward", control="0", **described).ranking()
    return ranking.set_index("arm").loc["1", ["lift_low", "lift", "lift_high"]].to_numpy(float)


def cells(table, tmp_path, split="none", **described):
    table.to_csv(path := tmp_path / "t.csv", index=False)
    data = log_data(path, {"sides": "arm", "reward": "reward", **described})
    return observe(type(data).model_validate(data.model_dump() | {"split": split})).cells


TRIALS = pd.DataFrame(
    {
        "arm": list("aabbcc"),
        "reward": ["1", "2", "3", "4", "crashed", "6"],
        "state": ["done", "DONE", "done", None, "failed", "done"],
        "rate": [1e-4, 0.1, 0.1, 1, 1, 10],
        "at": ["2025-03-01 09:00", "2025-03-02 23:00", "2025-03-03", None, None, "2025-03-04"],
    }
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("where", "counts"),
    [
        ("state = done", {"a": 2, "b": 1, "c": 1}),
        ("state != 'failed'", {"a": 2, "b": 2, "c": 1}),
        ("state =", {"b": 1}),
        ("state not in failed, done", {"b": 1}),
        ("rate in 0.0001, 1e1", {"a": 1, "c": 1}),
        ("at <= 2 Mar 2025", {"a": 2}),
        (["rate < 1", "arm != a"], {"b": 1}),
    ],
    ids=str,
)
def test_only_rows_that_pass_are_read(where, counts):
    ranking = ts.analyse(TRIALS, "arm", "reward", where=where).ranking()
    assert dict(zip(ranking["arm"], ranking["count"], strict=True)) == counts


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("state", "not a comparison"),
        ("state = dnoe", "no row passes.*holds 'DONE', 'done', 'failed'"),
        ("status = done", "no column 'status'"),
        ("rate > high", "neither a number"),
        ("state = x') OR ('1' = '1", "no row passes"),
    ],
)
def test_a_filter_that_cannot_be_meant_is_refused(where, message):
    with pytest.raises(ts.InputError, match=message):
        ts.analyse(TRIALS, "arm", "reward", where=where)


def test_a_misspelt_value_that_leaves_nothing_out_is_warned_of():
    answer = ts.analyse(TRIALS[:4], "arm", "reward", where="state != faild")
    assert any("no row has 'faild'" in warning.lower() for warning in answer.warnings)


def test_plants_of_one_plot_count_as_the_plot_does():
    table = designs.plots(np.random.default_rng(3), 6)
    plots = table.groupby(["arm", "unit"])["reward"].mean().groupby("arm")
    width = 2 * 2.776 * np.sqrt(plots.var().sum() / 3)  # of Student's interval
    low, _, high = lift(table, unit="unit")
    assert 0.7 * width < high - low < 1.3 * width and np.ptp(lift(table)) < width / 3
    assert not ts.analyse(table, "arm", "reward", unit="unit").advice().stop


@pytest.mark.parametrize("design", [designs.visits, designs.visits_over_days])
def test_many_visits_of_one_person_widen_the_lift(design):
    table = design(np.random.default_rng(0), 0.08)
    period = {"period": "period"} if "period" in table else {}
    sums = table.assign(away=table["reward"] - table.groupby("arm")["reward"].transform("mean"))
    errors = (sums.groupby(["arm", "unit"])["away"].sum() ** 2).groupby("arm").sum()
    width = 2 * 1.96 * np.sqrt((errors / table.groupby("arm").size() ** 2).sum())
    assert np.ptp(lift(table, unit="unit", **period)) == pytest.approx(width, rel=0.25)


def test_units_of_one_row_each_change_nothing():
    table = designs.useless(np.random.default_rng(0), 1).assign(person=range(40))
    assert lift(table, unit="person") == pytest.approx(lift(table))


def test_a_covariate_narrows_a_lift_and_takes_out_an_imbalance():
    rng, arm = np.random.default_rng(0), np.arange(400) % 2
    before = rng.normal(arm, 3)
    table = pd.DataFrame({"arm": arm, "before": before, "reward": rng.normal(2 * before - arm, 1)})
    low, _, high = lift(table, adjust="before")
    assert low < -1 < high and high - low < 0.5 and lift(table)[2] > 1


def test_rows_and_columns_are_factors_even_if_they_are_numbered(tmp_path):
    rng, (row, column) = np.random.default_rng(0), np.divmod(np.arange(36), 6)
    arm = 1 * (rng.random(36) < np.where(row % 2, 0.8, 0.2))
    reward = rng.normal(arm + 5 * (row % 2) + rng.normal(0, 3, 6)[column], 0.2)
    table = pd.DataFrame({"arm": arm, "rep": 1, "row": row, "column": column, "reward": reward})
    for adjust in (["row", "column"], ["rep:row", "rep:column"]):
        low, _, high = lift(table, adjust=adjust)
        assert 0.6 < low < 1 < high < 1.4
    assert np.diff(cells(table, tmp_path, adjust=adjust)["mean"]) == pytest.approx(1, abs=0.25)


def test_a_studys_random_split_keeps_a_unit_whole_and_its_sd_allows_for_units(tmp_path):
    table = designs.plots(np.random.default_rng(0), 0, count=20)
    assert (cells(table, tmp_path, {"seed": 0}, unit="unit")["n"] % 30 == 0).all()
    errors = table.groupby(["arm", "unit"])["reward"].mean().groupby("arm").sem()
    assert cells(table, tmp_path, unit="unit")["sd"].to_numpy() == pytest.approx(errors * 300**0.5)


@pytest.fixture
def daily():
    days = pd.date_range("2025-05-01", periods=14).repeat(2)
    table = pd.DataFrame({"day": days, "arm": [0, 1] * 14, "n": 500})
    return table.assign(reward=np.random.default_rng(0).binomial(500, 0.05 + 0.004 * table["arm"]))


def running(table):
    return table.assign(**table.groupby("arm")[["n", "reward"]].cumsum())


def test_running_totals_give_the_answer_of_the_daily_ones(daily, tmp_path):
    described = {"count": "n", "period": "day"}
    told = ts.analyse(running(daily)[::-1], "arm", "reward", cumulative=True, **described)
    assert_frame_equal(told.ranking(), ts.analyse(daily, "arm", "reward", **described).ranking())
    summed = cells(running(daily), tmp_path, cumulative=True, **described)
    assert_frame_equal(summed, cells(daily, tmp_path, **described))


@pytest.mark.slow
@pytest.mark.parametrize("period", ["day", None])
def test_totals_that_look_like_running_ones_get_a_warning_and_no_stop(daily, period):
    def answer(table, **more):
        return ts.analyse(table, "arm", "reward", count="n", period=period, **more)

    assert "cumulative=True" in answer(running(daily)).warnings[0]
    assert not answer(running(daily)).advice(1).stop
    assert answer(running(daily), cumulative=False).advice(1).stop
    growing = daily.assign(n=np.arange(28) // 2 * 100 + 500)
    growing["reward"] = np.random.default_rng(0).binomial(growing["n"], 0.05)
    assert not answer(growing).warnings and not answer(daily).warnings


def test_an_experiment_keeps_running_totals_and_refuses_one_that_falls(daily, tmp_path):
    table = running(daily)
    answer = ts.analyse(table[:20], "arm", "reward", count="n", period="day", cumulative=True)
    experiment = answer.save(tmp_path / "e.db")
    experiment.tell_many(table[20:], count="n", period="day")
    assert experiment.status().rewards == 14_000
    with pytest.raises(ts.InputError, match=r"0 in the period 2025-05-15: its count is lower"):
        experiment.tell_counts([(0, 30, 500)], period="2025-05-15")
    assert experiment.status().rewards == 14_000


def test_an_empty_label_may_mean_none():
    table = pd.DataFrame({"depth": [None, 3, 6] * 2, "trees": [50] * 3 + [100] * 3})
    table["score"] = [0.93, 0.8, 0.86, 0.94, 0.81, 0.87]
    assert "empty_label='none'" in ts.analyse(table, ["depth", "trees"], "score").warnings[0]
    found = ts.analyse(table, ["depth", "trees"], "score", empty_label="none")
    assert found.ranking()["depth"][0] == "none" and not found.warnings
