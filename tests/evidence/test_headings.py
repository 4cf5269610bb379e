"""The headings of the evidence's tables, and the docs' markers that refer to their columns."""

import re
import runpy

import pandas as pd
import pytest
from running import ROOT

from twosided.evidence.case import table_of
from twosided.evidence.catalogue import COMPARISONS, PROTOCOL, tables_of
from twosided.evidence.headings import HEADINGS
from twosided.evidence.showing import figure_of, for_reading
from twosided.studies.statistics.intervals import Interval

SECTIONS = {"protocol": PROTOCOL}
SECTIONS |= {name: each for key in COMPARISONS for name, each in tables_of(key).items()}


def test_every_table_has_distinct_headings_and_one_for_each_entry_of_its_legend():
    assert set(HEADINGS) == set(SECTIONS)
    for name, section in SECTIONS.items():
        assert len(set(HEADINGS[name].values())) == len(HEADINGS[name]), name
        assert len(section.plotted) == 1 or set(section.plotted) <= set(HEADINGS[name]), name


def test_a_reader_sees_the_headings_in_the_table_and_in_its_legend():
    ratios = {"Related": Interval(0.5, 0.4, 0.6), "Shuffled": Interval(2, 1, 3)}
    table = table_of([{"Grid": "a_grid", **ratios}]).assign(data="simulated")
    related = "Regret with related data, relative to a cold start (lower is better)"
    shown = for_reading(table, "warm")
    assert shown.iloc[0, :2].to_dict() == {"Grid (simulated)": "a grid", related: "0.50 ± 0.10"}
    assert related in figure_of(table, SECTIONS["warm"], "warm")


def test_a_rival_whose_name_starts_in_lower_case_is_shown_but_a_plots_column_is_not():
    row = {"T": "9", "ss-Greedy": Interval(2, 1, 3), "ratio": Interval(2, 1, 3)}
    assert list(for_reading(table_of([row]).assign(data="real"))) == ["T", "ss-Greedy"]


def test_the_docs_mark_only_columns_that_exist():
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    marked = [found for found in re.findall(r"<!--(\w+):(\S+?):", pages) if found[0] in HEADINGS]
    assert marked
    assert [x for x in marked if x[1].replace("_", " ") not in HEADINGS[x[0]]] == []


@pytest.mark.parametrize(
    ("row", "entry"),
    [("last", None), ("min", "9%"), ("max", "100%"), ("b_c", "28%"), ("a/max", "100%")],
)
def test_a_marker_finds_its_row(row, entry):
    entry_of = runpy.run_path(str(ROOT / "scripts/update_docs.py"))["entry_of"]
    column = pd.Series(["100%", "9%", "28%", None], ["a", "a", "b c", "all"], dtype=object)
    assert entry_of(column, row) == entry
