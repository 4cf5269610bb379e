"""Labels that come and go, corrections, cancellations and a longer horizon."""

import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twosided as ts

ROWS, COLS = list("abcd"), list("xyz")
POLICIES = [ts.BayesLowRank(), ts.LRB(8, 3), ts.SubsampledUCB(8), ts.EvenSplit()]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda p: type(p).__name__)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


def mean(row, col):
    return "abcde".index(row) + 3 * "xyzw".index(col)


def history():
    return [(*pair, mean(*pair) + error) for pair in product(ROWS, COLS) for error in (-0.1, 0.1)]


def test_a_new_label_starts_from_the_other_side_and_leaves_every_fact_in_place(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank(), history=history())
    earlier, (asked,) = ts.Experiment.open(path), experiment.ask_tickets()
    experiment.add("col", "w")
    experiment.add("row", "e")
    assert earlier.tell_many([(*asked.labels, 9, asked.ticket), ("e", "w", 7)]) == 2
    assert earlier.tell_many(history(), once=True) == 0 and earlier.cols == [*COLS, "w"]
    told = experiment.export()[["row", "col", "reward"]].to_numpy().tolist()
    assert told == [*map(list, history()), [*asked.labels, 9], ["e", "w", 7]]
    means = experiment.ranking().set_index(["row", "col"])["mean"]
    assert means["e", "z"] > means["e", "x"] + 3 and means["d", "w"] > means["a", "w"] + 1.5
    assert any("w" in pair for pair in experiment.ask(10))


def test_related_means_stay_with_their_combinations_when_a_label_is_added(path):
    related = [(*pair, mean(*pair)) for pair in product(ROWS, COLS)]
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank(), related=related)
    experiment.add("col", "w")
    assert tuple(experiment.ranking().iloc[0][["row", "col"]]) == ("d", "z")


@pytest.mark.slow
@every_policy
def test_what_is_retired_or_forbidden_is_not_asked_until_it_is_back(path, policy):
    experiment = ts.Experiment.create(path, ROWS, COLS, policy, 100, 0.1, history=history())
    pending = experiment.ask(12)
    experiment.retire("col", "z")
    experiment.forbid("d", "y")
    closed = {("d", "y"), *product(ROWS, "z")}
    assert not closed & set(experiment.ask(30))
    assert experiment.tell_many([(*pair, mean(*pair)) for pair in pending]) == 12
    assert not closed & {*experiment.ask(30), *(best.labels for best in experiment.status(99).best)}
    assert len(experiment.ranking()) == 7
    experiment.add("col", "z")
    experiment.allow("d", "y")
    assert ("d", "z") in experiment.ask(120) and len(experiment.ranking()) == 12
    assert list(experiment.export("changes")["change"]) == ["retire", "forbid", "restore", "allow"]


@every_policy
def test_a_wild_reward_that_is_corrected_leaves_no_trace(tmp_path, policy):
    def run(name, told):
        experiment = ts.Experiment.create(tmp_path / name, ROWS, COLS, policy, 100, minimise=True)
        first, *rest = experiment.ask_tickets(10)
        rewards = [
            (*first.labels, told, first.ticket),
            *((r, c, mean(r, c), k) for r, c, k in rest),
        ]
        experiment.tell_many(rewards)
        experiment.correct(first, 2.5)
        assert experiment.tell_many([*rewards, (*first.labels, 2.5, first.ticket)]) == 0
        return experiment

    wild, right = run("a", 1e12), run("b", 2.5)
    pd.testing.assert_frame_equal(wild.ranking(), right.ranking(), check_exact=True)
    assert wild.ask(5) == right.ask(5) and wild.export()["reward"][0] == 2.5
    assert wild.export("changes")["what"][0] == "ticket 1: from 1e+12 to 2.5"


def test_every_reward_can_be_corrected_by_its_ticket_in_the_export(path):
    past = [("a", "x", 1)]
    experiment = ts.Experiment.create(path, ["a"], ["x"], ts.EvenSplit(), history=past)
    first, second, _ = experiment.ask_tickets(3)
    experiment.tell("a", "x", 2)  # answers the first, whose own reward then answers the second
    experiment.tell_many([("a", "x", 3, first.ticket), ("a", "x", 4, second.ticket)])
    experiment.tell_counts([("a", "x", 5, 50)])
    for ticket, reward in experiment.export()[["ticket", "reward"]].itertuples(index=False):
        experiment.correct(ticket, 10 * reward)
    told = experiment.export()
    assert list(told["reward"]) == [10, 20, 30, 40, 50] and list(told["count"]) == [1] * 4 + [50]


def test_a_reward_of_format_one_is_corrected_and_its_file_sent_again(tmp_path):
    path = shutil.copy(Path(__file__).parent / "released/experiment.db", tmp_path)
    experiment = ts.Experiment.open(path)
    assert list(experiment.export()["ticket"]) == [1, 2, 3]
    experiment.correct(3, 8)
    assert experiment.tell_many([("a", "y", 2, 3)]) == 0
    assert experiment.status().best[0][:3] == ("a", "y", 8)


@pytest.mark.parametrize("answered", [False, True])
def test_a_cancelled_pull_frees_its_cell_in_a_search_without_noise(path, answered):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank("find"), 12, 0)
    failed, *rest = experiment.ask_tickets(12)
    experiment.tell_many([(r, c, mean(r, c), k) for r, c, k in rest[2:] + [failed] * answered])
    experiment.cancel(failed)
    experiment.cancel(failed.ticket)
    assert experiment.status()[1:4] == (11, 2, 9)
    assert ts.Experiment.open(path).ask(5) == [failed.labels]
    with pytest.raises(ts.InputError, match="was cancelled"):
        experiment.tell_many([(*failed.labels, -1, failed.ticket)])


def test_lrb_does_not_wait_for_forced_pulls_that_were_cancelled(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.LRB(60, 0.1), 200, 0.01)
    tickets = experiment.ask_tickets(60)
    experiment.tell_many([(r, c, mean(r, c), k) for r, c, k in tickets[:30]])
    experiment.cancel(*tickets[30:])
    assert len(set(experiment.ask(20))) == 1


def test_a_longer_horizon_explores_more(path):
    experiment = ts.Experiment.create(path, range(20), range(20), ts.SubsampledUCB(), 4, 0.1)
    first = set(experiment.ask(50))
    experiment.extend(100)
    assert len(first) == 8 and len(first | set(experiment.ask(50))) == 40
    assert ts.Experiment.open(path).horizon == experiment.status().horizon == 100


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: e.add("row", "b"), "LRB .* BayesLowRank"),
        (lambda e: e.weights(), "LRB .* BayesLowRank"),
        (lambda e: e.add("rows", "b"), "not one of the sides"),
        (lambda e: e.retire("row", "a"), "no combination to try"),
        (lambda e: e.retire("col", "q"), "'q' is not a col"),
        (lambda e: e.extend(50), "new total"),
        (lambda e: e.correct(1, 1), "no reward to correct"),
        (lambda e: e.correct(2, np.inf), "not a finite number"),
        (lambda e: e.cancel(1, 2, 99), "99 is not one of this experiment"),
    ],
)
def test_a_change_that_cannot_be_made_changes_nothing(path, call, cause):
    experiment = ts.Experiment.create(path, ["a"], COLS, ts.LRB(), 100)
    (_, (*labels, ticket)) = experiment.ask_tickets(2)
    experiment.tell_many([(*labels, 1, ticket)])
    before = path.read_bytes()
    with pytest.raises(ts.InputError, match=cause):
        call(experiment)
    assert path.read_bytes() == before
