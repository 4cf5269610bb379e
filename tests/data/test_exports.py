"""Files that are easy to misread in silence."""

import json

import pytest

from twosided.data.prepare import observe
from twosided.data.spec import LogData
from twosided.errors import InputError


def read(path, reading=None, **rules):
    rules = rules or {"sides": ["a"], "reward": "y"}
    found = observe(LogData(events={"path": path, **(reading or {})}, split="none", **rules))
    keys = found.cells[found.sides].agg("/".join, axis=1)
    return dict(zip(keys, found.cells["mean"], strict=True)), " ".join(found.notes)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_with_nested_keys(write, indent):
    rows = [{"run": {"a": label}, "y": y} for label, y in (("p, ]", 1), ("q", 2.5), ("q", 3.5))]
    path = write(json.dumps(rows, indent=indent))
    assert read(path, sides=["run.a"], reward="y")[0] == {"p, ]": 1, "q": 3}


@pytest.mark.parametrize(
    "text", ['[{"a": "p", "y": 1}, 7]', '[{"a": "p", "y": 1}] x', '[{"a": "p", "y": 1},]']
)
def test_a_broken_array_is_refused(write, text):
    with pytest.raises(InputError, match="rest of the array"):
        read(write(text))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["{} €", "€{}", "{} kr", "R$ {}"])
def test_a_point_beside_a_continental_currency_marks_thousands_or_is_asked_about(write, form):
    text = f"a\ty\np\t{form.format('1.020')}\nq\t{form.format('987')}\n"
    assert read(write(text))[0] == {"p": 1020, "q": 987}
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        read(write(text.replace("1.020", "1.021")))
    assert read(write(text.replace("987", "9.5")))[0] == {"p": 1.02, "q": 9.5}


def test_a_bare_point_that_may_mark_thousands_is_warned_of(write):
    means, notes = read(write("a,y\np,1.020\nq,987\n"))
    assert means["p"] == 1.02 and "--decimal ," in notes


@pytest.mark.slow
@pytest.mark.usefixtures("either_splitter")
@pytest.mark.parametrize(
    "title", ['"two\nlines"', '"two\nlines",,', "two\nlines", "one\n", '"a","b\nc"']
)
def test_skipping_a_title_loses_no_row(write, title):
    assert read(write(f"{title}\na,y\np,1\nq,2\n"), {"skip": 2})[0] == {"p": 1, "q": 2}


def test_a_wide_table_needs_labels_or_numbered_rows(write):
    path = write("m,n\n0.6,0.7\n0.5,0.9\n0.8,0.4\n")
    with pytest.raises(InputError, match=r"'m', seems to hold scores.*--number-rows"):
        read(path, wide=True)
    means, _ = read(path, {"number_rows": True}, wide=True)
    assert len(means) == 6 and means["2/m"] == 0.5
    assert len(read(path, {"number_rows": False}, wide=True)[0]) == 3
    assert read(write("dose,m\n10,35\n20,12\n40,31\n"), wide=True) == (
        {"10/m": 35, "20/m": 12, "40/m": 31},
        "",
    )


HOURS = {
    "2024-07-01 12:00 BST": "11",
    "2024-07-01 12:00:00 BST": "11",
    "1 Jul 2024 12:00 BST": "11",
    "2024-07-01 12:00 +0100": "11",
    "2024-07-01 12:00:00 +0100": "11",
    "2024-07-01T12:00:00.5-03:30": "15",
    "13/07/2024 12:00 GMT+2": "10",
    "2024-07-01 1:00 PM EDT": "17",
    "2024-07-01 12:00 CEST": "10",
    "2024-07-01 12:00:00 AST": "16",
    "2024-07-01 12:00 Europe/London": "11",
    "2024-07-01T12:00Z": "12",
}


@pytest.mark.slow
@pytest.mark.parametrize("time", HOURS)
def test_a_zone_is_read_as_its_users_mean_it(write, time):
    means, notes = read(
        write(f"a,y\n{time},1\n"), sides=[{"column": "a", "part": "hour"}], reward="y"
    )
    assert list(means) == [HOURS[time]] and ("not Arabia's" in notes) == time.endswith("AST")


def test_an_unknown_zone_is_refused(write):
    with pytest.raises(InputError, match="is not a date"):
        read(
            write("a,y\n2024-07-01 12:00:00 ECT,1\n"),
            sides=[{"column": "a", "part": "hour"}],
            reward="y",
        )


def test_a_merged_reward_counts_once_and_a_merged_label_for_each_row(tmp_path):
    from openpyxl import Workbook

    sheet = (book := Workbook()).active
    for row in (["a", "y", "id"], [2021, 30, 1], [None, None, 2], [None, 60, 3], [2022, 5, 4]):
        sheet.append(row)
    sheet.merge_cells("A2:A4")
    sheet.merge_cells("B2:B3")
    book.save(path := tmp_path / "log.xlsx")
    means, notes = read(str(path))
    assert means == {"2021": 45, "2022": 5} and "row 3: a cell of 'y' is merged" in notes
