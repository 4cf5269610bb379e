"""Pulls are chosen while the file is free for others. All rewards are simulated."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import twosided as ts
from twosided.live import asking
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
    assert len(fits) == 4  # two for each outcome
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
    meanwhile(monkeypatch, "recommended", lambda _: theirs.extend(ts.Experiment(path).ask(4)))
    assert len({*ours.ask(4), *theirs}) == 8


@pytest.mark.parametrize(
    ("policy", "name"), [(ts.BayesLowRank(), "recommended"), (ts.SubsampledUCB(), "_pulled")]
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
