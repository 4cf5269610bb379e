"""An answer outlasts changes that leave the data's meaning alone, under random mixes of settings.

The tables are simulated.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import twosided as ts

MIXES = 0, 1, 2, 3, 5, 6, 12, 15  # seeds, which have each goal once. Any others must pass too
DAYS = pd.date_range("2025-03-03", periods=9).strftime("%Y-%m-%d")
RUNNING = ["views", "hours", "orders", "score", "visits", "spend", "budget"]
MEASURES = [
    {"reward": "orders", "count": "views"},
    {"reward": "spend", "per": "hours"},
    {"reward": "score"},
]
GOALS = [
    {},
    {"top": 2},
    {"limits": ["budget <= 50"]},
    {"limits": ["budget <= 50"], "fixed": ["budget"]},
    {"limits": ["price <= 2.5"]},
    {"limits": ["visits >= control - 10%"], "control": "a"},
    {"limits": ["spend/visits <= 0.3"]},
    {"tradeoffs": {"visits": "max"}},
]
OTHERS = [
    {"control": "a"},
    {"minimise": True},
    {"bounds": (0, None)},
    {"adjust": ["weekend", "warmth"]},
    {"failed": ["state = lost"]},
]
OF_TWO_SITES = [
    {"block": "site"},
    {"adjust": ["site", "weekend"]},
    {"sides": ["ad", "site"], "given": "site"},
    {"sides": ["ad", "site"], "averaged": "site"},
]


class Mix(NamedTuple):
    table: pd.DataFrame
    settings: dict
    warnings: list[str]
    ranking: pd.DataFrame
    advice: tuple


def table_of(rng, days=DAYS, sites=("north",)):
    """Four ads, with a row for each day and site."""
    rows = pd.MultiIndex.from_product([days, [*"abcd"], sites], names=["day", "ad", "site"])
    rows, size = rows.to_frame(index=False), len(rows)
    ad, day = rows["ad"].factorize()[0], rows["day"].factorize()[0]
    effect = np.exp(rng.normal(0, 0.15, 4))[ad] * np.exp(rng.normal(0, 0.1, len(days)))[day]
    views = rng.integers(600, 1400, size)
    visits = rng.binomial(views, rng.uniform(0.15, 0.25, 4)[ad])
    return rows.assign(
        views=views,
        hours=rng.uniform(5, 15, size).round(2),
        orders=rng.binomial(views, 0.04 * effect),
        score=(20 * effect + rng.normal(0, 3, size)).round(2),
        visits=visits,
        spend=(visits * 0.3 * effect * rng.uniform(0.9, 1.1, size)).round(2),
        budget=np.array([40.0, 30, 60, 45])[ad],
        price=np.array([1.5, 2, 2.2, 3])[ad],
        weekend=np.where(day % 7 > 4, "yes!", "no!"),
        warmth=rng.normal(15, 4, size).round(1),
        state="done",
    )


@cache
def mix(number):
    """Each measure and each goal comes in turn, and the other settings come by chance."""
    rng = np.random.default_rng([7, number])
    settings = {"sides": "ad", "period": "day", **MEASURES[number % 3], **GOALS[number % 8]}
    for other in OTHERS:
        settings |= other if rng.random() < 0.4 else {}
    sites = ("north", "south") if rng.random() < 0.4 else ("north",)
    settings |= OF_TWO_SITES[rng.integers(4)] if len(sites) > 1 else {}
    table = table_of(rng, sites=sites)
    if "failed" in settings:
        lost = {"day": DAYS[4], "ad": "e", "site": "north", "state": "lost"}
        table = pd.concat([table, pd.DataFrame([lost])], ignore_index=True)
    answer = ts.analyse(table, **settings)
    return Mix(table, settings, answer.warnings, answer.ranking(), answer.advice())


def assert_same(number, other, exactly=True):
    """Where the draws may differ: each chance within 0.05, and each mean within 0.2 of its sd."""
    _, context, _, ranking, first = mix(number)
    labels = [side for side in ("ad", "site") if side in ranking]
    ours, theirs = (each.set_index(labels).sort_index() for each in (ranking, other.ranking()))
    assert list(ours.index) == list(theirs.index) and list(ours) == list(theirs), context
    assert ours["count"].tolist() == theirs["count"].tolist(), context
    chance, share = (0.005, 0.01) if exactly else (0.05, 0.2)
    for column in (column for column in ours if column.startswith("chance")):
        assert (ours[column] - theirs[column]).abs().max() <= chance, (column, context)
    assert ((ours["mean"] - theirs["mean"]).abs() <= share * ours["sd"]).all(), context
    for column in (column for column in ours if column.endswith("_mean")):
        low, high = (ours[column.replace("_mean", end)] for end in ("_low", "_high"))
        slack = share * (high - low) / 4 + 1e-3 * ours[column].abs() * (not exactly) + 1e-9
        assert ((ours[column] - theirs[column]).abs() <= slack).all(), (column, context)
    second = other.advice()
    assert first.stop == second.stop or abs(first.chance - second.chance) <= chance, context


def running(table, settings):
    """The totals so far of each ad and site. A budget adds up too, and a price does not."""
    totals = table.groupby(["ad", "site"])[RUNNING].cumsum().round(2)
    return table.assign(**totals), settings | {"cumulative": True}


def with_rows_to_filter(number):
    """Earlier days, a day in between and a test site, with the filters that leave them out."""
    table, settings, *_ = mix(number)
    rng, sites = np.random.default_rng(number), list(table["site"].unique())
    earlier = table_of(rng, ["2025-03-01", "2025-03-02", "2025-03-05 12:00"], sites)
    table = pd.concat([earlier.assign(state="draft"), table, table_of(rng, sites=["test"])])
    where = ["day >= 2025-03-02", "state != draft", "site != test"]
    return table.sort_values("day", kind="stable", ignore_index=True), settings | {"where": where}


@pytest.mark.slow
@pytest.mark.parametrize("number", MIXES)
def test_another_seed(number):
    table, settings, *_ = mix(number)
    assert_same(number, ts.analyse(table, **settings, seed=1 + number), exactly=False)


@pytest.mark.slow
@pytest.mark.parametrize("number", [n for n in MIXES if "score" not in MEASURES[n % 3].values()])
def test_a_row_with_no_events(number):
    table, settings, *_ = mix(number)
    idle = table.iloc[[5]].assign(**dict.fromkeys([*RUNNING, "price"], 0))
    assert_same(number, ts.analyse(pd.concat([table, idle]), **settings))


@pytest.mark.slow
@pytest.mark.parametrize("number", MIXES)
def test_one_value_changed_by_a_thousandth(number):
    table, settings, warnings, *_ = mix(number)
    rng, stated = np.random.default_rng(number), str(settings)
    for column in rng.permutation([x for x in (*RUNNING[1:], "price") if x in stated])[:2]:
        changed = table.astype({column: float})
        changed.loc[rng.integers(len(table) - 1), column] *= 1.001
        other = ts.analyse(changed, **settings)
        if not any("taken as" in text for text in set(other.warnings) - set(warnings)):
            assert_same(number, other, exactly=False)


@pytest.mark.slow
@pytest.mark.parametrize("number", MIXES)
def test_running_totals_for_daily_ones(number):
    table, settings = running(*mix(number)[:2])
    assert_same(number, ts.analyse(table, **settings))


@pytest.mark.slow
@pytest.mark.parametrize("number", MIXES)
def test_a_filter_for_deleting_the_rows(number):
    table, settings = with_rows_to_filter(number)
    if number % 4:
        table, settings = running(table, settings)
    assert_same(number, ts.analyse(table, **settings))


@pytest.mark.slow
@pytest.mark.parametrize("number", MIXES)
def test_a_table_told_in_pieces(number, tmp_path):
    table, settings = with_rows_to_filter(number) if number % 2 else mix(number)[:2]
    if number % 4 > 1:
        table, settings = running(table, settings)
    asked = ("limits", "tradeoffs", "top", "minimise", "control", "given", "averaged")
    described = {key: value for key, value in settings.items() if key not in asked}
    experiment = ts.Experiment.create(
        tmp_path / "e.db",
        sides={
            x: sorted(set(mix(number).table[x])) for x in np.atleast_1d(settings["sides"]).tolist()
        },
        policy=ts.BayesLowRank("find" if "averaged" in settings else "earn"),
        **{key: value for key, value in settings.items() if key in asked},
    )
    for piece in np.array_split(table["day"].unique(), 3):
        experiment.tell_many(table[table["day"].isin(piece)], **described)
    assert_same(number, experiment)
