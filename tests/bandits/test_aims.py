import copy
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twosided as ts
from twosided import LRB, BayesLowRank, InputError, SubsampledGreedy, SubsampledUCB, simulate
from twosided.bandits.bayes import learner_for
from twosided.bandits.classic.practice import EvenSplit, Shortlist
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.world import World
from twosided.recommend.rules.average import Average

FIND = BayesLowRank(aim="find")
NAN = np.nan


def additive(shape, seed, cell=0.3):
    rng = np.random.default_rng(seed)
    return sum(np.ix_(*(rng.normal(size=size) for size in shape))) + rng.normal(0, cell, shape)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(2, 5), min_size=2, max_size=3),
    st.integers(1, 30),
    st.sampled_from([(), (0,), (-1,)]),
    st.booleans(),
)
def test_a_search_without_noise_tries_every_cell_before_it_repeats_one(shape, batch, axes, ties):
    means = additive(shape, batch).round(0 if ties else 9)
    means.flat[1] = NAN
    run = simulate(means, FIND, means.size + 2, 0.0, batch=batch, averaged=axes)
    assert len({*map(tuple, run.arms[: means.size - 1])}) == means.size - 1
    assert np.isfinite(run.rewards).all()
    if not axes:
        assert means[run.choice] == np.nanmax(means)


def test_a_search_of_averages_goes_on_to_new_cells_when_its_contenders_are_used_up():
    means = additive((5, 12), 0).ravel()
    rules = ((lambda request: True, Average(cells=20)),)
    learner = learner_for(Task((5, 12), 60, 0.0, 0, averaged=(0,)), "find", rules=rules)
    assert len(set(learner.play(World(means, np.zeros(60), False)))) == 60


def test_a_search_beats_a_random_screen():
    def shortfall(policy):
        grids = [additive((8, 7, 6), seed) for seed in range(10)]
        runs = (simulate(grid, policy, 30, 0.0, k, batch=5) for k, grid in enumerate(grids))
        return np.mean(
            [grid.max() - grid[run.choice] for grid, run in zip(grids, runs, strict=True)]
        )

    assert shortfall(FIND) < 0.5 * shortfall(EvenSplit())


def test_with_noise_a_search_divides_its_pulls_between_the_two_best():
    means = np.zeros((3, 3))
    means[0, 0], means[2, 1] = 3.0, 2.95
    late = simulate(means, FIND, 300, 0.5).arms[100:]
    shares = [(late == cell).all(axis=1).mean() for cell in ([0, 0], [2, 1])]
    assert min(shares) > 0.3 and sum(shares) > 0.9


@pytest.mark.parametrize("policy", [FIND, EvenSplit(), SubsampledUCB()])
def test_the_best_on_average_is_not_the_column_of_the_best_cell(policy):
    means = np.random.default_rng(0).normal(0, 0.1, (8, 5))
    means[:, 3] += 1
    means[2, 1] = 4
    run = simulate(means, policy, 120, 0.1, averaged=(0,))
    assert run.choice == (None, 3)
    worth = means.mean(axis=0)
    np.testing.assert_allclose(run.regret, (worth[3] - worth[run.arms[:, 1]]).cumsum())


@pytest.mark.slow
def test_a_search_of_averages_beats_an_even_split():
    def shortfall(policy):
        found = []
        for seed in range(8):
            means = additive((15, 20), seed, 0.5) + 3 * np.arange(15)[:, None] / 15
            column = simulate(means, policy, 50, 0.0, seed, batch=5, averaged=(0,)).choice[1]
            found.append(means.mean(axis=0).max() - means[:, column].mean())
        return np.mean(found)

    assert shortfall(FIND) < 0.5 * shortfall(EvenSplit())


POLICIES = [BayesLowRank(), SubsampledUCB(), SubsampledGreedy(pooled=True), EvenSplit()]


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize("policy", POLICIES)
def test_arrivals_are_the_same_for_all_policies_and_regret_is_against_their_best(policy, batch):
    means = additive((3, 4, 2), 0)
    means[:, 2], means[0, 1] = NAN, NAN  # label 2 never arrives
    run = simulate(means, policy, 90, 0.1, given=(1,), batch=batch)
    other = simulate(means, EvenSplit(), 200, 0.1, given=(1,))
    assert (run.arms[:, 1] == other.arms[:90, 1]).all() and set(run.arms[:, 1]) == {0, 1, 3}
    best = np.array([np.nanmax(means[:, label]) for label in run.arms[:, 1]])
    np.testing.assert_allclose(run.regret, (best - means[*run.arms.T]).cumsum())
    assert np.isfinite(run.regret[-1]) and run.choice is None


@pytest.mark.parametrize("policy", [*POLICIES, SubsampledUCB(pooled=True), Shortlist(3)])
def test_playing_arrivals_makes_the_choices_of_the_stepwise_loop(policy):
    rng, means = np.random.default_rng(0), additive((6, 5), 1).ravel()
    world, arrivals = World(means, rng.normal(0, 0.5, 200), False), rng.integers(6, size=200)
    start = partial(policy.start, Task((6, 5), 200, 0.5, 0, related=rng.random(30), given=(0,)))
    stepwise = Learner.play_arrivals(start(), world, arrivals)
    assert (start().play_arrivals(world, arrivals) == stepwise).all()


