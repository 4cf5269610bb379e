"""A catalogue that changes: many labels at once, and `sync`."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.core.numbering import Numbering

SIDES = {"segment": ["new", "old"], "item": ["a", "b", "c"]}
PRICES = pd.DataFrame({"item": list("abcdef"), "price": [1, 2, 3, 4, 5, 6]})


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shop(sides=SIDES, **settings):
    return ts.Experiment.create("e.db", sides=sides, policy=ts.EvenSplit(), **settings)


def on_offer(experiment, axis=-1):
    return sorted({labels[axis] for labels in experiment.weights()})


def command(*arguments):
    return CliRunner().invoke(app, ["experiment", *arguments], catch_exceptions=False).stdout


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3), min_size=1, max_size=3), st.lists(st.integers(0, 5), max_size=7))
def test_cells_are_numbered_in_the_order_in_which_they_arose(first, steps):
    shape, added = list(first), [step % len(first) for step in steps]
    arisen = list(product(*map(range, shape)))
    for axis in added:
        shape[axis] += 1
        arisen += [places for places in product(*map(range, shape)) if places not in arisen]
    numbering, cells = Numbering(shape, added), np.arange(math.prod(shape))
    assert np.array_equal(numbering.places(cells), np.array(arisen).T)
    assert np.array_equal(numbering.cells(np.array(arisen).T), cells)


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, pd.Series, pd.Index])
def test_many_labels_are_added_and_retired_at_once(form):
    experiment = shop()
    experiment.add("item", form(["d", "a", "e", "d"]))
    experiment.retire("item", form(["a", "d"]))
    assert experiment.sides["item"] == list("abcde") and on_offer(experiment) == list("bce")


def test_a_tuple_is_one_label_among_tuples():
    experiment = shop({"size": [(1, 2), (3, 4)]})
    experiment.add("size", (5, 6))
    experiment.retire("size", label=(1, 2))
    assert on_offer(experiment) == ["(3, 4)", "(5, 6)"]


def test_sync_says_what_it_changed_and_may_replace_every_label():
    experiment = shop(history=[("new", "a", 1)])
    assert experiment.sync("item", ["d", "e"]) == (["d", "e"], [], ["a", "b", "c"])
    assert experiment.sync("item", PRICES.iloc[[0, 3, 5]]) == (["f"], ["a"], ["e"])
    assert experiment.sync("item", {"a", "d", "f"}) == ([], [], [])
    assert on_offer(experiment) == list("adf") and experiment.export()["item"].tolist() == ["a"]


def test_sync_gives_new_labels_their_descriptors_and_keeps_those_of_the_others():
    experiment = shop(descriptors={"item": PRICES})
    experiment.sync("item", list("aef"), descriptors=PRICES.assign(price=PRICES.price * 10))
    experiment.sync("item", list("abef"))
    assert experiment._replay.setup().numbers[1].ravel().tolist() == [1, 2, 3, 50, 60]


def test_sync_holds_for_both_sides_of_a_pair_and_leaves_forbidden_combinations_closed():
    experiment = shop({"p": list("abc"), "q": list("abc")}, pair=("p", "q"))
    experiment.forbid("b", "a")
    assert experiment.sync("q", list("acd")) == (["d"], [], ["b"])
    assert experiment.sync("p", list("abd")) == ([], ["b"], ["c"])
    assert set(experiment.weights()) == {("a", "d"), ("b", "d")}


@pytest.mark.parametrize(
    ("settings", "call", "cause"),
    [
        ({}, lambda e: e.sync("item", []), "catalogue is empty"),
        ({}, lambda e: e.sync("item", "a"), "list of labels"),
        ({}, lambda e: e.sync("item", ["d", None]), "is missing"),
        ({}, lambda e: e.sync("segment", PRICES), "no column 'segment'"),
        ({}, lambda e: e.add("item", ["d", ""]), "no empty label"),
        ({}, lambda e: e.retire("item", ["a", "z"]), "'z' is not a item"),
        ({}, lambda e: e.retire("item", list("abc")), "no combination to try"),
        ({"descriptors": {"item": PRICES}}, lambda e: e.sync("item", list("de")), "need their own"),
        ({"descriptors": {"item": PRICES}}, lambda e: e.add("item", list("de"), [4]), "several"),
        ({"descriptors": {"item": PRICES}}, lambda e: e.add("item", list("dz"), PRICES), "no row"),
        (
            {"sides": {"dose": [1, 2, 4]}, "ordered": ["dose"]},
            lambda e: e.sync("dose", [2, 8, "high"]),
            "cannot be ordered",
        ),
    ],
)
def test_a_call_with_one_bad_label_changes_nothing(settings, call, cause):
    experiment = shop(**settings)
    before = experiment.path.read_bytes()
    with pytest.raises(ts.InputError, match=cause):
        call(experiment)
    assert experiment.path.read_bytes() == before


def test_the_commands_take_several_labels_or_a_file_of_them(tmp_path):
    experiment = shop()
    (tmp_path / "some.txt").write_text("007\n\nx, y\n")
    (tmp_path / "all.csv").write_text('price,item\n1,a\n2,007\n3,"x, y"\n4,1.50\n')
    assert "2 labels of the side item can be asked" in command("add", "e.db", "item", "d", "e")
    command("add", "e.db", "item", "--file", "some.txt")
    command("retire", "e.db", "item", "a", "b")
    assert on_offer(experiment) == ["007", "c", "d", "e", "x, y"]
    assert command("sync", "e.db", "item", "all.csv").splitlines() == [
        "Added 1 label: '1.50'.",
        "Brought back 1 label: 'a'.",
        "Retired 3 labels: 'c', 'd', 'e'.",
        "The side item has 4 labels on offer.",
    ]
    assert "Nothing changed" in command("sync", "e.db", "item", "a", "007", "x, y", "1.50")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("empty.txt", "\n", "catalogue is empty"),
        ("headed.txt", "item\na\n", "heading or a label"),
        ("bare.csv", "a\nb\n", "no column 'item'"),
        ("gap.csv", "item,price\na,1\n,2\n", "row 2 under the header"),
        ("mistyped.csv", None, "there is no file"),
    ],
)
def test_a_doubtful_file_of_labels_retires_nothing(tmp_path, name, text, cause):
    experiment = shop()
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(ts.InputError, match=cause):
        command("sync", "e.db", "item", name)
    assert on_offer(experiment) == list("abc")


def test_a_catalogue_may_be_piped_in():
    experiment = shop()
    arguments = ["experiment", "sync", "e.db", "item", "-"]
    CliRunner().invoke(app, arguments, input="item\nb\nd\n", catch_exceptions=False)
    assert on_offer(experiment) == ["b", "d"]
