"""Further outcomes that come late, again or corrected follow the rules of the reward."""

import itertools

import numpy as np
import pandas as pd
import pytest

import twosided as ts

DAILY = {"count": "views", "period": "day"}
ORDERS = DAILY | {"reward": "orders"}


@pytest.fixture
def new(tmp_path):
    paths = (tmp_path / f"{number}.db" for number in itertools.count())

    def new(*limits, **settings):
        sides, policy = {"ad": ["cheap", "dear"]}, ts.BayesLowRank()
        return ts.Experiment.create(
            next(paths), sides=sides, policy=policy, limits=limits, **settings
        )

    return new


def campaign(days=8):
    """`dear` sells more, at 2 an order, and `cheap` costs 1 an order."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": np.arange(2 * days) // 2, "ad": ["cheap", "dear"] * days})
    table["day"] = [f"2025-06-{day + 1:02}" for day in table["day"]]
    table["views"], table["orders"] = 2000, rng.binomial(2000, [0.04, 0.06] * days)
    table["spend"] = (np.array([80, 240] * days) + rng.normal(0, 2, 2 * days)).round(2)
    return table.assign(leads=3 * table["orders"] + rng.integers(0, 9, 2 * days))


def only(table, *columns):
    return table[["day", "ad", "views", *columns]]


def edits(experiment):
    changes = experiment.export("changes")
    return changes["what"][changes["change"].isin(["correct", "restate"])].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["spend/orders <= 1.5", "spend/leads <= 0.5"])
def test_a_ratio_is_the_same_in_whichever_order_its_halves_come(new, limit):
    table, whole = campaign(), new(limit)
    whole.tell_many(table, **ORDERS)
    columns = ["orders", "spend", "leads"][: 2 + ("leads" in limit)]
    for order in (columns, columns[::-1]):
        parted = new(limit)
        for name in order:
            parted.tell_many(only(table, name), **(ORDERS if name == "orders" else DAILY))
        pd.testing.assert_frame_equal(parted.export(), whole.export(), check_like=True)
        assert parted.tell_many(parted.export()) == 0
    pd.testing.assert_frame_equal(parted.ranking(), whole.ranking())
    assert parted.weights()[("cheap",)] > 0.95


@pytest.mark.slow
def test_a_days_spend_serves_all_of_its_rows_of_orders(new):
    table, experiment = campaign(), new("spend/orders <= 1.5")
    halves = pd.concat([table.assign(device="phone"), table.assign(device="desk")])
    experiment.tell_many(halves.drop(columns="spend"), block="device", **ORDERS)
    experiment.tell_many(table[["day", "ad"]].assign(spend=2 * table["spend"]), period="day")
    sums, ranking = table.groupby("ad").sum(), experiment.ranking().set_index("ad")
    ratios = sums["spend"] / sums["orders"]
    assert ranking["spend/orders_mean"].to_dict() == pytest.approx(ratios.to_dict(), rel=0.05)
    assert experiment.export()["spend"].sum() == pytest.approx(2 * table["spend"].sum())


@pytest.mark.slow
def test_late_running_totals_are_matched_before_a_filter_applies(new):
    table, settings = campaign(), {"cumulative": True, "where": "day >= 2025-06-04"}
    running = table.assign(**table.groupby("ad")[["views", "orders", "spend"]].cumsum())
    parted, whole = new("spend/orders <= 1.5", **settings), new("spend/orders <= 1.5")
    parted.tell_many(only(running, "orders"), **ORDERS)
    parted.tell_many(only(running, "spend"), **DAILY)
    whole.tell_many(table[6:], **ORDERS)
    means = (each.ranking()["spend/orders_mean"].tolist() for each in (parted, whole))
    assert next(means) == pytest.approx(next(means), rel=0.01)


@pytest.mark.slow
def test_halves_that_nothing_connects_are_warned_of(new):
    table, experiment = campaign(), new("spend/orders <= 1.5")
    experiment.tell_many(table[:8], **ORDERS)
    experiment.tell_many(only(table[8:], "orders"), **ORDERS)
    experiment.tell_many(table[["ad", "spend"]][8:])
    assert "In 8 rows, spend came without orders" in " ".join(experiment.warnings)
    assert not experiment.advice(100).stop


def test_a_row_without_a_reward_erases_no_outcome_of_its_own_report(new):
    table, experiment = campaign(2).astype({"orders": float}), new("spend <= 1")
    table.loc[3, "orders"] = np.nan
    assert [experiment.tell_many(table, **ORDERS) for _ in range(2)] == [4, 0]
    assert experiment.export()["spend"].tolist() == table["spend"].tolist()


@pytest.mark.slow
def test_a_period_is_restated_only_by_other_outcomes(new):
    table, experiment = campaign(1), new("spend <= 1")
    experiment.tell_many(table, **ORDERS)
    late = only(table).assign(spend=[1.5, 2])
    assert [experiment.tell_many(late, **DAILY) for _ in range(2)] == [2, 0]
    assert edits(experiment) == ["2025-06-01: spend 3.5"]
    experiment.tell_many(table.assign(orders=[5, 6]), **ORDERS)
    assert experiment.export()["spend"].tolist() == table["spend"].tolist()
    assert experiment.tell_many(late, **DAILY) == 2
    assert experiment.export()[["reward", "spend"]].to_numpy().tolist() == [[5, 1.5], [6, 2]]


@pytest.mark.slow
@pytest.mark.parametrize("ticketed", [True, False])
def test_an_old_file_undoes_no_correction_of_an_outcome(new, ticketed):
    experiment = new("cost <= 5")
    old = pd.DataFrame(experiment.ask_tickets(2), columns=["ad", "ticket"])
    old = old.assign(reward=[1.0, 2], cost=[70.0, 4])
    experiment.tell_many(old if ticketed else old.drop(columns="ticket"), once=True)
    export = experiment.export()
    assert experiment.tell_many(export) == 0
    assert experiment.tell_many(export[["ad", "ticket"]][:1].assign(cost=7.0)) == 1
    again = [old, export] if ticketed else [old.drop(columns="ticket"), export]
    assert [experiment.tell_many(table, once=True) for table in again] == [0, 0]
    assert experiment.export()["cost"].tolist() == [7, 4]
    experiment.correct(1, outcomes={"cost": 70})
    assert experiment.export()["cost"].tolist() == [70, 4]
    assert edits(experiment) == ["ticket 1: cost from 70 to 7", "ticket 1: cost from 7 to 70"]
    with pytest.raises(ts.InputError, match=r"'cots' is no further outcome.*'cost'"):
        experiment.correct(1, 9, outcomes={"cots": 1})
    assert experiment.export()["reward"].tolist() == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "copies",
    [
        ["reward", "reward cost", "reward cost time", "reward time"],
        ["reward cost time", "reward"],
        ["cost", "cost time", "time", "reward cost"],
    ],
    ids=str,
)
def test_a_file_that_is_sent_again_adds_only_its_new_columns(new, copies):
    rng, experiment = np.random.default_rng(1), new("cost <= 5", "time <= 5")
    table = pd.DataFrame({"ad": ["cheap", "dear"] * 6, "reward": rng.integers(0, 2, 12) * 1.0})
    table = table.assign(cost=rng.random(12), time=rng.random(12))
    experiment.ask(3)
    experiment.tell_many([("dear", 1.0)], once=True)
    for turn, columns in enumerate(copies):
        copy = table[["ad", *columns.split()]]
        experiment.tell_many(copy[::-1] if turn > 1 else copy, once=True)
    told = experiment.export()[1:][table.columns].sort_values("cost", ignore_index=True)
    assert told.to_numpy().tolist() == table.sort_values("cost").to_numpy().tolist()
    assert experiment.tell_many(table.assign(cost=table["cost"] + 1), once=True) == 12


def test_running_totals_whose_divisor_falls_are_refused_at_once(new):
    table, experiment = campaign(4), new("spend/orders <= 1.5", cumulative=True)
    table[["views", "orders", "spend"]] = table.groupby("ad")[["views", "orders", "spend"]].cumsum()
    experiment.tell_many(table[:6], **ORDERS)
    before = experiment.export()
    with pytest.raises(
        ts.InputError, match=r"has orders as its exposure.*2025-06-04.*nothing was recorded"
    ):
        experiment.tell_many(table[6:].assign(orders=100), **ORDERS)
    pd.testing.assert_frame_equal(experiment.export(), before)


def test_a_correction_that_would_block_the_experiment_is_refused(new):
    experiment = new("cost/reward <= 2")
    experiment.tell_many(pd.DataFrame({"ad": ["cheap", "dear"], "reward": 2.0, "cost": 3.0}))
    with pytest.raises(ts.InputError, match=r"below 0.*nothing was changed"):
        experiment.correct(1, -2)
    assert experiment.export()["reward"].tolist() == [2, 2]


LIMITS = ["spend/orders <= 1"], ["spend <= 1", "leads/spend >= 1"], ["orders/views >= 0"], []


def odd_batch(rng, experiment, turn):
    """Some rows with any of the columns, and perhaps gaps, zeros, falls or negative values."""
    size = rng.integers(1, 7)
    table = pd.DataFrame({"ad": rng.choice(["cheap", "dear"], size)})
    described, scale = {}, rng.choice([turn + 1, 1])
    if rng.random() < 0.25 and len(tickets := experiment.export().dropna(subset="ticket")):
        table = tickets[["ad", "ticket"]][:size].reset_index(drop=True)
    elif rng.random() < 0.8:
        table["day"] = [f"2025-06-0{day}" for day in rng.integers(1, 4, size) + turn // 2]
        described["period"] = "day"
    for name in rng.permutation(["orders", "spend", "leads"])[: rng.integers(1, 4)]:
        odd = rng.choice([0, -1, np.nan, 0.5], len(table))
        table[name] = np.where(
            rng.random(len(table)) < 0.12, odd, scale * rng.integers(1, 9, len(table))
        )
    if "orders" in table:
        described |= {"reward": "orders", "blank": "missing"}
    for key, chance, values in (
        (rng.choice(["count", "per"], p=[0.85, 0.15]), 0.7, [0, 50 * scale, 50 * scale + 9]),
        ("block", 0.15, ["u", "v"]),
        ("unit", 0.15, ["u", "v"]),
        ("adjust", 0.2, [["u", "v"], [1.5, 2, 7]][rng.integers(2)]),
    ):
        if rng.random() < chance:
            described[str(key)] = name = "views" if key in ("count", "per") else f"of {key}"
            table[name] = rng.choice(values, len(table))
    if "day" in table and rng.random() < 0.15:
        described["where"] = ["day >= 2025-06-02"]
    if rng.random() < 0.1:
        described["kind"] = str(rng.choice(["events", "counts"]))
    return table, described | ({"cumulative": True} if rng.random() < 0.1 else {})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_whatever_is_accepted_can_be_read_and_a_refusal_changes_nothing(new, seed):
    rng, accepted = np.random.default_rng(seed), 0
    experiment = new(*LIMITS[seed % 4], cumulative=seed % 8 > 3 or None)
    for turn in range(40):
        before = experiment.export()
        table, described = odd_batch(rng, experiment, min(turn, 9))
        try:
            experiment.tell_many(table, once=True, **described)
        except ts.InputError:
            pd.testing.assert_frame_equal(experiment.export(), before)
            continue
        assert len(experiment.ranking()) == 2 and experiment.status().pending >= 0
        assert sum(experiment.weights().values()) == pytest.approx(1)
        assert len(experiment.ask()) == 1 and len(experiment.export("changes"))
        if (accepted := accepted + 1) == 4:
            break
    assert accepted == 4
    assert all(experiment.warnings) and str(experiment.advice())
