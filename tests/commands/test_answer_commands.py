"""`best` and `next`, and the description of a table that all commands share."""

import io

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app

LABELS = ["1,2-dimethoxy", "=cmd", "plain"]
TABLE = ["t.csv", "--side", "ligand", "--side", "mean", "--reward", "yield", "--block", "plate"]


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = {"plate": ["p", "q", "r"], "ligand": LABELS, "mean": ["x", "y"], "rep": [1, 2]}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    means = 50 - 5 * rows["ligand"].map(LABELS.index) + 9 * (rows["plate"] == "q")
    rows["yield"] = np.random.default_rng(0).normal(means + 2 * (rows["mean"] == "y")).round(1)
    rows.to_csv("t.csv", index=False)
    return rows


@pytest.mark.slow
def test_best_and_an_experiment_made_from_the_file_give_one_answer():
    control = "--control", "ligand=plain", "--control", "mean_side=x"
    screen = run("best", *TABLE, *control, "--out", "r.csv", "--report", "r.html").stdout
    assert screen.startswith("1,2-dimethoxy / y is") and len(screen.splitlines()) < 24
    run("experiment", "new", "e.db", "--history", *TABLE, *control)
    assert ts.Experiment.open("e.db").sides["ligand"] == LABELS
    live = pd.read_csv(io.StringIO(run("experiment", "ranking", "e.db").stdout))
    pd.testing.assert_frame_equal(live, pd.read_csv("r.csv"))
    assert "'=cmd" in set(live["ligand"])


def test_an_export_with_blocks_starts_an_equal_experiment(tmp_path):
    run("experiment", "new", "e.db", "--history", *TABLE)
    (tmp_path / "x.csv").write_text(run("experiment", "export", "e.db").stdout)
    run(
        "experiment", "new", "f.db", "--history", "x.csv", "--side", "ligand", "--side", "mean_side"
    )
    assert ts.Experiment.open("f.db").export().equals(ts.Experiment.open("e.db").export())


def test_a_typo_is_named_by_its_line(table):
    table.loc[30, "yield"] *= 10
    table.to_csv("t.csv", index=False)
    assert "(line 32)" in " ".join(run("best", *TABLE).stdout.split())


def test_next_has_the_files_own_names_and_never_overwrites_it(table):
    table.loc[table["ligand"] == "plain", ["yield", "plate"]] = None
    table[table["rep"] == 1].to_csv("t.csv", index=False)
    done = run("next", *TABLE, "-n", "3")
    assert sorted(done.stdout.split()) == ["ligand,mean", "plain,x", "plain,y"]
    assert "Only 2" in done.stderr
    with pytest.raises(ts.InputError, match="would be lost"):
        run("next", *TABLE, "--out", "./t.csv")


@pytest.mark.slow
def test_released_commands_keep_dropping_blanks_and_warn(tmp_path):
    (tmp_path / "a.csv").write_text(
        "ad,n,won,cost\na,9,,3\na,9,2,1\nb,9,1,0\nb,9,1,4\nTotal,36,4,8\n"
    )
    options = "cells", "a.csv", "--side", "ad", "--reward", "won"

    def means(*more):
        return pd.read_csv(io.StringIO(run(*options, *more).stdout))["mean"].tolist()

    assert "--blank zero" in run(*options, "--count", "n").stderr
    assert means("--count", "n") == pytest.approx([2 / 9, 1 / 9])
    assert means("--count", "n", "--blank", "zero") == pytest.approx([1 / 9, 1 / 9])
    assert means("--per", "cost", "--blank", "zero") == pytest.approx([0.5, 0.5])
    new = "experiment", "new", "e.db", "--history", *options[1:], "--count", "n"
    with pytest.raises(ts.InputError, match=r"line 2.*--blank zero"):
        run(*new)
    run(*new, "--blank", "zero")
    assert ts.Experiment.open("e.db").status().rewards == 36


def test_cells_adjusts_for_blocks(table):
    table[(table["ligand"] != "plain") | (table["plate"] == "q")].to_csv("t.csv", index=False)
    cells = pd.read_csv(io.StringIO(run("cells", *TABLE).stdout)).groupby("ligand")["mean"].mean()
    assert cells["1,2-dimethoxy"] - cells["plain"] == pytest.approx(10, abs=1)


def test_every_command_that_reads_rewards_takes_the_same_flags():
    top = typer.main.get_command(app).commands
    commands = [top[name] for name in ("best", "next", "cells", "init")]
    commands += [top["experiment"].commands[name] for name in ("new", "tell")]
    flags = "side reward count rate per sd se block period-column blank kind control wide decimal"
    for command in commands:
        names = {name for option in command.params for name in option.opts}
        assert {f"--{flag}" for flag in flags.split()} <= names


def test_no_experiment_is_overwritten_and_tell_says_what_it_replaces(table):
    dated = [*TABLE[:-2], "--period-column", "plate"]
    run("experiment", "new", "e.db", "--history", *dated)
    with pytest.raises(ts.InputError, match="is no CSV file"):
        run("best", *TABLE, "--out", "e.db")
    table[:1].to_csv("t.csv", index=False)
    assert "told of 'p' before, in 12 rows" in run("experiment", "tell", "e.db", *dated).stdout
    assert "earlier rows have a period" in run("experiment", "tell", "e.db", *TABLE[:-2]).stderr
