import shlex
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from twosided.commands import starter
from twosided.commands.main import app
from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.errors import InputError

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
    assert config["logs"]["my_log"] | {"data": 0} == {"data": 0, "aim": "earn", "world": "shrunk"}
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
        ("--name flights", "be none that a study"),
        ("--side day", "not both"),
        ("--rate y", "with --count"),
        ("--wide", "Drop --col"),
        ("--no-split --seed 1", "contradicts"),
        ("--cutoff 3", "need --split"),
        ("--split day --seed 1", "at random"),
        ("--split day --cutoff 1.2.2024", "cutoff: .*neither a number nor a date"),
        ("--split day --cutoff 2030-01-01", "test split is empty"),
        ("--pulls bernoulli", "0 or 1"),
        ("--noise-sd nan", "at least 0"),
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


def study():
    [found] = yaml.safe_load(Path("twosided.yaml").read_text())["logs"].values()
    return found, prepare(LogData.model_validate(found["data"])).cells


def test_cells_heads_its_columns_with_the_sides():
    Path("a.csv").write_text("=a,b,c,sent,opened\np,q,r,10,1\np,q,r,30,9\n")
    result = call("cells a.csv --side =a --side b --side c --reward opened --count sent")
    assert result.stdout.startswith("'=a,b,c,n,mean,sd\np,q,r,40,0.25,0.43")
    assert "--count sent" in call("cells a.csv --row b --col c --reward opened").stderr


def test_init_keeps_every_value_of_a_screen():
    Path("plate.csv").write_text("base,p,q,r\nx,1,2,90\ny,3,4,5\n")
    assert "optimistic" in call("init plate.csv --wide --noise-sd 1 --minimise").stdout
    config, cells = study()
    assert config["minimise"] and config["data"]["split"] == "none"
    assert cells["mean"].tolist() == [1, 2, 90, 3, 4, 5] and not cells["filled"].any()


@pytest.mark.slow
@pytest.mark.parametrize(("options", "pulls"), [("", "bernoulli"), ("--events-per-pull 9", None)])
def test_init_splits_counts_and_knows_clicks(options, pulls):
    Path("ads.csv").write_text("a,b,n,k\np,x,900,90\np,y,800,9\nq,x,700,30\nq,y,600,300\n")
    call(f"init ads.csv --row a --col b --reward k --count n {options}")
    config, cells = study()
    assert config.get("pulls") == pulls and cells["n"].between(250, 500).all()
