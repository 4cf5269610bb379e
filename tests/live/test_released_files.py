"""Files that the released code wrote. released/README.md describes them."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided import artifacts
from twosided.commands.main import app

RELEASED = Path(__file__).parent / "released"
ASKED = [("a", "y", 3), ("b", "x", 4), ("b", "y", 5)]
KILLED = """
import os, sys, twosided as ts
from twosided.live import store
store.add_ask = lambda *arguments: os._exit(9)  # after the migration, before its commit
ts.Experiment.open(sys.argv[1]).ask()
"""


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(RELEASED / "experiment.db", tmp_path))


def version(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_reading_or_a_kill_leaves_format_one_and_a_write_migrates_it_whole(path):
    before = ts.Experiment.open(path).status()
    assert before[:4] == (40, 3, 2, 3) and before.best[0] == ("b", "y", 4.0, 0.5, 1)
    assert subprocess.run([sys.executable, "-c", KILLED, path], check=False).returncode == 9
    assert version(path) == 1 and path.read_bytes() == (RELEASED / "experiment.db").read_bytes()

    experiment = ts.Experiment.open(path)
    assert experiment.tell_many([("b", "y", 4), ("a", "x", 1)], once=True) == 0
    assert version(path) == 5 and ts.Experiment.open(path).status() == before
    assert experiment.tell_many([(*ASKED[0][:2], 2, ASKED[0][2])]) == 0
    assert experiment.tell_many([(row, col, 0, ticket) for row, col, ticket in ASKED[1:]]) == 2
    experiment.tell(row="a", col="x", reward=1)
    assert experiment.status().pending == 0 and experiment.cols == ["x", "y"]


def test_a_study_with_a_negative_weight_starts_an_experiment_that_minimises(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASED / "study", "study")
    Path("past.csv").write_text("row,col,reward\n" + "fast,x,2\nfast,y,3\nslow,x,7\nslow,y,9\n" * 3)

    def new(*options):
        line = ["experiment", "new", *options, "--study", "study", "--history", "past.csv"]
        CliRunner().invoke(app, line, catch_exceptions=False)
        return ts.Experiment.open(options[0]).status().best[0]

    assert new("a.db")[:3] == ("fast", "x", pytest.approx(2, abs=0.3))
    shutil.rmtree("study/shards")
    with pytest.raises(ts.InputError, match="--minimise or --maximise"):
        new("b.db")
    assert new("b.db", "--maximise").labels == ("slow", "y")


def test_a_study_hands_on_its_roles_and_related_data_in_the_sign_of_the_log(tmp_path):
    study = Path(shutil.copytree(RELEASED / "study", tmp_path / "study"))
    advice, tried = (
        artifacts.read(study / f"{n}.parquet") for n in ("recommendation", "validation")
    )
    record = artifacts.record_of(study / "recommendation.parquet")
    record["settings"] |= {"given": ["col"], "warm": ["keep-best"]}
    record["settings"]["classes"]["keep-best"] = "twosided.bandits.practice:Shortlist"
    artifacts.write(study / "recommendation.parquet", advice.assign(policy="keep-best"), record)
    tried = tried.assign(policy="keep-best", params='{"size": 1}')
    artifacts.write(study / "validation.parquet", tried, {})
    artifacts.write(study / "related.parquet", artifacts.read(study / "historical.parquet"), {})
    line = ["experiment", "new", str(tmp_path / "e.db"), "--study", str(study)]
    CliRunner().invoke(app, line, catch_exceptions=False)
    assert ts.Experiment.open(line[2]).ask(2, {"col": "y"}) == [("fast", "y")] * 2


def test_an_experiment_of_the_earlier_bayes_policy_goes_on(tmp_path):
    experiment = ts.Experiment.open(shutil.copy(RELEASED / "bayes.db", tmp_path))
    status = experiment.status(1)
    assert status[:4] == (400, 122, 2, 120)
    assert status.best == [("r29", "c29", pytest.approx(5.8, abs=0.05), status.best[0].sd, 40)]
    assert experiment.tell_many([("r29", "c29", 5.8, ticket) for ticket in (241, 242)]) == 2
    # It may try a label that it has not seen, but only beside one of the best.
    assert min(max(int(row[1:]), int(col[1:])) for row, col in experiment.ask(5)) > 25


@pytest.mark.slow
@pytest.mark.parametrize("name", ["periods", "pulls", "lrb"])
def test_a_file_of_format_two_opens_whole_before_and_after_its_migration(tmp_path, name):
    folder = RELEASED / "0.2"
    known, path = json.loads((folder / "answers.json").read_text())[name], tmp_path / "e.db"
    experiment = ts.Experiment.open(shutil.copy(folder / f"{name}.db", path))
    for format in (2, 5):
        status = experiment.status()
        assert version(path) == format and experiment.sides == known["sides"]
        assert list(status[:4]) == known["status"]
        assert list(status.best[0].labels) == known["leader"]
        assert status.best[0].mean == pytest.approx(known["mean"], rel=0.02)
        for table in ("rewards", "changes"):
            shown = CliRunner().invoke(app, ["experiment", "export", str(path), "--table", table])
            assert shown.stdout == (folder / f"{name}-{table}.csv").read_text(encoding="utf-8")
        assert experiment.tell_many(experiment.export()) == 0
    pending = [(*labels, 10.0, ticket) for *labels, ticket in known.get("pending", [])]
    assert experiment.tell_many(pending) == len(pending) and experiment.status().pending == 0
    asked = experiment.ask(6)
    assert [*map(list, asked)] == known["next"] if name == "lrb" else len(asked) == 6


@pytest.mark.parametrize("name", ["blocks", "exposure", "pulls"])
def test_a_file_of_format_three_opens_whole_and_goes_on(tmp_path, name):
    folder = RELEASED / "0.3"
    known, path = json.loads((folder / "answers.json").read_text())[name], tmp_path / "e.db"
    experiment = ts.Experiment.open(shutil.copy(folder / f"{name}.db", path))
    status = experiment.status()
    assert list(status[:4]) == known["status"] and experiment.sides == known["sides"]
    assert list(status.best[0].labels) == known["leader"] and experiment.kind == known["kind"]
    assert status.best[0].mean == pytest.approx(known["mean"], rel=0.02)
    assert list(experiment.ranking()) == [*known["columns"], "observed"]
    for table in ("rewards", "changes"):
        shown = CliRunner().invoke(app, ["experiment", "export", str(path), "--table", table])
        assert shown.stdout == (folder / f"{name}-{table}.csv").read_text(encoding="utf-8")
    pending = [(*labels, 10.0, ticket) for *labels, ticket in known.get("pending", [])]
    assert experiment.tell_many(pending) == len(pending) and len(experiment.ask(6)) == 6
    assert version(path) == 5
    weights = experiment.weights()
    assert max(weights, key=weights.get) == tuple(known["leader"])


@pytest.mark.parametrize("name", ["units", "pair", "lrb", "ucb"])
def test_a_file_of_format_four_opens_whole_and_goes_on(tmp_path, name):
    folder = RELEASED / "0.4"
    known, path = json.loads((folder / "answers.json").read_text())[name], tmp_path / "e.db"
    experiment = ts.Experiment.open(shutil.copy(folder / f"{name}.db", path))
    status = experiment.status()
    assert list(status[:4]) == known["status"] and experiment.sides == known["sides"]
    assert list(status.best[0].labels) == known["leader"]
    assert status.best[0].mean == pytest.approx(known["mean"], rel=0.02)
    assert list(experiment.ranking()) == known["columns"]
    for table in ("rewards", "changes"):
        shown = CliRunner().invoke(app, ["experiment", "export", str(path), "--table", table])
        assert shown.stdout == (folder / f"{name}-{table}.csv").read_text(encoding="utf-8")
    assert version(path) == 4
    asked = [*map(list, experiment.ask(6))]
    assert asked == known["next"] if "next" in known else len(asked) == 6
    assert version(path) == 5 and ts.Experiment.open(path).status().pending == status.pending + 6
