"""Simulated tables of the kinds that mislead a model, each on several draws."""

import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

import twosided as ts


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def grid(**sides):
    return pd.DataFrame(product(*sides.values()), columns=list(sides))


def ranked(answer, *sides):
    ranking = answer.ranking()
    assert ranking["mean"].between(ranking["low"], ranking["high"]).all()
    return ranking.set_index(list(sides))


def text(answer):
    return " ".join(repr(answer).split())


@pytest.mark.slow
def test_skipping_hard_questions_gains_nothing(rng):
    table, ease = grid(question=range(240), model=["full", "picky"]), rng.beta(0.7, 0.5, 240)
    table["right"] = 1 * (rng.random(480) < ease[table["question"]])
    table = table[(table["model"] == "full") | (ease[table["question"]] > 0.6)]
    answer = ts.analyse(table, "model", "right", block="question", control="full")
    shared = table.pivot(index="question", columns="model", values="right").dropna()
    lead, picky = (shared["picky"] - shared["full"]), ranked(answer, "model").loc["picky"]
    assert abs(picky["lift"] - lead.mean()) < lead.sem() and not answer.advice().stop


@pytest.mark.slow
def test_a_value_per_order_is_the_ratio_of_sums_though_large_buyers_pay_more(rng):
    table = grid(page="ab", visitor=range(800)).assign(orders=rng.geometric(0.3, 1600))
    table["paid"] = table["orders"] ** 1.2 * rng.lognormal(3, 0.5, 1600)
    sums = table.groupby("page")[["paid", "orders"]].sum()
    means = ranked(ts.analyse(table, "page", "paid", count="orders"), "page")["mean"].sort_index()
    assert list(means) == pytest.approx(list(sums["paid"] / sums["orders"]), rel=0.025)


@pytest.mark.slow
def test_the_low_end_of_a_skewed_reward_keeps_its_own_mean(rng):
    table = grid(a=range(0, 100, 10), b=range(0, 50, 10)).sample(40, random_state=rng)
    table["y"] = rng.lognormal(5 + table["a"] / 40, 0.4)
    low = pd.DataFrame({"a": 15, "b": 5, "y": rng.uniform(20, 60, 5)})
    answer = ts.analyse(
        pd.concat([table, low]),
        ["a", "b"],
        "y",
        ordered=["a", "b"],
        minimise=True,
        only_listed=True,
    )
    found = ranked(answer, "a", "b")
    assert found.index[0] == ("15", "5") and 20 < found["mean"].iloc[0] < 85


def test_options_far_apart_with_next_to_no_noise(rng):
    table = grid(site=range(15), option="abcd")
    table["y"] = np.where(table["option"] == "c", 31, rng.normal(0.2, 0.001, 60))
    answer = ts.analyse(table, "option", "y", block="site")
    assert list(ranked(answer, "option")["mean"]) == pytest.approx([31, 0.2, 0.2, 0.2], abs=0.01)
    assert answer.advice().stop


@pytest.mark.slow
def test_yields_with_dead_blocks_stay_below_100(rng):
    table = grid(substrate=range(6), ligand=range(10), solvent="ABC")
    table = table[(table["solvent"] != "C") | (table["substrate"] == 5)]
    alive = (table["substrate"] < 2) | (table["solvent"] == "C")
    table = table.assign(y=alive * rng.integers(5, 98, len(table)))
    answer = ts.analyse(table, ["ligand", "solvent"], "y", block="substrate")
    assert ranked(answer, "ligand")["mean"].between(0, 100).all()


@pytest.mark.slow
@pytest.mark.parametrize("runs", [1, 2])
@pytest.mark.parametrize("wild", [1e4, 1e9])
def test_runs_that_diverged_do_not_blur_the_others(rng, runs, wild):
    table, losses = (
        grid(rate=range(4), batch=range(4), run=range(runs)),
        np.array([0.6, 0.3, 0.45, 0]),
    )
    table["loss"] = rng.normal(losses[table["rate"]], 0.003)
    table.loc[table["rate"] == 3, "loss"] = wild * rng.uniform(1, 9, 4 * runs)
    found = ranked(ts.analyse(table, ["rate", "batch"], "loss", minimise=True), "rate")
    assert found.index[0] == "1" and found["mean"].iloc[0] == pytest.approx(0.3, abs=0.05)


