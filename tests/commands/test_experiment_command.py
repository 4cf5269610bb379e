import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app


@pytest.fixture(autouse=True)
def created(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cols.txt").write_text("007\nNA\n[red]a, b\n")
    command("new", "e.db", "--rows", "=SUM(A1),北京", "--cols", "cols.txt", "--policy", "ss-ucb")


def command(*arguments):
    return CliRunner().invoke(app, ["experiment", *arguments], catch_exceptions=False).stdout


def test_a_batch_goes_out_and_comes_back_from_a_spreadsheet():
    batch = pd.read_csv(io.StringIO(command("ask", "e.db", "-n", "6")), dtype=str, na_filter=False)
    assert (
        set(batch["row"]) == {"'=SUM(A1)", "北京"}
        and len(batch.drop_duplicates(["row", "col"])) == 6
    )
    batch["reward"] = (batch["col"] == "[red]a, b") * 1.5
    batch[:4].to_csv("early.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    batch.to_csv("all.csv", index=False)
    assert "Recorded 4 rewards." in command("tell", "e.db", "early.csv")
    assert "Recorded 2 rewards; 4 were already recorded" in command("tell", "e.db", "all.csv")
    status = command("status", "e.db", "--top", "1")
    assert "6 of 2000 planned pulls asked, 0 pending, 6 rewards" in status and "[red]a, b" in status


def test_a_file_without_tickets_counts_once_unless_told_otherwise(tmp_path):
    (tmp_path / "r.csv").write_text("row,col,reward\n北京,007,1\n北京,007,1\n")
    assert "Recorded 2" in command("tell", "e.db", "r.csv")
    assert "add --again" in command("tell", "e.db", "r.csv")
    assert "Recorded 2" in command("tell", "e.db", "r.csv", "--again")
    assert ts.Experiment.open("e.db").status().rewards == 4


@pytest.mark.parametrize("line", ["北京,7,1", "北京,007,inf", "北京,007,", "北京,007,good"])
def test_a_bad_line_is_named_and_nothing_is_recorded(tmp_path, line):
    (tmp_path / "r.csv").write_text(f"row,col,reward\n北京,007,1\n{line}\n")
    with pytest.raises(ts.InputError, match="line 3"):
        command("tell", "e.db", "r.csv")
    assert ts.Experiment.open("e.db").status().rewards == 0


def test_history_and_parameters_reach_a_new_experiment(tmp_path):
    (tmp_path / "past.csv").write_text("who,what,value\na,x,1\nb,y,2\n")
    columns = "--row", "who", "--col", "what", "--reward", "value"
    labels = "--rows", "a,b", "--cols", "x,y"
    command(
        "new",
        "w.db",
        *labels,
        "--policy",
        "lrb",
        "--forced",
        "9",
        "--history",
        "past.csv",
        *columns,
    )
    experiment = ts.Experiment.open("w.db")
    assert experiment.policy == ts.LRB(forced=9) and experiment.status().rewards == 2
    with pytest.raises(ts.InputError, match="bayes does not take"):
        command("new", "x.db", *labels, "--forced", "9")
