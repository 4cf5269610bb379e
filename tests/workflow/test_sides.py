"""A screen of three sides, with a hole and no split, in which the lowest value is best."""

import io

import numpy as np
import pandas as pd
import pytest
import yaml
from running import run_own_config, table, twosided

import twosided as ts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sides")]
SIDES = {"codec": ["gz", "lz", "xz"], "level": ["1", "5", "10"], "block": ["big", "tiny"]}


@pytest.fixture(scope="module")
def screen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("screen")
    runs = pd.MultiIndex.from_product(SIDES.values(), names=list(SIDES)).to_frame(index=False)
    runs["ms"] = 100.0 + 10 * np.arange(18)
    runs[1:].to_csv(folder / "times.csv", index=False)
    sides = [word for side in SIDES for word in ("--side", side)]
    options = "--reward ms --minimise --empty absent --noise-sd 0.1 --horizon 60 --world raw"
    twosided(folder, "init", "times.csv", *sides, *options.split())
    config = yaml.safe_load((folder / "twosided.yaml").read_text())
    few = {"trials": 3, "tuning_trials": 2, "fit": {"trials": 20}}
    config["logs"]["times"] |= few | {"policies": {"ss-ucb": None, "lrb-theory": None}}
    (folder / "twosided.yaml").write_text(yaml.safe_dump(config | {"figures": {"dpi": 40}}))
    run_own_config(folder)
    return folder


def test_the_study_keeps_the_values_and_their_sign(screen):
    assert sorted(table(screen, "times/cells")["mean"].dropna()) == list(range(110, 280, 10))
    [overview] = table(screen, "times/overview").to_dict("records")
    best = [overview[f"best_{key}"] for key in (*SIDES, "mean")]
    assert best == ["gz", "1", "tiny", 110] and overview["rows"] * overview["cols"] == 18
    assert table(screen, "times/g")["root_g"].max() == pytest.approx(17**0.5)
    assert table(screen, "times/psi")["psi"].between(0, 160).all()
    assert "lrb-tuned" not in set(table(screen, "times/recommendation")["policy"])
    assert "bandit, tuned*" in " ".join((screen / "results/report.html").read_text().split())


def test_regret_is_the_excess_over_the_lowest_cell(screen):
    output = twosided(screen, "audit", "results/times", "--policy", "ss-greedy", "--trial", "1")
    pulls = pd.read_csv(io.StringIO(output.partition("Confirmed")[0]))
    means = pulls.merge(pd.read_csv(screen / "times.csv"), how="left")["ms"]
    np.testing.assert_allclose(pulls["reward"], means, atol=0.5)
    np.testing.assert_allclose(pulls["regret"], (means - 110).cumsum())
    assert means.iloc[-1] == 110


def test_the_experiment_takes_over_sides_sign_and_hole(screen):
    history = "--history", "times.csv", "--reward", "ms"
    twosided(screen, "experiment", "new", "e.db", "--study", "results/times", *history)
    experiment = ts.Experiment.open(screen / "e.db")
    assert experiment.status().best[0][:4] == ("gz", "1", "tiny", pytest.approx(110, abs=1))
    assert ("gz", "1", "big") not in experiment.ask(40)
