"""The parts of an evaluation, on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from twosided.bandits.custom import as_policy
from twosided.evidence.offpolicy.logs import DESIGNS, as_rates, simulated_log
from twosided.evidence.offpolicy.shares import self_normalised
from twosided.offpolicy.estimate import Evaluator
from twosided.offpolicy.log import ChoiceLog, FixedShares
from twosided.offpolicy.regression import cross_fitted
from twosided.offpolicy.replay import replayed

MEANS = np.random.default_rng(0).normal(size=(3, 8))
EVEN = FixedShares(np.full((3, 8), 1 / 8))


def log_of(arms, probabilities, rewards, options=2):
    chances, units = np.broadcast_to(probabilities, len(arms)), np.arange(len(arms))
    return ChoiceLog((options,), (), np.array(arms), chances, np.array(rewards, float), units)


@pytest.mark.parametrize("clicks", [0, 1, 10, 300])
def test_the_upper_end_of_a_plain_rate_is_wilsons(clicks):
    log = log_of([0] * 2000, 1.0, np.arange(2000) < clicks)
    found = Evaluator(log, np.random.default_rng(0)).logged()
    wilson = binomtest(clicks, 2000).proportion_ci(method="wilson")
    assert found.high == pytest.approx(wilson.high, rel=0.01) and found.low <= wilson.low


def test_no_reward_has_a_part_in_its_own_prediction():
    log = simulated_log(
        MEANS, DESIGNS["Units that keep their choice"], 500, np.random.default_rng(1)
    )[0]
    before = cross_fitted(log, np.random.default_rng(2))
    log.rewards[log.units == 0] += 100
    after = cross_fitted(log, np.random.default_rng(2))
    unchanged = (before.means == after.means).all(axis=(1, 2))
    assert np.flatnonzero(unchanged).tolist() == [*set(before.folds[log.units == 0])]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.sampled_from(list(DESIGNS)), st.integers(2, 300), st.integers(0, 999))
def test_any_log_gives_an_interval_around_the_value_and_within_the_bounds(design, size, seed):
    rng = np.random.default_rng(seed)
    log = simulated_log(MEANS, DESIGNS[design], 20 * size, rng)[0]
    found = Evaluator(log, rng).of(FixedShares(rng.dirichlet(np.full(8, 0.3), 3)))
    assert log.bounds[0] <= found.low <= found.value <= found.high <= log.bounds[1]
    assert found.gain_low <= found.gain <= found.gain_high and 0 <= found.unknown <= 1


def test_rare_clicks_under_heavy_weights_are_covered_where_the_usual_interval_fails():
    truth, ours, usual = as_rates(MEANS).mean(), [], []
    for rng in map(np.random.default_rng, range(60)):
        log = simulated_log(MEANS, DESIGNS["Rare clicks, heavy weights"], 2000, rng)[0]
        found, (value, margin) = Evaluator(log, rng).of(EVEN), self_normalised(log, EVEN)
        ours.append(found.low <= truth <= found.high)
        usual.append(abs(value - truth) <= margin)
    assert np.mean(ours) >= 0.95 and np.mean(usual) < 0.8


def test_a_replayed_policy_sees_the_rewards_of_live_traffic_and_not_those_of_the_targeted():
    seen = []

    class AlwaysFirst:
        def __init__(self, shape, horizon, noise_sd, rng):
            pass

        def choose(self):
            return (0,)

        def observe(self, option, reward):
            seen.append(reward)

    rng = np.random.default_rng(0)
    heavy = rng.random(10_000) < 0.5  # only those click, and they mostly get the first option
    chance = np.where(heavy, 0.9, 0.1)
    first = rng.random(heavy.size) < chance
    log = log_of(1 - first, np.where(first, chance, 1 - chance), heavy)
    choices, steps = replayed(log, as_policy(AlwaysFirst), rng)
    assert steps == pytest.approx(1000, rel=0.06) and np.mean(seen) == pytest.approx(0.5, abs=0.04)
    assert Evaluator(log, rng).of(choices).value == pytest.approx(0.5, abs=0.04)
