"""The paper's policies step by step, with unknown noise, pending pulls and recalled rewards."""

import math

import numpy as np
import pytest

import twosided as ts
from twosided.bandits.paper import lrb
from twosided.bandits.paper.subspace_kernel import SubspaceKernel
from twosided.bandits.protocol import Task


def start(policy, noise_sd=1.0, shape=(1, 3), horizon=100):
    return policy.start(Task(shape, horizon, noise_sd, seed=0))


def tell(learner, arm, *rewards):
    for reward in rewards:
        learner.pulled(arm)
        learner.observe(arm, reward)


def test_unknown_noise_is_the_spread_of_the_arms_and_then_that_of_repeats():
    learner = start(ts.SubsampledUCB(), None)
    assert learner.noise_sd() == 0
    tell(learner, 0, 1, 2, 6)
    tell(learner, 1, 8, 9, 10)
    assert learner.noise_sd() == pytest.approx(3)  # four repeats are too few; the means are 3 and 9
    learner.take_total(1, 39, 3)  # a mean of 13 against 9, on 3 and 3 rewards: 16 · 9 / 6
    assert learner.noise_sd() == pytest.approx(math.sqrt((14 + 2 + 24) / 5))
    steady = start(ts.SubsampledUCB(), None)
    tell(steady, 0, *[1] * 6)
    tell(steady, 1, 2)
    assert steady.noise_sd() == 0.5


@pytest.mark.parametrize(
    ("policy", "lead"),
    [
        # At t = 9 the level is 0.5·√(2 log 44.45) = 1.3774, and the widths are 1/√5 and 1/√3.
        (ts.SubsampledUCB(), 0.1792),
        # Three pending pulls cost the first arm 0.5·(1/√2 − 1/√5).
        (ts.SubsampledGreedy(), 0.1299),
    ],
)
def test_an_arm_with_pending_pulls_needs_a_lead(policy, lead):
    for more, expected in ((0.001, 0), (-0.001, 1)):
        learner = start(policy, 0.5, (1, 2))
        tell(learner, 0, *[4 + lead + more] * 2)
        tell(learner, 1, 4, 4, 4)
        for _ in range(3):
            learner.pulled(0)
        assert learner.choose() == expected


@pytest.mark.parametrize(("better", "expected"), [(1.1, 2), (1.3, 0)])
def test_an_arm_without_a_reward_yet_counts_as_an_average_one(better, expected):
    # At t = 6 the level is 0.83 · 2.453, so a pull less is worth 0.596. The average is half behind.
    learner = start(ts.SubsampledUCB(), 0.83)
    tell(learner, 0, *[5 + better] * 2)
    tell(learner, 1, 5, 5)
    learner.pulled(2)
    assert learner.choose() == expected


def test_a_pull_counts_as_lost_after_twenty_rewards_and_two_for_each_that_was_outstanding():
    learner, choices = start(ts.SubsampledGreedy(), 0.0), []
    tell(learner, 0, 9)
    tell(learner, 1, 0)
    for arm in (1, 1, 1, 2):
        learner.pulled(arm)
    for _ in range(26):
        tell(learner, 0, 9)
        choices.append(learner.choose())
    assert choices == [0] * 25 + [2]
    learner.pulled(2)
    assert learner.pending.tolist() == [0, 3, 1]
    for _ in range(2):  # the lost reward comes after all
        learner.observe(2, 0)
    assert learner.pending.tolist() == [0, 3, 0]


def test_the_best_recalled_arms_join_the_sample():
    learner = start(ts.SubsampledUCB(arms=2), shape=(3, 4))
    sample = learner.candidates().tolist()
    low, twice, high, total = [arm for arm in range(12) if arm not in sample][:4]
    for arm, earned, count in [
        (low, 2.6, 1),
        (twice, 1, 1),
        (twice, 5, 1),
        (high, 2.8, 1),
        (total, 10, 4),
    ]:
        learner.take_total(arm, earned, count)
    assert learner.candidates().tolist() == [*sample, twice, high]
    assert start(ts.SubsampledUCB(scale=0.01)).candidates().size == 1


