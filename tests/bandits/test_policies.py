import math

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts
from twosided.bandits.classic.tournament import highest_draw
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.trial import Trial
from twosided.bandits.world import World

POLICIES = [
    ts.LRB(forced=30, resolution=0.8),
    ts.LRB(forced=15, resolution=1, submatrix=5),
    ts.LRB(rho=4, resolution=0.8),
    ts.LRB(forced=30, second_phase="thompson"),
    ts.LowRankETC(forced=40),
    ts.SubsampledUCB(),
    ts.SubsampledGreedy(),
    ts.OFUL(parameter_norm=3, context_norm=2),
]


def low_rank(seed, shape=(9, 12)):
    rng = np.random.default_rng(seed)
    return rng.random((shape[0], 3)) @ rng.random((shape[1], 3)).T


def flat(run, means):
    return np.ravel_multi_index(run.arms.T, means.shape)


def test_ucb_trace_by_hand():
    # With means 1 and 0, no noise and σ told as 1, the index is mean + √(2 log w(t) / n):
    # t = 3: 2.75 against 1.75; t = 4: 2.47, 2.08; t = 5: 2.33, 2.30; t = 6: 2.23, 2.45.
    run = ts.simulate([[1.0, 0.0]], ts.SubsampledUCB(), 6, noise_sd=0, told_sd=1)
    assert sorted(run.arms[:2, 1]) == [0, 1]
    assert run.arms[2:, 1].tolist() == [0, 0, 0, 1]
    assert run.regret[1:].tolist() == [1, 1, 1, 1, 2]


def test_greedy_trace_by_hand():
    learner = ts.SubsampledGreedy().start(Task((1, 2), 5, 1.0, seed=0))
    # Means after the opening are 5 and 3; then 3.5, 3; then 2.33, 3; then 2.33, 4.
    noise = np.array([5.0, 3, 2, 0, 5])
    first, second, *rest = learner.play(World(np.zeros(2), noise, False))
    assert rest == [first, first, second]


def test_lrb_trace_by_hand():
    # Forty noiseless samples see all four cells, so those within h / 2 = 0.15 of 1 are targeted.
    means = np.array([[1.0, 0.9], [0.8, 0.0]])
    run = ts.simulate(means, ts.LRB(40, resolution=0.3, penalty=1e-3), 2000, 0, told_sd=1)
    assert set(flat(run, means)[:40]) == {0, 1, 2, 3}
    assert set(flat(run, means)[40:]) == {0, 1}
    etc = ts.simulate(means, ts.LowRankETC(40), 60, noise_sd=0)
    assert etc.regret[-1] == run.regret[39]


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 1.0]), st.booleans())
def test_subsampled_policies_match_their_twin(seed, noise_sd, greedy):
    means, policy = low_rank(seed), ts.SubsampledGreedy() if greedy else ts.SubsampledUCB()
    run = ts.simulate(means, policy, 400, noise_sd, seed)
    arms = flat(run, means)
    assert len(set(arms)) == len(set(arms[:80])) == 80  # ⌊4√400⌋
    twin = twins.index_policy(
        means, run.rewards - means.flat[arms], arms[:80], noise_sd * (not greedy)
    )
    assert arms.tolist() == twin.tolist()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("submatrix", [None, 7])
def test_lrb_matches_its_twin(seed, submatrix):
    means = low_rank(seed)
    run = ts.simulate(means, ts.LRB(90, 0.8, submatrix), 500, 0.1, seed)
    (rows, row), (cols, col) = (np.unique(side, return_inverse=True) for side in run.arms.T)
    kept = means[np.ix_(rows, cols)]
    assert kept.shape == ((7, 7) if submatrix else means.shape)
    arms = row * len(cols) + col
    twin = twins.lrb(kept, run.rewards - kept.flat[arms], 0.1, arms[:90], 0.8, solver=ts.complete)
    assert arms.tolist() == twin.tolist()
    assert run.regret == pytest.approx(np.cumsum(means.max() - kept.flat[arms]))


@pytest.mark.parametrize("policy", POLICIES, ids=repr)
@pytest.mark.parametrize("bernoulli", [False, True])
def test_compiled_loop_makes_the_choices_of_the_stepwise_one(policy, bernoulli):
    rng, means = np.random.default_rng(1), low_rank(1) / 3
    draws = rng.random(300) if bernoulli else rng.normal(0, 0.1, 300)
    world = World(means.ravel(), draws, bernoulli)
    compiled, stepwise = (policy.start(Task(means.shape, 300, 0.1, 7)) for _ in range(2))
    assert compiled.play(world).tolist() == Learner.play(stepwise, world).tolist()


@pytest.mark.parametrize("policy", [*POLICIES, ts.BayesLowRank()], ids=repr)
def test_no_policy_sees_the_means_of_cells_it_does_not_pull(policy):
    means = low_rank(2, (30, 30))
    run = ts.simulate(means, policy, 150, 0.1, 3)
    changed = np.full(means.shape, 99.0)
    changed[*run.arms.T] = means[*run.arms.T]
    assert (ts.simulate(changed, policy, 150, 0.1, 3).arms == run.arms).all()


@pytest.mark.parametrize("policy", [p for p in POLICIES if p.anytime], ids=repr)
def test_a_long_run_of_an_anytime_policy_serves_a_short_horizon(policy):
    short, long = (ts.simulate(low_rank(0), policy, t, 0.1, 4).regret for t in (120, 300))
    assert short.tolist() == long[:120].tolist()


