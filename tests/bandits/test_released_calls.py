"""Calls as they were written against a release, b29ec7d unless one is named, and their results."""

import numpy as np
import pytest

import twosided as ts
from twosided.bandits.protocol import Learner, Policy
from twosided.model.model import Model

RNG = np.random.default_rng(0)
MEANS = RNG.random((20, 2)) @ RNG.random((2, 15))
# With the noise told, and then unknown.
REGRETS = [
    (ts.LRB(40, 0.5), [362.0874, 563.88553]),
    (ts.LRB(30, 0.5, 8), [465.8744, 465.56035]),
    (ts.LRB(rho=4, second_phase="thompson"), [403.11561, 596.65768]),
    (ts.LowRankETC(50), [523.38141, 526.26936]),
    (ts.SubsampledUCB(), [245.89159, 246.11453]),
    (ts.SubsampledGreedy(), [241.8103, 241.8103]),
    (ts.ESTR(2, 9.0, 8.0, multiplier=0.001), [278.65745]),
    (ts.OFUL(2.0, 1.0), [736.26607]),
]


@pytest.mark.parametrize(("policy", "regrets"), REGRETS)
def test_the_papers_policies_make_the_same_choices(policy, regrets):
    for told, regret in zip(("true", "unknown"), regrets, strict=False):
        run = ts.simulate(MEANS, policy, 600, 0.1, 5, told_sd=told)
        assert run.regret[-1] == pytest.approx(regret, abs=1e-5)


def test_a_learner_with_only_the_released_methods_runs():
    class Corner(Policy, Learner):
        def start(self, task):
            rows, cols = task.shape
            self.arm = rows * cols - 1
            return self

        def choose(self):
            return self.arm

        def pulled(self, arm):
            pass

        def observe(self, arm, value):
            pass

    run = ts.simulate(MEANS, Corner(), 3)
    assert run.arms.tolist() == [[19, 14]] * 3
    assert ts.Run(run.regret, run.arms, run.rewards, 0).unconverged == 0


def test_the_model_takes_the_calls_of_commit_bc187bb():
    known = {"kind": "measurements", "negated": False, "descriptors": {0: np.arange(3.0)[:, None]}}
    model = Model((3, 2), 1.0, 0, None, None, None, **known)
    model.add(np.arange(6), np.arange(6.0) * 100, 100, 0, np.nan, False, blocks=False, times=2)
    model.grow(1)
    posterior, rng = model.posterior(2, 3), np.random.default_rng(0)
    mean, sd = posterior.moments()
    assert mean.reshape(3, 3)[:, :2].ravel() == pytest.approx(np.arange(6), abs=0.05)
    assert sd[[0, 4]] == pytest.approx([0.069] * 2, abs=0.01) and model.kind == "measurements"
    assert posterior.draws(rng).shape == (64, 9)
    assert posterior.draws(rng, [1, 1, 0], 3).shape == (192, 3)
    ends = np.ravel(posterior.interval(rng, [0, 4]))
    assert ends == pytest.approx([-0.11, 2.89, 0.15, 3.14], abs=0.06)


@pytest.mark.parametrize(
    ("policy", "arguments", "regret", "choice"),
    [
        (ts.Thompson(), {}, 134.88404, (13, 12)),
        (ts.Rank1Elim(0.01), {}, 129.45766, (13, 12)),
        (ts.FactorThompson(2), {"batch": 7}, 73.84947, (13, 12)),
        (ts.LRB(40, 0.5), {"batch": 25, "noise_df": 4}, 158.73586, (8, 12)),
        (ts.SubsampledUCB(None, 4.0, True), {"given": (0,)}, 12.93768, None),
        (ts.SubsampledUCB(), {"slate": 3, "given": (1,)}, 96.70462, None),
        (ts.Halving(), {"averaged": (1,)}, 37.86587, (13, None)),
    ],
)
def test_simulate_takes_the_calls_of_commit_d2ecacc(policy, arguments, regret, choice):
    run = ts.simulate(MEANS, policy, 200, 0.1, 5, **arguments)
    assert run.regret[-1] == pytest.approx(regret, abs=1e-5) and run.choice == choice


def test_compare_takes_the_call_of_commit_d2ecacc():
    policies = {"LRB": [ts.LRB(f, 0.5) for f in (20, 40, 80)], "UCB": ts.SubsampledUCB()}
    found = ts.compare({"m": MEANS}, policies, 200, 0.1, 4, 1)
    assert found.table["regret"].tolist() == pytest.approx([98.10204, 114.17385], abs=1e-5)
    assert found.table["setting"].tolist() == ["forced = 40, resolution = 0.5", ""]
    assert " ".join(found.table) == "problem policy regret low high setting seconds"
    assert " ".join(found.curves) == "problem policy step regret low high"
    assert " ".join(found.trials) == "problem policy trial seed regret seconds"
