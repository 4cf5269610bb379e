import numba
import numpy as np
import pytest
from scipy import stats

from twosided.model.lowrank.gibbs.draws import normal, stream_from
from twosided.model.lowrank.lanes import CHAINS, average, exp, get, log, put, sqrt, where


@numba.njit
def operate(values, found, stream):
    for row in range(len(values)):
        x = get(values, row)
        put(found, (0, row), exp(x))
        put(found, (1, row), log(abs(x)))
        put(found, (2, row), where(x, sqrt(max(x, 1)), min(-x, 2) / 4) - average(x))
        put(found, (3, row), normal(stream))


@pytest.fixture(scope="module")
def operated():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 8, (4000, CHAINS)).astype(np.float32)
    found = np.empty((4, *values.shape), np.float32)
    operate(values, found, stream_from(rng))
    return values, found


def test_operations_agree_with_numpy(operated):
    x, found = operated
    mixed = np.where(x > 0, np.sqrt(np.maximum(x, 1)), np.minimum(-x, 2) / 4)
    np.testing.assert_allclose(found[0], np.exp(x), rtol=5e-6)
    np.testing.assert_allclose(found[1], np.log(abs(x)), atol=2e-6)
    np.testing.assert_allclose(found[2], mixed - x.mean(axis=1, keepdims=True), atol=1e-5)


def test_draws_are_normal_and_independent_across_chains_and_steps(operated):
    draws = operated[1][3]
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    for values in (draws, draws**2):
        together = np.hstack([values[1:], values[:-1]])
        assert abs(np.corrcoef(together.T) - np.eye(2 * CHAINS)).max() < 0.075
