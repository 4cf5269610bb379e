"""Rasch's model and its contrasts, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twosided.bandits.roles import layout
from twosided.model.model import Model
from twosided.model.protocol import Fitting
from twosided.model.rasch import ROW_VARIANCE, _prior_of_columns

EXACT = Fitting(exact_covariances=True)


def graded(shape, rng, sign=1, noise_sd=0.0):
    model, size = Model(shape, noise_sd), np.prod(shape)
    seen = rng.permutation(size)[: size // 3]
    model.add(seen, sign * (seen % 3 == 0))
    return model, seen


@given(
    st.sampled_from([((4, 9), (1,)), ((9, 4), (1,)), ((4, 5, 3), (1,)), ((3, 5, 2), (0, 2))]),
    st.integers(0, 99),
)
@settings(max_examples=20)
def test_the_contrasts_after_pending_pulls_are_those_of_the_dense_covariance(grid, seed):
    (shape, averaged), rng = grid, np.random.default_rng(seed)
    model, seen = graded(shape, rng)
    posterior, table = model.fit(EXACT), layout(shape, averaged).copy()
    arms, pending, table[0, 0] = np.arange(table.size), rng.integers(table.size, size=5), -1
    contrasts = posterior.contrasts(table, arms)
    for arm in pending:
        contrasts.expect(arm, 1.0)

    rasch, (rows, columns) = posterior.models[0], posterior.models[0].places(arms)
    assert (rows == np.unravel_index(arms, shape)[np.argmax(shape)]).all()
    prior = _prior_of_columns(np.delete(shape, np.argmax(shape)).tolist())[np.ix_(columns, columns)]
    prior += ROW_VARIANCE * (rows[:, None] == rows)
    noise, pulled = 1 / rasch.information[rows, columns], np.append(seen, pending)
    measured = prior[np.ix_(pulled, pulled)] + np.diag(noise[pulled])
    covariance = prior - prior[:, pulled] @ np.linalg.solve(measured, prior[pulled])
    sums = np.array([np.isin(arms, option) / (option >= 0).sum() for option in table.T])
    sums -= sums[contrasts.means.argmax()]
    log_odds = rasch.rows[rows] + rasch.columns[columns]
    assert contrasts.means == pytest.approx(sums @ log_odds, abs=1e-9)
    assert contrasts.variances() == pytest.approx(np.diag(sums @ covariance @ sums.T), abs=1e-8)
    weights = rng.random(3)
    explained = weights @ (sums[:3] @ covariance) ** 2 / (covariance.diagonal() + noise)
    assert contrasts.explained(np.arange(3), weights) == pytest.approx(explained, abs=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_beliefs_keep_the_results_and_their_draws_have_their_means(sign):
    rng, table = np.random.default_rng(0), layout((6, 30), (1,))
    model, seen = graded((6, 30), rng, sign)
    posterior = model.fit(EXACT)
    means, draws = posterior.moments()[0], posterior.draws(rng, repeats=4)
    assert (draws[:, seen] == sign * (seen % 3 == 0)).all()
    assert draws.mean(axis=0) == pytest.approx(means, abs=0.06)
    leader = posterior.contrasts(table, np.arange(180)).means.argmax()
    assert leader == (sign * posterior.models[0].columns).argmax()


def test_other_rewards_get_no_exact_contrasts():
    rng, asked = np.random.default_rng(0), (layout((4, 9), (1,)), np.arange(36))
    assert graded((4, 9), rng, sign=2)[0].fit(EXACT).contrasts(*asked) is None
    assert graded((4, 9), rng, noise_sd=None)[0].fit(EXACT).contrasts(*asked) is None