def test_spend_with_no_orders_has_no_chance(rng):
    table = grid(day=range(12), ad=["good", "fair", "dud"]).assign(spend=rng.normal(80, 8, 36))
    table["orders"] = rng.poisson(np.tile([5, 3, 0], 12))
    answer = ts.analyse(table, "ad", "spend", per="orders", period="day", minimise=True)
    assert ranked(answer, "ad").loc["dud", "chance_best"] < 0.001


def test_counts_on_an_exposure_need_only_one_row_each():
    table = pd.DataFrame(
        {"ad": list("abc"), "spend": [900.5, 910.2, 700], "orders": [150, 260, 40]}
    )
    answer = ts.analyse(table, "ad", "orders", per="spend", kind="counts")
    assert text(answer).startswith("b is the best") and answer.advice().stop


@pytest.mark.parametrize(
    ("hits", "counts"),
    [([0, 0], [25, 45]), ([0, 0, 0], [10**5, 8, 900]), ([1, 0, 0], [10**6, 8, 900])],
)
def test_with_next_to_no_event_a_small_cell_has_room_and_does_not_lead(hits, counts):
    table = pd.DataFrame({"ad": list("abc")[: len(hits)], "y": hits, "n": counts})
    answer = ts.analyse(table, "ad", "y", count="n")
    found = ranked(answer, "ad")
    assert (found["high"] > 1 / found["count"]).all() and not answer.advice(0.001).stop
    assert found["mean"]["b"] <= found["mean"]["a"]


def test_no_event_against_many_is_settled():
    table = pd.DataFrame({"ad": list("ab"), "y": [0, 400], "n": 4000})
    answer = ts.analyse(table, "ad", "y", count="n")
    assert answer.advice().stop and 0.3 / 4000 < ranked(answer, "ad")["high"]["a"] < 3.5 / 4000


def test_uneven_traffic_still_compares():
    table = grid(day=range(6), page="ab").assign(n=[60_000, 4000] * 3 + [4000, 60_000] * 3)
    table["y"] = table["n"] * np.tile([2, 4], 6) // 100
    for level in ("block", "period"):
        answer = ts.analyse(table, "page", "y", count="n", **{level: "day"})
        assert text(answer).startswith("b is the best") and not answer.warnings


@pytest.mark.parametrize("hits", [0, 1])
def test_a_stray_label_does_not_hide_the_result(hits):
    table = pd.DataFrame(
        {"page": ["old", "new", "null"], "y": [800, 950, hits], "n": [20_000, 20_000, 3]}
    )
    answer = ts.analyse(table, "page", "y", count="n", control="old")
    assert "null rests on only 3 rewards" in answer.warnings[0]
    leader = ranked(answer, "page").index[0]
    assert leader == "new" or (hits and "new beats old, with a chance of over 99%" in text(answer))


@pytest.mark.slow
def test_a_lone_hit_stands_first_and_is_to_be_repeated(rng):
    table = grid(ligand=range(7), base="abcd").assign(y=rng.uniform(0, 5, 28).round(1))
    table.loc[9, "y"] = rng.integers(40, 95)
    answer = ts.analyse(table, ["ligand", "base"], "y")
    found = ranked(answer, "ligand", "base")
    assert found.index[0] == ("2", "b") and found["mean"].iloc[1] < 5
    assert "repeat it" in answer.advice(1).sentence and "repeat it" in answer.warnings[0]


def test_refunds_in_one_cell_leave_the_other_alone(rng):
    table = grid(page="ab", visitor=range(4000))
    table["y"] = rng.lognormal(3, 0.6, 8000) * (rng.random(8000) < 0.05)
    table.loc[7997:, "y"] = -3000, -2500, -4100
    plain, found = table["y"][:4000], ranked(ts.analyse(table, "page", "y"), "page").loc["a"]
    ends = plain.mean() + np.array([-2, 2]) * plain.sem()
    assert list(found[["low", "high"]]) == pytest.approx(ends, abs=plain.sem())


