import math
from collections import Counter

import numpy as np
import pytest

from twosided import BayesLowRank, SubsampledGreedy, simulate
from twosided.bandits import bayes_chains
from twosided.bandits.bayes_ceiling import ceiling
from twosided.bandits.bayes_index import Fit, condition, empty_record, hand_out, take_in
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.world import World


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


def random_fit(shape):
    """A fit in the rewards' own unit, with τ² = 0.2 and σ² = 0.5, that never goes stale."""
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(32, math.prod(shape))) + rng.normal(size=(32, 1))
    draws = draws.astype(np.float32)
    moments = draws - draws.mean(axis=0), draws.mean(axis=0), draws.var(axis=0)
    scalars = shape[1], 0.0, 1.0, 0.2, 0.5, 100.0, 1.0, *[math.inf] * 4
    return Fit(*moments, np.zeros(draws.shape[1]), *scalars)


def covariance(fit):
    return np.cov(fit.deviations.T, bias=True)


def test_update_is_the_dense_kalman_update_on_the_row_and_column_only():
    fit, arm, precision, value = random_fit((3, 4)), 6, 2.0, 1.5
    mean, prior = fit.mean.copy(), covariance(fit)
    cross = np.isin(np.arange(12), [2, 4, 5, 6, 7, 10])
    gain = cross * prior[arm] / (prior[arm, arm] + 1 / precision)
    posterior = prior - np.outer(gain, prior[arm])

    condition(fit, empty_record(12), arm, precision, precision * (value - float(mean[arm])))

    assert fit.mean == pytest.approx(mean + gain * (value - mean[arm]), abs=1e-5)
    assert fit.variance == pytest.approx(posterior.diagonal(), abs=1e-5)
    assert covariance(fit)[cross][:, cross] == pytest.approx(posterior[cross][:, cross], abs=1e-5)


@pytest.mark.parametrize("asked", [True, False])
def test_rewards_of_one_arm_act_as_their_average_and_share_its_cell_effect(asked):
    fit, record, values = random_fit((1, 5)), empty_record(5), [0.0, 3.0, -2.0]
    mean, prior = fit.mean.copy(), covariance(fit)
    fit.mean[:] = mean = mean + 1
    for value in values:
        if asked:
            hand_out(fit, record, 2)
        take_in(fit, record, 2, value, float(asked))
    gain = prior[2] / (prior[2, 2] + 0.2 + 0.5 / 3)
    assert fit.mean == pytest.approx(mean + gain * (np.mean(values) - mean[2]), abs=1e-5)
    assert fit.variance == pytest.approx(prior.diagonal() - gain * prior[2], abs=1e-5)


def sample(shape, arms, values, noise, rounds):
    rng = np.random.default_rng(1)
    evidence = bayes_chains.gather(arms, shape[1], np.ones(arms.size), values, noise)
    chains, normals = bayes_chains.from_prior(shape, rng), bayes_chains.normal_table(shape, rng)
    for _ in range(rounds):
        chains = bayes_chains.advance(chains, evidence, 20, normals, rng)
        yield chains


def test_chains_match_importance_sampling_from_the_prior():
    arms, values, noise = np.array([0, 1, 2]), np.array([1.5, 0.3, -0.8]), 0.2
    rng, size, rank = np.random.default_rng(2), 200_000, bayes_chains.RANK
    degrees = bayes_chains.LOADING_DEGREES
    variance = np.square(bayes_chains.LOADING_SD) * degrees / rng.chisquare(degrees, (size, 3))
    variance = np.minimum(variance, bayes_chains.LOADING_SD_LIMIT**2)[..., None]
    variance = variance * np.array(bayes_chains.DECAY)[:, None] ** np.arange(rank)
    loadings = np.sqrt(variance) * rng.normal(size=variance.shape)
    alpha, beta, lam = loadings.transpose(1, 0, 2)[..., None, None]
    u, v = rng.normal(size=(size, rank, 2, 1)), rng.normal(size=(size, rank, 1, 2))
    prior = (alpha * u + beta * v + lam * u * v).sum(axis=1).reshape(size, 4)
    prior += rng.normal(size=(size, 1))
    spread = (bayes_chains.CELL_SD * rng.lognormal(size=size)) ** 2 + noise
    weights = np.exp(-((prior[:, :3] - values) ** 2).sum(axis=1) / (2 * spread)) / spread**1.5
    mean = np.average(prior, axis=0, weights=weights)
    sd = np.sqrt(np.average((prior - mean) ** 2, axis=0, weights=weights))

    draws = np.vstack([bayes_chains.structure(c) for c in sample((2, 2), arms, values, noise, 300)])

    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.06)
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.1)


def test_chains_complete_a_signed_low_rank_matrix_and_learn_the_cell_sd():
    rng = np.random.default_rng(0)
    signal = (rng.normal(size=(30, 2)) @ rng.normal(size=(2, 30))).ravel() / 1.5
    arms = np.sort(rng.permutation(900)[:500])
    *_, chains = sample((30, 30), arms, signal[arms] + rng.normal(0, 0.1, 500), 1e-4, 15)
    error = np.median(bayes_chains.structure(chains), axis=0) - signal
    assert np.sqrt(np.mean(error**2)) < 0.08
    assert np.median(chains.cell_sd) == pytest.approx(0.1, rel=0.15)


def test_ceiling_is_found_for_uniform_values_and_not_for_heavy_tails():
    def top(values):
        values = (values - values.mean()) / values.std()
        return ceiling(values, np.full(200, 1e-3), np.zeros(200), np.zeros(200), 1.0)

    assert top(np.linspace(0, 1, 200)) == pytest.approx(math.sqrt(3), abs=0.1)
    assert top(np.random.default_rng(0).standard_t(3, 200)) > 4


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
