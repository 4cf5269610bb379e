import numpy as np
import pytest
from scipy.special import expit

import twosided as ts
from twosided.bandits.protocol import Task


def benchmark(seed):
    """Of 60 questions, the first 20 are passed by all and the next 20 by none."""
    rng = np.random.default_rng(seed)
    eases = np.concatenate([np.full(20, 30), np.full(20, -30), rng.normal(size=20)])
    return (rng.random((12, 60)) < expit(rng.normal(size=(12, 1)) + eases)).astype(float)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_search_repeats_no_question(sign):
    options = {"noise_sd": 0, "averaged": (1,), "batch": 10}
    for seed in range(5):
        run = ts.simulate(
            sign * benchmark(seed), ts.BayesLowRank("find"), 150, seed=seed, **options
        )
        assert len({*map(tuple, run.arms)}) == 150


@pytest.mark.parametrize("sign", [1, -1])
def test_rivals_meet_on_questions_that_tell_them_apart(sign):
    """Rounding breaks ties, so another processor gives another sample, with an error of 0.03."""
    questions = []
    for seed in range(16):
        results = sign * benchmark(seed)
        learner = ts.BayesLowRank("find").start(Task(results.shape, 720, 0.0, seed, averaged=(1,)))
        for arm in np.random.default_rng(seed).permutation(720)[:300].tolist():
            learner.recall(arm, results.flat[arm])
        for _ in range(30):
            learner.pulled(arm := learner.choose())
            questions.append(arm % 60)
    assert np.mean(np.array(questions) >= 40) > 0.45  # of a third


def test_a_live_search_goes_on_alike_after_it_is_opened_again(tmp_path):
    results, sides = benchmark(0), {"agent": range(12), "task": range(60)}
    options = {"policy": ts.BayesLowRank("find"), "noise_sd": 0, "averaged": ["task"]}
    one, other = (ts.Experiment.create(tmp_path / x, sides=sides, **options) for x in "ab")
    for _ in range(4):
        batch = one.ask(35)
        assert ts.Experiment.open(other.path).ask(35) == batch
        for each in (one, other):
            each.tell_many([(a, b, results[int(a), int(b)]) for a, b in batch[:30]])
