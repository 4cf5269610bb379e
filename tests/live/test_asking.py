"""Pulls are chosen while the file is free for others. All rewards are simulated."""

import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import twosided as ts
from twosided.live import asking, snapshot
from twosided.model import model

SIDES = {"a": range(5), "b": range(5)}
LIMITED = {"policy": ts.BayesLowRank(), "limits": ["cost <= 2"]}


def results(tickets, rng):
    table = pd.DataFrame(tickets, columns=["a", "b", "ticket"])
    a, b = table["a"].astype(int), table["b"].astype(int)
    return table.assign(reward=rng.normal(a + b), cost=rng.normal(b, 0.2))


def watch_fits(monkeypatch, noted):
    """Calls `noted` before each fit that is not a repeat."""
    fit = model.fit

    def watched(known, fitting, earlier):
        if fitting not in earlier:
            noted()
        return fit(known, fitting, earlier)

    monkeypatch.setattr(model, "fit", watched)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"policy": ts.BayesLowRank()}, LIMITED])
def test_no_fit_runs_under_the_write_lock(tmp_path, monkeypatch, settings):
    experiment, locked = ts.Experiment.create(tmp_path / "e.db", sides=SIDES, **settings), []

    def try_to_write():
        with closing(sqlite3.connect(experiment.path, timeout=0)) as database:
            locked.append(database.execute("BEGIN EXCLUSIVE"))

    watch_fits(monkeypatch, try_to_write)
    for n in (30, 1, 30):
        experiment.tell_many(results(experiment.ask_tickets(n), np.random.default_rng(n)))
    experiment.weights()
    assert len(locked) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("with_tickets", [True, False])
def test_a_limit_costs_a_fit_only_now_and_then(tmp_path, monkeypatch, with_tickets):
    rng, fits = np.random.default_rng(0), []
    experiment = ts.Experiment.create(tmp_path / "e.db", sides=SIDES, **LIMITED)
    experiment.tell_many(results(experiment.ask_tickets(150), rng))
    watch_fits(monkeypatch, lambda: fits.append(1))
    for _ in range(20):
        told = results(experiment.ask_tickets(), rng)
        experiment.tell_many(told if with_tickets else told.drop(columns="ticket"))
        assert int(told["b"][0]) <= 2
    assert 2 <= len(fits) <= 8  # of two outcomes, in place of 40
    assert "fit" not in set(experiment.export("changes")["change"])
    (tmp_path / "copy.db").write_bytes(experiment.path.read_bytes())
    assert ts.Experiment.open(tmp_path / "copy.db").ask(9) == experiment.ask(9)


def meanwhile(monkeypatch, name, interfere):
    """Has another writer act once, between the choice and its recording."""
    choose, waiting = getattr(asking, name), [interfere]

    def interrupted(*arguments):
        choices = choose(*arguments)
        if waiting:
            waiting.pop()(choices.arms)
        return choices

    monkeypatch.setattr(asking, name, interrupted)


def test_two_searches_at_once_get_different_cells(tmp_path, monkeypatch):
    path, theirs = tmp_path / "e.db", []
    ours = ts.Experiment.create(path, sides=SIDES, policy=ts.BayesLowRank("find"), noise_sd=0)
    meanwhile(monkeypatch, "_recommended", lambda _: theirs.extend(ts.Experiment(path).ask(4)))
    assert len({*ours.ask(4), *theirs}) == 8


@pytest.mark.parametrize(
    ("policy", "name"), [(ts.BayesLowRank(), "_recommended"), (ts.SubsampledUCB(), "_pulled")]
)
def test_a_cell_that_is_forbidden_meanwhile_is_not_handed_out(tmp_path, monkeypatch, policy, name):
    path, forbidden = tmp_path / "e.db", []
    ours = ts.Experiment.create(path, sides=SIDES, policy=policy)

    def forbid(arms):
        forbidden.append(tuple(map(str, divmod(arms[0], 5))))
        ts.Experiment(path).forbid(*forbidden[0])

    meanwhile(monkeypatch, name, forbid)
    asked = ours.ask(3)
    assert forbidden[0] not in asked and ours.status().asked == 3


