"""A user's own studies: those of docs/reproduce.md, and problems of a generator and a file."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from running import (
    code_blocks,
    example,
    execute,
    needs_latex,
    run_own_config,
    shell,
    simulations,
    table,
    twosided,
    written,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("comparisons")]
PAGE = "docs/reproduce.md"
GENERATOR = """
import numpy as np

def ramp(rng, shape, height=1.0):
    return height * np.arange(np.prod(shape)).reshape(shape)
"""
MORE = yaml.safe_load("""
made:
  problem: {generator: "grids:ramp", shape: [2, 2, 3], noise_sd: 1}
  sweep: {height: [1, 10], horizon: [12, 24], noise_df: [3, null]}
  trials: 2
  policies: {even: {class: EvenSplit}}
read:
  problem: {file: grid.csv, sides: [a, b], reward: cost, minimise: true,
            noise_sd: 1, horizons: [30]}
  trials: 2
  policies: {even: {class: EvenSplit}}
""")


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    config = yaml.safe_load(example("comparison-config"))
    mine = config["comparisons"]["mine"]
    mine |= {"trials": 3, "tuning_trials": 2}
    mine["problem"]["horizons"] = [130]
    config["policies"]["epsilon-greedy"]["studies"] = ["mine"]
    config["comparisons"] |= MORE
    config["studies"] += MORE
    config["figures"]["dpi"] = 30
    (folder / "twosided.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    (folder / "epsilon.py").write_text(code_blocks(PAGE, "python")[0])
    (folder / "page.tex").write_text(example("comparison-page"))
    (folder / "grids.py").write_text(GENERATOR)
    (folder / "grid.csv").write_text("a,b,cost\nx,p,1\nx,p,3\nx,q,5\ny,p,8\n")
    shell([example("comparison-run")], folder)
    return folder


def test_swept_keys_are_columns_and_each_point_has_its_own_tuned_setting(walked):
    regret, tuning = table(walked, "mine/regret"), table(walked, "mine/tuning")
    keys = ["rank", "noise_sd", "policy"]
    assert len(regret.groupby(keys)) == len(regret) == 3 * 2 * 3
    best = tuning.loc[tuning.groupby(keys)["regret_mean"].idxmin(), [*keys, "params"]]
    assert len(best.merge(regret)) == 3 * 2 * 2
    trials, tuned = (table(walked, f"mine/{name}") for name in ("evaluation", "tuning_trials"))
    assert trials["seed"].nunique() == 3 and not {*trials["seed"]} & {*tuned["seed"]}
    assert (trials.groupby(["trial", "rank"])["top_gap"].nunique() == 1).all()
    assert trials["top_gap"].nunique() == 3 * 3
    assert (
        r"$\varepsilon$-greedy & epsilon = "
        in (walked / "results/mine/tables/regret.tex").read_text()
    )
    assert len(pd.read_csv(walked / "pulls.csv")) == 130


@needs_latex
def test_the_page_compiles_to_one(walked):
    output = execute(example("comparison-typeset").split(), walked)
    assert "(1 page" in output.replace("\n", "") and "Overfull" not in output


def test_a_generators_argument_and_the_horizon_are_swept(walked):
    regret = table(walked, "made/regret")
    assert len(regret) == 8 and set(regret["noise_df"]) == {"3", "none"}
    assert (regret["regret_mean"] == 5.5 * regret["height"] * regret["horizon"]).all()
    figures = {path.stem for path in walked.glob("results/made/figures/*.pdf")}
    assert figures == {"curves", *(f"regret_against_{key}" for key in MORE["made"]["sweep"])}


def test_a_file_is_averaged_and_its_trial_is_recomputed_with_its_labels(walked):
    assert table(walked, "read/regret")[["regret_mean", "data"]].to_numpy().tolist() == [
        [90, "real"]
    ]
    output = twosided(walked.parent, "audit", f"{walked.name}/results/read", "--trial", "1")
    pulls = pd.read_csv(io.StringIO(output), nrows=30)
    assert "Confirmed" in output and set(pulls["a"] + pulls["b"]) == {"xp", "xq", "yp"}
    assert np.mean(pulls["reward"]) == pytest.approx(5, abs=0.6)


def test_an_edit_reruns_what_uses_it_and_no_more(walked, tmp_path):
    copy = shutil.copytree(walked, tmp_path / "copy")
    for name in ("grids.py", "grid.csv"):
        (copy / name).write_text((copy / name).read_text() + "\n")
    made = written(run_own_config(copy, "-n"))
    assert {study for study, *_ in simulations(made)} == {"made", "read"}
    stale = twosided(copy, "audit", succeeds=False)
    assert "made/shards" in stale and "grid.csv has changed" in stale and "mine/" not in stale
