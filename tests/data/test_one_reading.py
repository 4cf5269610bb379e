"""A table gives the same cells in every format, at any size and whichever code splits it."""

import json
import re
import statistics
from datetime import datetime
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from twosided.data.reading.formats.delimited import Delimited
from twosided.data.reading.source import Source
from twosided.data.reading.table import SMALL_BYTES, FileTable
from twosided.data.reading.values import label
from twosided.data.reading.workspace import open_workspace
from twosided.errors import InputError

FEW = settings(max_examples=3, suppress_health_check=list(HealthCheck))
# A column's type, and its values with the label that each must get.
KINDS = {
    "str": {"007": "007", "NA": "NA", ' a, "b" ': 'a, "b"', "é\nx": "é\nx", "#N/A": None},
    "Int64": {7: "7", -(10**14): "-100000000000000", None: None},
    "float64": {1.0: "1", 0.1: "0.1", 1e-7: "1e-07", np.nan: None},
    "float32": {2.0: "2", 0.1: "0.1", np.nan: None},
    "boolean": {True: "true", False: "false", None: None},
    "datetime64[ns]": {
        datetime(2024, 1, 2): "2024-01-02",
        datetime(2024, 1, 2, 3, 4, 5): "2024-01-02 03:04:05",
    },
}
PADDING = np.random.default_rng(0).bytes(SMALL_BYTES).hex()


def write_all(table, texts, large):
    """Each format, with its own types where it has them. `texts` is the column r as CSV has it."""
    if large:  # rows that are left out, with a column that no compression shrinks
        pads = [PADDING[start : start + 30_000] for start in range(0, len(PADDING), 30_000)]
        table = table.reindex(range(len(table) + len(pads))).assign(c="x")
        table["pad"] = [""] * len(texts) + pads
    text = table.assign(r=pd.Series(texts, dtype="str"))
    exact = (
        table.assign(r=table["r"].astype(str).astype(float))
        if table["r"].dtype == "float32"
        else table
    )
    table.to_parquet("log.parquet")
    text.to_csv("log.csv", index=False)
    text.to_csv("german.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    exact.to_excel("log.xlsx", index=False)
    (text if table["r"].dtype.kind == "M" else exact).to_json(
        "log.jsonl", orient="records", lines=True
    )
    return ["log.parquet", "log.csv", "german.csv", "log.xlsx", "log.jsonl"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_format_and_size_gives_the_same_cells(kind, observed):
    """No two rewards are equal, so a row that is lost or misplaced changes a mean."""
    values, rng = list(KINDS[kind]) * 2, np.random.default_rng(0)
    values = [values[place] for place in rng.permutation(len(values))]
    rewards = [0.5, -2.5, 1234.25, 0, 1, 0.125, 1e6, -40, 3, 987][: len(values)]
    table = pd.DataFrame({"r": pd.Series(values, dtype=kind), "c": "x", "y": rewards})
    labels = [KINDS[kind][value] for value in values]
    expected = {
        name: statistics.mean(y for own, y in zip(labels, rewards, strict=True) if own == name)
        for name in labels
        if name
    }
    for large in (False, True):
        for path in write_all(table, values if kind == "str" else labels, large):
            assert (Path(path).stat().st_size > SMALL_BYTES) == large
            cells = observed(events=path).cells
            assert dict(zip(cells["row"], cells["mean"], strict=True)) == expected, path


@pytest.mark.slow
@pytest.mark.parametrize("path", ["log.csv", "log.jsonl", "log.parquet"])
def test_keys_match_however_a_tool_spells_them(path, write, observed):
    days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-02 09:00"], format="ISO8601")
    table = pd.DataFrame({"id": [1, 2, None], "day": days, "y": 1})
    table.to_csv("log.csv"), table.to_parquet("log.parquet")
    table.to_json("log.jsonl", orient="records", lines=True, date_format="iso")
    write("id,day,r,c\n1,2024-01-01,a,x\n2,2024-01-02,b,x\n", "keys.csv")
    found = observed(events=path, joins=[{"name": "k", "path": "keys.csv", "key": ["id", "day"]}])
    assert found.cells["row"].tolist() == ["a", "b"] and found.left_out == {"no match in k": 1}


def fields(path):
    try:
        with open_workspace() as space:
            table = FileTable.open(Source(path=path, delimiter=","), ["a", "b"], space)
            table.load(["a", "b"])
            return space.run(f"SELECT {label(table['a'])}, {label(table['b'])} FROM {table.view}")
    except InputError as error:
        return str(error)


FIELD = st.sampled_from(
    ["x", "", " ", '"y"', ' "y"', '  "y,z"', '"a""b"', 'a"b', '"l\r\nm"', "\tx"]
)


@pytest.mark.slow
@settings(FEW, max_examples=25)
@given(
    st.lists(st.lists(FIELD, min_size=2, max_size=4), max_size=3), st.sampled_from(["\n", "\r\n"])
)
@example([["", "", ""], ["", "", "x"]], "\n")
@example([["x", '  "y"', '"z" ']], "\n")
def test_duckdb_and_python_split_text_alike(rows, end):
    Path("log.csv").write_text(end.join(["a,b,c", *map(",".join, rows), ""]), newline="")
    with mock.patch.object(Delimited, "scan", return_value=None):
        split = fields("log.csv")
    assert fields("log.csv") == split


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('{"A ": "x", "b": 1.0}', ("x", "1")),
        ('{"a": [1, {"x": 2}], "b": NaN}', ('[1,{"x":2}]', None)),
        ('{"a": {"x": 1}, "b": 123456789012345678901234567890}', (None, "1234567890" * 3)),
        ('{"a": 1, "b": 2, "a": 3}', "line 5002 has the key 'a' twice"),
        ("[1, 2]", "line 5002.*not one whole JSON object"),
    ],
)
def test_a_late_line_of_json_is_read_as_an_early_one(line, expected, write):
    found = fields(write('{"a": 0, "b": 0}\n' * 5001 + line, "log.jsonl"))
    assert found[-1] == expected if isinstance(expected, tuple) else re.search(expected, found)


@pytest.mark.usefixtures("either_splitter")
def test_skip_holds_in_json_lines(write, observed):
    write("".join(json.dumps({"r": r, "c": "x", "y": 1}) + "\n" for r in "abc"))
    assert observed(events={"path": "log.csv", "skip": 2}).cells["row"].tolist() == ["c"]
