import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from twosided.evidence.searching.outcomes import dominated
from twosided.objective.front import epsilon_indicator, on_front
from twosided.objective.objective import Objective


@given(arrays(int, array_shapes(min_dims=4, max_dims=4, max_side=5), elements=st.integers(0, 3)))
@settings(max_examples=100, derandomize=True)
def test_the_front_is_what_its_definition_says(aims):
    allowed = np.random.default_rng(0).random(aims.shape[1:]) < 0.8
    gaps = aims[:, :, :, None] - aims[:, :, None]
    beats = (gaps >= 0).all(axis=0) & (gaps > 0).any(axis=0) & allowed[:, :, None]
    assert (on_front(aims.astype(float), allowed) == allowed & ~beats.any(axis=1)).all()


@pytest.mark.parametrize(("count", "options"), [(1, 70), (2, 200), (6, 130), (10, 64)])
@pytest.mark.parametrize("digits", [0, 9])
def test_many_options_have_the_front_and_the_shortfall_of_the_definitions(count, options, digits):
    rng = np.random.default_rng(options)
    aims = rng.normal(size=(count, 3, options, 20)).round(digits)
    aims[:, :, 5] = np.nan  # no option
    allowed = (rng.random(aims.shape[1:]) < 0.7) & ~np.isnan(aims[0])
    gaps = aims[:, :, :, None] - aims[:, :, None]
    beats = (gaps >= 0).all(axis=0) & (gaps > 0).any(axis=0) & allowed[:, :, None]
    assert (on_front(aims, allowed) == allowed & ~beats.any(axis=1)).all()

    chosen = np.arange(options) < np.array([[1], [options // 2], [options]])
    serves = allowed & chosen[..., None]
    leads = np.where(serves[:, None], gaps.max(axis=0), np.inf).min(axis=2)
    expected = np.where(allowed, leads, 0).max(axis=1)
    assert np.isinf(expected).any() and (epsilon_indicator(aims, allowed, chosen) == expected).all()


def test_a_sets_mean_best_utility_grows_as_the_area_that_it_dominates():
    points, rng = np.array([[0, 0], [1, 1], [0.9, 0.2], [0.5, 0.6]]), np.random.default_rng(0)
    values = np.broadcast_to(points.T[:, None, :, None], (2, 1, 4, 40_000))
    objective = Objective(signs=(1, 1), tradeoffs=(1,))
    utility = objective.utility(values, np.ones(values.shape[1:]), rng)[0]
    assert dominated(points[2:]) == pytest.approx(0.9 * 0.2 + 0.5 * 0.4)
    share = dominated(points[2:] + 1 / 4) / dominated(points + 1 / 4)
    assert utility[2:].max(axis=0).mean() / utility[1].mean() == pytest.approx(share, abs=0.01)
