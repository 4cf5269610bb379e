"""`group` and `twosided groups`, on simulated logs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import TASTES, is_planted, planted_log
from running import twosided

import twosided as ts
from twosided.grouping.clusters import bands_of, clusters_of
from twosided.grouping.profiles import WeightedRows, fit_levels

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIDES = {"user": 3, "item": 3}


@pytest.fixture(scope="module")
def found():
    return ts.group(planted_log(), SIDES, "reward")


def test_groups_that_differ_only_in_what_they_prefer_are_found(found):
    assert is_planted(found.labels["user"]) and is_planted(found.labels["item"])
    assert not found.warnings
    ratios = found.scores.set_index("user")["ratio"]
    best_possible = 0.7**2 / (0.7**2 + TASTES.var())
    assert ratios[3] == pytest.approx(best_possible, rel=0.12)
    assert ratios[1] == pytest.approx(1, abs=0.02) and list(ratios.index) == [1, 2, 3, 6]


def test_a_description_names_what_its_group_prefers(found):
    users, items = found.labels["user"], found.labels["item"]
    text = found.groups.set_index("group")["description"][users["u0"]]
    assert f"gains most with {items['i0']}" in text and f"least with {items['i1']}" in text
    assert "30 labels" in text


def test_groups_are_numbered_from_the_highest_level_down():
    levels = np.add.outer([0.0, 2, -2], [0, 0, 0])
    users = ts.group(planted_log(means=levels), {"user": 3}, "reward").labels["user"]
    assert is_planted(users)
    assert list(users[["u1", "u0", "u2"]]) == ["user group 1", "user group 2", "user group 3"]


def test_a_side_that_keeps_its_labels_still_shows_what_the_other_prefers():
    found = ts.group(planted_log(), {"user": 3, "item": None}, "reward")
    assert list(found.labels) == ["user"] and is_planted(found.labels["user"])


def test_a_third_side_and_a_side_with_few_labels():
    log = planted_log().assign(slot=np.tile(["top", "side"], 2000))
    log["reward"] += log["slot"] == "top"
    found = ts.group(log, {"slot": 5, **SIDES}, "reward")
    assert is_planted(found.labels["user"]) and is_planted(found.labels["item"])
    assert dict(found.labels["slot"]) == {"side": "side", "top": "top"}


def test_the_order_of_the_rows_does_not_matter(found):
    again = ts.group(planted_log().sample(frac=1, random_state=1), SIDES, "reward")
    pd.testing.assert_frame_equal(again.mapping, found.mapping)


@pytest.mark.slow
@pytest.mark.parametrize(
    "facts",
    [
        {"club": ["chess", "golf", "polo"] * 40},
        {"tags": ["a|b", "b|c", "c|a"] * 40},
        {"age": np.tile([20, 70, 45], 40) + np.linspace(0, 5, 120)},
    ],
    ids=["category", "several categories", "number"],
)
def test_a_label_that_the_log_lacks_gets_its_group_from_its_attributes(facts):
    users = pd.DataFrame({"user": [f"u{k}" for k in range(120)], **facts})
    found = ts.group(planted_log(), SIDES, "reward", attributes={"user": users})
    assert len(found.labels["user"]) == 120 and is_planted(found.labels["user"])
    assert found.groups["description"][:3].str.contains(next(iter(facts))).any()
    fewer = ts.group(planted_log(), SIDES, "reward", attributes={"user": users[:90]})
    assert found.labels["user"][fewer.labels["user"].index].equals(fewer.labels["user"])


@pytest.mark.slow
def test_attributes_place_labels_that_have_too_few_rows_of_their_own():
    log = planted_log(users=1500, rows=3000)
    clubs = pd.Series(["chess", "golf", "polo"] * 500, [f"u{k}" for k in range(1500)], name="club")
    users = ts.group(log, SIDES, "reward", attributes={"user": clubs}).labels["user"]
    assert pd.crosstab(users, clubs).max(axis=1).sum() > 0.95 * 1500
    alone = ts.group(log, SIDES, "reward").labels["user"]
    assert pd.crosstab(alone, clubs).max(axis=1).sum() < 0.9 * len(alone)


def test_totals_of_events_serve_as_well():
    log = planted_log(rows=20_000).assign(click=lambda rows: rows["reward"] > 0.5)
    totals = log.groupby(["user", "item"])["click"].agg(clicks="sum", views="size")
    found = ts.group(totals, SIDES, "clicks", count="views")
    assert is_planted(found.labels["user"])
    assert found.mapping.groupby("side")["events"].sum().tolist() == [20_000, 20_000]


def test_the_level_of_a_block_is_not_taken_for_that_of_its_labels():
    log = planted_log(means=np.add.outer([0.0, 1, -1], [0, 0, 0]), noise=0.3)
    is_even = log["user"].str[1:].astype(int) % 2 == 0
    log["day"] = is_even ^ (np.random.default_rng(1).random(len(log)) < 0.15)
    log["reward"] += 10 * log["day"]
    assert is_planted(ts.group(log, {"user": 3}, "reward", block="day").labels["user"])
    assert not is_planted(ts.group(log, {"user": 3}, "reward").labels["user"])


def test_groups_of_pure_noise_come_with_a_warning():
    found = ts.group(planted_log(means=0 * TASTES), SIDES, "reward")
    assert "predict no better than one mean" in found.warnings[0]


def test_the_levels_are_those_of_a_ridge_fit_with_the_right_penalty():
    rng = np.random.default_rng(0)
    labels = np.arange(3000).repeat(4)
    rewards = rng.normal(5, 1, 3000)[labels] + rng.normal(0, 2, labels.size)
    ones = np.ones(labels.size, np.int64)
    fit = fit_levels(WeightedRows((3000,), [labels], rewards, 1.0 * ones, ones))
    # In a balanced one-way layout, the analysis of variance gives the shrinkage.
    table = rewards.reshape(-1, 4)
    means = table.mean(axis=1) - rewards.mean()
    kept = 1 - table.var(axis=1, ddof=1).mean() / 4 / means.var()
    np.testing.assert_allclose(fit.levels[0], kept * means, atol=0.01)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(-3, 3), st.sampled_from([0, 1, 2, 500])), min_size=1),
    st.integers(1, 9),
)
def test_there_are_as_many_groups_as_the_points_allow_and_each_has_weight(pairs, count):
    values, weights = np.array([*pairs, (0, 1)], float).T
    points, rng = values[:, None], np.random.default_rng(0)
    for groups in (bands_of(points, weights, count), clusters_of(points, weights, count, rng)):
        assert groups.max() + 1 == min(count, np.unique(values[weights > 0]).size)
        assert np.bincount(groups, weights).all()
        assert len({*zip(values, groups, strict=True)}) == np.unique(values).size


@pytest.mark.parametrize(
    ("sides", "arguments", "message"),
    [
        (["user", "item"], {}, "give the number of groups"),
        ({"user": 1}, {}, "2 to 1,000 groups, not 1"),
        ({"user": 2.5}, {}, "2 to 1,000 groups, not 2.5"),
        ({"person": 3}, {}, "has no column 'person'"),
        (
            SIDES,
            {"attributes": {"user": planted_log().rename(columns={"user": "u1"})}},
            "no header",
        ),
        (SIDES, {"control": "u1"}, "`control` has no part"),
        (SIDES, {"where": "reward > 2.2"}, "at least 20 rows"),
        (SIDES, {"attributes": {"film": "films.csv"}}, "'film' is not a side"),
        (SIDES, {"attributes": {"user": pd.DataFrame({"id": [1], "a": [2]})}}, "no column holds"),
        (SIDES, {"attributes": {"user": pd.DataFrame({"user": [1], "a": [2]})}}, "has none of"),
        (SIDES, {"attributes": {"user": pd.DataFrame({"user": "u1", "a": [1, 2]})}}, "two differ"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sides, arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.group(planted_log(rows=500), sides, "reward", **arguments)


@pytest.mark.slow
def test_the_command_writes_a_mapping_that_other_commands_take(tmp_path):
    odd = {"u0": "007", "u1": "=1+1", "u2": 'it\'s, "so"', "u3": "NA"}
    planted_log().replace({"user": odd}).to_csv(tmp_path / "log.csv", index=False)
    table = "log.csv", "--reward", "reward"
    learning = "groups", *table, "--side", "user=3", "--side", "item=3"
    assert "user group 1: level" in twosided(tmp_path, *learning)
    written = pd.read_csv(tmp_path / "groups.csv", dtype=str, keep_default_na=False)
    assert {"007", "'=1+1", odd["u2"], "NA"} < set(written["label"])
    assert "exists" in twosided(tmp_path, *learning, succeeds=False)
    overwriting = twosided(tmp_path, *learning, "--out", "log.csv", "--force", succeeds=False)
    assert "would be lost" in overwriting
    sides = "--side", "user", "--side", "item", "--groups", "groups.csv"
    output = twosided(tmp_path, "cells", *table, *sides)
    assert "4,000 used, 0 left out" in output and "learned from these very rows" in output
    new = "experiment", "new", "live.db", "--groups", "groups.csv", "--given", "user"
    assert "3 × 3 pairs" in twosided(tmp_path, *new, "--policy", "even-split")
    asked = twosided(tmp_path, "experiment", "ask", "live.db", "--given", "user==1+1")
    assert written.set_index("label")["group"]["'=1+1"] in asked
    assert "Recorded 4000" in twosided(tmp_path, "experiment", "tell", "live.db", "log.csv")
