"""Ordered sides and descriptors: reading them, and what they do to an answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts
from twosided.core.descriptors import as_numbers
from twosided.core.order import look_ordered, scale_of
from twosided.data.descriptors import read_descriptors
from twosided.errors import InputError


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        ("−20 °C|0|25°C|80 ºC", [-20, 0, 25, 80]),
        ("500 mM|1 M|1.5 M", [0.5, 1, 1.5]),
        ("30 min|1 h|2 hours", [1800, 3600, 7200]),
        ("0,5|1|1,5", [0.5, 1, 1.5]),
        ("$500|$1,000|$1,500.50", [500, 1000, 1500.5]),
        ("500 €|1.000 €|1.500 €", [500, 1000, 1500]),
        ("0.125|1.125|2.125", [0.125, 1.125, 2.125]),
        ("500|1k|2k", [500, 1000, 2000]),
        ("pH 6|pH 7.4|pH 9", [6, 7.4, 9]),
        ("18–24|25-35|65+", [21, 30, 65]),
        ("5 %|10%|1.5e1 %", [5, 10, 15]),
        ("40 kg/m2|50 kg/m2|60 kg/m²", [40, 50, 60]),
    ],
)
def test_labels_are_read_with_their_units(labels, values):
    assert scale_of("x", labels.split("|")).places == pytest.approx(values)


@pytest.mark.parametrize(
    "labels",
    [
        "rt|60|80",
        "20 °C|300 K|80 °C",
        "5|10 mg|1 g",
        "$5|€6|$7",
        "1.2.3|2|3",
        "2024-01-05|2024-02-05|2024-03-05",
        "1/2|1/4|1",
        "1e999|1|2",
    ],
)
def test_labels_that_make_no_scale_are_refused(labels):
    with pytest.raises(InputError, match="x cannot be ordered: '"):
        scale_of("x", labels.split("|"))
    assert not look_ordered(labels.split("|"))


def test_the_scale_is_logarithmic_where_that_is_more_even():
    places, logarithmic = scale_of("dose", ["0", "1 nM", "10 nM", "0.1 µM", "1 uM"])
    assert logarithmic and np.diff(places) == pytest.approx(np.log(10))
    assert not scale_of("x", ["10", "50", "100", "150", "200"]).logarithmic


@given(st.lists(st.integers(-(10**6), 10**6), min_size=1, unique=True), st.sampled_from(".,"))
def test_any_scale_keeps_the_order(numbers, mark):
    labels = [f"{number / 100:.2f} mol%".replace(".", mark) for number in numbers]
    assert (scale_of("x", labels).places.argsort() == np.argsort(numbers)).all()


def test_a_file_may_have_gaps_categories_typos_and_further_rows(tmp_path):
    (path := tmp_path / "d.csv").write_bytes(
        "name;Größe;same;tone;code\nA;1,5;7;warm;a\nB;n/a;7;warm;b\nC;1.200,5;7;;c\n"
        "D;3x;7;cold;d\nE;2;7;cold;e\n".encode("utf-16")
    )
    found = read_descriptors(path, "ad", ["d", "a", "b", "c"])
    assert found["rows"]["a"] == ["a", 1.5, 7, "warm"] and "'3x' in 'Größe'" in found["notes"][0]
    (numbers,) = as_numbers({"ad": list("abcd")}, {"ad": found}, ()).values()
    expected = [[1.5, 7, 1], [np.nan, 7, 1], [1200.5, 7, np.nan], [np.nan, 7, 0]]
    np.testing.assert_array_equal(numbers, expected)


def test_a_comma_is_read_by_its_column():
    frame = pd.DataFrame({"price": ["$950", "$1,200"], "pka": ["2,5", "1,200"]}, ["a", "b"])
    assert read_descriptors(frame, "x", "ab")["rows"] == {"a": [950, 2.5], "b": [1200, 1.2]}


def test_the_numbers_of_rows_are_no_descriptor_and_no_silent_labels():
    frame = pd.DataFrame({"ID": [3, 1, 2, 0], "size": ["30 nm", "10 nm", "0.02 µm", "5 nm"]})
    with pytest.raises(InputError, match="both the rows' numbers and 'ID'"):
        read_descriptors(frame, "x", "0123")
    found = read_descriptors(pd.concat([frame, frame], ignore_index=True), "id", "0123")
    assert np.ravel([*found["rows"].values()]) == pytest.approx([5e-9, 1e-8, 2e-8, 3e-8])


def test_a_sentinel_and_descriptors_that_tell_nothing_get_a_warning():
    table = pd.DataFrame({"x": [*"abcdefghi"], "y": range(9)})
    for known, used, warning in (
        ([*range(8), -999], 1, "-999 in 'v' lies far"),
        ([[k, k] for k in range(9)], 0, "Nothing in the descriptors of x"),
    ):
        answer = ts.analyse(table, "x", "y", descriptors={"x": table[["x"]].assign(v=known)})
        assert warning in answer.warnings[-1]
        assert f"on {used} of 1 descriptors" in " ".join(str(answer).split())


def test_a_workbook_has_them_on_the_sheet_of_the_sides_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        for sheet, values in (("results", [1, 2]), ("ad", [3, 4])):
            pd.DataFrame({"ad": [*"ab"], "v": values}).to_excel(book, sheet_name=sheet, index=False)
    assert read_descriptors(path, "ad", "ab")["rows"] == {"a": [3], "b": [4]}


def test_the_only_label_that_was_tried_has_its_plain_interval():
    table = pd.DataFrame({"x": [*"a" * 100, "b"], "y": [*np.linspace(-1.7, 1.7, 100), None]})
    for seed in range(3):
        found = ts.analyse(table, "x", "y", seed=seed).ranking().set_index("x").loc["a"]
        assert found["high"] - found["low"] == pytest.approx(4 * found["sd"], rel=0.2)
        assert found["sd"] == pytest.approx(0.1, rel=0.2)


def test_a_wide_file_and_its_frame_read_alike(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 1500)), [10, 20, 30, 40])
    frame.to_csv(tmp_path / "d.csv")
    one, other = (read_descriptors(own, "x", ["20", "40.0"]) for own in (tmp_path / "d.csv", frame))
    assert one == other and one["rows"]["40.0"] == frame.loc[40].tolist()


@pytest.mark.parametrize(
    ("descriptors", "message"),
    [
        ({"ad": pd.DataFrame({"x": [1, 2]}, ["alpha", "betta"])}, "for the ad 'beta' .is 'betta'"),
        ({"ad": pd.DataFrame({"x": [1, 2, 3]}, ["alpha", "beta", "beta"])}, "rows for 'beta'"),
        ({"ad": pd.DataFrame(index=["alpha", "beta"])}, "no column beside the labels"),
        ({"ads": "d.csv"}, "'ads' is not a side"),
        ({"ad": "absent.csv"}, "no such file"),
        ({"ad": [1, 2]}, "a path or a DataFrame"),
        ("d.csv", "must map a side's name"),
    ],
)
def test_bad_descriptors_are_refused(descriptors, message):
    table = pd.DataFrame({"ad": ["alpha", "beta"], "y": [1.0, 2.0]})
    with pytest.raises(InputError, match=message):
        ts.analyse(table, "ad", "y", descriptors=descriptors)


def doses():
    table = pd.MultiIndex.from_product([range(20, 160, 20), [*"abc"]], names=["heat", "metal"])
    table = table.to_frame(index=False)
    means = 90 - (table["heat"] - 80) ** 2 / 80 - 4 * table["metal"].map("abc".index)
    return table.assign(
        y=(means + np.random.default_rng(0).normal(0, 0.7, 21)).where(table["heat"] != 80)
    )


def test_an_untried_label_between_good_ones_leads(tmp_path):
    plain = ts.analyse(doses(), ["heat", "metal"], "y")
    assert "ordered=['heat']" in str(plain) and plain.ranking()["count"][0] == 1
    answer = ts.analyse(doses(), ["heat", "metal"], "y", ordered="heat")
    first = answer.ranking().iloc[0]
    assert (first["heat"], first["metal"], first["count"]) == ("80", "a", 0)
    assert 85 < first["mean"] < 92 < first["high"] and "Hint" not in str(answer)
    answer.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text().partition("Along heat")[2]
    assert page.index(">20</text>") < page.index(">100</text>")
    pd.testing.assert_frame_equal(answer.save(tmp_path / "e.db").ranking(), answer.ranking())


def hidden_errors(effect, seed):
    """Of ten labels that were never tried: with descriptors, and without."""
    rng = np.random.default_rng(seed)
    known = pd.DataFrame(rng.normal(size=(50, 6)), [f"l{k:02}" for k in range(50)])
    means = pd.DataFrame(effect(known.to_numpy(), rng)[:, None] + np.arange(4) / 2, known.index)
    truth = means.set_axis(list("abcd"), axis=1).stack().rename_axis(["x", "z"])
    table = (truth + rng.normal(0, 0.1, 200)).where(np.arange(200) >= 40).rename("y").reset_index()
    for descriptors in ({"x": known}, None):
        found = ts.analyse(table, ["x", "z"], "y", descriptors=descriptors).ranking()
        found = found.set_index(["x", "z"]).loc[truth.index[:40]]
        covered = truth[:40].between(found["low"], found["high"])
        yield ((found["mean"] - truth[:40]) ** 2).mean(), covered.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "most"),
    [
        (lambda x, rng: x[:, 0] - np.cos(x[:, 1]), 0.3),
        (lambda x, rng: 2.0 * (x[:, 0] > 0), 0.8),  # a cliff, which the model does not expect
        (lambda x, rng: rng.normal(size=50), 1.15),
    ],
)
def test_descriptors_help_as_far_as_they_tell_and_intervals_hold(effect, most):
    (errors, coverage), (plain, _) = np.mean([[*hidden_errors(effect, k)] for k in range(4)], 0)
    assert (errors / plain) ** 0.5 < most and coverage >= 0.85


def test_a_label_with_only_gaps_is_as_unsure_as_one_without_descriptors():
    known = pd.DataFrame({"a": np.arange(22.0) % 20, "b": 1 + np.arange(22) % 3})
    known.loc[21] = np.nan
    table = pd.DataFrame({"x": range(22), "y": [*range(20), None, None]})
    sd = ts.analyse(table, "x", "y", descriptors={"x": known}).ranking().set_index("x")["sd"]
    assert sd["21"] > 5 > 4 > 1.5 * sd["20"]
