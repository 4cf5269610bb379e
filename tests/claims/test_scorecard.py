import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import ROOT

from twosided.claims.measures import Basis, Measures, NotRunError
from twosided.claims.netease import mismatch
from twosided.claims.scorecard import (
    NEEDS_FILES,
    NO_VERDICT,
    Measurement,
    measuring,
    score,
    verdict,
)
from twosided.claims.wording import PARTS, against_figure, for_reading, headlines, tally
from twosided.studies.statistics.intervals import Interval

NAN = math.nan
CLAIMS = pd.read_csv(ROOT / "data/paper_claims.csv")


@pytest.mark.parametrize(
    ("paper", "kind", "neutral", "ours", "chance", "expected"),
    [
        (480, "about", NAN, (520, 480, 560), None, "reproduced"),
        (1, "about", NAN, (1.1, 1.1, 1.1), None, "reproduced"),
        (480, "about", NAN, (480, 430, 530), None, "inconclusive"),  # too wide to show otherwise
        (480, "about", NAN, (530, 520, 540), None, "inconclusive"),
        (480, "about", NAN, (430, 425, 435), None, "inconclusive"),
        (480, "about", NAN, (535, 530, 540), None, "not reproduced"),
        (723, "about", NAN, (895, 860, 930), (500, 1400), "inconclusive"),
        (5662, "about", NAN, (4498, 4442, 4555), (3700, 5300), "not reproduced"),
        (-0.5, "about", 0, (-0.52, -0.55, -0.49), None, "reproduced"),
        (-0.5, "about", 0, (-0.2, -0.3, -0.1), None, "same direction"),
        (-0.5, "about", 0, (-0.2, -0.4, 0), None, "not reproduced"),
        (10, "cut", 0, (3.7, -2.9, 10.3), None, "inconclusive"),
        (10, "cut", 0, (10.9, 10, 11.8), None, "reproduced"),
        (10, "cut", 0, (5, 3, 7), (-2, 12), "same direction"),
        (10, "cut", 0, (3, 0, 6), None, "not reproduced"),
        (87, "cut", 0, (80.1, 79.4, 80.8), None, "same direction"),  # 20% is left, not 13%
        (87, "cut", 0, (85.75, 85, 86.5), None, "reproduced"),
        (87, "cut", 0, (85.65, 85, 86.3), None, "inconclusive"),
        (2, "at_most", NAN, (1.5, 0, 2), None, "reproduced"),
        (2, "at_most", NAN, (1.9, 1.7, 2.1), None, "inconclusive"),
        (2, "at_most", NAN, (2.1, 2.05, 2.15), None, "not reproduced"),
        (2, "at_most", NAN, (2.1, 2.05, 2.15), (1.9, 3), "inconclusive"),
        (100, "choice", NAN, (100, 50, 100), None, "reproduced"),
        (100, "choice", NAN, (95, 90, 100), None, "inconclusive"),
        (100, "choice", NAN, (95, 95, 95), (90, 100), "inconclusive"),
        (100, "choice", NAN, (95, 95, 95), (90, 95), "not reproduced"),
        (1, "choice", NAN, (1.1, 1.1, 1.1), None, "not reproduced"),
        (1, "choice", NAN, (1.1, 1, 1.1), None, "inconclusive"),
        (1, "choice", NAN, (1.1, 1.1, 1.1), (1, 1.1), "inconclusive"),
        (10, "cut", 0, (NAN,) * 3, None, "not reproduced"),
    ],
)
def test_verdict_rule(paper, kind, neutral, ours, chance, expected):
    chance = [Interval(ours[0], *chance)] if chance else []
    assert verdict(paper, kind, neutral, Interval(*ours), *chance) == expected


@given(st.floats(1, 99), st.floats(0, 100), st.floats(0, 50), st.floats(0, 50))
def test_less_evidence_never_reproduces_a_claim(paper, ours, half, more):
    narrow, wide = (Interval(ours, ours - h, ours + h) for h in (half, half + more))
    for kind in ("about", "cut", "at_most"):
        if verdict(paper, kind, 0, narrow) != "reproduced":
            assert verdict(paper, kind, 0, wide, Interval(ours, -1e9, 1e9)) != "reproduced"


def stated(claim, kind, study, paper_trials=None, as_drawn=False, **arguments):
    if as_drawn:
        return Measurement(Interval(78, 70, 86), Basis(200, "evaluation"))
    known = {
        ("contextual-cut", "cut", None): (80, 79, 81),
        ("contextual-cut", "cut", 10): (80, 70, 86),
        ("contextual-best-f", "choice", None): (40, 40, 45),
        ("contextual-best-f", "choice", 10): (40, 20, 50),
        ("contextual-best-f", "choice_cost", None): (1.02, 0.99, 1.05),
        ("contextual-best-h", "choice", None): (20, 15, 25),
        ("contextual-best-h", "choice", 10): (20, 10, 30),
        ("bound-m-3000", "best_bound", None): (95, 95, 95),
        ("bound-m-3000", "best_bound", 1000): (95, 90, 95),
    }
    if (claim, kind, paper_trials) not in known:
        raise NotRunError
    assert arguments.get("paper") == (35 if kind == "choice_cost" else None)
    return Measurement(Interval(*known[claim, kind, paper_trials]), Basis(3000, "claim_trials"))


