"""The shares of a large grid, of which only the contenders are drawn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twosided.core.observations import Factor, Observations
from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.rewards import encoded
from twosided.model.rows.context import table_in_context
from twosided.objective.objective import Objective
from twosided.recommend.plan import Candidates
from twosided.recommend.recommender import Recommender
from twosided.recommend.rules import shares


def candidates_among(is_open, arrivals):
    table = np.where(is_open, np.arange(is_open.size).reshape(is_open.shape), -1)
    return Candidates(is_open.shape, table.reshape(arrivals, -1), np.flatnonzero(is_open))


@given(st.integers(0, 999), st.integers(8, 29), st.floats(0.05, 1))
def test_contenders_are_open_arms_of_their_arrival_and_include_its_leader(seed, size, density):
    rng = np.random.default_rng(seed)
    is_open = rng.random((4, 30)) < density
    candidates = candidates_among(is_open, 4)
    means, sds = rng.normal(size=(4, 30)), rng.exponential(5, (4, 30))
    leaders = np.where(is_open, means, -np.inf).argmax(axis=1)
    sds[np.arange(4), leaders] = 0  # so that many others have higher upper bounds
    table = shares.contenders(candidates, means[is_open], sds[is_open], size)
    for arrival, row in enumerate(table):
        kept = set(row[row >= 0].tolist())
        assert len(kept) == min(size, is_open[arrival].sum())
        assert kept <= set(candidates.table[arrival].tolist())
        assert 30 * arrival + leaders[arrival] in kept or not is_open[arrival].any()


@pytest.fixture(scope="module")
def model():
    """Rates of 6 segments and 300 items. The last item has no reward yet."""
    rng, model = np.random.default_rng(0), Model((6, 300))
    rates = 0.05 * rng.lognormal(0, 0.4, 300) * rng.lognormal(0, 0.2, (6, 300))
    arms = rng.choice(np.flatnonzero(np.arange(1800) % 300 < 299), 480, replace=False)
    model.add(arms, rng.binomial(400, rates.flat[arms]), 400)
    return model


@pytest.mark.parametrize("arrivals", [1, 6])
@pytest.mark.parametrize("sign", [1, -1])
def test_drawing_only_the_contenders_hardly_moves_the_shares(model, monkeypatch, arrivals, sign):
    def found():
        candidates = candidates_among(np.ones((6, 300), bool), arrivals)
        settings = {"horizon": 10**6, "noise_sd": None, "seed": 0}

        def fit(fitting):
            return (model.fit(fitting).turned(sign),)

        return Recommender(model, "earn", Objective(), candidates, fit=fit, **settings).shares()

    whole = found()
    monkeypatch.setattr(shares, "MOST_CONTENDERS", 600)
    screened = found()
    assert not np.array_equal(screened, whole)
    assert screened.reshape(arrivals, -1).sum(axis=1) == pytest.approx(1)
    assert abs(screened - whole).sum() / 2 / arrivals < 0.15
    assert screened.reshape(6, 300)[:, -1].sum() > 0


def test_for_the_shares_of_many_cells_units_get_no_effects_and_their_rows_are_totalled():
    rng, rows = np.random.default_rng(0), 6000
    arms, units = rng.integers(1, 1500, size=rows), rng.integers(1000, size=rows)
    clicks = rng.binomial(1, np.where(arms % 50 == 7, 0.6, 0.1))
    columns = {"arm": np.append(arms, [0] * 300), "reward": np.append(clicks, [1.0] * 300)}
    columns["unit"] = Factor.of([*map(str, units), *["robot"] * 300])
    model = Model((30, 50))
    model.take(observations := Observations(columns))
    arguments = encoded(observations), model.record, model.family, model.shape, Priors()
    assert table_in_context(*arguments).has_units
    table = table_in_context(*arguments, cells_only=True)
    assert table.regression is None
    assert (table.summary.rows[0], table.summary.sizes[0]) == (1, 300)
