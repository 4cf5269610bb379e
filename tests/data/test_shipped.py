"""The logs of config/config.yaml, against plain pandas, and the rules of the config."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pydantic import ValidationError

from twosided.data.netease_simulated import FILES, write_files
from twosided.data.paths import declared_paths, resolve
from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.text.messages import speaking

CONFIG = yaml.safe_load((Path(__file__).parents[2] / "config/config.yaml").read_text("utf-8"))
LOGS = {name: LogData.model_validate(log["data"]) for name, log in CONFIG["logs"].items()}
RAW = Path("data/netease")


@pytest.mark.slow
def test_flights_agree_with_pandas():
    prepared = prepare(LOGS["flights"])
    [path] = resolve(declared_paths(LOGS["flights"])[0])
    flights = pd.read_csv(path, usecols=["year", "month", "day", "hour", "dest", "arr_delay"])
    monday = pd.to_datetime(flights[["year", "month", "day"]]).dt.day_of_week == 0
    delays = flights[monday].query("dest == 'ORD' and month > 6 and hour >= 18")["arr_delay"]
    cell = prepared.cells.set_index(["split", "row", "col"]).loc["test", "ORD", "Mon · evening"]
    assert (cell["n"], cell["mean"]) == (len(delays), (delays < 15).mean())
    assert len(prepared.cells) == 2 * 32 * 35
    assert prepared.account["events"].tolist() == [336_776, 336_776]
    sides = ["split", "destination", "weekday", "part of day"]
    three = prepare(LOGS["flights_three_sides"]).cells.set_index(sides)
    assert three.loc["test", "ORD", "Mon", "evening"].equals(cell) and len(three) == 2 * 32 * 7 * 5


@pytest.mark.slow
def test_netease_rules_agree_with_pandas():
    write_files(RAW, 60_000, seed=0)
    prepared = prepare(LOGS["netease"], threads=2)
    impressions, users, cards, creators = (pd.read_csv(RAW / name) for name in FILES)
    events = impressions.merge(users, on="userId").merge(cards, on="mlogId")
    events = events.merge(creators, on="creatorId", suffixes=("_user", "")).dropna(subset="age")
    events = events[(events["age"] > 22) == (events["registeredMonthCnt"] > 28)]
    group = dict(zip(prepared.groups["member"], prepared.groups["group"], strict=True))
    rows = events["province"] + " · level " + events["level_user"].astype(int).astype(str)
    cols = "type " + events["creatorType"].astype(str) + " · level " + events["level"].astype(str)
    rewards = 100 * events.filter(regex="^is").sum(axis=1)
    keys = [events["age"] <= 22, rows.map(group), cols.map(group)]
    expected = rewards.groupby(keys).agg(["size", "mean", "std"])

    cells = prepared.cells
    assert (cells["row"].nunique(), cells["col"].nunique()) == (53, 39)
    assert cells["n"][cells["n"] > 0].tolist() == expected["size"].tolist()
    np.testing.assert_allclose(
        cells[~cells["filled"]][["n", "mean", "sd"]], expected.query("size >= 10")
    )
    read, *rest = prepared.account["events"]
    assert read == sum(rest) == 60_000
    # So that no cell's mean is mere luck, most impressions are used, and spread evenly.
    assert rest[0] > 0.8 * read
    events_of = cells.groupby("col")["n"].sum()
    assert events_of.max() < 4 * events_of.min()
    assert impressions["isClick"].mean() == pytest.approx(0.0497, abs=0.004)
    assert impressions["detailMlogInfoList"].str.contains(",").mean() == pytest.approx(
        0.013, abs=0.002
    )


def test_the_generator_repeats_itself_and_keeps_the_real_style():
    def generate(folder, seed):
        write_files(Path(folder), 500, seed)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}

    files = generate("a", 1)
    assert files == generate("b", 1) != generate("c", 2)
    assert set(files) == set(FILES)
    assert [b'"\r\n' in files[name] for name in FILES] == [False, False, True, True]


def test_the_simulated_log_differs_from_the_real_one_in_its_paths_only():
    real, simulated = (LOGS[name].model_dump_json() for name in ("netease", "netease_simulated"))
    assert simulated.replace("results/netease_simulated/raw", "data/netease") == real


@pytest.mark.parametrize("name", LOGS)
def test_a_config_survives_json(name):
    assert LogData.model_validate(LOGS[name].model_dump(mode="json")) == LOGS[name]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reward": None}, "give `reward`"),
        ({"split": {"column": "a", "seed": 1}}, "give one of"),
        ({"split": {"column": "a", "cutoff": "01/02/2024"}}, "neither a number nor a date"),
        ({"split": {"column": "a", "cutoff": "nan"}}, "finite"),
        ({"row": {"column": "a", "bins": [2, 1]}}, "bins must rise"),
        ({"row": {"by": "a", "groups": 1001}}, "1000"),
        ({"events": {"path": "a", "encoding": "klingon"}}, "unknown encoding"),
        ({"sides": ["a", "b"]}, "not both"),
        ({"row": None, "col": None, "sides": list("abcdefg")}, "1 to 6 sides, not 7"),
        ({"row": None, "col": None, "sides": ["a", "a"]}, "name of its own"),
        ({"count": "n"}, "cannot be compared"),
        ({"reward": None, "rate": "r"}, "Give it with `count`"),
        ({"wide": True}, "Drop `col`, `reward`"),
        ({"joins": [{"name": "a", "path": "a", "key": ["a", "b"], "match": "a"}]}, "one column"),
        ({"matrices": {"layout": "long", "table": "a"}}, "remove `events`"),
    ],
)
def test_contradictory_settings_are_refused(change, message):
    with speaking("config"), pytest.raises(ValidationError, match=message):
        LogData.model_validate(CONFIG["logs"]["flights"]["data"] | change)


def test_the_config_loads_without_the_heavy_libraries():
    code = "import sys, twosided.data.paths, twosided.commands.logs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "duckdb", "pyarrow"} & set(loaded)
