"""A config's problems with late rewards, drift or a noise for each cell; and swept arguments."""

import io

import pandas as pd
import pytest
import yaml
from running import run_own_config, simulations, table, twosided, written

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("conditions")]
CODE = """
def with_mean(means):
    return means / 100

class First:
    def __init__(self, shape, horizon, noise_sd, rng):
        pass

    def choose(self):
        return 0, 0

    def observe(self, row, col, reward):
        pass
"""
CONFIG = """
studies: [late, column, function, swept]
figures: {dpi: 30}
comparisons:
  late:
    problem: {shape: [2, 3], noise_sd: [[0, 0, 0], [0, 0, 0]], horizons: [40]}
    sweep: {delay: [0, 30], drift: [0, 0.5]}
    trials: 3
    policies: {greedy: {class: SubsampledGreedy}}
  column:
    problem: {file: grid.csv, sides: [a, b], reward: cost, noise_sd: {column: sd}, horizons: [300]}
    trials: 2
    policies: {even: {class: EvenSplit}}
  function:
    problem: {file: grid.csv, sides: [a, b], reward: cost, minimise: true,
              noise_sd: {function: "own:with_mean"}, horizons: [300]}
    trials: 2
    policies: {even: {class: EvenSplit}}
  swept:
    problem: {shape: [6, 6], noise_sd: 0.1, horizons: [60]}
    sweep: {lrb.forced: [10, 20], lrb.second_phase: [ucb, Thompson, "own:First"]}
    trials: 3
    tuning_trials: 2
    policies:
      lrb: {class: LRB, grid: {forced: [30], resolution: [0.5, 1]}}
      ucb: {class: SubsampledUCB, params: {width: 0.5}}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conditions")
    (folder / "twosided.yaml").write_text(yaml.safe_dump(yaml.safe_load(CONFIG), sort_keys=False))
    (folder / "own.py").write_text(CODE)
    (folder / "grid.csv").write_text("a,b,cost,sd\ny,p,800,0\nx,q,500,20\nx,p,100,2\n")
    (folder / "output.txt").write_text(run_own_config(folder))
    return folder


def test_late_rewards_and_drift_each_cost_a_greedy_policy(folder):
    regret = table(folder, "late/regret").set_index(["delay", "drift"])["regret_mean"]
    assert regret[0, 0] * 3 < regret[30, 0] and regret[0, 0] * 3 < regret[0, 0.5]


@pytest.mark.parametrize(("study", "sds"), [("column", [2, 20, 0]), ("function", [1, 5, 8])])
def test_a_cells_noise_comes_from_its_row_of_the_file_or_from_its_mean(folder, study, sds):
    output = twosided(folder, "audit", f"results/{study}", "--trial", "1")
    pulls = pd.read_csv(io.StringIO(output), nrows=300)
    assert "Confirmed" in output
    assert pulls.groupby(["a", "b"])["reward"].std().tolist() == pytest.approx(sds, rel=0.25)


def test_a_swept_argument_is_fixed_while_the_others_are_tuned(folder):
    regret, tuning = table(folder, "swept/regret"), table(folder, "swept/tuning")
    lrb, ucb = (regret[regret["policy"] == label] for label in ("lrb", "ucb"))
    assert len(lrb) == len(ucb) == 6 and (lrb["f"] == lrb["lrb.forced"]).all()
    assert lrb["regret_mean"].nunique() == 6 and ucb["regret_mean"].nunique() == 1
    assert len(tuning) == 6 * 2
    assert (folder / "results/swept/figures/regret_against_lrb.forced.pdf").exists()
    run = "--policy", "lrb", "--problem", lrb["problem"].iloc[-1], "--trial", "1"
    assert "Confirmed" in twosided(folder, "audit", "results/swept", *run)


def test_a_value_on_the_edge_of_its_grid_is_marked_and_warned_of(folder):
    assert table(folder, "swept/selected")["edge"].str.endswith("est resolution").all()
    assert (folder / "results/swept/tables/regret.tex").read_text().count(r"\dag") == 6 + 1
    assert (folder / "output.txt").read_text().count("on the edge of the grid for lrb") == 1


def test_an_edit_of_a_noise_function_or_a_second_phase_reruns_what_uses_it(folder):
    (folder / "own.py").write_text(CODE + "\n")
    rerun = simulations(written(run_own_config(folder, "-n")))
    (folder / "own.py").write_text(CODE)
    assert {(study, policy) for study, _, policy in rerun} == {
        ("function", "even"),
        ("swept", "lrb"),
    }
