"""The acquisition rules, on simulated rewards."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twosided as ts
from twosided.bandits.bayes import learner_for
from twosided.bandits.protocol import Task
from twosided.bandits.world import World
from twosided.model.model import Model
from twosided.model.tracking import IndependentTracker
from twosided.objective.objective import Limit, Objective
from twosided.recommend.plan import Candidates
from twosided.recommend.recommender import Recommender
from twosided.recommend.rules import index


def low_rank(shape, seed):
    rng = np.random.default_rng(seed)
    return rng.random((shape[0], 2)) @ rng.random((2, shape[1])) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "known", "bernoulli"),
    [
        ((20, 30), {}, False),
        ((4, 4), {}, False),
        ((20, 30), {"negated": True}, False),
        ((20, 30), {"bounds": (0, 0.8)}, False),
        ((20, 30), {"bounds": (0.02, None), "negated": True}, False),
        ((10, 10), {}, True),
        ((5, 30), {"given": (0,)}, False),
    ],
)
def test_the_compiled_loop_makes_the_choices_of_the_index(monkeypatch, shape, known, bernoulli):
    """The two round differently, so that a near tie may go either way."""
    rng, sign = np.random.default_rng(0), -1 if known.get("negated") else 1
    draws = rng.random(150) if bernoulli else rng.normal(0, 0.05, 150)
    world = World(sign * low_rank(shape, 1).ravel(), draws, bernoulli)
    task = Task(shape, 150, None if bernoulli else 0.05, 0, **known)
    arrivals = rng.integers(len(task.table()), size=150)
    compiled = learner_for(task, "earn").play_arrivals(world, arrivals)

    monkeypatch.setattr(index, "fast_form", lambda *arguments: None)
    plain, same = learner_for(task, "earn"), 0
    for step, (arrival, arm) in enumerate(zip(arrivals.tolist(), compiled.tolist(), strict=True)):
        same += plain.choose_for(arrival) == arm
        assert step == 0 or isinstance(plain.recommender._current(), index.IndexPlan)
        plain.pulled(arm)
        plain.observe(arm, world.rewards(np.array([arm]), step)[0])
    assert same >= 148


@pytest.mark.parametrize("aim", ["earn", "find"])
def test_the_lowest_of_minus_the_rewards_is_sought_as_their_highest_is(aim):
    """The model sees the user's sign either way, and only its posterior is turned."""
    means = low_rank((15, 15), 0).ravel()
    world, found = World(means, np.random.default_rng(0).normal(0, 0.03, 80), False), []
    for negated in (False, True):
        learner = learner_for(Task((15, 15), 80, 0.03, 0, negated=negated), aim)
        found.append([*learner.play(world), learner.answer()])
    assert found[0] == found[1] and means[found[0][-1]] > np.quantile(means, 0.9)


class Normal:
    """A posterior of a grid too large to list. A cell's mean is its arm's last digit."""

    size, event_variance, upper_bound = 256, None, np.inf

    def moments(self, arms):
        return (arms % 10).astype(float), np.full(arms.size, 0.5)

    merits = moments

    def sample(self, rng, arms, draws):
        return rng.normal(arms[:, None] % 10, 0.5, (arms.size, draws.size))

    def noise(self, means):
        return np.ones(means.size)

    def promising(self, arms, size, optimism):
        return arms

    def tracker(self, arms):
        return IndependentTracker(*self.moments(arms), np.ones(arms.size), arms < 0)


@pytest.mark.parametrize("aim", ["earn", "find"])
@pytest.mark.parametrize("noise_sd", [0.0, 1.0])
@pytest.mark.parametrize("limits", [(), (Limit(1, -1, 8.0),)])
@pytest.mark.parametrize("randomised", [False, True])
def test_a_few_candidates_need_no_array_over_the_grid(aim, noise_sd, limits, randomised):
    shape = (500_000, 500_000)
    arms = 10**11 + np.array([0, 11, 22, 36, 49])
    model = Model(shape, noise_sd)
    model.add(np.append(arms[:2], [1, 2, 3, 4]), np.arange(6.0))
    recommender = Recommender(
        model,
        aim,
        Objective(signs=(1,) * (1 + len(limits)), limits=limits),
        Candidates(shape, arms[None], arms),
        horizon=100,
        noise_sd=noise_sd,
        seed=0,
        fit=lambda fitting: (Normal(),) * (1 + len(limits)),
    )
    best = arms[3 if limits else 4]
    assert best in recommender.recommend(3, randomised=randomised).arms
    assert arms[recommender.shares().argmax()] == best or aim == "find"


def clicks(rates, shown=2000):
    found = np.random.default_rng(0).binomial(shown, rates)
    return pd.DataFrame({"item": [f"i{k}" for k in range(len(rates))], "y": found, "n": shown})


@pytest.mark.slow
def test_each_choice_comes_with_the_probability_that_it_has():
    task, rates, counts, stated = Task((4,), 100, None, 0), [0.1, 0.105, 0.11, 0.02], Counter(), {}
    model = Model((4,))
    model.add(np.arange(4), clicks(rates)["y"], 2000)
    for seed in range(600):
        recommender = learner_for(replace(task, seed=seed), "earn").recommender
        recommender.model = model
        arms, probabilities = recommender.recommend(2, randomised=True)
        counts[arms[1]] += 1
        stated[arms[1]] = probabilities[1]
    assert len(stated) >= 2 and stated == {arm: recommender.shares()[arm] for arm in stated}
    assert {arm: counts[arm] / 600 for arm in stated} == pytest.approx(stated, abs=0.06)
    assert np.isnan(recommender.recommend().probabilities).all()


@settings(max_examples=4)
@given(st.integers(0, 99), st.integers(200, 3000))
def test_a_large_batch_is_spread_as_the_shares_are(seed, n):
    table = clicks(np.random.default_rng(seed).uniform(0.004, 0.006, 20))
    answer = ts.analyse(table, "item", "y", count="n", seed=seed)
    counts, shares = Counter(answer.ask(n)), answer.weights()
    assert max(abs(counts[item] - n * share) for item, share in shares.items()) < 6
    assert len(counts) > 3


def test_a_new_label_gets_some_of_a_large_batch_whose_probabilities_are_logged(tmp_path):
    answer = ts.analyse(clicks([0.3, *[0.01] * 29], 10**5), "item", "y", count="n")
    experiment = answer.save(tmp_path / "e.db")
    experiment.add("item", "new")
    shares, tickets = experiment.weights(), experiment.ask_tickets(600)
    assert sum(shares.values()) == pytest.approx(1) and shares["new",] == pytest.approx(1 / 31)
    assert 15 <= sum(ticket.labels == ("new",) for ticket in tickets) <= 100
    experiment.tell_many([(item, 0, ticket) for item, ticket in tickets])
    logged = experiment.export().dropna(subset="probability")
    assert logged["probability"].tolist() == [shares[ticket.labels] for ticket in tickets]
    again = ts.analyse(experiment.export(), "item", "reward", count="count")
    assert again.ranking()["item"][0] == "i0"


def test_a_new_label_that_is_known_to_break_a_limit_gets_nothing():
    table = clicks([0.3, 0.1, 0.2, 0.0, 0.0]).assign(price=[1, 1, 1, 1, 9])
    table.loc[3:, ["y", "n"]] = np.nan
    shares = ts.analyse(table, "item", "y", count="n", limits=["price <= 5"]).weights()
    assert shares["i3",] >= 0.05 and shares["i4",] == 0
