"""UCB's width, and any policy as LRB's second phase."""

from functools import partial

import numpy as np
import pytest

import twosided as ts
from twosided.bandits.trial import Trial

RNG = np.random.default_rng(0)
MEANS = RNG.random((12, 2)) @ RNG.random((2, 10))
FORCED, RESOLUTION = 60, 0.8


def cells(run):
    return [*map(tuple, run.arms.tolist())]


def targeted():
    """UCB pulls every targeted cell that the forced samples left out, and here all the others."""
    wide = ts.LRB(FORCED, RESOLUTION, width=100)
    return {*cells(ts.simulate(MEANS, wide, 400))[FORCED:]}


@pytest.mark.parametrize("arguments", [{}, {"batch": 5}, {"given": (0,)}])
def test_the_width_multiplies_the_bonus_as_a_larger_noise_would(arguments):
    narrow = ts.simulate(MEANS, ts.SubsampledUCB(width=4), 300, 0.25, **arguments)
    told = ts.simulate(MEANS, ts.SubsampledUCB(), 300, 0.25, told_sd=1, **arguments)
    usual = ts.simulate(MEANS, ts.SubsampledUCB(), 300, 0.25, **arguments)
    assert cells(narrow) == cells(told) != cells(usual)


def test_runs_that_share_a_trial_keep_their_own_widths():
    trial, policies = (
        Trial(MEANS, 0.1, "true", "gaussian", 0),
        [ts.LRB(60, width=w) for w in (0, 4)],
    )
    shared = [cells(trial.run(policy, 300)) for policy in policies]
    assert shared == [cells(ts.simulate(MEANS, policy, 300)) for policy in policies]
    assert shared[0] != shared[1]


@pytest.mark.parametrize("arguments", [{}, {"batch": 9}, {"delay": 5}])
@pytest.mark.parametrize(
    "second",
    [
        *(ts.Thompson(), ts.Rank1Elim(), ts.FactorThompson(), ts.BayesLowRank()),
        *(ts.Climb(), ts.UnimodalThompson(), ts.SubsampledGreedy(), ts.LRB(5, 0.1)),
    ],
)
def test_any_policy_takes_over_after_the_forced_samples(second, arguments):
    usual = ts.simulate(MEANS, ts.LRB(FORCED, RESOLUTION), 200, **arguments)
    run = ts.simulate(MEANS, ts.LRB(FORCED, RESOLUTION, second_phase=second), 200, **arguments)
    assert cells(run)[:FORCED] == cells(usual)[:FORCED]
    assert run.regret[-1] - run.regret[-101] < 75 * (MEANS.max() - MEANS.mean())
    assert arguments or {*cells(run)[FORCED:]} <= targeted()


def test_it_gets_the_forced_rewards_of_the_targeted_cells():
    second = ts.SubsampledGreedy(arms=MEANS.size)
    pulled = cells(ts.simulate(MEANS, ts.LRB(FORCED, RESOLUTION, second_phase=second), 200))
    unseen = targeted() - {*pulled[:FORCED]}
    assert 0 < len(unseen) < len(targeted()) and {*pulled[FORCED:][: len(unseen)]} == unseen


class InTurn:
    """A user's class that knows nothing of absent cells."""

    def __init__(self, shape, horizon, noise_sd, rng, notes):
        self.shape, self.step = shape, 0
        notes |= {"shape": shape, "horizon": horizon}

    def choose(self):
        return self.step % self.shape[0], 0

    def observe(self, row, col, reward):
        assert (row, col) == self.choose()
        self.step += 1


def test_a_plain_class_sees_the_targeted_cells_as_one_column():
    policy = ts.LRB(FORCED, RESOLUTION, second_phase=partial(InTurn, notes=(notes := {})))
    assert {*cells(ts.simulate(MEANS, policy, 200))[FORCED:]} == targeted()
    assert notes == {"shape": (len(targeted()), 1), "horizon": 200 - FORCED}


def test_one_run_serves_shorter_horizons_only_if_the_second_phase_allows():
    assert ts.LRB().anytime and ts.LRB(second_phase=ts.Thompson()).anytime
    assert not ts.LRB(second_phase=ts.SubsampledUCB()).anytime


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"second_phase": "greedy"}, "'ucb', 'thompson' or a policy"),
        ({"second_phase": ts.Thompson}, "policy must be one such as"),
        ({"second_phase": ts.Thompson(), "rho": 4}, "with rho the targeted set keeps changing"),
        ({"second_phase": ts.Thompson(), "width": 2}, "Give a policy its own"),
    ],
)
def test_what_does_not_go_together_is_refused(arguments, message):
    with pytest.raises(ts.InputError, match=message):
        ts.LRB(**arguments)


def test_a_live_experiment_keeps_a_width_and_refuses_a_policy(tmp_path):
    sides = {"rows": ["a", "b"], "cols": ["x", "y"]}
    ts.Experiment.create(tmp_path / "a.db", **sides, policy=ts.LRB(width=0.5))
    assert ts.Experiment.open(tmp_path / "a.db").policy == ts.LRB(width=0.5)
    with pytest.raises(ts.InputError, match="is 'ucb' or 'thompson'"):
        ts.Experiment.create(tmp_path / "b.db", **sides, policy=ts.LRB(second_phase=ts.Climb()))