def test_rows_carry_the_papers_error_and_the_cost_of_a_choice_that_differs():
    table = score(CLAIMS, stated, NEEDS_FILES)
    shown = for_reading(table[table["data"] == "simulated"])
    assert shown[["paper", "ours", "verdict", "chance", "cost"]].to_numpy().tolist() == [
        ["87", "80.0 (79.0 to 81.0)", "same direction", "no: 10 trials give 70 to 86", ""],
        [
            "35",
            "40 (40 to 45)",
            "inconclusive",
            "yes: 10 trials give 20 to 50",
            "1.020 (0.990 to 1.050)",
        ],
        ["20", "20 (15 to 25)", "reproduced", "", ""],
        ["100", "95 (95 to 95)", "not reproduced", "no: 1000 trials give 90 to 95", ""],
    ]
    first = CLAIMS.set_index("claim").loc["contextual-cut"]
    assert table["claim"][0] == "contextual-cut" and set(table["data"]) == {"simulated", "real"}
    assert shown.loc[0, ["claim", "where", "cause"]].tolist() == [
        *first[["description", "where", "cause"]]
    ]
    assert set(table["likely_cause"][1:]) == {""}
    cut, needs = headlines(table).to_dict("records")
    assert (cut["trials"], cut["artifact"]) == ("3000", "contextual/claim_trials.parquet")
    assert (needs["verdict"], needs["trials"]) == (NEEDS_FILES, "")
    assert "first 200 of those 3000" in against_figure(table)
    assert "is 78.0%, and not 80.0%" in against_figure(table)
    counts = tally(table).set_index("Claims on").drop(columns="Kind")
    assert counts.loc["All numbers"].tolist() == [0, 0, 1, 0]
    assert counts.loc["All choices from a grid"].tolist() == [1, 1, 0, 1]


def test_other_files_than_neteases_get_our_figure_and_no_verdict():
    def measure(*_, **__):
        return Measurement(Interval(-5, -6, -4), Basis(300, "evaluation"))

    claim = CLAIMS[CLAIMS["claim"] == "netease-cut-2000"]
    assert score(claim, measure, None)["verdict"].item() == "not reproduced"
    row = score(claim, measure, NO_VERDICT).iloc[0]
    assert (row["ours"], row["verdict"], row["likely_cause"]) == (-5, NO_VERDICT, "")
    files = pd.DataFrame({"file": ["user", "card"], "published": [5, 7], "rows": [5, 7]})
    assert not mismatch(files) and "6 card rows, not 7" in mismatch(files.assign(rows=[5, 6]))


def test_claims_without_the_newer_columns_are_still_scored():
    table = score(CLAIMS.drop(columns=["trials", "headline"]), stated, None)
    assert table["verdict"].tolist() == [
        "same direction",
        "not reproduced",
        "reproduced",
        "not reproduced",
    ]
    assert set(table["headline"]) == {""}
    assert list(score(CLAIMS[:1], stated, None)) == list(table)


def test_a_claim_is_measured_on_its_own_studys_tables():
    trials = pd.DataFrame({"policy": "a", "horizon": 9, "regret": [1, 2, 6], "trial": range(3)})
    measure = measuring(lambda *names: {("mine", "evaluation"): trials}[names], seed=0)
    assert measure("claim", "regret", "mine", policy="a", horizon=9).basis == (3, "evaluation")
    assert measure("claim", "regret", "mine", paper_trials=1, policy="a", horizon=9)[0] == (3, 1, 6)


def test_every_claim_has_a_measure_and_every_cause_is_tested_or_called_a_guess():
    assert CLAIMS["claim"].is_unique and set(CLAIMS["where"]) == set(PARTS)
    assert set(CLAIMS["kind"]) == {"about", "cut", "at_most", "at_least", "choice"}
    costs = set(CLAIMS.query("kind == 'choice'")["measure"] + "_cost")
    assert {*CLAIMS["measure"], *costs} == {name for name in vars(Measures) if name[0] != "_"}
    assert CLAIMS["cause"].dropna().str.match("(Tested|Guess): ").all()
    tested = CLAIMS["cause"].str.startswith("Tested", na=False)
    assert (CLAIMS["evidence"].isin(["readings", *CLAIMS["claim"]]) == tested).all()
