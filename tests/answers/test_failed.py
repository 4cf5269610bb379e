"""Rows that were tried and gave no result. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app

SIDES = ["depth", "size"]
SEARCH = {"sides": SIDES, "reward": "score", "ordered": SIDES, "aim": "find"}
FAILED = "state = crashed"


def crashes(depth, size):
    return int(depth) + int(size) > 9


def trials():
    """Larger is better, until the memory runs out."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(np.ndindex(8, 8), columns=SIDES).sample(30, random_state=3) + 1
    crashed = np.array([*map(crashes, rows["depth"], rows["size"])])
    score = (rows["depth"] + rows["size"] + rng.normal(0, 0.2, 30)).round(2).astype(str)
    return rows.assign(
        score=score.mask(crashed, "out of memory"), state=np.where(crashed, "crashed", "done")
    )


def failures():
    return {(str(a), str(b)) for a, b in trials().query("state == 'crashed'")[SIDES].to_numpy()}


def test_a_search_repeats_no_failure_and_avoids_their_neighbours():
    answer = ts.analyse(trials(), **SEARCH, failed=FAILED)
    asked = answer.ask(6)
    assert len(asked) == 6 and sum(crashes(*labels) for labels in asked) <= 1
    assert not failures() & {*answer.ask(64), *map(tuple, answer.ranking()[SIDES].to_numpy())}
    assert len(answer.ask(64)) == 64 - 30
    assert any("may well fail" in text for text in answer.warnings)
    assert not answer.advice(loss=100).stop
    unaware = ts.analyse(trials().query("state == 'done'"), **SEARCH).ask(6)
    assert sum(crashes(*labels) for labels in unaware) >= 4


def test_a_filter_on_the_same_column_does_not_hide_the_failures():
    answer = ts.analyse(trials(), **SEARCH, failed=FAILED, where="state = done")
    assert len(answer.ranking()) == 64 - len(failures())


def test_a_combination_that_also_has_results_stays():
    rows = pd.DataFrame({"x": [*"aaabbc"], "y": [5, 6, None, 1, 2, None]})
    answer = ts.analyse(rows, "x", "y", failed="y =")
    assert answer.ranking()["x"].tolist() == ["a", "b"]
    assert any("Some tries of a failed" in text for text in answer.warnings)
    with pytest.raises(ts.InputError, match="every combination has failed"):
        ts.analyse(rows[5:], "x", "y", failed="y =")


def test_a_penalty_for_failures_is_warned_of_with_its_cure():
    rows = trials().replace("out of memory", "-99999")
    answer = ts.analyse(rows, SIDES, "score")
    assert any("failed=['score = -99999']" in text for text in answer.warnings)
    assert not answer.advice(loss=1e9).stop
    cured = ts.analyse(rows, SIDES, "score", failed="score = -99999")
    assert cured.ranking()["mean"].min() > 0


def test_a_saved_search_keeps_the_failures_and_takes_more(tmp_path):
    saved = ts.analyse(trials(), **SEARCH, failed=FAILED).save(tmp_path / "e.db")
    first, second, *rest = tickets = saved.ask_tickets(6)
    assert sum(crashes(*ticket.labels) for ticket in tickets) <= 1
    told = pd.DataFrame([first, second], columns=[*SIDES, "ticket"])
    told = told.assign(reward=[None, 9.0], state=["crashed", "done"])
    assert saved.tell_many(told) == 2 and saved.tell_many(told) == 0
    assert saved.status().pending == len(rest)
    later = ts.Experiment.open(saved.path).ask(64)
    assert len(later) == 64 - 30 - 6 and not {first.labels, *failures()} & set(later)
    assert (saved.export("changes")["change"] == "fail").sum() == len(failures()) + 1


def test_a_result_or_allow_opens_a_failed_combination_again(tmp_path):
    (table := tmp_path / "t.csv").write_text("x,y,state\na,1,ok\nb,,bad\nc,,bad\nd,2,ok\n")
    line = (
        f"experiment new {tmp_path}/e.db --history {table} --side x --reward y --failed state=bad"
    )
    CliRunner().invoke(app, line.split(), catch_exceptions=False)
    experiment = ts.Experiment.open(tmp_path / "e.db")
    assert set(experiment.ask(20)) <= {("a",), ("d",)}
    experiment.tell("b", 3)
    assert set(experiment.ranking()["x"]) == {*"abd"}
    experiment.allow("c")
    assert set(experiment.ranking()["x"]) == {*"abcd"}