@pytest.fixture
def estimates(monkeypatch):
    """The arguments of each estimate that is made."""
    calls, real = [], lrb.estimate
    monkeypatch.setattr(lrb, "estimate", lambda *given: calls.append(given) or real(*given))
    return calls


@pytest.mark.parametrize(
    ("told", "used"),
    [(0.3, 0.3), (0, 0.007), (None, 2**1.5)],
)
def test_the_penalty_is_c_sigma_over_the_root_of_n_d(told, used, estimates):
    # No noise counts as 7 / 1000. Unknown noise is the arms' sd, 2.5, as a power of √2.
    learner = start(ts.LRB(forced=2, penalty=3), told, shape=(2, 8))
    learner.take_total(0, -21, 3)
    learner.recall(9, -2)
    learner.choose(), learner.choose()
    [(cells, values, shape, penalty)] = estimates
    assert (cells.tolist(), values.tolist(), shape) == ([0, 9], [-7, -2], (2, 8))
    assert penalty == pytest.approx(3 * used / math.sqrt(2 * 4))


def test_the_estimate_waits_for_three_quarters_of_the_forced_rewards_and_takes_no_others(estimates):
    learner, arms = start(ts.LRB(forced=8), shape=(5, 5)), []
    for _ in range(8):
        learner.pulled(arm := learner.choose())
        arms.append(arm)
    for arm in arms[:6]:
        learner.choose()
        assert not estimates
        learner.take_total(arm, 6, 2, asked=True)
    learner.choose()
    tell(learner, next(arm for arm in range(25) if arm not in arms), 50)
    tell(learner, arms[0], 50)
    learner.choose()
    assert [values.tolist() for _, values, *_ in estimates] == [[3] * 6]


def test_a_recalled_reward_outside_the_submatrix_replaces_no_forced_sample(estimates):
    learner = start(ts.LRB(forced=5, submatrix=2), shape=(4, 4))
    for arm in range(16):
        learner.recall(arm, 1)
    tell(learner, learner.choose(), 2)
    learner.choose()
    assert [values.tolist() for _, values, *_ in estimates] == [[1, 1, 1, 1, 2]]


def test_an_estimate_that_did_not_converge_is_counted(monkeypatch):
    monkeypatch.setattr(lrb, "estimate", lambda cells, values, shape, _: (np.ones(shape), False))
    assert ts.simulate(np.eye(3), ts.LRB(forced=4), 9).unconverged == 1
    assert ts.simulate(np.eye(3), ts.LRB(rho=2), 60).unconverged > 2


@pytest.mark.parametrize(
    ("policy", "shortest"),
    [
        (ts.LRB(forced=40), 40),
        (ts.LowRankETC(forced=40), 40),
        (ts.LRB(forced=40, rho=3), 0),
        (ts.ESTR(2, 1.0, 1.0, exploration=1.5), 40),  # 1.5 · (2 · 15 − 4), and a step to spare
    ],
)
def test_tuning_skips_a_setting_whose_opening_is_too_long(policy, shortest):
    assert [t for t in range(60) if policy.fits((7, 8), t)] == [*range(shortest, 60)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.LRB(penalty=-1), "^penalty"),
        (lambda: ts.LRB(rho=0.9), "^rho must be at least 1"),
        (lambda: ts.LRB(rho=math.inf), "^rho"),
        (lambda: ts.LowRankETC(forced=-1), "^forced"),
        (lambda: ts.LowRankETC(penalty=-1), "^penalty"),
        (lambda: ts.SubsampledUCB(scale=-1), "^scale"),
        (lambda: ts.OFUL(-1, 1), "^parameter_norm"),
        (lambda: ts.OFUL(1, -1), "^context_norm"),
        (lambda: ts.OFUL(1, 1, ridge=-1), "^ridge must"),
        (lambda: ts.OFUL(1, 1, ridge=0), "must be above 0"),
        (lambda: ts.OFUL(1, 0), "must be above 0"),
        (lambda: ts.OFUL(1, 1, delta=2), "^delta"),
        (lambda: start(ts.OFUL(1, 1), None), "OFUL needs the noise"),
        (lambda: ts.ESTR(0, 1, 1), "^rank"),
        (lambda: ts.ESTR(1, 1, -1), "^spectral_norm"),
        (lambda: ts.ESTR(1, 1, 1, delta=2), "^delta"),
        (lambda: start(ts.ESTR(2, 1, 1)), "a rank within"),
        (lambda: start(ts.ESTR(1, 1, 1), None), "needs the noise"),
    ],
)
def test_a_bad_setting_is_named(call, cause):
    with pytest.raises(ts.InputError, match=cause):
        call()


