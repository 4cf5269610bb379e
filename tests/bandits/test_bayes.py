import math
from collections import Counter

import numpy as np
import pytest

import twosided as ts
from twosided import BayesLowRank, SubsampledGreedy, simulate
from twosided.bandits.bayes import learner_for
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.world import World
from twosided.recommend.rules.index import Index


def low_rank(shape, rank=2, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random((shape[0], rank)) @ rng.random((rank, shape[1]))


def start(shape, horizon=500, noise_sd=0.1, seed=0):
    return BayesLowRank().start(Task(shape, horizon, noise_sd, seed))


def ask(learner, count):
    arms = []
    for _ in range(count):
        arms.append(learner.choose())
        learner.pulled(arms[-1])
    return arms


def mean_regret(policy, matrix, horizon, trials, noise_sd=0.1):
    runs = (simulate(matrix(seed), policy, horizon, noise_sd, seed) for seed in range(trials))
    return np.mean([run.regret[-1] for run in runs])


@pytest.mark.parametrize(("noise_sd", "bernoulli"), [(0.1, False), (None, False), (0.4, True)])
def test_play_makes_the_choices_of_the_stepwise_loop(noise_sd, bernoulli):
    rng = np.random.default_rng(0)
    draws = rng.random(400) if bernoulli else rng.normal(0, 0.1, 400)
    world = World(low_rank((15, 12)).ravel() / 2, draws, bernoulli)
    stepwise = Learner.play(start((15, 12), 400, noise_sd), world)
    assert (start((15, 12), 400, noise_sd).play(world) == stepwise).all()


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1, 1e6), (2**30, -3e9)])
def test_choices_ignore_the_offset_and_unit(unit, offset, told):
    # Multiples of 2⁻²⁰ take an offset without rounding, which would send the chains another way.
    means = np.round(low_rank((20, 20)).ravel() * 2**20) / 2**20
    draws = np.round(np.random.default_rng(1).normal(0, 0.1, 300) * 2**20) / 2**20

    def choices(unit, offset):
        learner = start((20, 20), 300, 0.1 * unit if told else None)
        return learner.play(World(means * unit + offset, draws * unit, False))

    assert (choices(unit, offset) == choices(1, 0)).all()


@pytest.mark.slow
def test_looking_changes_nothing_that_a_replay_misses():
    rng, means = np.random.default_rng(0), low_rank((8, 9)).ravel()
    live, replay, waiting = start((8, 9), 100, None), start((8, 9), 100, None), []
    for step in range(300):
        arm, action = live.choose(), rng.choice(["pulled", "pulled", "observe", "recall"])
        if step % 40 == 0:
            live.beliefs()
        if action == "observe" and waiting:
            arm = waiting.pop(rng.integers(len(waiting)))
        elif action == "recall":
            arm = rng.integers(72)
        else:
            action = "pulled"
            waiting.append(arm)
        arguments = (arm,) if action == "pulled" else (arm, rng.normal(means[arm], 0.1))
        for learner in (live, replay):
            getattr(learner, action)(*arguments)
    assert ask(live, 30) == ask(replay, 30)
    assert np.array_equal(live.beliefs(), replay.beliefs())


@pytest.mark.parametrize("noise_sd", [0.1, 0.0, None])
def test_a_blind_batch_is_wide(noise_sd):
    arms = np.array(ask(start((30, 30), 2000, noise_sd), 200))
    assert len(set(arms)) > 170
    assert min(len(set(arms // 30)), len(set(arms % 30))) > 25


def test_a_batch_goes_to_the_contenders():
    learner, rng = start((5, 5), 2000), np.random.default_rng(0)
    for arm in np.repeat(np.arange(25), 5):
        learner.recall(arm, 1.0 + rng.normal(0, 0.01) if arm in (3, 17) else rng.normal(0, 0.1))
    batch = Counter(ask(learner, 200))
    assert set(batch) == {3, 17}
    assert min(batch.values()) > 10


def test_lost_rewards_do_not_bar_the_best_arm():
    learner, rng, means = start((1, 4), 3000), np.random.default_rng(0), [0.0, 0.3, 0.5, 1.0]
    for _ in range(500):
        learner.pulled(3)
    for _ in range(2500):
        (arm,) = ask(learner, 1)
        learner.observe(arm, rng.normal(means[arm], 0.1))
    assert arm == 3


def test_recalled_rewards_point_to_a_best_cell_that_was_never_seen():
    means, rng = np.add.outer(np.arange(12.0) ** 2, np.arange(12.0) ** 2), np.random.default_rng(0)
    learner = start((12, 12), 20, 1.0)
    for arm in rng.permutation(143)[:100]:
        learner.recall(arm, rng.normal(means.flat[arm]))
    assert learner.choose() == 143


def test_learning_goes_on_past_the_horizon():
    means = low_rank((10, 10)).ravel()
    world = World(means, np.random.default_rng(0).normal(0, 0.05, 400), False)
    arms = start((10, 10), 5, 0.05).play(world)
    assert means[arms[-50:]].mean() > means.max() - 0.05


@pytest.mark.parametrize("noise_sd", [0.1, 0.0, None])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (6, 5)])
def test_constant_rewards_give_finite_beliefs(shape, noise_sd):
    learner, size = start(shape, 60, noise_sd), math.prod(shape)
    assert learner.beliefs() is None
    learner.play(World(np.full(size, 7.0), np.zeros(60), False))
    mean, sd = learner.beliefs()
    assert np.isfinite(sd).all()
    assert (abs(mean - 7) <= sd).all()


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (10, 10)])
def test_without_noise_it_settles_on_the_best_cell(shape):
    regret = simulate(low_rank(shape), BayesLowRank(), 300, 0.0).regret
    assert regret[-1] == regret[-100]


