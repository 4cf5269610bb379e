import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twosided import InputError
from twosided.harness.families import draw_means
from twosided.harness.grids import expand
from twosided.studies.landscape import fit_g, fit_psi, shuffled
from twosided.studies.logs.cells import horizons_of, pull_noise
from twosided.studies.problems import generated, load_problem
from twosided.workflow.settings.problems import ProblemConfig

PULL = {"pulls": "gaussian", "noise_sd": None, "events_per_pull": 4}


def cells(sd, means=(0.1, 0.2, 0.3, 0.4)):
    table = {"row": list("aabb"), "col": list("xyxy"), "n": [2, 4, 1, 0], "mean": means}
    return pd.DataFrame(table).assign(sd=[sd, 3 * sd, np.nan, np.nan], filled=False)


def test_noise_is_the_pooled_event_sd_over_root_events():
    assert pull_noise(cells(1), PULL) == pytest.approx(np.sqrt((1 + 3 * 9) / 4 / 4))
    assert pull_noise(cells(1), PULL | {"noise_sd": 0.3}) == 0.3
    with pytest.raises(InputError, match="set noise_sd"):
        pull_noise(cells(np.nan), PULL)
    with pytest.raises(InputError, match="from 0 to 1"):
        pull_noise(cells(1, (0, 1, 2, 3)), PULL | {"pulls": "bernoulli"})


def test_policies_are_told_historical_noise_and_scale():
    tables = {"log/historical": cells(1), "log/test": cells(2, (1, 2, 3, 4))}
    spec = PULL | {"log": "log", "horizons": None, "simulated": False}
    tuning, test = (
        load_problem("log", spec, {"stage": s}, tables.get) for s in ("tuning", "evaluation")
    )
    assert test.noise_sd == pytest.approx(2 * tuning.noise_sd)
    assert (test.told_sd, test.cell_sd) == (tuning.noise_sd, tuning.cell_sd)
    assert (tuning.draw(0).means.max(), test.draw(0).means.max()) == (0.4, 4)


@pytest.mark.parametrize(
    ("family", "rank"), [("factors", 3), ("additive", 2), ("clustered", 3), ("independent", 9)]
)
def test_families_have_their_rank(family, rank):
    assert (
        np.linalg.matrix_rank(draw_means(np.random.default_rng(0), family, "uniform", (9, 12), 3))
        == rank
    )


def test_grids_are_crossed_joined_and_scaled():
    grid = [{"resolution": [1, 2], "forced": [5]}, {"resolution": [2], "forced": [5, 6]}]
    entry = {"grid": grid, "params": {"penalty": 3}, "relative": ["resolution"]}
    found = [(p["forced"], p["resolution"], p["penalty"]) for p in expand(entry, (9, 9), 50, 0.25)]
    assert found == [(5, 0.25, 3), (5, 0.5, 3), (6, 0.5, 3)]


def test_automatic_horizons_grow_with_the_noise():
    table = pd.DataFrame({"mean": [-1, 1] * 100})
    found = [horizons_of(table, PULL | {"noise_sd": sd, "horizons": None}) for sd in (0.1, 2, 99)]
    assert found == [[100, 200, 400], [400, 800, 1600], [2500, 5000, 10_000]]


@given(st.integers(2, 1000), st.integers(2, 1000))
def test_automatic_grid_suits_any_shape(height, width):
    cells = pd.DataFrame({"mean": np.arange(height * width)})
    horizons = horizons_of(cells, PULL | {"noise_sd": 0, "horizons": None})
    entry = {"automatic": True, "params": {}, "relative": []}
    grid = expand(entry, (height, width), horizons[-1], 1e-6)
    assert len(grid) <= 500 and all(1e-6 <= p["resolution"] <= 6e-6 for p in grid)
    assert min(p["forced"] for p in grid) < horizons[0]


def test_zeta_of_uniform_factors_agrees_with_an_independent_implementation():
    rng = np.random.default_rng(0)
    matrices = (draw_means(rng, "factors", "uniform", (100, 100), 3) for _ in range(200))
    curves, rates = fit_g(matrices, [100, 30], [0.1, 0.3], rng)
    assert rates["zeta"].tolist() == pytest.approx([2.99, 2.08], abs=0.12)
    within = curves[curves["h"].between(0.1, 0.3)]
    assert (within["root_g"] <= within["bound"] * (1 + 1e-12)).all()


def test_psi_of_one_spike_is_the_chance_of_missing_it():
    rng, matrix = np.random.default_rng(0), np.zeros((10, 20))
    matrix[3, 4] = 1
    points, law = fit_psi((shuffled(matrix, rng) for _ in range(4000)), [(10, 20)], rng)
    assert points["psi"].tolist() == pytest.approx(1 - points["eta"] ** 2, abs=0.03)
    assert law["iota"].isna().all()  # one size cannot show how the cost grows with size


def test_the_fresh_suites_families_are_as_defined():
    def draw(family, law="uniform", rank=1):
        return draw_means(np.random.default_rng(0), family, law, (60, 50), rank)

    rng = np.random.default_rng(0)
    rows, cols = rng.random((60, 1)), rng.random(50)
    assert (draw("weakest") == np.minimum(rows, cols)).all()
    assert draw("nearness") == pytest.approx(np.exp(-((rows - cols) ** 2)))
    spikes = (draw("spiked") - (rows + cols)) / (rows + cols).std()
    assert set(spikes.round(9).flat) == {0, 4} and 15 < np.count_nonzero(spikes) < 45
    assert np.ptp(draw("one-sided") - rows) == pytest.approx(0.2, abs=0.01)
    singular = np.linalg.svd(draw("decaying", "gaussian"), compute_uv=False)
    assert singular[-1] > 1e-3 and singular[0] / singular[4] == pytest.approx(5, rel=0.4)
    assert (draw("independent", "sparse") > 0).mean() == pytest.approx(0.2, abs=0.03)


def told_bounds(problem):
    return problem.draw(0).known["bounds"]


@pytest.mark.parametrize(
    ("stated", "told"),
    [
        ({"noise_sd": 1, "bounds": [0, 2]}, (0, 2)),
        ({"noise_sd": 1, "bounds": [0, None], "minimise": True}, (None, 0)),
        ({"pulls": "bernoulli", "bounds": [0, 0.75], "minimise": True}, (0.25, 1)),
    ],
)
def test_a_problem_states_its_bounds_in_the_users_sign(stated, told):
    spec = ProblemConfig(horizons=[9], shape=[3, 3], between=[0.1, 0.6], **stated).model_dump(
        mode="json"
    )
    problem = generated(spec, 0)
    assert told_bounds(problem) == told
    problem.trial(0)  # which holds the turned means to the turned bounds
    with pytest.raises(InputError, match=r"the mean 0\.6 lies above the upper bound 0\.5"):
        generated(spec | {"bounds": [0, 0.5]}, 0)


def test_the_means_of_a_log_are_kept_within_its_bounds():
    tables = {"log/historical": cells(1), "log/test": cells(1, (0.1, 0.2, 0.3, 1.2))}
    spec = PULL | {"log": "log", "horizons": [9], "bounds": [0, 1]}
    problem = load_problem("log", spec, {"stage": "evaluation"}, tables.get)
    assert problem.draw(0).means.max() == 1 and told_bounds(problem) == (0, 1)
