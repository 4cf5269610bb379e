"""Experiments with limits and trade-offs, whose outcomes come at different times."""

import numpy as np
import pandas as pd
import pytest

import twosided as ts

TRUTH = pd.DataFrame({"reward": [9, 7, 5], "cost": [9, 4, 2]}, list("abc"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


def start(path, policy=None, **settings):
    policy, settings = policy or ts.BayesLowRank(), {"limits": ["cost <= 5"]} | settings
    return ts.Experiment.create(path, sides={"x": list("abc")}, policy=policy, **settings)


def measured(labels, seed=0):
    values = np.random.default_rng(seed).normal(TRUTH.loc[labels], 0.3)
    return pd.DataFrame(values, columns=TRUTH.columns).assign(x=labels)


def asked(experiment, n=30):
    tickets = experiment.ask_tickets(n)
    return measured([x.labels[0] for x in tickets]).assign(ticket=[x.ticket for x in tickets])


def test_it_answers_as_the_table_does_and_follows_the_limit(path):
    rows = measured(list("abc") * 10)
    answer = ts.analyse(rows, "x", "reward", limits="cost <= 5")
    (told := start(path)).tell_many(rows)
    for experiment in (ts.Experiment.open(path), answer.save(path.with_name("saved.db"))):
        pd.testing.assert_frame_equal(experiment.ranking(), answer.ranking())
    assert told.status().best[0].labels == ("b",) and told.advice().stop and told.needed() == 0
    assert told.weights()[("b",)] > 0.95 and told.ask(4) == [("b",)] * 4


@pytest.mark.slow
@pytest.mark.parametrize("first", ["reward", "cost"])
def test_either_outcome_may_come_first_by_its_ticket(path, first):
    whole, split = start(path), start(path.with_name("split.db"))
    whole.tell_many(rows := asked(whole))
    assert asked(split).equals(rows)
    split.tell_many(rows[["x", "ticket", first]])
    assert not split.advice(100).stop
    for _ in range(2):  # a file that is sent again changes nothing
        split.tell_many(rows.drop(columns=first))
    pd.testing.assert_frame_equal(split.export(), whole.export())
    pd.testing.assert_frame_equal(split.ranking(), whole.ranking())
    assert split.status().pending == 0 and split.ranking()["x"][0] == "b"


@pytest.mark.slow
def test_a_late_report_of_one_outcome_replaces_only_that(path):
    experiment = start(path, limits=["returns <= 0.01"])
    sales = pd.DataFrame({"x": list("abc"), "reward": [900, 600, 300], "count": 10_000})
    for day in ("d1", "d2", "d3"):
        experiment.tell_counts(sales, day)
    for returns, leader in (([20, 20, 20], "a"), ([300, 20, 20], "b")):
        for day in (1, 2, 3):
            late = sales.drop(columns="reward").assign(returns=np.add(returns, day - 2))
            experiment.tell_counts(late, f"d{day}")
        ranking = experiment.ranking().set_index("x")
        assert ranking.index[0] == leader and ranking["count"].tolist() == [30_000] * 3
        assert ranking["returns_mean"]["a"] == pytest.approx(returns[0] / 10_000, rel=0.15)


def test_an_export_is_another_experiments_history(path):
    rows = asked(first := start(path))
    first.tell_many(rows[:25])
    first.tell_many(rows[25:].drop(columns="reward"))
    second = start(path.with_name("second.db"), history=first.export())
    assert second.export()["cost"].sum() == pytest.approx(rows["cost"].sum())
    pd.testing.assert_frame_equal(second.ranking(), first.ranking())


def test_a_cancelled_pull_takes_its_outcomes_along(path):
    (experiment := start(path)).tell_many(rows := asked(experiment))
    experiment.cancel(int(rows["ticket"][0]))
    assert experiment.export()["cost"].sum() == pytest.approx(rows["cost"][1:].sum())


def test_a_search_for_the_front_repeats_nothing(path):
    sides, goal = {"a": range(4), "b": range(3)}, {"tradeoffs": {"time": "min"}, "noise_sd": 0}
    experiment = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank("find"), **goal)
    first = pd.DataFrame(experiment.ask(6), columns=["a", "b"])
    experiment.tell_many(first.assign(reward=range(6), time=[3, 1, 4, 1.5, 9, 2]))
    later = [*experiment.ask(3), *experiment.ask(9)]
    assert len({*later, *first.itertuples(index=False, name=None)}) == 12 == len(later) + 6
    with pytest.raises(ts.InputError, match="every combination is tried or pending"):
        experiment.ask()


def test_a_policy_that_knows_no_limits_is_refused(path):
    with pytest.raises(ts.InputError, match="seeks the reward alone"):
        start(path, ts.SubsampledUCB())
