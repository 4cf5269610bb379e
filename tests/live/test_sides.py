"""Experiments on more sides, with counts, or that minimise."""

from itertools import product

import numpy as np
import pytest

import twosided as ts

SIDES = {"base": ["K", "Na", "Cs"], "heat": ["on", "off"], "dose": ["1", "2", "4", "8"]}
POLICIES = [ts.LRB(forced=10, resolution=0.5), ts.SubsampledUCB(arms=12), ts.BayesLowRank()]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=repr)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


@pytest.mark.slow
@every_policy
def test_minimising_three_sides_makes_the_choices_of_the_simulation(path, policy):
    costs = np.random.default_rng(0).random((3, 2, 4))
    costs[0, 1] = np.nan
    absent = [("K", "off", dose) for dose in SIDES["dose"]]
    run = ts.simulate(-costs, policy, 60, 0.05, 5)
    options = {"policy": policy, "horizon": 60, "noise_sd": 0.05, "seed": 5}
    experiment = ts.Experiment.create(path, sides=SIDES, minimise=True, absent=absent, **options)
    for step, (places, reward) in enumerate(zip(run.arms, run.rewards, strict=True)):
        experiment = experiment if step % 25 else ts.Experiment.open(path)
        [labels] = experiment.ask()
        assert labels == tuple(map(list.__getitem__, SIDES.values(), places))
        experiment.tell(*labels, -reward)
    listed = experiment.status(top=99).best
    cost = dict(zip(product(*SIDES.values()), costs.flat, strict=True))[listed[0].labels]
    assert listed[0].mean == pytest.approx(cost, abs=0.1) and cost < np.nanquantile(costs, 0.25)
    assert not {best.labels for best in listed} & set(absent)
    with pytest.raises(ts.InputError, match="does not exist"):
        experiment.tell(*absent[0], 1)


@every_policy
def test_counts_rank_by_their_rates(path, policy):
    counts = [("a", "x", 900, 90_000), ("a", "y", 30, 500), ("b", "x", 2e9, 1e11), ("b", "y", 0, 0)]
    experiment = ts.Experiment.create(path, ["a", "b"], ["x", "y"], policy, history_counts=counts)
    status = experiment.status()
    assert status.rewards == 10**11 + 90_500 and status.best[0].labels == ("a", "y")
    assert status.best[0].mean == pytest.approx(0.06, abs=0.015)


def test_status_of_counts_equals_that_of_their_events(tmp_path):
    counted, single = (
        ts.Experiment.create(tmp_path / name, ["a", "b"], ["x"], ts.SubsampledUCB())
        for name in "ab"
    )
    counts = [("a", "x", 3, 10), ("a", "x", 1, 30), ("b", "x", 8, 20)]
    counted.tell_counts(counts)
    single.tell_many([(row, col, k < ones) for row, col, ones, n in counts for k in range(n)])
    assert counted.status().best == [pytest.approx(pair) for pair in single.status().best]


def test_a_total_answers_its_ticket_once(path):
    experiment = ts.Experiment.create(path, sides=SIDES, policy=ts.SubsampledUCB())
    *labels, ticket = experiment.ask_tickets(2)[0]
    assert [experiment.tell_counts([(*labels, 4, 50, ticket)]) for _ in range(2)] == [1, 0]
    assert experiment.status()[1:4] == (2, 1, 50)
    for count, cause in (
        (60, "has the reward 4 over 50"),
        (-1, "not a whole"),
        (1.5, "not a whole"),
    ):
        with pytest.raises(ts.InputError, match=cause):
            experiment.tell_counts([(*labels, 4, count, ticket)])


def test_counts_are_refused_where_a_reward_is_a_mean_of_events(path):
    experiment = ts.Experiment.create(
        path, ["a"], ["x"], ts.LRB(), noise_sd=0.1, events_per_pull=25
    )
    with pytest.raises(ts.InputError, match=r"mean of 25 events.*noise_sd=0\.5"):
        experiment.tell_counts([("a", "x", 3, 10)])


def test_counts_that_answer_a_pull_are_events_to_the_model(tmp_path):
    experiment = ts.Experiment.create(tmp_path / "e.db", ["a", "b"], ["x", "y"], ts.BayesLowRank())
    experiment.tell_counts([(*pair, 300, 10_000) for pair in set(experiment.ask(4))])
    status = experiment.status(1)
    assert 0.4 < status.best[0].sd / (0.03 * 0.97 / 10_000) ** 0.5 < 1.1
    assert status.pending < 4