def test_sharing_estimates_within_a_trial_changes_no_run():
    means = low_rank(5)
    trial = Trial(means, 0.1, 0.1, "gaussian", 9)
    grid = [
        ts.LRB(f, h, m, c) for m in (5, None) for f in (20, 40) for c in (1, 10) for h in (0.5, 1)
    ]
    for policy in [*grid, *POLICIES]:
        for horizon in (200, 100):
            alone = ts.simulate(means, policy, horizon, 0.1, 9).regret
            assert trial.regret(policy, horizon)[0].tolist() == alone.tolist()


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (30, 30)])
@pytest.mark.parametrize("noise_sd", [0, 0.1, 50])
@pytest.mark.parametrize(
    "policy", [ts.LRB(0), ts.LRB(1), ts.LRB(5, 0, 3), ts.LRB(999), ts.LowRankETC(1)], ids=repr
)
def test_one_sample_empty_rows_and_a_zero_estimate_lead_to_valid_arms(policy, noise_sd, shape):
    for told in ("true", "unknown"):
        run = ts.simulate(low_rank(0, shape), policy, 30, noise_sd, told_sd=told)
        assert run.arms.shape == (30, 2) and (run.arms >= 0).all() and (run.arms < shape).all()
        assert run.unconverged == 0


def test_ties_in_a_zero_estimate_are_broken_at_random():
    policy = ts.LowRankETC(forced=3, penalty=1e9)
    assert (
        len({tuple(ts.simulate(low_rank(0), policy, 5, 0.1, s).arms[-1]) for s in range(20)}) > 12
    )


def test_rho_schedule_forces_as_often_as_algorithm_one_says():
    rho, t = 10, np.arange(1, 1001)
    half = rho * math.log(rho)
    chance = np.where(t <= 2 * half, 1, rho / (t - half + 1))
    schedules = np.array([ts.LRB(rho=rho)._schedule(Task((5, 5), 1000, 1, s)) for s in range(300)])
    assert schedules[:, :46].all()
    assert schedules.sum(axis=1).mean() == pytest.approx(chance.sum(), rel=0.015)


def test_rho_schedule_renews_the_estimate():
    learner, means = ts.LRB(rho=3, resolution=0.5).start(Task((9, 12), 600, 0.1, 0)), low_rank(0)
    targeted = set()
    for _ in range(600):
        learner.pulled(arm := learner.choose())
        learner.observe(arm, means.flat[arm])
        targeted |= {tuple(learner.candidates())} if learner.step > 7 else set()
    assert len(targeted) > 1


def test_thompson_picks_an_arm_as_often_as_it_is_likely_best():
    centre, width = np.array([0.0, 1.0]), np.array([0.6, 0.8])
    share = np.mean([highest_draw(centre, width, 1.0, 5, step) for step in range(20_000)])
    assert share == pytest.approx((1 + math.erf(1 / math.sqrt(2))) / 2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "horizon", "reference", "error"),
    [
        (ts.SubsampledUCB(), 1000, 619, 10),
        (ts.SubsampledUCB(), 2000, 1063, 19),
        (ts.LRB(225, 1), 1000, 529, 7),
        (ts.LRB(225, 1), 2000, 678, 13),
        (ts.LRB(100, 0.9, 40), 1000, 481, 10),
        (ts.LRB(150, 0.9, 40), 2000, 788, 19),
    ],
)
def test_mean_regret_agrees_with_an_independent_implementation(policy, horizon, reference, error):
    runs = [ts.simulate(low_rank(s, (100, 100)), policy, horizon, 0.1, s) for s in range(300)]
    regrets = np.array([run.regret[-1] for run in runs])
    assert abs(regrets.mean() - reference) < 3 * math.hypot(error, regrets.std() / math.sqrt(300))


def test_bernoulli_pulls_are_zero_or_one_at_the_cells_rate():
    rewards = ts.simulate([[0.3]], ts.SubsampledUCB(), 5000, pulls="bernoulli").rewards
    assert set(rewards) == {0, 1} and rewards.mean() == pytest.approx(0.3, abs=0.02)


class Corner:
    def __init__(self, shape, horizon, noise_sd, rng):
        self.cell = shape

    def choose(self):
        return self.cell

    def observe(self, row, col, reward):
        pass


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.LRB(forced=-1), "forced"),
        (lambda: ts.LRB(resolution=math.nan), "resolution"),
        (lambda: ts.LRB(submatrix=0), "submatrix"),
        (lambda: ts.LRB(second_phase="greedy"), "second_phase"),
        (lambda: ts.SubsampledUCB(arms=2.5), "arms"),
        (lambda: ts.simulate(1, ts.LRB()), "1 to 6 sides"),
        (lambda: ts.simulate([[math.inf]], ts.LRB()), "finite"),
        (lambda: ts.simulate([[1]], ts.LRB(), horizon=0), "horizon"),
        (lambda: ts.simulate([[1]], ts.LRB), r"such as LRB\(\)"),
        (lambda: ts.simulate([[2]], ts.LRB(), pulls="bernoulli"), "between 0 and 1"),
        (lambda: ts.simulate([[1]], Corner), r"Corner.choose\(\) returned \(1, 1\)"),
    ],
)
def test_bad_arguments_name_the_cause(call, cause):
    with pytest.raises(ts.InputError, match=cause):
        call()