def test_one_label_of_the_other_sign_keeps_it(rng):
    table = grid(item=range(12), sale=range(300))
    table["y"] = (
        rng.lognormal(2, 0.5, 3600) * (rng.random(3600) < 0.3) * np.where(table["item"], 1, -1)
    )
    plain = table["y"][:300]
    assert (
        abs(ranked(ts.analyse(table, "item", "y"), "item")["mean"]["0"] - plain.mean())
        < plain.sem()
    )


def test_a_few_large_orders_are_neither_dropped_nor_certain():
    table = grid(plan="ab", visitor=range(3000)).assign(y=0.0)
    table.loc[:149, "y"], table.loc[5997:, "y"] = 12, 1500
    answer = ts.analyse(table, "plan", "y")
    assert ranked(answer, "plan").index[0] == "b" and not answer.advice().stop


def test_a_few_equal_ratings_are_not_certain(rng):
    stars = rng.choice([2, 3, 4, 5], 600, p=[0.05, 0.15, 0.2, 0.6])
    table = pd.DataFrame({"item": ["new"] * 7 + [*"ab"] * 300, "stars": [5] * 7 + [*stars]})
    assert ranked(ts.analyse(table, "item", "stars"), "item")["chance_best"]["new"] < 0.9


def test_the_sd_of_one_event_shows_nothing():
    table = pd.DataFrame(
        {"item": list("abc"), "y": [9, 8.2, 7], "sd": [0, 1.5, 1.7], "n": [1, 300, 300]}
    )
    answer = ts.analyse(table, "item", rate="y", count="n", sd="sd")
    assert ranked(answer, "item")["sd"]["a"] > 0.4 and not answer.advice().stop


def test_a_late_start_on_good_days_is_no_fall():
    rates = {"a": 0.04, "b": 0.03, "c": 0.035}
    table = grid(ad=rates, day=range(12)).query("ad != 'c' or day >= 8").assign(n=10**6)
    table["y"] = (table["n"] * table["ad"].map(rates) * np.where(table["day"] >= 8, 3, 1)).round()
    answer = ts.analyse(table, "ad", "y", count="n", period="day")
    assert not answer.warnings and list(answer.ranking()["ad"]) == ["a", "c", "b"]


def test_no_advice_to_stop_stands_above_a_warning_of_change(rng):
    table = grid(day=range(16), ad="abc").assign(n=10**5)
    rates = np.where(table["ad"] == "a", 0.08 - 0.004 * table["day"], np.tile([0, 0.04, 0.02], 16))
    answer = ts.analyse(
        table.assign(y=rng.binomial(10**5, rates)), "ad", "y", count="n", period="day"
    )
    assert answer.warnings[0].startswith("a has faded")
    assert answer.advice(0.01).sentence.startswith("More data is needed: b leads for now")


@pytest.mark.slow
def test_the_answer_names_its_model_and_one_side_compiles_nothing(tmp_path, monkeypatch):
    table = grid(day=range(9), ad="abcd").assign(y=np.random.default_rng(0).gamma(2, 9, 36))
    table.to_csv(tmp_path / "t.csv")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    script = (
        "import sys, twosided as ts; answer = ts.analyse(sys.argv[1], 'ad', 'y', period='day');"
        "print(answer, answer.ask(3), answer.weights())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "t.csv"], capture_output=True, text=True
    )
    assert "Model: " in done.stdout and "times that of plain means" in " ".join(done.stdout.split())
    assert not done.stderr and not [*(tmp_path / "cache").rglob("*.nbi")]


@pytest.mark.slow
def test_a_good_find_among_few_tried_labels_is_no_reason_to_stop(rng):
    table = grid(substrate=range(200), method="ab")
    sizes = np.append(3.0, rng.exponential(0.4, 199).clip(max=1.5))
    table["y"] = rng.normal(sizes[table["substrate"]], 0.1)
    assert ts.analyse(table, ["substrate", "method"], "y").advice(0.5).stop
    table.loc[table["substrate"] >= 40, "y"] = None
    assert not ts.analyse(table, ["substrate", "method"], "y").advice(0.5).stop
