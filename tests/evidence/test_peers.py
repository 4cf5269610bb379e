"""The cheap peers that our headline ratios are taken against."""

import numpy as np

import twosided as ts
from twosided.evidence.searching.gaussian_process import GaussianProcess
from twosided.evidence.searching.ucb_e import UCBE
from twosided.evidence.tables import yardstick


def test_with_interactions_the_yardstick_predicts_an_effect_of_two_sides():
    rng = np.random.default_rng(0)
    means = np.repeat(rng.normal(size=(5, 4, 1)), 8, axis=2)
    seen, hidden = np.split(rng.permutation(means.size), [100])
    rewards = rng.normal(means.flat[seen], 0.05)
    additive, interacting = (
        np.std(yardstick.cell_means(means.shape, seen, rewards, own)[hidden] - means.flat[hidden])
        for own in (False, True)
    )
    assert interacting < additive / 3


def test_the_gaussian_process_repeats_no_cell_and_finds_the_best_of_an_additive_grid():
    means = sum(np.ix_(*np.random.default_rng(0).normal(size=(3, 7))))
    run = ts.simulate(means, GaussianProcess(0.9), 50, 0, batch=5)
    assert len(np.unique(run.arms, axis=0)) == 50 and run.rewards.max() == means.max()


def test_ucb_e_asks_no_question_twice_and_gives_the_best_agent_the_most():
    rates = np.array([[0.2], [0.3], [0.9], [0.1]])
    passed = (np.random.default_rng(0).random((4, 60)) < rates).astype(float)
    run = ts.simulate(passed, UCBE(1), 80, 0, averaged=(1,), batch=8)
    assert len(np.unique(run.arms, axis=0)) == 80 and run.choice == (2, None)
    assert np.bincount(run.arms[:, 0])[2] > 40
