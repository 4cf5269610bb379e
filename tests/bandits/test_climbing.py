"""The two rivals that search along the leader's row and column."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twosided as ts

RNG = np.random.default_rng(0)
RANK_ONE = np.outer(RNG.uniform(0.1, 1, 9), RNG.uniform(0.1, 1, 7))
BEST = np.unravel_index(RANK_ONE.argmax(), RANK_ONE.shape)


def test_climb_searches_the_leaders_column_and_then_the_new_leaders_row():
    run = ts.simulate(RANK_ONE, ts.Climb(opening=1), 30, noise_sd=0, seed=3)
    start, column, row, rest = np.split(run.arms, [1, 9, 15])
    assert {*column[:, 0], start[0, 0]} == {*range(9)} and {*column[:, 1]} == {start[0, 1]}
    assert {*row[:, 1], start[0, 1]} == {*range(7)} and {*row[:, 0]} == {BEST[0]}
    assert (rest == BEST).all()


def test_climb_tries_its_share_of_a_line():
    means = np.add.outer(np.arange(40.0), np.arange(40.0))
    arms = ts.simulate(means, ts.Climb(opening=1, share=0.25), 100, noise_sd=0).arms
    assert 19 <= len(np.unique(arms, axis=0)) <= 21


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 5), min_size=2, max_size=3),
    st.builds(ts.Climb, st.integers(1, 9), st.sampled_from([0.3, 1]), st.integers(1, 3)),
    st.integers(1, 60),
    st.integers(0, 99),
)
def test_climbs_quick_run_makes_the_choices_of_its_single_steps(shape, policy, horizon, seed):
    means = np.random.default_rng(seed).normal(size=shape)
    means.flat[1::3] = np.nan
    # A noise for each cell makes a run take single steps.
    quick, stepwise = (ts.simulate(means, policy, horizon, sd, seed) for sd in (1, np.ones(shape)))
    assert quick.arms.tolist() == stepwise.arms.tolist() and np.isfinite(quick.regret).all()


def test_unimodal_thompson_keeps_to_the_leaders_lines_and_pulls_it_every_third_step():
    run = ts.simulate(RANK_ONE, ts.UnimodalThompson(leader_every=3), 300, noise_sd=0.05)
    sums, counts, led = np.zeros((3, *RANK_ONE.shape))
    for (cell, reward), (following, _) in pairwise(zip(run.arms, run.rewards, strict=True)):
        sums[tuple(cell)] += reward
        counts[tuple(cell)] += 1
        means = np.where(counts > 0, sums / np.maximum(counts, 1), -np.inf)
        leader = np.unravel_index(means.argmax(), means.shape)
        led[leader] += 1
        assert (following == leader).sum() >= (2 if led[leader] % 3 == 0 else 1)
    assert (led > 0).sum() > 2 and run.choice == BEST


@pytest.mark.parametrize("policy", [ts.Climb(), ts.UnimodalThompson()])
@pytest.mark.parametrize("arguments", [{}, {"batch": 7}, {"told_sd": "unknown"}, {"delay": 20}])
def test_on_rank_one_both_need_fewer_pulls_than_there_are_cells(policy, arguments):
    means = np.outer(*np.random.default_rng(1).uniform(0.1, 1, (2, 30)))
    regret = ts.simulate(means, policy, 600, 0.01, **arguments).regret
    assert regret[-1] - regret[-101] < 0.1 * 100 * (means.max() - means.mean())


def test_bad_arguments_are_named():
    with pytest.raises(ts.InputError, match="share must be above 0 and at most 1"):
        ts.Climb(share=1.5)
    with pytest.raises(ts.InputError, match="leader_every must be a whole number of at least 2"):
        ts.UnimodalThompson(1)
