"""A value is the same as a reward, a descriptor and a label, and in SQL as in Python."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from twosided.core.order import values_of
from twosided.data.descriptors import read_descriptors
from twosided.data.reading.dates import moment
from twosided.data.reading.numbers import number
from twosided.data.reading.source import Source
from twosided.data.reading.table import FileTable
from twosided.data.reading.workspace import open_workspace
from twosided.text.numbers import numbers_of

FEW = settings(max_examples=12, suppress_health_check=list(HealthCheck))


def in_sql(parser, texts):
    pd.DataFrame({"x": texts, "other": 1}).to_csv("log.csv", index=False)
    with open_workspace() as space:
        table = FileTable.open(Source(path="log.csv"), ["x"], space)
        table.load(["x"])
        return [value for (value,) in space.run(f"SELECT {parser(table['x'])} FROM {table.view}")]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,200", "15", "40"], [1200, 15, 40]),
        (["1,200", "1,5", "40"], [1.2, 1.5, 40]),
        (["1.020 €", "987 €", "12 €"], [1020, 987, 12]),
        (["1 200,5", "3", "4"], [1200.5, 3, 4]),
    ],
    ids=str,
)
def test_a_column_is_the_same_as_rewards_descriptors_and_labels(texts, values):
    known = read_descriptors(pd.DataFrame({"v": texts}, list("abc")), "x", "abc")["rows"]
    assert in_sql(number, texts) == values
    assert [row[0] for row in known.values()] == values
    assert values_of("x", texts).tolist() == values


@pytest.mark.slow
@FEW
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=8),
    st.sampled_from(["{}", "${}", "{} €", "{}%", "CHF {}", "{} kr."]),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_duckdbs_quick_casts_agree_with_the_parser(cents, form, marks):
    spelled = str.maketrans(",.", marks)
    texts = [form.format(f"{value / 100:,.2f}".translate(spelled)) for value in cents]
    expected = [value / (10_000 if "%" in form else 100) for value in cents]
    assert in_sql(number, texts) == numbers_of(texts)[0] == pytest.approx(expected, rel=1e-15)


@pytest.mark.slow
@FEW
@given(
    st.lists(st.datetimes(datetime(1980, 1, 1), datetime(2060, 1, 1)), max_size=6),
    st.sampled_from(
        ["%d/%m/%Y %H:%M", "%m-%d-%Y %I:%M %p", "%Y-%m-%d %H:%M:00+00:00", "%b %d, %Y %H:%M"]
    ),
)
def test_duckdbs_quick_times_agree_with_the_parser(times, spelling):
    times = [time.replace(second=0, microsecond=0) for time in (*times, datetime(2024, 1, 31))]
    assert in_sql(moment, [time.strftime(spelling) for time in times]) == times


def test_infinity_in_a_descriptor_is_a_gap_with_a_warning():
    Path("d.csv").write_text("ad,size\na,1\nb,inf\nc,3\n")
    for given_as in ("d.csv", pd.read_csv("d.csv")):
        found = read_descriptors(given_as, "ad", "abc")
        assert found["rows"]["b"] == [None] and "'inf' in 'size' is not a" in found["notes"][0]


def test_a_timezone_is_not_that_of_duckdbs_list(write, observed):
    write("r,c,y\n2024-07-01 12:00,x,1\n")
    for zone, hour in {"BST": "13", "AST": "09", "Asia/Dhaka": "18"}.items():
        found = observed(row={"column": "r", "part": "hour", "timezone": zone})
        assert found.cells["row"].tolist() == [hour]
