"""Late rewards, drifting means and a noise for each cell."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twosided as ts

MEANS = np.random.default_rng(0).random((4, 5))


class Witness:
    """Pulls one cell, and notes how many rewards it had at each choice, and the sd it was told."""

    def __init__(self, shape, horizon, noise_sd, rng, notes, cell=(0, 0)):
        self.notes, self.cell, self.rewards = notes, cell, 0
        notes |= {"told": noise_sd, "had": []}

    def choose(self):
        self.notes["had"].append(self.rewards)
        return self.cell

    def observe(self, row, col, reward):
        self.notes["last"] = self.rewards = self.rewards + 1


@pytest.mark.parametrize(
    ("arguments", "had"),
    [({"delay": 2}, [0, 0, 0, 1, 2, 3, 4]), ({"delay": 1, "batch": 3}, [0, 0, 0, 2, 2, 2, 5])],
)
def test_a_reward_is_held_back_and_the_answer_waits_for_all(arguments, had):
    ts.simulate(MEANS, partial(Witness, notes=(notes := {})), 7, **arguments)
    assert notes["had"] == had and notes["last"] == 7


@pytest.mark.parametrize(
    ("policy", "arguments"),
    [
        (ts.LRB(10, 0.5), {"batch": 4}),
        (ts.SubsampledUCB(), {"given": (0,), "slate": 2}),
        (ts.Thompson(), {"given": (1,), "noise_df": 4}),
        (ts.Halving(), {"averaged": (0,)}),
    ],
)
def test_equal_noises_or_a_delay_within_the_run_change_nothing_else(policy, arguments):
    usual = ts.simulate(MEANS, policy, 60, 0.25, 1, **arguments)
    by_cell = ts.simulate(MEANS, policy, 60, np.full(MEANS.shape, 0.25), 1, **arguments)
    assert by_cell.arms.tolist() == usual.arms.tolist() and by_cell.choice == usual.choice
    assert by_cell.rewards == pytest.approx(usual.rewards)
    assert by_cell.regret == pytest.approx(usual.regret)


def test_each_cell_has_its_own_noise_and_a_policy_is_told_their_root_mean_square():
    means, sds = np.array([[0.0, 5.0, np.nan]]), [[1.0, 7.0, np.nan]]
    for col, sd in enumerate(sds[0][:2]):
        policy = partial(Witness, notes=(notes := {}), cell=(0, col))
        assert ts.simulate(means, policy, 3000, sds).rewards.std() == pytest.approx(sd, rel=0.05)
        assert notes["told"] == 5


def test_each_label_steps_by_the_stated_share_of_the_sd_of_the_means():
    rewards = ts.simulate(10 * MEANS, partial(Witness, notes={}), 3000, 0, drift=0.01).rewards
    assert rewards[0] == 10 * MEANS[0, 0]
    assert np.diff(rewards).std() == pytest.approx(2**0.5 * 0.01 * 10 * MEANS.std(), rel=0.05)


def test_regret_and_shortfall_are_against_the_cell_that_is_best_at_the_time():
    means, cells = np.array([[0.0, 1.0]]), [(0, 0), (0, 1)]
    policies = {str(cell): partial(Witness, notes={}, cell=cell) for cell in cells}
    runs = [ts.simulate(means, policy, 400, 0, 2, drift=0.5) for policy in policies.values()]
    best = np.maximum(*(run.rewards for run in runs))
    for run in runs:
        assert run.regret == pytest.approx((best - run.rewards).cumsum()) and run.regret[-1] > 0
    found = ts.compare({"two": means}, policies, 400, 0, 6, aim="find", drift=0.5).trials
    shortfalls = found.pivot(index="trial", columns="policy", values="regret")
    assert (shortfalls.min(axis=1) == 0).all() and (shortfalls.max() > 0).all()


def test_the_labels_of_a_pair_drift_alike_in_either_place():
    means = np.add.outer(*[np.arange(2.0)] * 2)
    first, mixed, second = (
        ts.simulate(means, partial(Witness, notes={}, cell=cell), 50, 0, pair=(0, 1), drift=1)
        for cell in [(0, 0), (0, 1), (1, 1)]
    )
    assert 2 * mixed.rewards == pytest.approx(first.rewards + second.rewards)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([{}, {"given": (0,)}, {"slate": 2}, {"given": (1,), "slate": 3}]),
    st.sampled_from([{"pulls": "bernoulli"}, {"noise_sd": MEANS}, {"noise_df": 3}]),
    st.integers(0, 9),
    st.sampled_from([0, 0.2]),
    st.integers(1, 4),
)
def test_in_any_mix_a_longer_run_starts_as_a_shorter_one(roles, noise, delay, drift, batch):
    arguments = roles | noise | {"delay": delay, "drift": drift, "batch": batch}
    short, long = (ts.simulate(MEANS, ts.Thompson(), t, **arguments) for t in (20, 30))
    assert short.regret == pytest.approx(long.regret[:20]) and long.regret.size == 30
    assert (np.diff(long.regret) > -1e-12).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay": -1}, "delay must be a whole number of at least 0"),
        ({"drift": "fast"}, "drift must be a finite number"),
        ({"noise_sd": np.ones(5)}, r"noise_sd has the shape \(5,\), but the means have \(4, 5\)"),
        ({"noise_sd": [[1], [1, 2]]}, "noise_sd must be an array of numbers"),
        ({"noise_sd": -MEANS}, "at least 0 in every cell that exists"),
        ({"noise_sd": MEANS, "pulls": "bernoulli"}, "noise follows from its mean"),
    ],
)
def test_bad_conditions_are_named(arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.simulate(MEANS, ts.EvenSplit(), 5, **arguments)
