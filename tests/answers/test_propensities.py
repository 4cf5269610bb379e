"""A log that a policy made: it showed A mostly to heavy users, though B is better for everyone."""

import numpy as np
import pandas as pd
import pytest
from running import twosided

import twosided as ts
from twosided.data.prepare import prepare
from twosided.data.spec import log_data
from twosided.live.store import read_settings

BAYES = {"policy": ts.BayesLowRank()}
TRUTH = {"A": 0.18, "B": 0.234}


def targeted(size=12_000, seed=0):
    rng = np.random.default_rng(seed)
    heavy = rng.random(size) < 0.5
    chance_of_a = np.where(heavy, 0.9, 0.1)
    is_a = rng.random(size) < chance_of_a
    rates = np.where(heavy, 0.3, 0.06) * np.where(is_a, 1, 1.3)
    return pd.DataFrame(
        {
            "item": np.where(is_a, "A", "B"),
            "click": 1 * (rng.random(size) < rates),
            "pscore": np.where(is_a, chance_of_a, 1 - chance_of_a).round(1),
            "day": np.arange(size) * 4 // size,
            "site": rng.integers(0, 300, size),
            "cost": rng.normal(np.where(heavy, 9, 1), 1),
        }
    )


def weighted_means(log):
    """Hájek's estimates, with their standard errors."""
    weights = 1 / log["pscore"]
    weights /= weights.groupby(log["item"]).transform("sum")
    means = (weights * log["click"]).groupby(log["item"]).sum()
    errors = weights * (log["click"] - log["item"].map(means))
    return means, (errors**2).groupby(log["item"]).sum() ** 0.5


def test_an_unused_propensity_gets_a_warning_and_no_advice_to_stop():
    answer = ts.analyse(targeted(), "item", "click")
    assert "propensity='pscore'" in answer.warnings[0] and not answer.advice().stop
    stated = ts.analyse(targeted(), "item", "click", propensity="none")
    assert not stated.warnings and stated.advice().stop
    predicted = targeted().rename(columns={"pscore": "click_probability"})
    assert not ts.analyse(predicted, "item", "click").warnings


def test_the_answer_is_as_sure_as_the_weighted_means_allow():
    log = targeted()
    answer = ts.analyse(log, "item", "click", propensity="pscore")
    ranking, (means, errors) = answer.ranking().set_index("item"), weighted_means(log)
    assert list(ranking.index) == ["B", "A"] and answer.kind == "events"
    assert ranking["observed"].to_dict() == pytest.approx(means.to_dict())
    assert ranking["count"].to_dict() == log["item"].value_counts().to_dict()
    assert (ranking["sd"] / errors).between(0.95, 1.5).all()


@pytest.mark.parametrize("more", [{"period": "day"}, {"block": "site"}, {"unit": "site"}])
def test_weights_go_with_periods_blocks_and_units(more):
    ranking = ts.analyse(targeted(), "item", "click", propensity="pscore", **more).ranking()
    truth = ranking["item"].map(TRUTH)
    assert ranking["item"][0] == "B" and truth.between(ranking["low"], ranking["high"]).all()


def test_weights_go_with_counts_and_hold_for_further_outcomes():
    log = targeted()
    totals = log.groupby(["item", "pscore"])["click"].agg(["sum", "size"]).reset_index()
    counted = ts.analyse(totals, "item", "sum", count="size", propensity="pscore").ranking()
    assert counted["observed"].tolist() == pytest.approx(weighted_means(log)[0][::-1].tolist())
    limited = ts.analyse(log, "item", "click", propensity="pscore", limits=["cost <= 6"])
    assert limited.ranking()["cost_mean"].tolist() == pytest.approx([5, 5], abs=0.2)


def test_equal_probabilities_change_nothing():
    log = targeted(500).assign(pscore=0.5)
    rankings = (ts.analyse(log, "item", "cost", propensity=x).ranking() for x in ("pscore", "none"))
    pd.testing.assert_frame_equal(*rankings)


def test_running_totals_are_refused():
    with pytest.raises(ts.InputError, match="does not go with `cumulative`"):
        ts.analyse(targeted(9), "item", "click", propensity="pscore", period="day", cumulative=True)


def test_a_studys_cells_have_the_weighted_means_and_their_errors(tmp_path):
    (log := targeted()).to_csv(path := tmp_path / "log.csv", index=False)
    data = log_data(path, {"sides": "item", "reward": "click", "propensity": "pscore"})
    cells, (means, errors) = prepare(data).cells, weighted_means(log)
    assert cells["mean"].tolist() == pytest.approx(means.tolist())
    assert (cells["sd"] / cells["n"] ** 0.5).tolist() == pytest.approx(errors.tolist(), rel=1e-3)


def test_an_experiment_weighs_its_history_and_later_tables_as_one_table_is(tmp_path):
    log = targeted(3000)[["item", "click", "pscore"]]
    start = {"sides": {"item": ["A", "B"]}, "reward": "click", "propensity": "pscore"}
    experiment = ts.Experiment.create(tmp_path / "a.db", history=log[:2000], **start, **BAYES)
    experiment.tell_many(log[2000:], reward="click")
    table = ts.analyse(log, "item", "click", propensity="pscore").ranking()
    assert experiment.ranking()["mean"].tolist() == pytest.approx(table["mean"].tolist())
    with pytest.raises(ts.InputError, match="cannot weigh"):
        ts.Experiment.create(tmp_path / "b.db", policy=ts.SubsampledUCB(), history=log, **start)


def test_probabilities_that_are_told_come_back_in_the_export(tmp_path):
    log = targeted(200)[["item", "click", "pscore"]]
    log.set_axis(["item", "reward", "probability"], axis=1).to_csv(tmp_path / "a.csv", index=False)
    first = ts.Experiment.create(tmp_path / "a.db", sides={"item": ["A", "B"]}, **BAYES)
    first.tell_many(tmp_path / "a.csv")
    first.tell("A", 1)
    second = ts.Experiment.create(
        tmp_path / "b.db", sides=first.sides, history=first.export(), **BAYES
    )
    for experiment in (first, second):
        assert experiment.export()["probability"][:200].tolist() == log["pscore"].tolist()
    assert np.isnan(second.export()["probability"][200])


@pytest.mark.slow
def test_a_related_file_is_weighed(tmp_path):
    (log := targeted(2000)).to_csv(tmp_path / "log.csv", index=False)
    flags = ["--side", "item=A,B", "--reward", "click", "--propensity", "pscore"]
    twosided(tmp_path, "experiment", "new", "a.db", "--related", "log.csv", *flags)
    means = read_settings(tmp_path / "a.db")["related"]["means"]
    assert sorted(means) == pytest.approx(sorted(weighted_means(log)[0]))
