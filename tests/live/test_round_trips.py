"""Nothing is lost and nothing counts twice."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app

LABELS = [
    "tall\u00a0tale",
    "=1+1",
    "'=2",
    " padded ",
    "None",
    "007",
    'a, "b"\nc',
    "e\u0301",
    "Total",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    return CliRunner().invoke(app, ["experiment", *arguments], catch_exceptions=False).stdout


def new(name, sides, **options):
    return ts.Experiment.create(name, sides=sides, policy=ts.BayesLowRank(), **options)


def filled(sides, **stated):
    """With a total outside any period, and three periods."""
    rng, experiment = np.random.default_rng(0), new("first.db", sides)
    cells = list(product(*sides.values()))
    for period in (None, "2025-03-02", "2025-03-01", "=3"):
        rows = [(*cell, rng.binomial(900, 0.1), 900) for cell in cells[: None if period else 1]]
        experiment.tell_counts(rows, period, **stated)
    return experiment


@pytest.mark.slow
@pytest.mark.parametrize("stated", [{}, {"se": 0.02}])
@pytest.mark.parametrize("names", [("row", "col"), ("count", "period")])
@pytest.mark.parametrize("way", ["frame", "file"])
def test_an_export_gives_the_same_beliefs_elsewhere_and_adds_nothing_at_home(way, names, stated):
    sides = dict(zip(names, (LABELS, ["x", "y"]), strict=True))
    first = filled(sides, **stated)
    before = first.export()
    if way == "frame":
        second = new("second.db", sides, history=before)
        assert first.tell_many(before) == 0
    else:
        Path("all.csv").write_text(command("export", "first.db"), encoding="utf-8")
        second = new("second.db", sides)
        pd.read_csv("all.csv", dtype=str, na_filter=False).assign(ticket="").to_csv(
            "bare.csv", index=False
        )
        command("tell", "second.db", "bare.csv")
        assert "Recorded 0" in command("tell", "first.db", "all.csv")
    assert_frame_equal(first.export(), before)
    assert_frame_equal(second.export(), before)
    assert_frame_equal(second.ranking(), first.ranking())


def test_the_command_line_keeps_the_periods_of_a_history():
    first = filled({"row": ["a", "b"], "col": ["x", "y"]})
    Path("all.csv").write_text(command("export", "first.db"))
    command("new", "second.db", "--rows", "a,b", "--cols", "x,y", "--history", "all.csv")
    assert_frame_equal(ts.Experiment.open("second.db").ranking(), first.ranking())


def test_single_rewards_with_and_without_tickets_are_not_added_by_their_export():
    experiment = new("e.db", {"row": ["a", "b"], "col": ["x", "y"]}, history=[("a", "x", 7)])
    first, second, _ = experiment.ask_tickets(3)
    experiment.tell_many([(*first.labels, 1, first.ticket)])
    experiment.tell(*second.labels, 2)
    before = experiment.export()
    assert experiment.tell_many(before) == 0 and experiment.status().pending == 1
    assert_frame_equal(experiment.export(), before)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_missing_label_is_refused(gap):
    experiment = new("e.db", {"row": ["None", "nan", "<NA>"], "col": ["x"]})
    for rows in ([(gap, "x", 1)], pd.DataFrame({"row": [gap], "col": "x", "reward": 1})):
        with pytest.raises(ts.InputError, match=r"row is missing|no value in the column .row."):
            experiment.tell_many(rows)
    with pytest.raises(ts.InputError, match="row is missing"):
        experiment.add("row", gap)
    assert experiment.export().empty


def test_an_empty_report_is_refused_and_counts_of_zero_restate_a_day():
    experiment, header = new("e.db", {"row": ["a", "b"], "col": ["x"]}), "day,row,col,reward,n\n"
    tell = "tell", "e.db", "r.csv", "--count", "n"
    Path("r.csv").write_text(header + "mon,a,x,5,100\nmon,b,x,7,100\ntue,a,x,6,300\n")
    command(*tell, "--period-column", "day")
    Path("r.csv").write_text(header)
    with pytest.raises(ts.InputError, match="no rows"):
        command(*tell, "--period", "mon")
    with pytest.raises(ts.InputError, match="no rows"):
        experiment.tell_counts([], "mon")
    assert experiment.status().rewards == 500
    Path("r.csv").write_text(header + "mon,a,x,0,0\nmon,b,x,0,0\n")
    command(*tell, "--period-column", "day")
    assert experiment.status().rewards == 300
