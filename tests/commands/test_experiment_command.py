import io
import re

import numpy as np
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
    assert (
        "6 of 2000 planned trials handed out, 0 pending, 6 results" in status
        and "[red]a, b" in status
    )


def test_a_file_with_other_headings_is_told_which_flags_name_them(tmp_path):
    (tmp_path / "r.csv").write_text("Headline,Image,reward\n北京,007,1\n")
    with pytest.raises(ts.InputError, match=r"no column 'row'.*with --row and --col"):
        command("tell", "e.db", "r.csv")
    assert "Recorded 1" in command("tell", "e.db", "r.csv", "--row", "Headline", "--col", "Image")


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


REPORT = 'row,col,sent,opened,rate\n北京,007,"2,000",40,2%\n北京,NA,100,9,9%\n北京,NA,0,0,#DIV/0!\n'


@pytest.mark.slow
@pytest.mark.parametrize("column", [("--reward", "opened"), ("--rate", "rate")])
def test_a_report_of_counts_is_told_without_its_total_and_only_once(tmp_path, column):
    (tmp_path / "r.csv").write_text(REPORT + 'Total,--,"2,100",49,2.33%\n')
    line = "tell", "e.db", "r.csv", "--count", "sent", *column
    assert "Recorded 2 totals." in command(*line) and "Recorded 0" in command(*line)
    best = ts.Experiment.open("e.db").status().best
    assert [(p.col, p.mean, p.rewards) for p in best] == [("NA", 0.09, 100), ("007", 0.02, 2000)]


@pytest.mark.slow
def test_three_sides_go_out_and_come_back(tmp_path):
    (tmp_path / "past.csv").write_text("Base,heat,low,high\nna,on,5,\nk,off,7,1\n")
    sides = "--side", "base=Na,K", "--side", "heat=on,off", "--side", "dose=low,high"
    new = (
        "new",
        "s.db",
        *sides,
        "--policy",
        "ss-ucb",
        "--minimise",
        "--history",
        "past.csv",
        "--wide",
    )
    with pytest.raises(ts.InputError, match=r"line 2: 'na'.*'Na', add --merge-labels"):
        command(*new)
    assert "2 × 2 × 2 combinations" in command(*new, "--merge-labels")
    batch = pd.read_csv(io.StringIO(command("ask", "s.db", "-n", "5")))
    assert list(batch) == ["base", "heat", "dose", "ticket"]
    batch.assign(reward=9).rename(columns={"dose": "mg"}).to_csv("r.csv")
    assert "Recorded 5" in command(
        "tell", "s.db", "r.csv", *["--side", "base", "--side", "heat", "--side", "mg"]
    )
    leader = command("status", "s.db", "--top", "1").splitlines()[-1]
    assert leader.split()[1:4] == ["K", "off", "high"]


def test_related_means_and_a_given_side_reach_the_policy(tmp_path):
    (tmp_path / "last.csv").write_text("row,col,mean\nnew,x,1\nnew,y,2\nold,x,5\nold,y,3\n")
    line = "--rows", "new,old", "--cols", "x,y", "--related", "last.csv", "--given", "row"
    assert "4 related values" in command("new", "g.db", *line, "--policy", "keep-best")
    assert "new,y,1" in command("ask", "g.db", "--given", "row=new")
    assert "old,x,2" in command("ask", "g.db", "--given", "row=old")
    with pytest.raises(ts.InputError, match="each arrival has its own"):
        command("new", "f.db", *line, "--aim", "find")
    (tmp_path / "last.csv").write_text("row,col,reward\nnew,x,1\nnew,z,2\n")
    with pytest.raises(ts.InputError, match=r"last\.csv, line 3: 'z'"):
        command("new", "f.db", *line)


def table(*arguments):
    return pd.read_csv(io.StringIO(command(*arguments)), dtype={"row": str, "col": str})


@pytest.mark.parametrize("policy", ["bayes", "ss-ucb"])
def test_the_intervals_of_rates_stay_within_zero_and_one(tmp_path, policy):
    (tmp_path / "r.csv").write_text("row,col,reward,n\na,x,9,9\na,y,1,30\nb,x,0,4\n")
    labels = "--rows", "a,b", "--cols", "x,y"
    command("new", "r.db", *labels, "--policy", policy, "--history", "r.csv", "--count", "n")
    ends = np.array(re.findall(r"(\S+)% to (\d\S*)%", command("status", "r.db")), float) / 100
    assert len(ends) >= 3 and ((ends >= 0) & (ends <= 1)).all() and np.diff(ends).min() > 0.05


@pytest.mark.slow
def test_daily_reports_are_restated_and_end_in_advice_and_a_page(tmp_path):
    command("new", "d.db", "--rows", "a,=b", "--cols", "x,y")
    assert list(table("weights", "d.db", "--period", "Mon")["share"]) == [0.25] * 4
    days = "day,row,col,shown,clicks\nMon,a,x,9000,90\nMon,a,y,9000,95\nMon,=b,x,9000,{}\n"
    line = "tell", "d.db", "r.csv", "--count", "shown", "--reward", "clicks"
    (tmp_path / "r.csv").write_text(days.format(9))
    assert "Recorded 3 totals." in command(*line, "--period", "Mon")
    (tmp_path / "r.csv").write_text(days.format(200) + "Tue,=b,y,9000,90\nTue,=b,x,9000,190\n")
    assert "Recorded 5" in command(*line, "--period-column", "day")
    assert "Recorded 0" in command(*line, "--period-column", "day")
    status = command("status", "d.db", "--loss", "0.001")
    assert "45,000 shown recorded, in 2 periods.\nThere is enough data" in status
    assert "choose =b / x. You then lose at most 0.1 percentage points" in status
    assert list(table("ranking", "d.db").iloc[0][:2]) == ["'=b", "x"]
    assert list(table("export", "d.db")["share"].dropna()) == [0.25] * 3
    assert "d.html" in command("report", "d.db") and "<svg" in (tmp_path / "d.html").read_text()


def test_changes_reach_the_file():
    first, second = table("ask", "e.db", "-n", "2").itertuples(index=False)
    ts.Experiment.open("e.db").tell(*ts.Experiment.open("e.db").ask()[0], 5)
    lines = "correct 3 -2.5", f"cancel {first.ticket} {second.ticket}", "retire col NA"
    for line in (*lines, "forbid 北京 007", "allow 北京 007", "add col NA", "extend 3000"):
        command(line.split()[0], "e.db", *line.split()[1:])
    assert "1 of 3000 planned trials handed out, 0 pending" in command("status", "e.db")
    assert list(table("export", "e.db")["reward"]) == [-2.5]
    assert len(table("export", "e.db", "--table", "changes")) == 6
