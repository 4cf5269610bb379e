import math

import numpy as np
import pandas as pd
import pytest

from twosided.claims.measures import Measures, NotRunError, last_crossing

T2 = 4.302653  # Student's t at 97.5%, for three trials


def rows(policy, regrets, horizon=9, **columns):
    trials = {"policy": policy, "horizon": horizon, "trial": range(len(regrets)), "regret": regrets}
    return pd.DataFrame(trials | {"params": repr(columns)} | columns)


TABLES = {
    "evaluation": pd.concat(
        [
            rows("big", [1, 2, 6], m=50, f=10, top_gap=[0.1, 0.2, 0.6]),
            rows("big", [70, 80, 90], horizon=20, m=50, f=10, top_gap=[0.1, 0.2, 0.6]),
            rows("small", [2, 4, 9], m=20, f=10),
            rows("other@paper", [9, 9, 9], m=70, f=30),
            rows("small@paper", [1, 1, 1], horizon=20, m=20, f=30),
            rows("big@paper", [2, 4, 12], m=50, f=30),
            rows("small@paper", [3, 6, 18], m=20, f=40),
        ]
    ),
    "tuning_trials": pd.concat(
        [
            rows("small", [30, 30, 30], m=20, f=10, h=1, regret_forced=9),
            rows("big", [14, 15, 19], m=50, f=10, h=1, regret_forced=10),
            rows("big", [23, 24, 25], m=50, f=10, h=3, regret_forced=10),
            rows("big", [40, 40, 40], m=50, f=30, h=1, regret_forced=25),
            rows("big", [1, 1, 1], horizon=20, m=50, f=30, h=3, regret_forced=1),
            rows("big", [90, 90, 90], horizon=20, m=50, f=10, h=3, regret_forced=1),
            rows("big-etc", [2, 2, 2], f=5),
        ]
    ),
    "zeta": pd.DataFrame(
        {"m": [30, 50], "zeta": [2, 3], "zeta_low": [1, 2.9], "zeta_high": [3, 3.2], "trials": 300}
    ),
    "bound_trials": pd.concat(
        pd.DataFrame({"horizon": horizon, "m": m, "trial": range(3), "bound": bounds})
        for horizon, m, bounds in [(9, 5, [2, 4, 9]), (9, 10, [1, 2, 6]), (20, 5, [0, 0, 0])]
    ),
}


def measures(tables=TABLES, **options):
    return Measures(tables.__getitem__, np.random.default_rng(0), **options)


def test_regret_ratio_and_cut():
    half = T2 * (7 / 3) ** 0.5  # the variance of 1, 2 and 6 is 7
    assert measures().regret("big", 9) == pytest.approx((3, 3 - half, 3 + half))
    assert measures().ratio("big", "small", 9) == pytest.approx((0.6, 0.3371036, 0.8628964))
    assert measures().cut("big", "small", 9) == pytest.approx((40, 13.71036, 66.28964))


def test_a_run_of_one_trial_could_give_any_of_ours():
    one = measures(paper_trials=1)
    assert one.regret("big", 9) == (3, 1, 6)
    assert one.ratio("big", "small", 9) == pytest.approx((0.6, 1 / 2, 2 / 3))
    assert one.top_gap("largest", among=1)[1:] == (0.1, 0.6)


def test_choice_is_the_best_setting_of_the_matching_policies_that_have_an_m():
    assert measures().choice("big*", 9, "f") == (10, 10, 10)
    assert measures().choice("*", 9, "m") == (50, 50, 50)
    assert measures().choice("big", 20, "h") == (3, 3, 3)
    assert measures().spread("big", 9) == pytest.approx((40 / 16, 40 / 19, 40 / 14))
    close = pd.concat(
        [rows("a", [1, 5], m=9, f=10), rows("a", [6, 2], m=9, f=30)], ignore_index=True
    )
    assert measures({"tuning_trials": close}).choice("a", 9, "f") == (10, 10, 30)


def test_the_cost_of_the_papers_choice_is_on_fresh_trials():
    assert measures().choice_cost(30, "big", 9, "f") == pytest.approx((2, 2, 2))
    assert measures().choice_cost(20, "*", 9, "m") == pytest.approx((3, 3, 3))
    assert measures().choice_cost(30, "*", 9, "f").value == 3  # the first with that f at this T