def test_intervals_cover_the_means():
    covered = []
    for seed in range(4):
        means, rng = low_rank((25, 25), 3, seed).ravel(), np.random.default_rng(seed + 10)
        learner = start((25, 25), 300, None, seed)
        learner.play(World(means, rng.normal(0, 0.1, 300), False))
        mean, sd = learner.beliefs()
        covered.append(abs(mean - means) < 1.645 * sd)
    assert 0.82 < np.mean(covered) < 0.97


def test_it_beats_greedy_with_structure_and_keeps_up_without():
    def structured(seed):
        return low_rank((100, 100), 3, seed)

    def uniform(seed):
        return np.random.default_rng(seed).random((40, 40))

    for matrix, limit in ((structured, 0.6), (uniform, 1.1)):
        ours = mean_regret(BayesLowRank(), matrix, 1000, 8)
        assert ours < limit * mean_regret(SubsampledGreedy(), matrix, 1000, 8)


@pytest.mark.slow
def test_intervals_cover_the_top_cells_of_its_own_choices_with_events():
    covered = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        means, learner = rng.random(400), start((20, 20), 1000, 0.4, seed)
        learner.play(World(means, rng.random(1000), True))
        posterior = learner.recommender.model.posterior()
        top = posterior.moments()[0].argsort()[-10:]
        low, high = posterior.interval(rng, top)
        covered.append((low <= means[top]) & (means[top] <= high))
    assert np.mean(covered) > 0.8  # about 0.87, with an error of 0.03


def test_related_cells_save_regret_and_reversed_ones_cost_little():
    def regret(sign):
        runs = []
        for seed in range(8):
            related, own = np.random.default_rng(seed).normal(size=(2, 25, 25))
            known = {"related": sign * related} if sign else {}
            runs.append(simulate(related + 0.4 * own, BayesLowRank(), 400, 0.3, seed, **known))
        return np.mean([run.regret[-1] for run in runs])

    cold = regret(0)
    assert regret(1) < 0.5 * cold
    assert regret(-1) < cold


def test_it_gains_from_knowing_the_sides():
    def regret(shape):
        def grid(seed):
            rng = np.random.default_rng(seed)
            return sum(np.meshgrid(*rng.normal(size=(4, 7)))).reshape(shape)

        return mean_regret(BayesLowRank(), grid, 200, 8, 0.3)

    assert regret((7, 7, 7, 7)) < 0.7 * regret((49, 49))


@pytest.mark.slow
def test_a_long_noisy_run_looks_around_for_longer():
    """What that gains shows only over many runs: see the comparison `ablation`."""

    def spread_of_pulls(long, seed):
        rng = np.random.default_rng(seed)
        means = np.outer(*rng.normal(size=(2, 10))).ravel()
        rules = ((lambda request: True, Index(long=long)),)
        learner = learner_for(Task((10, 10), 60_000, 5.0, seed), "earn", rules=rules)
        arms = learner.play(World(means, rng.normal(0, 5, 60_000), False))
        return np.sort(np.bincount(arms, minlength=100))[:80].sum()  # outside the 20 most pulled

    ours, plain = (
        [spread_of_pulls(long, seed) for seed in range(6)] for long in (Index().long, math.inf)
    )
    assert np.mean(ours) > 1.15 * np.mean(plain)


def test_it_seldom_ends_on_a_poor_cell_of_a_small_grid_with_no_structure():
    grids = np.random.default_rng(5).normal(size=(100, 4, 4))
    runs = [ts.simulate(means, ts.BayesLowRank(), 200, 0.05, k) for k, means in enumerate(grids)]
    last = [means[tuple(run.arms[-1])] for means, run in zip(grids, runs, strict=True)]
    assert np.mean(grids.max(axis=(1, 2)) - last > 0.2) <= 0.04
