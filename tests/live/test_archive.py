"""Retired labels leave the model's grid in time, and the file keeps all that is known of them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import twosided as ts
from twosided.core import grid
from twosided.live import store
from twosided.live.facts import archiving
from twosided.live.replay import Replay

SEGMENTS = ["new", "old"]


@pytest.fixture(autouse=True)
def small_archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(archiving, "FEWEST_KEPT", 2)


def shop(items="ab", policy=None, path="e.db", **settings):
    sides = {"segment": SEGMENTS, "item": list(items)}
    return ts.Experiment.create(path, sides=sides, policy=policy or ts.EvenSplit(), **settings)


def modelled(experiment, side="item"):
    return "".join(Replay(experiment.path).setup().grid.sides[side])


def turn_over(experiment, *catalogues):
    for items in catalogues:
        experiment.sync("item", list(items))
        experiment.tell_many([(*labels, 1) for labels in product(SEGMENTS, items)])


def test_a_catalogue_may_pass_the_limit_on_cells_with_its_retired_labels_only():
    sides = {"segment": range(500), "item": range(1500)}
    experiment = ts.Experiment.create("e.db", sides=sides, policy=ts.EvenSplit())
    experiment.tell(7, 0, 1)
    experiment.sync("item", range(1500, 3500))
    experiment.tell_many([(7, 1, 2), (499, 3499, 3)])
    assert Replay(experiment.path).setup().grid.shape == (500, 2000)
    assert experiment.export()["item"].tolist() == ["0", "1", "3499"]
    with pytest.raises(ts.InputError, match="at most 1,000,000"):
        experiment.add("item", 0)


def test_the_model_keeps_the_last_retired_labels_that_were_tried():
    experiment = shop()
    turn_over(experiment, "ab", "cd")
    experiment.sync("item", list("ef"))
    experiment.sync("item", list("gh"))
    assert modelled(experiment) == "cdgh" and experiment.sides["item"] == list("abcdefgh")
    experiment.tell_counts([("new", "f", 1, 5), ("old", "f", 1, 5)], period="late")
    experiment.sync("item", list("gi"))
    assert modelled(experiment) == "dfgi"


def test_a_label_that_is_seldom_tried_keeps_what_retired_labels_taught_about_it():
    experiment = shop(policy=ts.BayesLowRank(), noise_sd=0.1)
    experiment.tell_many([("new", "a", 0), ("old", "a", 5)] * 5)
    for items in ("cd", "ef", "gh"):
        experiment.sync("item", list(items))
        experiment.tell_many([("new", item, 0) for item in items] * 5)
    assert modelled(experiment) == "afgh"
    means = experiment.ranking().groupby("segment")["mean"].mean()
    assert means["old"] > means["new"] + 2


def test_an_archived_label_takes_late_rewards_and_comes_back_with_all_of_them(tmp_path):
    experiment = shop(policy=ts.BayesLowRank(), related=[("new", "a", 1), ("old", "b", 2)])
    experiment.forbid("old", "a")
    experiment.retire("item", "b")
    answered, cancelled, _ = experiment.ask_tickets(3)
    experiment.weights(period="May")
    turn_over(experiment, "cd", "ef")
    assert modelled(experiment) == "cdef"
    experiment.ask()
    experiment.tell(ticket=answered, reward=2)
    experiment.correct(answered, 3)
    experiment.cancel(cancelled)
    experiment.tell_counts([("new", "a", 4, 2)], period="May")
    assert experiment.status()[1:4] == (3, 2, 11)
    assert {item for _, item in experiment.ask(4)} <= {*"ef"}
    rewards = experiment.export().query("item == 'a'")
    assert rewards["reward"].tolist() == [3, 4] and rewards["share"].iloc[1] == 1
    assert experiment.export("shares")["item"].tolist() == ["a"]
    changes = [*experiment.export("changes")[["change", "what"]].itertuples(False, None)]
    assert {("forbid", "old / a"), ("archive", "item: 'a', 'b'")} <= {*changes}
    experiment.report("page.html")
    assert "the 3 results of archived labels" in (tmp_path / "page.html").read_text()
    experiment.add("item", "a")
    back = experiment.ranking().query("item == 'a'")
    assert back[["segment", "count"]].to_numpy().tolist() == [["new", 3]]


def test_a_retired_control_stays_in_the_model():
    experiment = shop(control=("new", "a"))
    turn_over(experiment, "ab", "cd", "ef", "gh")
    assert modelled(experiment) == "adefgh" and experiment.ranking()["lift"].notna().all()


def test_a_label_that_was_archived_before_its_side_got_descriptors_needs_its_own():
    experiment = shop()
    turn_over(experiment, "ab", "cd", "ef")
    sizes = pd.DataFrame({"size": range(8)}, index=list("abcdefgh"))
    table = pd.DataFrame({"segment": ["new"], "item": ["e"], "reward": [1]})
    experiment.tell_many(table, descriptors={"item": sizes[2:]})
    experiment.add("item", list("gh"), sizes)
    with pytest.raises(ts.InputError, match="'a' needs its own"):
        experiment.add("item", "a")
    experiment.add("item", "a", sizes)
    assert Replay(experiment.path).setup().numbers[1].ravel().tolist() == [0, 2, 3, 4, 5, 6, 7]


_LABELS = st.lists(st.sampled_from("abcdefghijkl"), min_size=2, max_size=4, unique=True)


@settings(max_examples=8, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.booleans(), st.lists(st.tuples(st.sampled_from("pq"), _LABELS), min_size=3, max_size=6))
def test_no_reward_changes_its_labels_whatever_comes_and_goes(
    tmp_path_factory, monkeypatch, paired, steps
):
    for module in (grid, archiving):
        monkeypatch.setattr(module, "MAX_CELLS", 30)
    live, path = {"p": ["a", "b"], "q": ["a", "b"]}, tmp_path_factory.mktemp("turns") / "e.db"
    pair = ("p", "q") if paired else ()
    experiment = ts.Experiment.create(path, sides=live, policy=ts.EvenSplit(), pair=pair)
    told, awaited = [], []
    for side, labels in steps:
        awaited += experiment.ask_tickets(2)
        experiment.sync(side, labels)
        live |= dict.fromkeys(pair or [side], labels)
        late = awaited.pop(0)
        experiment.tell(ticket=late, reward=len(told))
        told.append((*late.labels, len(told)))
        offered = {*experiment.weights()}
        if paired:
            offered |= {(q, p) for p, q in offered} | {(p, p) for p in labels}
        assert offered == {*product(live["p"], live["q"])}
    assert [*experiment.export()[["p", "q", "reward"]].itertuples(False, None)] == told
    analysis = Replay(path).analysis()
    rows, sides = analysis.observations, analysis.question.grid.sides
    seen = [
        (*analysis.question.grid.labels(x), y) for x, y in zip(rows.arms, rows.totals, strict=True)
    ]
    assert seen == [row for row in told if row[0] in sides["p"] and row[1] in sides["q"]]
    assert np.prod(analysis.question.grid.shape) <= 30


def test_the_changes_of_earlier_releases_name_one_label_each():
    experiment = shop(descriptors={"item": pd.DataFrame({"size": [1, 2]}, index=["a", "b"])})
    with store.transaction(experiment.path, write=True) as database:
        store.add_change(database, "add", {"side": "item", "label": "c", "descriptors": [5.0]})
        for kind, label in (("retire", "a"), ("retire", "b"), ("restore", "a")):
            store.add_change(database, kind, {"side": "item", "label": label})
    assert {item for _, item in experiment.weights()} == {"a", "c"}
    assert Replay(experiment.path).setup().numbers[1].ravel().tolist() == [1, 2, 5]
    assert experiment.export("changes")["what"][0] == "item: c"


def test_served_choices_outlive_their_labels():
    experiment = shop(given=["segment"])
    first = experiment.choose(unit="u", given={"segment": "new"})
    turn_over(experiment, "cd", "ef")
    assert modelled(experiment) == "cdef"
    second = experiment.choose(unit="u", given={"segment": "new"})
    assert experiment.tell_many({first.ticket: 7, second.ticket: 8}) == 2
    assert experiment.tell_many({first.ticket: 7}) == 0
    items = experiment.export().set_index("reward")["item"]
    assert items[7] in "ab" and items[8] in "ef" and experiment.status().pending == 0