def test_gaps_count_each_matrix_once_and_suit_the_papers_number_of_them():
    assert measures().top_gap("mean")[:2] == pytest.approx((0.3, 0.3 - T2 * (0.07 / 3) ** 0.5))
    assert measures().top_gap("standard_error").value == pytest.approx((0.07 / 3) ** 0.5)
    assert measures().top_gap("standard_error", among=7).value == pytest.approx(0.1)
    assert measures().top_gap("largest").value == 0.6
    # The largest of 4 uniform gaps has the median 0.5^¼.
    even = {"evaluation": rows("a", np.zeros(101), top_gap=np.linspace(0, 1, 101))}
    assert measures(even).top_gap("largest", among=4).value == pytest.approx(0.840896)
    assert measures(even, paper_trials=4).top_gap("largest", among=4).low == pytest.approx(
        0.025**0.25, abs=0.04
    )


def test_the_trade_off_along_h():
    # At f = 10 the second part is 6 and then 14, so it passes the forced part, 10, halfway.
    assert measures().tradeoff("big", 9, 10, "crossing").value == 2
    assert measures().tradeoff("big", 9, 10, "factor", h=3).value == 1.5
    half = T2 / 3**0.5
    assert measures().tradeoff("big", 9, 10, "regret", 3) == pytest.approx(
        (24, 24 - half, 24 + half)
    )


def test_crossing_is_the_last_rise_and_may_be_absent():
    grid = np.array([0.5, 1, 2, 3, 5])
    assert last_crossing(grid, np.array([2, -1, 3, 5, -1])) == 1.25
    assert last_crossing(grid, np.array([-1, 1, -1, -0.1, 0.3])) == pytest.approx(3.5)
    assert last_crossing(grid, np.array([1, 1, 0, 1, 1])) == 2
    assert math.isnan(last_crossing(grid, np.array([1, 1, -1, -1, 0])))


def test_a_fit_is_read_and_widened_for_the_papers_trials():
    assert measures().fitted("zeta", "zeta", m=50) == pytest.approx((3, 2.9, 3.2))
    assert measures(paper_trials=100).fitted("zeta", "zeta", m=50) == pytest.approx((3, 2.8, 3.4))


def test_the_lowest_bound_and_the_cost_of_another_size():
    assert measures().best_bound(9) == (10, 10, 10)
    assert measures().best_bound_cost(5, 9).value == pytest.approx(5 / 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.regret("big", 10),
        lambda m: m.choice("big-etc", 9, "f"),
        lambda m: m.choice_cost(10, "big", 9, "f"),
        lambda m: m.tradeoff("big", 9, 10, "regret", h=2),
        lambda m: m.best_bound_cost(7, 9),
    ],
)
def test_what_was_not_run_has_no_value(call):
    with pytest.raises(NotRunError):
        call(measures())


def test_the_worst_setting_is_set_against_the_baseline():
    assert measures().worst_ratio("big", "small", 9).value == 40 / 5


def test_a_choice_is_set_against_that_of_an_earlier_horizon():
    assert measures().choice_ratio("big", 20, 9, "f").value == 30 / 10


def test_the_halves_of_a_linear_regret_are_equal():
    steps = np.arange(1.0, 51)
    curves = {"line": [steps, 2 * steps], "flat": [np.minimum(steps, 30)] * 2}
    table = pd.concat(rows(name, [0, 0], curve=own) for name, own in curves.items())
    found = measures({"evaluation": table})
    assert found.halves("line", 9) == (1, 1, 1) and found.halves("flat", 9).value == 5 / 25


def test_bounds_are_compared_along_h_with_an_interval_over_resamples():
    curves = {
        ("a", 9): [[1, 5, 5, 5], [1, 1, 5, 5], [1, 5, 5, 5]],
        ("a", 20): [[4, 3, 5, 5]] * 3,
        **{("b", horizon): [[5] * 4] * 3 for horizon in (9, 20)},
    }
    table = pd.concat(
        pd.DataFrame({"h": [1, 2, 3, 4], "bound": bounds}).assign(
            policy=policy, horizon=horizon, resample=resample, trials=30
        )
        for (policy, horizon), resamples in curves.items()
        for resample, bounds in enumerate(resamples)
    )
    found = measures({"bound_resamples": table})
    assert found.bound_below("a", "b", 9) == (25, 25, 50)
    assert [found.bound_below("a", "b", 9, end).value for end in ("lowest", "highest")] == [100, 0]
    assert found.bound_range_ratio("a", "b", 9, 20).value == 0.5
    assert found.bound_h_ratio("a", 20, 9).value == 2
