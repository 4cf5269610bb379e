"""The range that a user states for the means. All grids are simulated."""

from functools import partial

import numpy as np
import pytest

import twosided as ts

MEANS = np.random.default_rng(0).random((4, 5))


class Witness:
    """Pulls the first cell, and notes the bounds that it was told."""

    def __init__(self, shape, horizon, noise_sd, rng, told, bounds="not told"):
        told.append(bounds)

    def choose(self):
        return 0, 0

    def observe(self, row, col, reward):
        pass


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [((0, 1), (0, 1)), ([-np.inf, 2], (None, 2)), ((0, None), (0, None)), (None, "not told")],
)
def test_simulate_and_compare_tell_a_policy_the_bounds(bounds, expected):
    policy = partial(Witness, told=(told := []))
    ts.simulate(MEANS, policy, 3, bounds=bounds)
    ts.compare({"grid": MEANS}, {"witness": policy}, 3, trials=2, bounds=bounds)
    assert told == [expected] * 3


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((0, 0.5), r"the mean 0\.935\d* lies above the upper bound 0\.5"),
        ((0.5, None), "lies below the lower bound 0.5"),
        ((1, 0), "must rise"),
        ((0, np.nan), "must rise"),
        (1, "the lowest and the highest possible mean"),
        ("01", "the lowest and the highest possible mean"),
        ((0, 1, 2), "the lowest and the highest possible mean"),
    ],
)
def test_bounds_that_are_no_range_or_leave_out_a_mean_are_refused(bounds, message):
    with pytest.raises(ts.InputError, match=message):
        ts.simulate(MEANS, ts.EvenSplit(), 5, bounds=bounds)


def test_noise_takes_rewards_beyond_the_bounds_and_drift_takes_no_mean_there():
    assert ts.simulate(MEANS, ts.EvenSplit(), 200, 1, bounds=(0, 1)).rewards.max() > 1
    drifted = ts.simulate(MEANS, ts.EvenSplit(), 200, 0, bounds=(0, 1), drift=0.5).rewards
    assert (drifted.min(), drifted.max()) == (0, 1)


def running_times(rng):
    """As −log₁₀(1 + seconds). Most runs time out, and about a tenth take next to no time."""
    logarithms = 4 + 3 * rng.normal(size=(200, 1)) + rng.normal(size=(200, 12))
    return -np.log10(1 + 10 ** logarithms.clip(max=3.3))


def test_a_near_upper_bound_cuts_regret():
    without, within = (
        ts.compare(
            {"times": running_times}, {"ours": ts.BayesLowRank()}, 600, 0.6, 12, bounds=bounds
        ).trials["regret"]
        for bounds in (None, (None, 0))
    )
    assert within.mean() < 0.7 * without.mean()


@pytest.mark.parametrize("bounds", [(0, None), (0, 100)])
def test_a_lower_bound_or_a_far_upper_one_changes_no_choice(bounds):
    free, held = (ts.simulate(MEANS, ts.BayesLowRank(), 200, bounds=b) for b in (None, bounds))
    np.testing.assert_array_equal(free.arms, held.arms)


@pytest.mark.parametrize("minimise", [False, True])
def test_an_experiment_stays_with_a_cell_that_is_next_to_its_bound(tmp_path, minimise):
    """Without the bound, an untried cell may well be better than the leader."""
    rng, labels = np.random.default_rng(0), [f"l{k}" for k in range(12)]
    yields = [(label, label, rng.uniform(20, 90)) for label in labels[1:]]
    yields += [("l0", "l0", rng.uniform(99.7, 100)) for _ in range(6)]
    history = [(row, col, 100 - value if minimise else value) for row, col, value in yields]
    stated, chosen = {"horizon": 1000, "minimise": minimise, "history": history}, []
    for name, known in {"free": {}, "held": {"bounds": (0, 100)}}.items():
        experiment = ts.Experiment.create(
            tmp_path / name, labels, labels, ts.BayesLowRank(), **stated, **known
        )
        chosen.append(experiment.ask()[0][:2])
    assert chosen[0] != ("l0", "l0") == chosen[1]
