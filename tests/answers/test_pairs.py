"""Two sides from one catalogue."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.errors import InputError
from twosided.model.model import Model

PAIR, LABELS = ("p1", "p2"), list("abcdefgh")


def crosses(seed=0, share=0.6):
    """The later a parent's letter, the better. Each cross is in a random order."""
    rng = np.random.default_rng(seed)
    rows = [
        (*rng.permutation([LABELS[i], LABELS[j]]).tolist(), round(rng.normal(i + j, 0.2), 2))
        for i, j in combinations(range(8), 2)
        if j == i + 1 or rng.random() < share
    ]
    return pd.DataFrame(rows, columns=[*PAIR, "y"])


def answer(table, **more):
    return ts.analyse(table, PAIR, "y", pair=PAIR, **more)


@pytest.mark.slow
@given(st.integers(0, 999))
@settings(max_examples=5)
def test_the_order_within_a_row_changes_nothing(seed):
    table, other = crosses(seed), crosses(seed)
    swapped = np.random.default_rng(seed).random(len(table)) < 0.5
    other.loc[swapped, list(PAIR)] = table.loc[swapped, ["p2", "p1"]].to_numpy()
    pd.testing.assert_frame_equal(answer(table).ranking(), answer(other).ranking())


def test_each_cross_is_ranked_once_and_none_is_proposed_again():
    found = answer(table := crosses(), aim="find")
    ranking, grown = found.ranking(), {*map(frozenset, table[list(PAIR)].to_numpy())}
    assert len(ranking) == 28 and set(ranking.loc[0, list(PAIR)]) == {"g", "h"}
    batch = {*map(frozenset, found.ask(28))}
    assert len(batch) == 28 - len(table) and not batch & grown and {*map(len, batch)} == {2}
    singles = found.singles()
    assert singles["label"].tolist() == LABELS[::-1] and singles["count"].sum() == 2 * len(table)
    assert singles["mean"][0] == pytest.approx(7 + 3, abs=0.3)
    assert (singles["effect_low"] < singles["effect"]).all() and "single labels" in str(found)
    assert answer(table, minimise=True).singles()["label"].tolist() == LABELS


def test_selfs_exist_only_with_such_rows_and_do_not_lower_their_label():
    selfs = pd.DataFrame({"p1": list("fgh"), "p2": list("fgh"), "y": [2.0, 4.0, 6.0]})
    found = answer(pd.concat([crosses(), selfs]))
    means = found.ranking().set_index(list(PAIR))["mean"]
    assert len(means) == 36 and means["e", "e"] < 3
    assert found.singles()["mean"][0] == pytest.approx(10, abs=0.4)


def test_a_listed_self_exists_but_not_the_empty_diagonal_of_a_matrix(tmp_path):
    listed = answer(pd.concat([crosses(), pd.DataFrame({"p1": ["a"], "p2": ["a"]})]))
    assert len(listed.ranking()) == len(listed.save(tmp_path / "a.db").ranking()) == 36
    matrix = crosses().pivot(index="p1", columns="p2", values="y").reset_index()
    wide = ts.analyse(matrix, wide=True, pair=("row", "col"), blank="missing")
    assert len(wide.ranking()) == 28


@pytest.mark.slow
def test_the_control_the_order_and_the_descriptors_go_by_either_side():
    table = crosses().replace(dict(zip(LABELS, map(str, range(8)), strict=True)))
    first, second = (answer(table, ordered=side, control=["5", "2"]).ranking() for side in PAIR)
    pd.testing.assert_frame_equal(first, second)
    assert first.set_index(list(PAIR))["lift"]["2", "5"] == 0
    sizes = pd.DataFrame({"label": LABELS, "size": range(8)})
    unseen = crosses().assign(y=lambda x: x["y"].where((x["p1"] != "h") & (x["p2"] != "h")))
    plain, told = (
        answer(unseen, blank="missing", **more).singles().set_index("label")["mean"]["h"]
        for more in ({}, {"descriptors": {"p2": sizes}})
    )
    assert told > plain + 1


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"pair": ["p1"]}, "two different sides"),
        ({"pair": ["p1", "p1"]}, "two different sides"),
        ({"pair": ["p1", "y"]}, "not a side"),
        ({"pair": PAIR, "given": "p1"}, "neither can be given"),
    ],
)
def test_a_wrong_pair_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        ts.analyse(crosses(), PAIR, "y", **more)


def test_look_alikes_in_the_two_columns_are_named_or_merged():
    table = pd.DataFrame({"p1": list("aab"), "p2": list("Bcc"), "y": [1.0, 2, 3]})
    assert any("looks like" in warning for warning in answer(table).warnings)
    assert len(answer(table, merge_labels=True).ranking()) == 3


