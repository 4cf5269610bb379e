"""Other people's machines: a narrow encoding, Windows and a full disk."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.live.store import address_of

COMMAND = Path(sys.executable).with_name("twosided")
needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is full")


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("base,reward\nCs₂CO₃,5\n碳酸钾,3\n", encoding="utf-8")


@pytest.mark.slow
def test_output_in_a_code_page_keeps_labels_apart_and_writes_the_file():
    def run(line):
        narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
        done = subprocess.run([COMMAND, *line.split()], env=narrow, capture_output=True, check=True)
        return done.stdout.decode("cp1252")

    assert "--adjust" in run("best --help")
    shown = run("best t.csv --side base --reward reward --out out.csv")
    assert "Cs2CO3" in shown and r"\u78b3" in shown
    assert "Cs₂CO₃" in Path("out.csv").read_text(encoding="utf-8")


def test_the_workflow_is_refused_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(ts.InputError, match="WSL"):
        CliRunner().invoke(app, ["run"], catch_exceptions=False)


def test_an_experiments_address_has_no_host_and_keeps_odd_characters():
    assert address_of(PureWindowsPath(r"\\lab\share\a b.db")) == "file:////lab/share/a%20b.db"
    assert address_of(PureWindowsPath(r"C:\a#b.db")) == "file:///C:/a%23b.db"
    path = ts.Experiment.create("a?b#%41é.db", ["a"], ["x"], ts.EvenSplit()).path
    with closing(sqlite3.connect(f"{address_of(path)}?mode=ro", uri=True)) as database:
        assert database.execute("SELECT count(*) FROM events").fetchone() == (0,)


@pytest.mark.slow
@needs_full
@pytest.mark.parametrize("line", ["ask e.db -n 3", "tell e.db t.csv", "new f.db --side base=a,b"])
def test_a_full_disk_is_one_line_and_leaves_no_pull_pending(line):
    sides = {"base": ["Cs₂CO₃", "碳酸钾"]}
    experiment = ts.Experiment.create("e.db", sides=sides, policy=ts.EvenSplit())
    with Path("/dev/full").open("w") as full:
        words = [COMMAND, "experiment", *line.split()]
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "error: No space left on device\n")
    assert experiment.status().asked == 0