def test_a_reward_that_comes_meanwhile_is_not_lost(tmp_path, monkeypatch):
    path = tmp_path / "e.db"
    ours = ts.Experiment.create(path, sides=SIDES, policy=ts.SubsampledGreedy(25), noise_sd=1)
    ours.tell_many([(*cell, 0.0) for cell in ours.ask(25)])
    meanwhile(monkeypatch, "_pulled", lambda _: ts.Experiment(path).tell(3, 4, 100.0))
    ours.ask()
    assert ours.ask() == [("3", "4")]


@pytest.mark.slow
@pytest.mark.parametrize("has_earlier_costs", [True, False])
def test_a_breach_of_a_limit_is_heeded_however_long_the_history_is(tmp_path, has_earlier_costs):
    rng = np.random.default_rng(0)
    history = pd.DataFrame({"arm": np.repeat(["a", "b", "c"], 400)})
    history["reward"] = rng.normal(history["arm"].map({"a": 3, "b": 2, "c": 1}))
    if has_earlier_costs:
        history["cost"] = rng.normal(1, 0.1, 1200)
    experiment = ts.Experiment.create(
        tmp_path / "e.db", sides={"arm": ["a", "b", "c"]}, history=history, **LIMITED
    )
    assert experiment.ask(5) == [("a",)] * 5
    later = pd.DataFrame({"arm": ["a"] * 30 + ["b", "c"] * 8, "reward": 2.0})
    experiment.tell_many(later.assign(cost=rng.normal(np.where(later["arm"] == "a", 50, 1), 0.1)))
    assert experiment.ask(5) == [("b",)] * 5


def test_a_cancelled_pull_is_not_dealt_again_and_again(tmp_path):
    history = pd.DataFrame({"a": [0, 1] * 10, "b": 0, "reward": np.arange(20) // 2, "cost": 1.0})
    experiment = ts.Experiment.create(tmp_path / "e.db", sides=SIDES, history=history, **LIMITED)
    dealt = set()
    for _ in range(6):
        (ticket,) = experiment.ask_tickets()
        dealt.add(ticket.labels)
        experiment.cancel(ticket.ticket)
    assert len(dealt) > 1


@pytest.mark.parametrize("kind", [None, "events"])
def test_a_search_that_may_have_noise_gets_all_the_pulls_that_it_asks_for(tmp_path, kind):
    experiment = ts.Experiment.create(
        tmp_path / "e.db", ["a", "b"], ["x", "y"], ts.BayesLowRank("find"), kind=kind
    )
    first = experiment.ask(3)
    experiment.tell_many([(*cell, k % 2 if kind else k / 7) for k, cell in enumerate(first)])
    assert len(experiment.ask(12)) == 12
    other = ts.Experiment.create(
        tmp_path / "f.db", ["a", "b"], ["x", "y"], experiment.policy, kind=kind
    )
    assert set(Counter(other.ask(100)).values()) == {25}


def test_a_learner_that_no_snapshot_can_hold_goes_on_without_one(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "_OURS", ("none of them",))
    experiment = ts.Experiment.create(tmp_path / "e.db", sides=SIDES, policy=ts.BayesLowRank())
    assert [len(experiment.ask(n)) for n in (120, 1, 1)] == [120, 1, 1]


def test_a_stated_noise_may_take_a_reward_a_little_beyond_a_bound(tmp_path):
    experiment = ts.Experiment.create(
        tmp_path / "e.db", sides=SIDES, policy=ts.BayesLowRank(), noise_sd=2, bounds=(0, 100)
    )
    experiment.tell_many([(0, 0, 103), (0, 0, 101), (1, 1, 50)])
    assert experiment.ranking()["high"].max() <= 100
    with pytest.raises(ts.InputError, match="above the upper bound 100"):
        experiment.tell(0, 0, 130)
