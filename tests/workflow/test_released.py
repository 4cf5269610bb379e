"""A config and artifacts of commit d2ecacc. released/README.md describes them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from running import run_own_config, simulations, table, twosided, written

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def folder(tmp_path):
    shutil.copy(RELEASED / "config.yaml", tmp_path / "twosided.yaml")
    return tmp_path


def test_a_stored_trial_is_recomputed_and_confirmed(folder):
    shutil.copytree(RELEASED / "rates", folder / "results/rates")
    run = "--policy", "lrb", "--problem", "noise_sd=0.5", "--horizon", "80", "--trial", "2"
    output = twosided(folder, "audit", "results/rates", *run, succeeds=False)
    assert (
        "Confirmed" in output and "all 7 files are intact, but 4 were made by other code" in output
    )


@pytest.mark.slow
def test_the_config_gives_the_stored_regrets(folder):
    run_own_config(folder, "results/rates/regret.parquet")
    stored = pd.read_parquet(RELEASED / "rates/regret.parquet")
    pd.testing.assert_frame_equal(table(folder, "rates/regret")[stored.columns], stored)


def test_the_config_is_joined_by_no_policy_that_its_problems_would_refuse(folder):
    made = simulations(written(run_own_config(folder, "-n", "synthetic", "contextual", "suite")))
    assert ("synthetic", "evaluation", "factor-thompson") in made
    assert ("synthetic", "tuning", "factor-thompson") not in made
    assert not {"estr", "estr-tuned"} & {policy for *_, policy in made}