def test_the_least_settings_are_allowed():
    for policy in (ts.LRB(0), ts.LRB(rho=1), ts.LowRankETC(0), ts.ESTR(1, 1, 1), ts.OFUL(0, 1)):
        assert ts.simulate([[1.0, 1.0]], policy, 5).regret[-1] == 0


def test_estrs_radius_by_hand(monkeypatch):
    radii = []
    monkeypatch.setattr(
        SubspaceKernel, "most_optimistic", lambda _, radius: radii.append(radius) or 0
    )
    learner = start(ts.ESTR(1, 0.7, 0, multiplier=0.25, delta=0.3), 0.4, (2, 3))
    for reward in (1, 2, 3, 4):
        tell(learner, learner.choose(), reward)
    learner._model.log_determinant = 5
    learner.choose()
    assert radii == pytest.approx([0.5 * (0.4 * math.sqrt(5 + 2.407946) + 0.7)])


def test_estr_shares_its_first_stage_only_between_equal_ones():
    task, determinants = Task((2, 3), 40, 0.1, seed=0), []
    for exploration in (1, 2, 1):
        learner = ts.ESTR(1, 1.0, 1.0, exploration).start(task)
        for reward in range(4 * exploration):
            tell(learner, learner.choose(), reward)
        determinants.append(learner._model.log_determinant)
    assert determinants[0] == determinants[2] < determinants[1]


def test_a_recalled_arm_is_judged_by_all_its_rewards_and_joins_once():
    learner = start(ts.SubsampledUCB(arms=2), shape=(3, 4))
    sample = learner.candidates().tolist()
    fading, steady, asked = [arm for arm in range(12) if arm not in sample][:3]
    for arm, reward in [(sample[0], 9), (fading, 0), (fading, 4), (steady, 3)]:
        learner.recall(arm, reward)
    tell(learner, asked, 99)
    assert learner.candidates().tolist() == [*sample, steady]


def test_a_reward_answers_one_pending_pull():
    learner = start(ts.SubsampledUCB())
    for _ in range(3):
        learner.pulled(0)
    learner.observe(0, 1)
    assert learner.pending[0] == 2


def test_the_rho_schedule_is_algorithm_ones_coin():
    for seed in range(20):
        task, t = Task((5, 5), 30, 1, seed), np.arange(1, 31)
        chance = np.where(t <= 6, 1, 3 / (t - 3.295837 + 1))  # ρ log ρ = 3.295837
        assert (ts.LRB(rho=3)._schedule(task) == (task.rng(1).random(30) < chance)).all()


def test_a_resolution_of_zero_targets_the_best_arm_as_etc_does():
    means = np.random.default_rng(0).random((4, 5))
    policies = ts.LRB(60, resolution=0), ts.LowRankETC(60)
    lrb, etc = (ts.simulate(means, policy, 90) for policy in policies)
    assert (lrb.arms == etc.arms).all() and lrb.unconverged == 0


@pytest.mark.parametrize(
    ("told", "reward", "used"), [(0, 0.5, 0.0005), (1e-9, 1e6, 1000), (None, 4, 0.004)]
)
def test_noise_that_is_mere_rounding_counts_as_a_thousandth_of_the_reward(
    told, reward, used, estimates
):
    learner = start(ts.LRB(forced=1, penalty=3), told, shape=(2, 8))
    learner.recall(0, reward)
    learner.choose()
    assert estimates[0][3] == pytest.approx(3 * used / 2)
