import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.studies.logs.halves import at_random, by_time
from twosided.studies.logs.shrinking import shrink
from twosided.studies.logs.stages import tables_of


def cells_of(n, mean, sd):
    grid = pd.MultiIndex.from_product(map(range, np.shape(mean)), names=["row", "col"])
    columns = {"n": n, "mean": np.ravel(mean), "sd": np.ravel(sd) * np.ones(len(grid))}
    return pd.DataFrame(columns, grid).reset_index().assign(split="historical", filled=False)


def test_a_lucky_thin_cell_is_no_longer_the_best_and_a_well_measured_one_stays():
    rng = np.random.default_rng(0)
    means, counts = rng.normal(0.1, 0.01, (12, 12)), np.full((12, 12), 10_000)
    means[1, 1], means[5, 5], counts[5, 5], means[0, 3], counts[0, 3] = 0.14, 0.4, 10, np.nan, 0
    shrunk, sd = shrink(means, counts, 0.3)
    assert np.nanargmax(shrunk) == 13 and shrunk[1, 1] == pytest.approx(0.14, abs=0.005)
    assert sd[5, 5] > 3 * sd[1, 1] and np.isnan(shrunk).sum() == 1


def test_shrunk_means_are_nearer_the_truth_and_their_sd_is_honest():
    rng = np.random.default_rng(1)
    truth = rng.normal(size=(30, 1)) + rng.normal(0, 0.3, (1, 25)) + rng.normal(0, 0.5, (30, 25))
    counts = rng.geometric(0.2, truth.shape)
    raw = rng.normal(truth, 2 / np.sqrt(counts))
    shrunk, sd = shrink(raw, counts, 2.0)
    assert np.std(shrunk - truth) < 0.5 * np.std(raw - truth)
    assert np.std((shrunk - truth) / sd) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("constant", [False, True])
def test_without_noise_nothing_is_shrunk(constant):
    means = np.random.default_rng(0).random((4, 3)) ** (not constant)
    assert (shrink(means, np.ones((4, 3), int), 0.0)[0] == means).all()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 50), st.booleans())
def test_random_halves_add_up_to_the_whole(n, events):
    rng = np.random.default_rng(n)
    rewards = rng.random((3, 4, n)).round(0 if events else 9)
    whole = cells_of(n, rewards.mean(axis=2), rewards.std(axis=2, ddof=1) if n > 1 else np.nan)
    halves = at_random(whole, 0.3, rng)
    totals = [half["n"] * half["mean"] for half in halves]
    assert (halves[0]["n"] + halves[1]["n"] == n).all()
    np.testing.assert_allclose(sum(totals), n * whole["mean"], atol=1e-12)
    assert np.allclose(totals[0], totals[0].round()) == events


@pytest.mark.parametrize("events", [True, False])
def test_random_halves_err_independently_as_separate_samples_would(events):
    rng = np.random.default_rng(0)
    rewards = rng.random((60, 60, 40)).round(0 if events else 9)
    halves = at_random(cells_of(40, rewards.mean(axis=2), rewards.std(axis=2, ddof=1)), 1, rng)
    first, second = ((half["mean"] - 0.5) * np.sqrt(half["n"]) / rewards.std() for half in halves)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05
    assert first.std() == pytest.approx(1, abs=0.05)


def timed_log(tmp_path, times, cutoff):
    """The reward is the time's rank, and each time has an event in each cell."""
    rows = [(t, r, c, k + (r == c)) for k, t in enumerate(times) for r in "ab" for c in "ab"]
    pd.DataFrame(rows, columns=["t", "r", "c", "y"]).to_csv(tmp_path / "log.csv", index=False)
    rules = {"row": "r", "col": "c", "reward": "y", "split": {"column": "t", "cutoff": cutoff}}
    return prepare(LogData(events=str(tmp_path / "log.csv"), min_events=1, **rules))


@pytest.mark.parametrize(
    ("times", "cutoff"),
    [
        (range(1, 13), 7),
        ([f"2024-{month:02}-15 08:30" for month in range(1, 13)], "2024-07-01"),
        (np.arange(1, 13) * 1e-9 - 1, 6.5e-9 - 1),
    ],
)
def test_a_split_by_time_is_divided_again_by_time(tmp_path, times, cutoff):
    prepared = timed_log(tmp_path, times, cutoff)
    earlier, later = by_time(prepared.cells.query("split == 'historical'"), prepared.halves)
    assert earlier["mean"].tolist() == [2, 1, 1, 2] and later["mean"].tolist() == [5, 4, 4, 5]
    assert {*earlier["n"], *later["n"]} == {3}


def test_one_historical_moment_cannot_be_divided_by_time(tmp_path):
    assert timed_log(tmp_path, [2023, 2024], 2024).halves is None


@pytest.mark.parametrize("world", ["raw", "shrunk"])
@pytest.mark.parametrize("stage", ["tuning", "validation"])
def test_a_policy_that_is_given_cells_is_tuned_and_validated_on_others(world, stage):
    spec = {"world": world, "divided": True}
    assert tables_of(spec, stage, True) == ("later", "earlier")
    assert (tables_of(spec, stage, False)[0] == "later") == (stage == "validation")