@pytest.mark.slow
def test_shared_labels_get_a_hint_and_the_flag_works(tmp_path):
    crosses().to_csv(path := tmp_path / "t.csv", index=False)
    flags = [str(path), "--side", "p1", "--side", "p2", "--reward", "y"]
    assert "--pair p1,p2" in CliRunner().invoke(app, ["next", *flags]).output
    page = tmp_path / "t.html"
    told = CliRunner().invoke(app, ["best", *flags, "--pair", "p1,p2", "--report", str(page)])
    assert "g / h leads" in " ".join(told.output.split()) and "Hint" not in told.output
    assert "label of p1 or p2" in page.read_text()
    numbered = pd.DataFrame({"dose": [1, 2, 3, 4], "week": [4, 3, 2, 1], "y": [1.5, 2, 3, 4]})
    assert "share most" not in str(ts.analyse(numbered, ["dose", "week"], "y"))


@pytest.mark.slow
def test_an_experiment_keeps_the_pair_through_changes(tmp_path):
    found = answer(crosses(), aim="find", noise_sd=0)
    saved = found.save(tmp_path / "a.db")
    pd.testing.assert_frame_equal(saved.ranking(), found.ranking())
    pd.testing.assert_frame_equal(saved.singles(), found.singles())
    first, second, ticket = saved.ask_tickets()[0]
    saved.tell_many([(second, first, 9.0, ticket)])
    saved.add("p2", "i")
    saved.retire("p2", "a")
    saved.forbid("c", "b")
    saved.tell_many(pd.DataFrame({"p1": ["i"], "p2": ["b"], "reward": [9.0]}))
    ranked = ts.Experiment.open(saved.path).ranking().set_index(list(PAIR))["count"]
    assert {*ranked.index} == {*combinations("bcdefghi", 2)} - {("b", "c")} and ranked[
        "b", "i"
    ] == 1
    assert saved.status().pending == 0 and sum(saved.weights().values()) == pytest.approx(1)
    saved.tell("i", "i", 3.0)
    assert len(saved.ranking()) == 27 + 8


def test_both_orders_in_one_period_count(tmp_path):
    sides = {"p1": ["a", "b"], "p2": ["b", "c"]}
    made = ts.Experiment.create(tmp_path / "a.db", policy=ts.BayesLowRank(), sides=sides, pair=PAIR)
    made.tell_counts([("a", "c", 5, 100), ("c", "a", 7, 100)], period="2025-03-01")
    assert made.ranking().set_index(list(PAIR))["count"].to_dict() == {
        ("a", "b"): 0,
        ("a", "c"): 200,
        ("b", "c"): 0,
    }


@pytest.mark.parametrize("policy", [ts.BayesLowRank(), ts.BayesLowRank("find"), ts.Thompson()])
def test_a_simulation_pulls_one_order(policy):
    means = np.add.outer(*[np.arange(6.0)] * 2) + np.diag(np.full(6, np.nan))
    run = ts.simulate(means, policy, 30, 0.1, pair=(0, 1), batch=5)
    assert (run.arms[:, 0] < run.arms[:, 1]).all() and run.choice == (4, 5)
    lower = np.where(np.tri(6, dtype=bool), means, np.nan)
    assert (ts.simulate(lower, policy, 30, 0.1, pair=(1, 0), batch=5).arms == run.arms).all()
    with pytest.raises(InputError, match="differ between the two"):
        ts.simulate(means + np.tri(6), policy, 30, pair=(0, 1))


def test_a_first_batch_uses_each_label_once():
    means = np.add.outer(*[np.arange(10.0)] * 2) + np.diag(np.full(10, np.nan))
    run = ts.simulate(means, ts.BayesLowRank("find"), 5, 0.0, pair=(0, 1), batch=5)
    assert sorted(run.arms.ravel()) == list(range(10))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(24, 24), (3, 14, 14), (60, 60), (3, 36, 36)])
def test_shared_factors_are_learned_from_either_order(shape):
    rng, pair = np.random.default_rng(0), (len(shape) - 2, len(shape) - 1)
    u, scales = rng.normal(size=shape[-1]), rng.uniform(0.9, 1.1, (*shape[:-2], 1, 1))
    means = scales * np.outer(u, u) + np.diag(np.full(u.size, np.nan))
    cells = rng.permutation(np.flatnonzero(~np.isnan(means)))
    seen, hidden = np.split(cells, [cells.size // 4])
    model = Model(shape, pair=pair)
    model.add(seen, rng.normal(means.flat[seen], 0.1))
    posterior = model.posterior()
    found, sds = posterior.moments(hidden)
    assert np.mean((found - means.flat[hidden]) ** 2) < 0.1 * np.nanvar(means)
    assert np.mean(abs(found - means.flat[hidden]) < 2 * sds) > 0.85
    every = posterior.moments()[0].reshape(shape)
    assert (every == every.swapaxes(*pair)).all()
