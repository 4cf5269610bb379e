"""A filter keeps just the labels that it spells."""

import csv
from pathlib import Path

import pytest

from twosided.data.comparisons import comparison_of

VERSIONS = ["2", "2,000", "2.1", "2.10", "<3", "Pro (old)", "(none)", "it's", '5" disk', "a, b"]


@pytest.fixture
def kept(observed):
    """The labels that pass a filter, and the notes on the reading."""

    def kept(labels, where):
        with Path("log.csv").open("w", newline="") as file:
            rows = ([f"r{place}", "c", label, place] for place, label in enumerate(labels))
            csv.writer(file).writerows([["r", "c", "g", "y"], *rows])
        found = observed(where=[where])
        return [labels[int(y)] for y in sorted(found.cells["mean"])], " ".join(found.notes)

    return kept


@pytest.mark.parametrize(
    ("text", "parsed"),
    [
        ("g in (a, b)", ("g", "=", ["a", "b"])),
        ("g in ['a, b', 'c']", ("g", "=", ["a, b", "c"])),
        ("g in (none), (other)", ("g", "=", ["(none)", "(other)"])),
        ("g in (Pro (old), b)", ("g", "=", ["Pro (old)", "b"])),
        ("g not in a, Pro (old)", ("g", "!=", ["a", "Pro (old)"])),
        ("g in \"<3\", '>=9'", ("g", "=", ["<3", ">=9"])),
        ("g in men's, women's", ("g", "=", ["men's", "women's"])),
        ("g in , a", ("g", "=", ["", "a"])),
        ("g = made in USA", ("g", "=", ["made in USA"])),
        ("time in s >= 3", ("time in s", ">=", ["3"])),
        ('logged in = "yes"', ("logged in", "=", ["yes"])),
        ('"a > b" in "x=1"', ("a > b", "=", ["x=1"])),
    ],
)
def test_a_comparison_is_split_outside_its_quotes_and_brackets(text, parsed):
    assert comparison_of(text) == parsed


@pytest.mark.slow
@pytest.mark.parametrize("label", VERSIONS)
def test_any_label_can_be_quoted_and_keeps_only_itself(kept, label):
    quoted = '"' + label.replace('"', '""') + '"'
    assert kept(VERSIONS, f"g = {quoted}")[0] == [label]
    assert kept(VERSIONS, f"g not in {quoted}, other")[0] == [x for x in VERSIONS if x != label]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "where", "passing", "remark"),
    [
        (["2.0", "3.0"], "g = 2", ["2.0"], ""),
        (["2.50", "3.00"], "g = 2.5", ["2.50"], "'2.5' is taken to be '2.50'"),
        (["0,5", "1,125"], "g = 1.125", ["1,125"], ""),
        (["0.5", "2,000"], "g = 2000", ["2,000"], ""),
        (["0.5", "2,000"], "g != 2", ["0.5", "2,000"], "no row has '2'"),
        (["1e-04", "0.0001", "1"], "g = 0.0001", ["1e-04", "0.0001"], ""),
        (["0.30000000000000004", "1"], "g = 0.3", ["0.30000000000000004"], ""),
        (["2", "2.0", "3"], "g = 2", ["2"], "'2' does not stand for '2.0'"),
        (["2", "2.0", "3"], "g in 2, 2.0", ["2", "2.0"], ""),
        (["12345678901234567", "12345678901234568"], "g = 12345678901234567", None, ""),
    ],
)
def test_a_number_stands_for_other_spellings_only_where_that_is_safe(
    kept, labels, where, passing, remark
):
    found, notes = kept(labels, where)
    assert found == (passing or labels[:1])
    assert remark in notes if remark else not notes
