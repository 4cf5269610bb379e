"""Every policy on grids of more sides, with missing cells and in batches."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.unfolding import unfold

POLICIES = [
    ts.BayesLowRank(),
    ts.SubsampledUCB(),
    ts.SubsampledGreedy(),
    ts.LRB(forced=10),
    ts.LRB(forced=10, submatrix=2),
    ts.LowRankETC(forced=10),
    ts.OFUL(1.0, 1.0),
]
SHAPES = st.lists(st.integers(1, 4), min_size=2, max_size=6).map(tuple)


@given(SHAPES)
def test_the_unfolding_is_a_transposition_and_the_most_nearly_square(shape):
    rows, cols, (height, width), arms = unfold(shape)
    indices = np.array(np.unravel_index(arms, shape))
    assert sorted(arms.ravel()) == list(range(math.prod(shape)))
    assert (indices[list(rows)] == indices[list(rows), :, :1]).all()
    assert (indices[list(cols)] == indices[list(cols), :1]).all()
    parts = (c for n in range(1, len(shape)) for c in itertools.combinations(shape, n))
    assert max(height, width) == min(max(math.prod(c), arms.size // math.prod(c)) for c in parts)


@pytest.mark.parametrize("policy", [ts.LRB(forced=40, submatrix=8), ts.LowRankETC(forced=40)])
def test_the_low_rank_policies_run_on_the_unfolding(policy):
    means = np.random.default_rng(0).random((3, 10, 4))
    grid = ts.simulate(means, policy, 200)
    matrix = ts.simulate(means.transpose(0, 2, 1).reshape(12, 10), policy, 200)
    assert (grid.regret == matrix.regret).all()
    assert (grid.arms[:, 1] == matrix.arms[:, 1]).all()


@pytest.mark.parametrize("policy", POLICIES, ids=repr)
@given(SHAPES, st.sampled_from([0, 0.5, 0.98]), st.sampled_from([1, 7]), st.integers(0, 99))
def test_missing_cells_are_never_pulled_or_chosen(policy, shape, missing, batch, seed):
    rng = np.random.default_rng(seed)
    means = np.where(rng.random(shape) < missing, np.nan, rng.random(shape) - 5)
    means.flat[rng.integers(means.size)] = -4.5
    run = ts.simulate(means, policy, 30, seed=seed, batch=batch)
    assert run.arms.shape == (30, len(shape))
    assert run.regret == pytest.approx((np.nanmax(means) - means[tuple(run.arms.T)]).cumsum())
    assert np.isfinite(means[run.choice])


@pytest.mark.parametrize("policy", [*POLICIES[:4], ts.ESTR(1, 5.0, 5.0)], ids=repr)
def test_a_batch_is_chosen_before_its_rewards_arrive(policy):
    means = np.random.default_rng(1).random((5, 6))
    one, other = (ts.simulate(m, policy, 120, 0.01, batch=40).arms for m in (means, means[::-1]))
    assert (one[:40] == other[:40]).all()
    assert (one[40:] != other[40:]).any()
    assert len(np.unique(one[:40], axis=0)) >= 9


@pytest.mark.parametrize("policy", POLICIES[:3], ids=repr)
def test_the_choice_is_the_best_cell_of_an_easy_grid(policy):
    means = np.zeros((2, 3, 4))
    means[1, 0, 2] = 1
    assert ts.simulate(means, policy, 200).choice == (1, 0, 2)


def test_the_choice_is_not_one_lucky_reward():
    class Tour:
        def __init__(self, **_):
            self.cells = iter([(0, 0)] * 100 + [(0, k) for k in range(1, 41)])

        def choose(self):
            return next(self.cells)

        def observe(self, row, col, reward):
            pass

    run = ts.simulate(np.eye(1, 41), Tour, 140, 1.0, seed=1)
    assert run.rewards[100:].max() > run.rewards[:100].mean()
    assert run.choice == (0, 0)


def test_a_class_of_ones_own_gets_what_it_names():
    seen = []

    class Warm:
        def __init__(self, shape, horizon, noise_sd, rng, exists, related):
            self.cell = np.unravel_index(np.where(exists, related, -np.inf).argmax(), shape)

        def choose(self):
            return self.cell

        def observe(self, *given):
            seen.append(given)

    related = np.arange(8.0).reshape(2, 2, 2)
    ts.simulate(np.where(related == 7, np.nan, related), Warm, 1, 0.0, related=related)
    assert seen == [(1, 1, 0, 6.0)]


@pytest.mark.parametrize("policy", POLICIES[:3], ids=repr)
def test_a_recalled_total_counts_like_its_rewards(policy):
    def pulls(recall):
        learner = policy.start(Task((2, 2), 100, 0.5, 0))
        for arm, events in enumerate([50, 60, 150, 40]):
            recall(learner, arm, events)
        return learner.choose()

    def singly(learner: Learner, arm, events):
        for k in range(200):
            learner.recall(arm, float(k < events))

    assert pulls(lambda learner, arm, n: learner.take_total(arm, n, 200)) == pulls(singly) == 2


class Blind:
    def __init__(self, **_):
        pass

    def choose(self):
        return 0, 0


@pytest.mark.parametrize(
    ("means", "policy", "more", "cause"),
    [
        (np.zeros([1] * 7), ts.LRB(), {}, "1 to 6 sides"),
        ([[np.nan]], ts.LRB(), {}, "all are NaN"),
        ([[1]], ts.LRB(), {"batch": 0}, "batch"),
        ([[1]], ts.LRB(), {"related": [[1, 2]]}, r"related has the shape \(1, 2\)"),
        ([[1]], ts.LRB(), {"related": [[np.inf]]}, "related must be finite"),
        ([[1]], ts.LRB(), {"related_counts": [[1]]}, "needs related"),
        ([[1]], ts.LRB(), {"related": [[1]], "related_counts": [[-1]]}, "at least 0"),
        ([[[1]]], ts.ESTR(1, 1.0, 1.0), {}, "two sides"),
        ([[np.nan, 1]], Blind, {}, "does not exist"),
        ([[[1]]], Blind, {}, "an index for each side"),
    ],
)
def test_bad_grids_name_the_cause(means, policy, more, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.simulate(means, policy, **more)
