import shlex
from pathlib import Path

import pytest
import typer
import yaml
from typer.testing import CliRunner

from twosided.commands import logs, starter
from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.errors import InputError

app = typer.Typer()
app.command()(logs.cells)
app.command()(logs.init)
COLUMNS = "--row no --col 'a: #b' --reward y"


def call(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


@pytest.fixture(autouse=True)
def one_event_a_cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"2024-0{m}-01,{r},{c},{r * c}" for m in (1, 2) for r in range(3) for c in range(3)]
    Path("My Log.csv").write_text("\n".join(["day,no,a: #b,y", *rows]))


def test_cells_prints_sorted_csv_and_the_account():
    Path("a.dat").write_text("b::x::1\nb::x::2\n=1+1::-5::3\nb::::9\n")
    result = call("cells a.dat --no-header --row 1 --col 2 --reward 3")
    assert result.stdout == f"row,col,n,mean,sd\n'=1+1,-5,1,3.0,\nb,x,2,1.5,{0.5**0.5}\n"
    assert result.stderr == "4 events read, 3 used, 1 left out (1 no value in 2)\n"
    assert call("cells a.dat --columns r,c,y --row r --col c --reward y").stdout == result.stdout
    with pytest.raises(InputError, match="--no-header"):
        call("cells a.dat --row 1 --col 2 --reward 3")


def test_init_writes_a_config_that_prepares():
    result = call(f"init 'My Log.csv' {COLUMNS} --split day --cutoff 2024-02-01")
    assert "--noise-sd" in result.stdout
    assert result.stdout.endswith("twosided run\n")
    config = yaml.safe_load(Path("twosided.yaml").read_text())
    assert config["studies"] == ["my_log"]
    assert list(config["logs"]["my_log"]) == ["data"]
    cells = prepare(LogData.model_validate(config["logs"]["my_log"]["data"])).cells
    assert cells["n"].tolist() == [1] * 18
    assert not cells["filled"].any()


def test_init_writes_the_experiment_and_overwrites_only_by_force():
    Path("twosided.yaml").write_text("mine")
    line = f"init 'My Log.csv' {COLUMNS} --name on --noise-sd 1e-7 --horizon 90 --horizon 50"
    with pytest.raises(InputError, match="--force"):
        call(line)
    with pytest.raises(InputError, match="no column"):
        call(f"{line} --force --split absent")
    assert Path("twosided.yaml").read_text() == "mine"
    assert "--noise-sd" not in call(f"{line} --force").stdout
    study = yaml.safe_load(Path("twosided.yaml").read_text())["logs"]["on"]
    assert (study["noise_sd"], study["horizons"]) == (1e-7, [50, 90])
    assert study["data"]["split"] == {"seed": 0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--name flights", "none of"),
        ("--cutoff 3", "need --split"),
        ("--split day --seed 1", "at random"),
        ("--split day --cutoff 1.2.2024", "cutoff: .*neither a number nor a date"),
        ("--split day --cutoff 2030-01-01", "test split is empty"),
        ("--pulls bernoulli", "0 or 1"),
        ("--noise-sd nan", "above 0"),
        ("--encoding klingon", "unknown encoding"),
        ("--output absent/a.yaml", "cannot write"),
    ],
)
def test_init_refuses_and_writes_nothing(options, message):
    with pytest.raises(InputError, match=message):
        call(f"init 'My Log.csv' {COLUMNS} {options}")
    assert [path.name for path in Path().iterdir()] == ["My Log.csv"]


def test_default_names_are_valid_and_free():
    files = ["x/flights.csv.gz", "2024 Été.xlsx", "日志.csv", "part-*.csv"]
    names = [starter.study_name(None, file) for file in files]
    assert names == ["my_flights", "my_2024_ete", "my_log", "part"]
