"""OFUL and ESTR against their dense textbook forms."""

import math

import numpy as np
import pytest
from scipy.linalg import null_space

import twosided as ts
from twosided.bandits.paper.contextual import draw_features, reward_matrix
from twosided.bandits.paper.estr import subspaces


def assert_optimistic(features, ridge, radius, arms, rewards, first):
    """From step `first`, each arm pulled has the highest index of dense OFUL."""
    inverse, moment, log_ratio = np.diag(1 / ridge), np.zeros(len(ridge)), 0.0
    for step, (arm, reward) in enumerate(zip(arms, rewards, strict=True)):
        scaled = features @ inverse
        widths = np.sqrt((scaled * features).sum(axis=1))
        index = scaled @ moment + radius(log_ratio) * widths
        assert step < first or index[arm] == pytest.approx(index.max(), rel=1e-9)
        log_ratio += math.log(1 + widths[arm] ** 2)
        inverse -= np.outer(scaled[arm], scaled[arm]) / (1 + widths[arm] ** 2)
        moment += reward * features[arm]


def test_oful_matches_the_dense_560_dimensional_form():
    arm_features, context = draw_features(np.random.default_rng(0), (8, 10), 3, 7)
    means, theta = reward_matrix(arm_features, context), arm_features.ravel()
    features = np.kron(np.eye(80), context)
    assert features.shape == (80, 560) and np.linalg.matrix_rank(means) == 3
    assert features @ theta == pytest.approx(means.ravel())

    norm = np.linalg.norm(theta)
    run = ts.simulate(means, ts.OFUL(norm, np.linalg.norm(context), ridge=2), 250, 0.5)

    def radius(log_ratio):
        return 0.5 * math.sqrt(log_ratio + 2 * math.log(100)) + math.sqrt(2) * norm

    assert_optimistic(features, np.full(560, 2.0), radius, run.arms @ (10, 1), run.rewards, 0)


@pytest.mark.parametrize(("horizon", "multiplier"), [(60, 1), (300, 0.01)])  # λ⊥ below, above 1
def test_estr_matches_the_dense_rotated_form(horizon, multiplier):
    rng, rank, noise_sd = np.random.default_rng(1), 2, 0.1
    means = rng.random((7, rank)) @ rng.random((rank, 6))
    norms = np.linalg.norm(means), np.linalg.norm(means, 2)
    run = ts.simulate(means, ts.ESTR(rank, *norms, 1.5, multiplier), horizon, noise_sd)
    arms, opening = run.arms @ (6, 1), math.ceil(1.5 * (rank * 13 - rank**2))
    assert len(set(arms[:opening])) == opening

    bases = subspaces(arms[:opening], run.rewards[:opening], (7, 6), rank, 0.1 * noise_sd)
    features = np.kron(*(np.hstack([basis, null_space(basis.T)]) for basis in bases))
    later = horizon - opening
    outer = later / (7 * rank * math.log(1 + later))
    ridge = np.where(np.outer(np.arange(7) >= rank, np.arange(6) >= rank), outer, 1.0).ravel()
    bias = norms[0] + math.sqrt(outer) * norms[1] * noise_sd**2 * 7**3 * rank / opening

    def radius(log_ratio):
        return math.sqrt(multiplier) * (noise_sd * math.sqrt(log_ratio + math.log(25)) + bias)

    assert_optimistic(features, ridge, radius, arms, run.rewards, opening)


def test_estr_finds_the_subspaces_of_a_well_sampled_matrix():
    rng = np.random.default_rng(0)
    means, arms = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 15)), rng.permutation(300)[:200]
    left, right = subspaces(arms, means.flat[arms], means.shape, 2, 0.001)
    assert left @ left.T @ means @ right @ right.T == pytest.approx(means, abs=0.01)