def test_pooling_wins_where_rows_agree_and_loses_where_they_differ_and_the_model_does_both():
    def regrets(grid):
        policies = BayesLowRank(), SubsampledUCB(), SubsampledUCB(pooled=True)
        runs = [[simulate(grid(k), p, 1000, 0.2, k, given=[0]) for k in range(3)] for p in policies]
        return [np.mean([run.regret[-1] for run in own]) for own in runs]

    def signed(seed):
        rng = np.random.default_rng(seed)
        return rng.normal(size=(20, 2)) @ rng.normal(size=(2, 20))

    ours, each, pooled = regrets(lambda seed: additive((20, 20), seed, 0.0))
    assert max(ours, pooled) < 0.5 * each
    ours, each, pooled = regrets(signed)
    assert ours < 0.6 * each and each < pooled


@pytest.mark.parametrize(
    ("policy", "roles", "message"),
    [
        (FIND, {"given": (0,)}, "each arrival has its own"),
        (BayesLowRank(), {"averaged": (0,)}, "needs the aim 'find'"),
        (FIND, {"given": (0,), "averaged": (1,)}, "not both"),
        (BayesLowRank(), {"given": (0, 1, 2)}, "leaves none to choose"),
        (FIND, {"averaged": (3,)}, "axes from 0 to 2, not 3"),
        (FIND, {"averaged": ("row",)}, "axes from 0 to 2"),
        (LRB(), {"given": (0,)}, "LRB takes no given sides; use BayesLowRank"),
        (Shortlist(), {}, "made from related data"),
        (lambda shape, horizon, noise_sd, rng: None, {"given": (0,)}, "needs an argument `given`"),
    ],
)
def test_a_mix_that_makes_no_sense_is_refused(policy, roles, message):
    with pytest.raises(InputError, match=message):
        simulate(np.zeros((2, 2, 2)), policy, 5, **roles)


def test_an_unknown_aim_is_refused():
    with pytest.raises(InputError, match="'earn' or 'find', not 'win'"):
        BayesLowRank(aim="win")


def test_a_plain_class_is_told_the_arrival_and_must_keep_it():
    class Shifted:
        def __init__(self, shape, horizon, noise_sd, rng, given, shift):
            assert given == (1,)
            self.shift = shift

        def choose(self, col):
            return col, (col + self.shift) % 3

        def observe(self, row, col, reward):
            pass

    assert simulate(np.eye(3), partial(Shifted, shift=0), 20, given=(1,)).regret[-1] == 0
    with pytest.raises(InputError, match="keep the indices"):
        simulate(np.eye(3), partial(Shifted, shift=1), 20, given=(1,))


def test_a_shortlist_keeps_to_the_best_related_cells_that_exist():
    means, related = np.array([[1, 2, NAN], [4, 5, 6]]), np.array([[8, 7, 9], [NAN, 1, 2]])

    def pulled(size, **roles):
        return {*map(tuple, simulate(means, Shortlist(size), 30, related=related, **roles).arms)}

    assert pulled(1) == {(0, 0)}
    assert pulled(3) == {(0, 0), (0, 1), (1, 2)}
    assert pulled(1, given=(0,)) == {(0, 0), (1, 2)}
    assert pulled(1, averaged=(1,)) == {(0, 0), (0, 1)}


@pytest.mark.parametrize(("batch", "opening"), [(1, 5), (12, 12)])
def test_a_search_opens_with_each_label_equally_often(batch, opening):
    means = np.random.default_rng(0).normal(size=(12, 4, 3))
    arms = ts.simulate(means, ts.BayesLowRank("find"), 12, 0.0, batch=batch).arms[:opening]
    for labels, size in zip(arms.T, means.shape, strict=True):
        assert np.ptp(np.bincount(labels, minlength=size)) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("aim", ["earn", "find"])
def test_descriptors_lower_regret(aim):
    rng = np.random.default_rng(0)
    known, doses = rng.normal(size=(150, 5)), np.linspace(-1, 1, 9)
    means = known[:, :1] - 2 * doses**2

    def regret(descriptors):
        runs = (
            ts.simulate(means, ts.BayesLowRank(aim), 40, 0.1, seed, descriptors=descriptors)
            for seed in range(6)
        )
        return sum(run.regret[-1] for run in runs)

    assert regret({0: known, -1: doses}) < 0.7 * regret(None)


@pytest.mark.parametrize(
    ("descriptors", "message"),
    [
        ({2: [1, 2, 3]}, "axes 0 to 1"),
        ({0: [1, 2]}, "a row for each of 3"),
        ({0: list("abc")}, "must be numbers"),
        ({0: [1, 2, np.inf]}, "finite"),
        ([1, 2, 3], "must map"),
    ],
)
def test_bad_descriptors_are_refused(descriptors, message):
    with pytest.raises(ts.InputError, match=message):
        ts.simulate(np.eye(3), ts.BayesLowRank(), 5, descriptors=descriptors)


def test_a_search_can_be_copied_within_a_round():
    learner = ts.BayesLowRank("find").start(Task((6, 5), 40, 0.1, 0))
    for step in range(12):
        learner.pulled(arm := learner.choose())
        learner.observe(arm, step % 5)
    learner.pulled(learner.choose())
    assert copy.deepcopy(learner).choose() == learner.choose()
