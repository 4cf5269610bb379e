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
