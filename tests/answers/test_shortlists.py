from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import twosided as ts
from twosided.answers import cover
from twosided.commands.main import app

MEANS = {"a": 10, "b": 8, "c": 5.05, "d": 5, "e": 2, "f": 0}


def table():
    noise = np.random.default_rng(0).normal(0, 1, 30)
    return pd.DataFrame(
        [(x, y + e - noise.mean()) for x, y in MEANS.items() for e in noise]
    ).set_axis(["x", "y"], axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "column", "kept"),
    [
        ({"top": 3}, "chance_top", "ab"),
        ({"above": 5.02}, "chance_above", "ab"),
        ({"top": 3, "minimise": True}, "chance_top", "fe"),
        ({"above": 5.02, "minimise": True}, "chance_above", "fe"),
    ],
)
def test_trials_go_to_the_border_of_a_shortlist(tmp_path, goal, column, kept):
    answer = ts.analyse(table(), "x", "y", **goal)
    chances = answer.ranking().set_index("x")[column]
    assert (
        "".join(chances.index[chances > 0.99]) == kept
        and chances[["c", "d"]].between(0.3, 0.7).all()
    )
    assert chances.sum() == pytest.approx(3, abs=1e-6 if "top" in goal else 0.2)
    assert str(answer).startswith("Keep 2 and drop 2; 2 are not yet known.")
    assert not answer.advice().stop and answer.advice(1).stop and answer.needed(0.1) > 0
    for asker in (answer, answer.save(tmp_path / "e.db")):
        assert set(Counter(asker.ask(20))) == {("c",), ("d",)}
    answer.report(tmp_path / "page.html")


def test_a_shortlist_keeps_the_limits_and_may_have_room():
    rows = table().assign(
        price=lambda rows: rows["x"].map(dict(zip(MEANS, range(9, 3, -1), strict=True)))
    )
    for top, listed in ((1, "b"), (9, "bcdef")):
        answer = ts.analyse(rows, "x", "y", top=top, limits="price <= 8")
        ranking = answer.ranking()
        assert (
            "".join(ranking["x"][ranking["chance_top"] > 0.99]) == listed and answer.advice().stop
        )


def test_a_mark_may_be_a_percentage_and_a_screen_repeats_nothing(tmp_path):
    rates = pd.DataFrame({"ad": [*"abc"], "clicks": [50, 200, 400], "views": 10_000})
    rates.to_csv(path := tmp_path / "t.csv", index=False)
    flags = "--side ad --reward clicks --count views --above 1.2%"
    said = CliRunner().invoke(app, ["best", str(path), *flags.split()]).stdout
    assert "above 1.2% in clicks per view is c and b." in " ".join(said.split())
    sheet = pd.DataFrame(np.ndindex(6, 6), columns=["a", "b"])
    sheet["y"] = (sheet["a"] + sheet["b"] + np.sin(sheet.index)).where(sheet.index % 5 < 2)
    batch = ts.analyse(sheet, ["a", "b"], "y", top=5, aim="find").ask(8)
    assert len(set(batch)) == 8 and sheet["y"][[6 * int(a) + int(b) for a, b in batch]].isna().all()


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"top": 0}, "top"),
        ({"above": "high"}, "above"),
        ({"top": 2, "tradeoffs": {"z": "min"}}, "own"),
    ],
)
def test_a_bad_shortlist_is_refused(goal, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.analyse(table().assign(z=1), "x", "y", **goal)


@pytest.mark.slow
def test_a_cover_takes_specialists_over_the_best_on_average(tmp_path):
    yields = {
        "all": [70] * 6,
        "also": [68] * 6,
        "one": [90, 90, 90, 5, 5, 5],
        "two": [5, 5, 5, 80, 80, 20],
    }
    rows = pd.DataFrame(yields).reset_index(names="substrate").melt("substrate", var_name="ligand")
    asked = {
        "sides": ["substrate", "ligand"],
        "reward": "value",
        "averaged": "substrate",
        "noise_sd": 0,
    }
    assert ts.analyse(rows, **asked).cover(2) == [("all",), ("one",)]
    assert ts.analyse(rows, **asked, above=75).cover(2) == [("one",), ("two",)]
    assert ts.analyse(rows, **asked, minimise=True).cover(2) == [("two",), ("one",)]
    rows.to_csv(path := tmp_path / "t.csv", index=False)
    flags = "--side substrate --side ligand --reward value --averaged substrate"
    line = ["best", str(path), *flags.split(), "--above", "75", "--cover", "2"]
    said = " ".join(CliRunner().invoke(app, line).stdout.split())
    assert "5 of the 6 labels of substrate. For the 2 that are best on average, that is 0." in said
    assert "drop" not in said
    with pytest.raises(ts.InputError, match="averaged"):
        ts.analyse(table(), "x", "y").cover(2)


@given(st.integers(0, 10_000), st.integers(1, 4))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_the_best_set_is_found_or_nearly_so_by_swaps(seed, size):
    scores = np.random.default_rng(seed).random((8, 12))
    best = max(scores[[*rows]].max(axis=0).sum() for rows in combinations(range(8), size))
    assert scores[cover.best_set(scores, size)].max(axis=0).sum() == pytest.approx(best)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cover, "MOST_WORK", 0)
        assert scores[cover.best_set(scores, size)].max(axis=0).sum() >= 0.93 * best
