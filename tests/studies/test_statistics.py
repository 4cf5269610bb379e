import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from twosided.studies.advice import in_words, recommend
from twosided.studies.intervals import Interval, cut_interval, mean_interval
from twosided.studies.measures import last_crossing
from twosided.studies.scorecard import verdict
from twosided.studies.selection import select
from twosided.studies.suite import against_best_rival
from twosided.studies.summaries import cuts, mean_regret


def trials(regrets, problem="p", params="{}"):
    rows = [(policy, k, r) for policy, values in regrets.items() for k, r in enumerate(values)]
    frame = pd.DataFrame(rows, columns=["policy", "trial", "regret"])
    empty = dict.fromkeys(["m", "f", "h", "c", "regret_forced"], np.nan)
    return frame.assign(
        problem=problem, horizon=9, params=params, unconverged=0, data="real", **empty
    )


def test_mean_interval_is_students():
    sample = [1, 4, 2, 9]
    assert mean_interval(sample)[1:] == pytest.approx(
        stats.ttest_1samp(sample, 0).confidence_interval()
    )
    assert mean_regret(trials({"a": sample}))["regret_ci95"][0] == pytest.approx(
        mean_interval(sample).high - 4
    )


def test_cut_interval_covers_the_true_cut_and_uses_the_pairing():
    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        shared = rng.gamma(4, 25, 100)
        _, low, high = cut_interval(0.8 * shared + rng.normal(0, 10, 100), shared)
        covered.append(low <= 20 <= high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)
    assert high - low < 6  # unpaired, it would be about 22


def test_cuts_pair_by_trial_and_report_losses():
    table = cuts(trials({"few": [12, 24], "base": [10, 20, 900]}), ["base"])
    assert table[["policy", "pairs", "baseline_mean"]].to_numpy().tolist() == [["few", 2, 15]]
    assert table["cut"][0] == pytest.approx(-20)


def test_selection_takes_the_lowest_mean_and_the_earlier_of_a_tie():
    settings = {"z": [0, 9], "y": [4, 4], "x": [3, 5]}
    table = pd.concat(trials({"a": regrets}, params=name) for name, regrets in settings.items())
    assert select(table)["params"].tolist() == ["y"]


def test_suite_takes_the_best_rival_of_each_problem():
    one = trials({"new": [1, 1], "a": [4, 4], "b": [9, 9]}, "one")
    two = trials({"new": [2, 2], "a": [9, 9], "b": [2, 2]}, "two")
    table = against_best_rival(pd.concat([one, two]), ["new"], ["a", "b"])
    assert table["rival"][:2].tolist() == ["a", "b"]
    assert table["ratio"].tolist() == pytest.approx([0.25, 1, 0.5])


def test_recommendation_rests_on_history_and_admits_a_loss_on_test_cells():
    test = trials({"a": [20, 21, 22], "b": [10, 10.5, 11]})
    chosen = recommend(mean_regret(trials({"a": [1, 2], "b": [3, 4]})), test)
    text = in_words("log", chosen, test, baselines=[])
    assert "use a with" in text and "Against b (10.5): 100% MORE regret" in text


@pytest.mark.parametrize(
    ("paper", "kind", "neutral", "ours", "expected"),
    [
        (10, "about", 0, (12, 10.9, 13), "reproduced"),
        (10, "about", 0, (12, 11.1, 13), "same direction"),
        (10, "about", 0, (3, -1, 7), "not reproduced"),
        (-0.5, "about", 0, (-0.2, -0.3, -0.1), "same direction"),
        (480, "about", math.nan, (680, 650, 710), "not reproduced"),
        (2, "at_most", math.nan, (0.5, 0.4, 0.6), "reproduced"),
        (2, "at_most", math.nan, (2.1, 2.05, 2.15), "not reproduced"),
        (10, "about", 0, (math.nan,) * 3, "not reproduced"),
        (1.4, "about", math.nan, (math.nan,) * 3, "not reproduced"),
    ],
)
def test_verdict_rule(paper, kind, neutral, ours, expected):
    assert verdict(paper, kind, neutral, Interval(*ours)) == expected


def test_crossing_is_interpolated_and_may_be_absent():
    grid = np.array([0.5, 1, 2, 3])
    assert last_crossing(grid, np.array([2, -1, 3, 5])) == 1.25
    assert math.isnan(last_crossing(grid, np.ones(4)))
