import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import ROOT

from twosided.claims.measures import Measures, NotRunError
from twosided.claims.scorecard import measuring, score, verdict
from twosided.claims.wording import PARTS, for_reading, headlines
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


def stated(claim, kind, study, paper_trials=None, **arguments):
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
    return Interval(*known[claim, kind, paper_trials])


def test_rows_carry_the_papers_error_and_the_cost_of_a_choice_that_differs():
    table = score(CLAIMS, stated, has_netease=False)
    shown = for_reading(table[table["data"] == "simulated"])
    assert shown[["paper", "ours", "verdict", "chance", "cost"]].to_numpy().tolist() == [
        ["87", "80 (79 to 81)", "same direction", "no: 10 trials give 70 to 86", ""],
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
    (_, cut), (needs, _) = headlines(table)
    assert "sees a context. We find 80.0% (79.0 to 81.0). Chance in its 10 trials cannot" in cut
    assert needs == "needs the NetEase files"


def test_claims_without_the_newer_columns_are_still_scored():
    table = score(CLAIMS.drop(columns=["trials", "headline"]), stated, has_netease=True)
    assert table["verdict"].tolist() == [
        "same direction",
        "not reproduced",
        "reproduced",
        "not reproduced",
    ]
    assert set(table["headline"]) == {""}
    assert list(score(CLAIMS[:1], stated, has_netease=True)) == list(table)


def test_a_claim_is_measured_on_its_own_studys_tables():
    trials = pd.DataFrame({"policy": "a", "horizon": 9, "regret": [1, 2, 6]})
    measure = measuring(lambda *names: {("mine", "evaluation"): trials}[names], seed=0)
    assert measure("claim", "regret", "mine", policy="a", horizon=9).value == 3
    assert measure("claim", "regret", "mine", paper_trials=1, policy="a", horizon=9) == (3, 1, 6)


def test_every_claim_has_a_measure_and_every_cause_is_tested_or_called_a_guess():
    assert CLAIMS["claim"].is_unique and set(CLAIMS["where"]) == set(PARTS)
    assert set(CLAIMS["kind"]) == {"about", "cut", "at_most", "choice"}
    costs = set(CLAIMS.query("kind == 'choice'")["measure"] + "_cost")
    assert {*CLAIMS["measure"], *costs} == {name for name in vars(Measures) if name[0] != "_"}
    assert CLAIMS["cause"].dropna().str.match("(Tested|Guess): ").all()
