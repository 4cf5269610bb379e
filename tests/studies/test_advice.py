from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from twosided.answers.sheets import SheetAnalysis
from twosided.data.asking import Asked
from twosided.data.spec import LogData
from twosided.studies.logs.advice import recommend
from twosided.studies.logs.answers import StudyResults, opening
from twosided.studies.logs.leaders import leaders, sheet_of_matrices
from twosided.studies.statistics.summaries import mean_regret

SPEC = {"study": "log", "aim": "earn", "given": [], "averaged": [], "minimise": False, "seed": 0}
SPEC |= {"pulls": "gaussian", "noise_sd": None, "events_per_pull": 1}


def trials(**means):
    """At the horizons 100 and 200. Each mean has an interval of about ± 1.8."""
    rows = [
        (policy.replace("_", "-"), horizon, k, mean + step)
        for policy, pair in means.items()
        for horizon, mean in zip((100, 200), pair, strict=True)
        for k, step in enumerate((-1, 1, -1, 1))
    ]
    frame = pd.DataFrame(rows, columns=["policy", "horizon", "trial", "regret"])
    empty = dict.fromkeys(["m", "f", "h", "c", "regret_forced"], np.nan)
    return frame.assign(problem="log", params="{}", unconverged=0, data="real", **empty)


def answered(means, **asked):
    """The findings of ready-made matrices, which are the same in both splits."""
    names = [["historical", "test"], list("abc"), list("xy")]
    grid = pd.MultiIndex.from_product(names, names=["split", "row", "col"]).to_frame(index=False)
    cells = grid.assign(n=400, mean=np.tile(np.ravel(means), 2), sd=1.0, filled=False)
    data = LogData(matrices={"layout": "long", "table": "cells.csv"})
    return SheetAnalysis(sheet_of_matrices(cells), data, Asked(**asked))


MEANS = [[9.0, 2.0], [1.0, 6.0], [0.0, 5.0]]


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ({"mine": (10, 21), "bayes": (11, 20), "bayes_warm": (11.5, 21.5)}, ["bayes-warm"] * 2),
        ({"bayes_warm": (10, 30), "shortlist": (11, 20), "mine": (10, 20)}, ["shortlist"] * 2),
        ({"second": (10, 21), "first": (11, 20), "bayes": (30, 40)}, ["second"] * 2),
        ({"keep_best": (5, 30), "bayes": (15, 20)}, ["keep-best", "bayes"]),
    ],
)
def test_noise_does_not_flip_the_advice_between_horizons_but_a_real_change_does(means, expected):
    found = trials(**means)
    assert recommend(mean_regret(found), found)["policy"].tolist() == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [["a", "x"], ["b", "y"], ["c", "y"]]),
        ({"minimise": True}, [["c", "x"], ["b", "x"], ["a", "y"]]),
        ({"given": ["col"]}, [["a", "x"], ["b", "y"]]),
        ({"averaged": ["row"]}, [[None, "y"], [None, "x"]]),
    ],
)
def test_leaders_follow_the_roles_and_the_sign(changes, expected):
    table = leaders(answered(MEANS, **changes))
    assert table[["row", "col"]][:3].to_numpy().tolist() == expected
    assert table["chance_best"][0] > 0.99 and table["expected_loss"][0] < 0.01
    assert table["mean"].between(table["mean_low"], table["mean_high"]).all()


def test_two_equal_leaders_share_the_chance():
    table = leaders(answered([[5.0, 0], [5.0, 0], [1, 1]]))
    assert table["chance_best"][:2].tolist() == pytest.approx([0.5, 0.5], abs=0.15)


@pytest.fixture(scope="module")
def best():
    return leaders(answered(MEANS)).assign(settled=False)


@pytest.mark.parametrize(
    ("aim", "means", "said"),
    [
        (
            "earn",
            {"bayes": (10, 12), "keep_best": (10, 20)},
            ["Yes.", "from 200 runs on", "zon 200"],
        ),
        ("earn", {"bayes": (10, 20), "keep_best": (10, 21)}, ["too close", "No size clearly"]),
        (
            "earn",
            {"bayes": (10, 20), "keep_best": (2, 4)},
            ["Not at these sizes", "Over 200 runs", "200 --policy bayes"],
        ),
        ("earn", {"bayes": (10, 20)}, ["would not pay. If the means stay"]),
        ("find", {"bayes": (4, 2), "keep_best": (9, 9)}, ["Yes.", "100 runs are enough"]),
        ("find", {"bayes": (9, 6), "keep_best": (20, 20)}, ["Over 200 runs, to end within 5 "]),
    ],
)
def test_the_plain_answers_follow_the_validation_and_not_the_test(best, aim, means, said):
    validation = mean_regret(trials(**means))
    tested = trials(**dict(zip(means, reversed(means.values()), strict=True)))
    chosen = recommend(validation, tested)
    found = StudyResults(
        SPEC | {"aim": aim}, "a / x leads.", best, validation, chosen, mean_regret(tested), 100.0
    )
    text = " ".join(" ".join(opening(found)).split())
    assert text.startswith("What looks best on the log? a / x leads.")
    assert all(part in text for part in said), text
    thin = " ".join(" ".join(opening(replace(found, filled=0.58))).split())
    assert "58% of the cells were filled in" in thin and "filled in" not in text
    assert "pull" not in text and "ss-" not in text


def test_the_advice_agrees_with_an_answer_that_is_settled_and_counts_the_users_events():
    settled, tested = leaders(answered(MEANS)), trials(bayes=(10, 12), keep_best=(10, 20))
    assert settled["settled"].all() and not leaders(answered([[5, 0]] * 3))["settled"].any()
    spec, validation = SPEC | {"counted": "visitors", "events_per_pull": 50}, mean_regret(tested)
    found = StudyResults(
        spec, "", settled, validation, recommend(validation, tested), validation, 1.0
    )
    text = " ".join(" ".join(opening(found)).split())
    assert "Yes." not in text and "Only if things may change" in text
    assert "over 10,000 visitors" in text
