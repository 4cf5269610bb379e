"""What a change reruns, and that nothing else can change a number."""

import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
from running import copy_checkout, pending, simulations, snakemake, snakemake_command, table

from twosided import InputError
from twosided.storage import artifacts
from twosided.storage.job import Job

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("smoke")]
EVALUATION = "results/contextual/evaluation.parquet"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_editing_the_solver_reruns_its_users_with_the_new_code(copy, tmp_path):
    root = copy_checkout(tmp_path / "checkout")
    solver = root / "src/twosided/bandits/solver"
    edit(solver / "ridge.py", "OVERSHOOT = 1.7", "OVERSHOOT = 0.0")
    edit(solver / "completion.py", "MAX_SWEEPS = 20_000", "MAX_SWEEPS = 1")
    rerun = {policy for _, _, policy in simulations(pending(copy, root=root))}
    assert {"lrb", "lrb-tuned", "etc", "estr"} <= rerun
    assert not rerun & {"ss-ucb", "ss-greedy", "ucb", "oful", "bayes"}

    shard = "contextual/shards/evaluation/lrb/0"
    assert not table(copy, shard)["unconverged"].any()
    output = snakemake(copy, f"results/{shard}.parquet", root=root)
    assert table(copy, shard)["unconverged"].all() and "had not converged" in output

    # This process has the unedited code, so to it the new shard is of another version.
    shards = sorted(copy.glob("results/contextual/shards/evaluation/*/*.parquet"))
    with pytest.raises(InputError, match=r"lrb/0\.parquet was made by another version"):
        Job("summarise", {}, shards, []).merge("evaluation")


def test_new_timestamps_rerun_nothing_and_a_figure_edit_no_simulation(copy, tmp_path):
    root = copy_checkout(tmp_path / "checkout")
    snakemake(copy, root=root)  # the report's captions now come from this checkout
    (root / "README.md").write_text("A commit that changes no code.")
    for path in root.rglob("*"):
        path.touch()
    assert pending(copy, root=root) == set()
    edit(root / "src/twosided/figures/style.py", '"viridis"', '"magma"')
    rerun = pending(copy, root=root)
    assert "flights/figures/matrices.png" in rerun
    assert all("/figures/" in path or "/tables/" in path or "/" not in path for path in rerun)


def test_a_deleted_shard_is_made_again(copy):
    (copy / "results/suite/shards/evaluation/bayes/0.parquet").unlink()
    assert simulations(pending(copy)) == {("suite", "evaluation", "bayes")}


def test_results_without_their_history_are_warned_of(copy):
    shutil.rmtree(copy / ".snakemake")
    assert "--forceall" in snakemake(copy, "-n")


def test_a_plot_setting_reruns_no_simulation(copy):
    rerun = pending(copy, changes={"figures": {"font_size": 11}})
    assert "theory/figures/g.pdf" in rerun and not any("shards" in path for path in rerun)


def test_a_policys_setting_reruns_that_policy_and_shows_in_the_metadata(copy):
    changes = {"logs": {"flights": {"policies": {"ss-ucb": {"params": {"arms": 7}}}}}}
    rerun = pending(copy, changes=changes)
    assert simulations(rerun) == {("flights", s, "ss-ucb") for s in ("validation", "evaluation")}
    assert {path.split("/")[0] for path in rerun} == {"flights", "report.html", "report.parquet"}
    assert "flights/summary.parquet" in rerun and "flights/selected.parquet" not in rerun
    shard = "results/flights/shards/evaluation/ss-ucb/0.parquet"
    snakemake(copy, shard, changes=changes)
    assert artifacts.record_of(copy / shard)["settings"]["policy"]["params"] == {"arms": 7}


def test_a_studys_setting_reruns_that_study_though_the_config_shares_its_text(copy):
    log = {"events_per_pull": 9, "policies": {"lrb-tuned": {"grid": {"penalty": [1]}}}}
    rerun = pending(copy, changes={"logs": {"netease": log, "flights": {"events_per_pull": 9}}})
    assert {study for study, _, _ in simulations(rerun)} == {"flights"}
    assert not rerun & {"flights/cells.parquet", "flights/g.parquet"}


def test_more_trials_other_batches_and_one_core_leave_earlier_trials_unchanged(smoke, copy):
    policies = {"lrb": {"batch": 3}, "lrb-tuned": {"batch": 2}, "oful": None, "bayes": None}
    changes = {"contextual": {"trials": 5, "policies": policies}}
    snakemake(copy, EVALUATION, "results/contextual/tuning.parquet", changes=changes, cores=1)
    before, after = (table(folder, "contextual/evaluation") for folder in (smoke, copy))
    assert after["trial"].max() == 4
    before = before[before["policy"].isin(after["policy"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        after.query("trial < 4").reset_index(drop=True), before, check_exact=True
    )
    tuned = table(smoke, "contextual/tuning").query("policy == 'lrb-tuned'")
    pd.testing.assert_frame_equal(
        table(copy, "contextual/tuning"), tuned, check_exact=True, check_dtype=False
    )


def test_a_run_on_eight_cores_killed_mid_job_resumes_to_the_same_results(smoke, tmp_path):
    command = snakemake_command(tmp_path, EVALUATION, cores=8)
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as run:
        while not list(tmp_path.glob("results/logs/**/*.log")):  # a job has started
            assert run.poll() is None
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / EVALUATION).exists()
    snakemake(tmp_path, "--unlock")
    snakemake(tmp_path, EVALUATION, "--rerun-incomplete", cores=8)
    assert table(tmp_path, "contextual/evaluation").equals(table(smoke, "contextual/evaluation"))
