import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts
from twosided.bandits.solver import completion, ridge


def samples(seed, shape, count, rank=2, noise_sd=0.1):
    rng = np.random.default_rng(seed)
    means = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    rows, cols = rng.integers(shape[0], size=count), rng.integers(shape[1], size=count)
    return rows, cols, means[rows, cols] + rng.normal(0, noise_sd, count)


@pytest.mark.parametrize(
    ("shape", "count", "penalty"),
    [
        ((6, 6), 60, 0.02),
        ((4, 9), 20, 0.05),
        ((9, 3), 12, 0.2),
        ((1, 6), 9, 0.1),
        ((8, 8), 9, 0.01),
    ],
)
def test_objective_is_within_the_gap_of_cvxpy(shape, count, penalty):
    data = samples(1, shape, count)
    ours = twins.objective(ts.complete(*data, shape, penalty), *data, penalty)
    best = twins.objective(twins.cvxpy_solution(*data, shape, penalty), *data, penalty)
    assert best * (1 - 1e-6) <= ours <= best * (1 + 1.01e-3)


@pytest.mark.parametrize("shape", [(7, 5), (12, 20)])
@pytest.mark.parametrize("repeats", [1, 3])
def test_full_matrix_has_its_singular_values_shrunk(shape, repeats):
    matrix, penalty = np.random.default_rng(0).normal(size=shape), 0.01
    rows, cols = np.tile(np.indices(shape).reshape(2, -1), repeats)
    u, singular, vt = np.linalg.svd(matrix, full_matrices=False)
    expected = (u * np.maximum(singular - matrix.size * penalty / 2, 0)) @ vt
    found = ts.complete(rows, cols, matrix[rows, cols], shape, penalty)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


@given(
    st.integers(0, 10**6),
    st.tuples(st.integers(1, 25), st.integers(1, 25)),
    st.integers(1, 300),
    st.sampled_from([0.001, 0.01, 0.1, 1]),
)
def test_objective_is_within_the_gap_of_a_tighter_solver(seed, shape, count, penalty):
    data = samples(seed, shape, count, rank=4)
    best = twins.objective(twins.fista(*data, shape, penalty, gap=1e-4), *data, penalty)
    assert twins.objective(ts.complete(*data, shape, penalty), *data, penalty) <= best * 1.00101


def test_duality_gap_at_the_size_of_the_paper():
    data = samples(0, (100, 100), 1500, rank=3)
    assert 0 <= twins.relative_gap(ts.complete(*data, (100, 100), 0.003), *data, 0.003) <= 1e-3


def test_one_sample_is_soft_thresholded():
    assert ts.complete([1], [2], [-3.0], (2, 3), 1.0).tolist() == [[0, 0, 0], [0, 0, -2.5]]


def test_unconnected_parts_and_empty_rows_stay_zero():
    found = ts.complete([0, 0, 1, 3, 3], [0, 1, 0, 2, 3], [1, 1, 1, 2, 2], (4, 4), 0.01)
    assert found[1, 1] > 0.5
    assert not found[:2, 2:].any() and not found[2].any() and not found[3, :2].any()


def test_large_penalty_and_no_samples_give_exactly_zero():
    assert not ts.complete(*samples(0, (5, 5), 30), (5, 5), 100).any()
    assert not ts.complete([], [], [], (2, 2), 1).any()


def test_estimate_scales_with_the_rewards():
    rows, cols, rewards = samples(3, (10, 8), 60)
    small = ts.complete(rows, cols, rewards * 1e-9, (10, 8), 0.02e-9)
    assert small * 1e9 == pytest.approx(ts.complete(rows, cols, rewards, (10, 8), 0.02), abs=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(5))
def test_rewards_on_a_large_offset_converge(seed):
    rows, cols, rewards = samples(seed, (10, 10), 20)
    found = ts.complete(rows, cols, rewards + 1e6, (10, 10), 0.07)
    assert found[rows, cols] - 1e6 == pytest.approx(rewards, abs=2)


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(completion, "MAX_SWEEPS", 1)
    monkeypatch.setattr(completion, "GAP", 1e-14)
    with pytest.warns(ts.ConvergenceWarning):
        ts.complete(*samples(0, (20, 20), 150), (20, 20), 0.001)
    means = np.random.default_rng(0).random((20, 20))
    assert ts.simulate(means, ts.LRB(forced=150, penalty=1), 200).unconverged == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0], [0, 1], [1], (2, 2), 1), "same length"),
        (([2], [0], [1], (2, 2), 1), "rows must be whole numbers from 0 to 1"),
        (([0], [-1], [1], (2, 2), 1), "cols"),
        (([0.5], [0], [1], (2, 2), 1), "rows"),
        (([0], [0], [np.nan], (2, 2), 1), "finite"),
        (([0], [0], [1], (2, 2), -1), "penalty"),
    ],
)
def test_bad_input_names_the_cause(arguments, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.complete(*arguments)


@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(1, 14), st.floats(0.1, 1))
def test_the_stopping_test_holds_the_residuals_norm_to_the_ridge(seed, height, width, density):
    """With no factors and no gap, it passes just where the zero matrix is the solution."""
    rng = np.random.default_rng(seed)
    seen = rng.random((height, width)) < density
    seen[0, 0] = True
    matrix, (row, col) = seen * rng.normal(size=seen.shape), seen.nonzero()
    lines = ridge.lines_of(row, col, np.ones(row.size), matrix[row, col], height)
    zeros, norm = (np.zeros((height, 1)), np.zeros((width, 1))), np.linalg.norm(matrix, 2)
    assert ridge.certified(lines, *zeros, 1.001 * norm, 1e-12)
    assert not ridge.certified(lines, *zeros, 0.999 * norm, 1e-12)
