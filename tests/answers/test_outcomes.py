"""Limits and trade-offs, from a table."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import twosided as ts
from twosided.answers.residuals import PLACE, shared_error
from twosided.core.observations import ADJUST, Factor, Observations
from twosided.data.limits import limit_of

TRUTH = {"a": (9, 9), "b": (7, 4), "c": (5, 2), "d": (4, 6)}  # yield and cost; b dominates d


def table(repeats=12, sd=0.3, seed=0):
    rng = np.random.default_rng(seed)
    rows = [(name, *rng.normal(pair, sd)) for name, pair in TRUTH.items() for _ in range(repeats)]
    return pd.DataFrame(rows, columns=["x", "y", "cost"])


def said(answer):
    return " ".join(str(answer).split())


def chances(answer, column):
    return answer.ranking().set_index("x")[column].round(1).to_dict()


def test_the_leader_is_the_best_that_keeps_the_limit():
    answer = ts.analyse(table(), "x", "y", limits="cost <= 5")
    assert chances(answer, "chance_within") == {"b": 1, "c": 1, "d": 0, "a": 0}
    assert chances(answer, "chance_best") == {"b": 1, "c": 0, "d": 0, "a": 0}
    assert said(answer).startswith("b is the best within the limit")
    assert "a has higher y, but breaks the limit with a chance of over 99%" in said(answer)
    assert answer.advice().stop and answer.needed() == 0
    assert answer.weights()[("b",)] > 0.95 and answer.ask(3) == [("b",)] * 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cost < 5", "cost below 5"),
        ("rate>=1.5%", "rate at least 1.5%"),
        ("visits >= control", "visits not below the control's"),
        ("visits >= control - 2%", "visits at most 2% below the control's"),
        ("visits >= control + 2%", "visits at least 2% above the control's"),
        ("time <= control + 3", "time at most 3 above the control's"),
        ("time <= control - 3", "time at least 3 below the control's"),
    ],
)
def test_a_limit_in_words(text, words):
    assert limit_of(text).words == words


def test_a_better_one_at_the_border_does_not_lead_and_holds_up_the_advice():
    rows = table()
    answer = ts.analyse(rows, "x", "y", limits=f"cost <= {rows['cost'][rows['x'] == 'a'].mean()}")
    assert answer.ranking()["x"][0] == "b" and 0.3 < chances(answer, "chance_within")["a"] < 0.7
    assert not answer.advice(loss=1).stop and answer.advice(loss=3).stop


def test_where_nothing_keeps_the_limit_the_nearest_is_named():
    answer = ts.analyse(table(), "x", "y", limits="cost <= 1")
    assert said(answer).startswith("Nothing is likely to keep cost at most 1. The nearest is c")
    assert "More data is unlikely" in said(answer) and not answer.advice(loss=100).stop


def test_minimising_turns_the_reward_and_not_the_limit():
    answer = ts.analyse(table(), "x", "cost", minimise=True, limits="y >= 6")
    first = answer.ranking().iloc[0]
    assert first["x"] == "b" and first["y_low"] < 7 < first["y_high"]


@pytest.mark.parametrize(
    ("limit", "keeping"),
    [("cost <= control", "bc"), ("cost <= control + 1", "bc"), ("cost <= control + 75%", "bcd")],
)
def test_a_limit_may_go_by_the_control(limit, keeping):
    found = chances(ts.analyse(table(), "x", "y", control="b", limits=limit), "chance_within")
    assert found == {name: name in keeping for name in TRUTH}


@pytest.mark.slow
@pytest.mark.parametrize("spend", [10, 500], ids=["rows without orders", "many orders"])
def test_a_ratio_is_one_of_totals(spend):
    rows, rng = table(200), np.random.default_rng(0)
    rows["spend"] = rng.uniform(spend, 2 * spend, len(rows))
    rows["orders"] = rng.poisson(rows["spend"] / [TRUTH[name][1] for name in rows["x"]])
    answer = ts.analyse(rows, "x", "y", limits="spend/orders <= 5")
    ranking, totals = answer.ranking().set_index("x"), rows.groupby("x").sum()
    ratios = (totals["spend"] / totals["orders"])[ranking.index]
    assert ranking["spend/orders_mean"].tolist() == pytest.approx(ratios.tolist(), rel=0.03)
    assert ratios.between(ranking["spend/orders_low"], ranking["spend/orders_high"]).all()
    assert ranking.index[0] == "b" and "spend per order" in said(answer)
    dear = ts.analyse(rows, "x", "y", limits="spend/orders >= 5")
    assert chances(dear, "chance_within") == {"a": 1, "b": 0, "c": 0, "d": 1}


def test_the_front_has_those_that_nothing_dominates(tmp_path):
    answer = ts.analyse(table(), "x", "y", tradeoffs={"cost": "min"})
    assert chances(answer, "chance_front") == {"a": 1, "b": 1, "c": 1, "d": 0}
    assert answer.weights()[("d",)] < 0.02 < min(answer.weights()[(x,)] for x in "abc")
    answer.report(page := tmp_path / "page.html")
    assert "the highest y and the lowest cost" in page.read_text(encoding="utf-8")
    both = ts.analyse(table(), "x", "y", tradeoffs={"cost": "min"}, limits="cost <= 7")
    assert chances(both, "chance_front") == {"a": 0, "b": 1, "c": 1, "d": 0}


def test_each_arrival_and_an_average_keep_the_limit():
    rows = table().assign(site="north")
    rows = pd.concat([rows, rows.assign(site="south", cost=rows["cost"] - 5)])
    given = ts.analyse(rows, ["site", "x"], "y", given="site", limits="cost <= 5").ranking()
    assert given.groupby("site")["x"].first().to_dict() == {"north": "b", "south": "a"}
    averaged = ts.analyse(rows, ["site", "x"], "y", averaged="site", limits="cost <= 5")
    assert averaged.ranking()["x"][0] == "b" and len(averaged.ask(4)) == 4


def test_a_price_of_untried_rows_is_known_and_a_search_keeps_to_it():
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame(np.ndindex(6, 5), columns=["a", "b"]).assign(price=rng.permutation(30))
    sheet["y"] = np.where(rng.random(30) < 0.3, sheet["a"] + rng.random(30), np.nan)
    answer = ts.analyse(sheet, ["a", "b"], "y", aim="find", limits="price < 12")
    ranking = answer.ranking()
    assert (ranking["price_low"] == ranking["price_high"]).all()
    assert (ranking["chance_within"] == (ranking["price_mean"] < 12)).all()
    asked = sheet.set_index(["a", "b"]).loc[[(int(a), int(b)) for a, b in answer.ask(5)]]
    assert asked["price"].max() < 12 and asked["y"].isna().all() and asked.index.is_unique


def test_an_outcome_that_never_came_gives_no_verdict():
    answer = ts.analyse(table().assign(cost=np.nan), "x", "y", limits="cost <= 5")
    assert "no row has a value of cost yet" in said(answer) and not answer.advice(100).stop
    assert answer.ranking()["chance_within"].isna().all()


def test_rewards_that_are_added_say_so():
    assert re.search("added.*limits.*tradeoffs", said(ts.analyse(table(), "x", ["y", "cost"])))


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"limits": "cost = 5"}, "is not a limit"),
        ({"limits": "cost <= cheap"}, "is not a limit"),
        ({"limits": "cots <= 5"}, "cots"),
        ({"limits": "cost <= control"}, "needs a control"),
        ({"limits": "x <= 5"}, "x"),
        ({"tradeoffs": {"cost": "least"}}, "'min' or 'max'"),
    ],
)
def test_a_bad_goal_is_refused_by_its_cause(goal, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.analyse(table(), "x", "y", **goal)


def rates(first, second, views):
    rows = {"x": ["a", "b"], "clicks": [round(first * views), round(second * views)]}
    return ts.analyse(pd.DataFrame(rows).assign(views=views), "x", "clicks", count="views")


def test_the_amount_needed_falls_with_the_loss_and_is_printed():
    answer = rates(0.05, 0.052, 5000)
    amounts = [answer.needed(loss) for loss in (0.0005, 0.002, 0.02)]
    assert math.inf > amounts[0] > amounts[1] > amounts[2] == 0
    assert re.search(r"About [\d,]+ more views would settle it", answer.advice(0.002).sentence)


def test_no_amount_tells_exact_twins_apart():
    twins = pd.DataFrame({"x": np.repeat([*"abcdefghijkl"], 20), "y": np.tile(range(20), 12)})
    answer = ts.analyse(twins, "x", "y")
    assert answer.needed() == math.inf and "No likely amount" in answer.advice().sentence


def test_the_page_names_the_measure_and_no_flag(tmp_path):
    rates(0.0138, 0.02, 50_000).report(page := tmp_path / "export_7.html")
    text = re.sub(r"<(style|svg).*?</\1>|<.*?>", " ", page.read_text(encoding="utf-8"), flags=re.S)
    assert "Which x gives the highest clicks per view?" in text
    assert all(part in text for part in ("1.38%", "690", "50,000")) and "--" not in text


def test_over_periods_the_shown_ranges_serve_a_comparison():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(np.ndindex(3, 4, 2), columns=["x", "site", "plot"])
    rows["y"] = rng.normal(70 + 5 * rows["x"] + 25 * (rows["site"] % 2), 0.5)
    answer = ts.analyse(rows, "x", "y", period="site")
    ranges = np.array(re.findall(r"([\d.]+) to ([\d.]+)", str(answer)), float)
    assert len(ranges) == 3 and (ranges[1:, 1] < ranges[:-1, 0]).all()
    assert answer.ranking()["low"].max() < answer.ranking()["high"].min()


def correlated(seed, errors, days=0.0, sign=1):
    """40 labels whose cost rises with their reward, four rows each, and the true costs."""
    rng, labels = np.random.default_rng(seed), np.arange(160) // 4
    means = rng.multivariate_normal([10, 10], [[0.3, 0.2], [0.2, 0.3]], 40)
    rows = means[labels] + rng.multivariate_normal([0, 0], [[1, errors], [errors, 1]], 160)
    rows += days * (day := np.arange(160) % 4)[:, None]
    columns = {"x": [f"x{label:02}" for label in labels], "day": day}
    return pd.DataFrame(columns | {"y": sign * rows[:, 0], "cost": rows[:, 1]}), means[:, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("days", "sign", "settings"),
    [(0, 1, {}), (0, -1, {"minimise": True}), (5, 1, {"block": "day"})],
)
def test_a_lucky_reward_warns_of_a_lucky_cost(days, sign, settings):
    errors = np.zeros(2)
    for seed in range(4):
        rows, truth = correlated(seed, -0.8, days, sign)
        joint = ts.analyse(rows, "x", "y", limits="cost <= 10", **settings).ranking()
        alone = ts.analyse(rows, "x", "cost", **settings).ranking()
        found = joint.sort_values("x")["cost_mean"], alone.sort_values("x")["mean"]
        errors += np.var(found - truth, axis=1)
    assert errors[0] < 0.75 * errors[1]


def test_a_limit_leaves_the_rewards_as_they_are_and_many_rows_leave_the_costs():
    rows = pd.concat([correlated(0, -0.8)[0].query("x < 'x05'")] * 200)
    joint = ts.analyse(rows, "x", "y", limits="cost <= 10").ranking().sort_values("x")
    alone = ts.analyse(rows, "x", "y").ranking().sort_values("x")
    assert joint["mean"].tolist() == alone["mean"].tolist()
    plain = rows.groupby("x")["cost"].mean().to_numpy()
    assert joint["cost_mean"].to_numpy() == pytest.approx(plain, abs=0.02)


def test_a_ratio_over_negative_values_names_their_column():
    rows = table().assign(margin=lambda own: own["y"] - 6)
    with pytest.raises(ts.InputError, match="divides by margin, which has values below 0"):
        ts.analyse(rows, "x", "y", limits="cost/margin <= 2").ranking()


def test_the_shared_error_is_that_of_dense_least_squares_where_a_covariate_follows_the_cells():
    rng, arms = np.random.default_rng(0), np.arange(60) % 6
    covariate, site = arms + 0.1 * rng.normal(size=60), Factor.of(rng.choice([*"abc"], 60))
    counts = rng.integers(1, 4, 60)
    means = rng.normal(size=60) + rng.normal(size=(2, 60)) + 30 * covariate + site.codes
    shared = {"arm": arms, "count": counts, PLACE: np.arange(60)}
    shared |= {f"{ADJUST}x": covariate, f"{ADJUST}site": site}
    outcomes = [Observations(shared | {"reward": counts * values}) for values in means]
    found = shared_error(*outcomes, np.ones(6, bool))

    design = np.c_[np.eye(6)[arms], np.eye(3)[site.codes], covariate] * np.sqrt(counts)[:, None]
    targets = (means * np.sqrt(counts)).T
    residuals = targets - design @ np.linalg.lstsq(design, targets)[0]
    assert found.correlations == pytest.approx(np.corrcoef(residuals.T)[0, 1], abs=1e-3)
    assert found.freedom == 60 - np.linalg.matrix_rank(design)
