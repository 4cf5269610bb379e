import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app

MEANS = np.random.default_rng(0).random((5, 2)) @ np.random.default_rng(1).random((2, 12))
POLICIES = [
    ts.BayesLowRank(),
    ts.SubsampledUCB(),
    ts.SubsampledUCB(arms=2),
    ts.SubsampledGreedy(pooled=True),
    ts.Thompson(),
    ts.EvenSplit(),
]


@pytest.mark.parametrize("policy", POLICIES, ids=repr)
@pytest.mark.parametrize("given", [(0,), ()])
def test_a_slate_has_different_items_and_regret_is_against_the_best_ones(policy, given):
    means = np.where(np.eye(5, 12), np.nan, MEANS)
    run = ts.simulate(means, policy, 40, given=given, slate=4, batch=3)
    slates = run.arms.reshape(40, 4, 2)
    assert all(len({*map(tuple, slate)}) == 4 for slate in slates) and run.rewards.size == 160
    offered = means[slates[:, 0, 0]] if given else np.tile(means.ravel(), (40, 1))
    best = np.sort(np.nan_to_num(offered), axis=1)[:, -4:].sum(axis=1)
    assert run.regret == pytest.approx(np.cumsum(best - means[(*slates.T,)].sum(axis=0)))
    assert not given or not np.ptp(slates[..., 0], axis=1).any()


def test_a_class_of_ones_own_plays_slates_and_the_model_beats_it():
    class First:
        def __init__(self, shape, horizon, noise_sd, rng, given, slate):
            self.slate = slate

        def choose(self, row):
            return [(row, col) for col in range(self.slate)]

        def observe(self, row, col, reward):
            pass

    class Twice(First):
        def choose(self, row):
            return [(row, 0)] * self.slate

    policies = {"first": First, "ours": ts.BayesLowRank()}
    found = ts.compare({"simulated": MEANS}, policies, 100, trials=2, given=[0], slate=3)
    regret = found.table.set_index("policy")["regret"]
    assert regret["ours"] < 0.3 * regret["first"]
    with pytest.raises(ts.InputError, match="a list of 3 different cells"):
        ts.simulate(MEANS, Twice, 5, given=[0], slate=3)


@pytest.mark.parametrize(
    ("policy", "settings", "cause"),
    [
        (ts.LRB(), {"slate": 2}, "fills no slates"),
        (ts.BayesLowRank("find"), {"slate": 2}, "shown to earn"),
        (ts.EvenSplit(), {"slate": 2, "averaged": [0]}, "no averaged side"),
        (ts.BayesLowRank(), {"slate": 13, "given": [0]}, "has only 12"),
    ],
)
def test_what_cannot_be_a_slate_is_refused(policy, settings, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.simulate(MEANS, policy, 5, **settings)


def rows():
    table = pd.DataFrame(np.ndindex(5, 12, 4), columns=["user", "item", "visit"])
    table["reward"] = np.random.default_rng(2).normal(MEANS[table["user"], table["item"]], 0.02)
    return table.drop(columns="visit").assign(price=table["item"])


@pytest.mark.slow
@pytest.mark.parametrize("limits", [[], ["price <= 7"]])
def test_an_experiment_and_a_table_show_the_best_items(tmp_path, limits):
    answer = ts.analyse(rows(), ["user", "item"], "reward", given="user", limits=limits)
    experiment, arrival = answer.save(tmp_path / "e.db"), {"user": 2}
    tickets = experiment.ask_slate(3, arrival)
    assert len({ticket.ticket for ticket in tickets}) == experiment.status().pending == 3
    good = np.argsort(-MEANS[2, : 8 if limits else 12])[:4]
    for slate in ([ticket.labels for ticket in tickets], answer.ask_slate(3, arrival)):
        assert len(set(slate)) == 3 and set(slate) <= {("2", str(item)) for item in good}


def test_a_slate_may_be_longer_than_what_the_policy_follows(tmp_path):
    sides = {"user": range(300), "item": range(20)}
    past = [(k, k % 20, float(k % 7)) for k in range(300)]
    experiment = ts.Experiment.create(
        tmp_path / "e.db", sides=sides, policy=ts.BayesLowRank(), given=["user"], history=past
    )
    assert len({ticket.labels for ticket in experiment.ask_slate(20, {"user": 3})}) == 20


def test_next_gives_each_arrival_its_slates(tmp_path):
    rows().to_csv(path := tmp_path / "t.csv", index=False)
    flags = "--side user --side item --reward reward --given user --slate 4 -n 2"
    lines = CliRunner().invoke(app, ["next", str(path), *flags.split()]).stdout.splitlines()[1:]
    slates = np.reshape(lines, (10, 4))
    assert [{line[0] for line in slate} for slate in slates] == [{f"{k // 2}"} for k in range(10)]
    assert all(len(set(slate)) == 4 for slate in slates)
