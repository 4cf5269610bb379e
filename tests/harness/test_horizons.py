"""`compare` over several horizons, its table of tuning, and values on the edge of a grid."""

import warnings
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import twosided as ts
from twosided.figures.looks import Looks
from twosided.figures.printing import printed
from twosided.studies.statistics.edges import edges
from twosided.studies.statistics.intervals import slope_interval

HILL = np.array([[0.0, 2.0, 3.0, 1.0]])


class Fixed:
    def __init__(self, shape, horizon, noise_sd, rng, col=0):
        self.col = col

    def choose(self):
        return 0, self.col

    def observe(self, row, col, reward):
        pass


def columns(*cols):
    return {"fixed": [partial(Fixed, col=col) for col in cols]}


@pytest.mark.filterwarnings("ignore:.*tuning chose")
def test_a_list_of_horizons_gives_what_each_would_alone():
    problems = {"drawn": lambda rng: rng.random((8, 2)) @ rng.random((2, 8))}
    policies = {"LRB": [ts.LRB(f, 0.3) for f in (5, 20, 60)], "UCB": ts.SubsampledUCB()}
    found = ts.compare(problems, policies, [400, 30], trials=4)
    for horizon in (30, 400):
        alone = ts.compare(problems, policies, horizon, trials=4)
        for name in ("table", "tuning", "trials"):
            ours = getattr(found, name).query("horizon == @horizon").drop(columns="horizon")
            ours, theirs = (
                x.drop(columns="seconds", errors="ignore") for x in (ours, getattr(alone, name))
            )
            pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs)
        assert alone.slopes["slope"].isna().all()
    assert found.table.query("policy == 'LRB'")["setting"].nunique() == 2
    assert "Horizon T" in found.to_latex()


def test_linear_regret_has_the_slope_one_and_settled_regret_zero():
    policies = {"fixed": Fixed, "greedy": ts.SubsampledGreedy(arms=4)}
    slopes = ts.compare({"hill": HILL}, policies, [10, 40, 160], 0, trials=2).slopes
    assert slopes[["slope", "low", "high"]].to_numpy() == pytest.approx(np.outer([1, 0], [1] * 3))


def test_a_slopes_interval_covers_the_truth_on_correlated_trials():
    rng, sizes = np.random.default_rng(0), np.array([10, 20, 80])
    regrets = sizes**0.5 * rng.lognormal(0, 1, (600, 60, 1)) * rng.lognormal(0, 0.3, (600, 60, 3))
    intervals = (slope_interval(sizes, run) for run in regrets)
    assert 0.92 < np.mean([found.low < 0.5 < found.high for found in intervals]) < 0.98


def test_the_tuning_table_has_every_setting_and_only_an_edge_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        inside = ts.compare({"hill": HILL}, columns(1, 2, 3), 10, trials=2)
    assert inside.tuning["regret"].tolist() == [10, 0, 20] and "dag" not in inside.to_latex()
    assert inside.tuning["chosen"].tolist() == [False, True, False]
    with pytest.warns(UserWarning, match="on hill at T = 10, tuning chose the highest col"):
        found = ts.compare({"hill": HILL}, columns(0, 1), 10, trials=2)
    assert r"col = 1\dag" in found.to_latex()


@pytest.mark.parametrize(
    ("chosen", "others", "expected"),
    [
        ({"a": 1, "b": 9}, [{"a": 2, "b": 9}, {"a": 1, "b": 8}], "lowest a, highest b"),
        ({"a": 0}, [{"a": 1}], ""),
        ({"m": 20}, [{"m": 10}, {"m": None}], ""),
        ({"m": None}, [{"m": 10}], ""),
        ({"rule": "ucb", "on": True}, [{"rule": "greedy", "on": False}], ""),
        (
            {"m": 10, "f": 70},
            [{"m": 10, "f": 50}, {"m": 5, "f": 9}, {"m": 20, "f": 250}],
            "highest f",
        ),
    ],
)
def test_an_edge_is_a_number_with_nothing_tried_beyond_it(chosen, others, expected):
    assert edges(chosen, [chosen, *others]) == expected


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("horizons", [[250, 500, 1000, 2000, 4000], [*range(1000, 1011)]])
def test_no_two_ticks_touch_in_a_narrow_figure(horizons, log):
    found = ts.compare({"hill": HILL}, {"even": ts.EvenSplit()}, horizons, trials=2)
    figure = found.plot(width=3.3, log=log)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) >= 4 and all(left.x1 < right.x0 for left, right in pairwise(boxes))
    assert (axes.get_yscale() == "log") == log


def test_a_curve_on_log_axes_has_plain_numbers_and_a_search_has_no_curve():
    policies = {"even": ts.EvenSplit()}
    figure = ts.compare({"hill": HILL}, policies, 100, trials=2).plot(log=True)
    figure.draw_without_rendering()
    assert {"10", "100"} <= {label.get_text() for label in figure.axes[0].get_xticklabels()}
    with pytest.raises(ts.InputError, match="log axes need several horizons"):
        ts.compare({"hill": HILL}, policies, 9, trials=2, aim="find").plot(log=True)


@pytest.mark.parametrize("count", [5, 8])
def test_the_printed_summary_keeps_every_horizon(count):
    cuts = 11.0 * np.arange(1, count + 1)
    table = pd.DataFrame({"horizon": 100 * np.arange(1, count + 1), "cut": cuts})
    table = table.assign(policy="a", baseline="b", cut_low=cuts - 5, cut_high=cuts + 5)
    cells = printed("summary", table, Looks()).rows.to_numpy().ravel()
    assert {f"{cut:.0f} ± 5" for cut in cuts} <= {*cells}
