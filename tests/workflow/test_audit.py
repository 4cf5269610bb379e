import io
from pathlib import Path

import pandas as pd
import pytest
from running import table
from typer.testing import CliRunner

from twosided import InputError
from twosided.audit import lineage
from twosided.commands.main import app
from twosided.storage import artifacts
from twosided.storage.job import Job

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("smoke")]


def audit(*arguments):
    return CliRunner().invoke(app, ["audit", *map(str, arguments)])


def test_a_moved_run_passes_and_shows_lineage_back_to_the_raw_file(copy):
    assert audit(copy / "results").exit_code == 0
    shown = audit(copy / "results/flights/selected.parquet").stdout
    for expected in (
        "regret_mean float64",
        "seed: 2023",
        "numba",
        "historical.parquet",
        "flights.csv.zip",
    ):
        assert expected in shown


def rewrite(path):
    pd.read_parquet(path).head(3).to_parquet(path)


def replace(path):
    path.parent.mkdir(exist_ok=True)
    path.write_text("other")


def append(path):
    path.write_bytes(path.read_bytes() + b"\n")


@pytest.mark.parametrize(
    ("name", "damage", "fault"),
    [
        ("flights/summary.parquet", rewrite, "summary.parquet: altered"),
        ("suite/shards/evaluation/bayes/0.parquet", append, "bayes/0.parquet: altered"),
        ("theory/figures/g.png", append, "g.png: altered"),
        ("flights/groups.parquet", lambda path: path.unlink(), "groups.parquet: missing"),
        ("flights/test.parquet", lambda path: path.unlink(), "test.parquet: missing"),
        ("netease_simulated/raw/user_demographics.csv", replace, "demographics.csv has changed"),
        ("netease_simulated/generated.parquet", rewrite, "impression_data.csv: missing"),
    ],
)
def test_damage_is_named(copy, name, damage, fault):
    damage(copy / "results" / name)
    result = audit(copy / "results")
    assert isinstance(result.exception, InputError) and fault in result.stderr


def test_the_simulated_log_is_not_kept_but_its_digests_are(smoke):
    files = table(smoke, "netease_simulated/generated")
    assert len(files) == 4 and not any((smoke / file).exists() for file in files["file"])
    shown = audit(smoke / "results/netease_simulated/cells.parquet")
    assert shown.exit_code == 0 and all(own[:12] in shown.stdout for own in files["sha256"])


def test_a_logs_own_parquet_file_is_not_taken_for_an_artifact(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"y": [1]}).to_parquet(log := Path("log.parquet"))
    job = Job("answer", {"study": "own", "data": {}}, [log], [Path("results/own/leaders.parquet")])
    job.write("leaders", pd.DataFrame({"mean": [1.0]}))
    assert audit("results").exit_code == 0
    append(log)
    assert "log.parquet has changed" in audit("results").stderr


def test_changed_code_makes_results_stale(smoke, monkeypatch):
    monkeypatch.setattr(lineage, "step_digest", lambda step, settings: "other")
    result = audit(smoke / "results/theory/g.parquet")
    assert "g.parquet: stale: the code" in result.stderr and "are intact" in str(result.exception)


@pytest.mark.parametrize(
    ("study", "choice"),
    [
        ("flights", {"policy": "lrb-tuned", "horizon": 200}),
        ("synthetic", {"policy": "estr", "horizon": 400}),
        ("suite", {"policy": "bayes", "problem": "flights-1"}),
    ],
)
def test_a_trial_is_recomputed_with_its_pulls(smoke, study, choice):
    options = [f"--{key}={value}" for key, value in choice.items()]
    result = audit(smoke / "results" / study, "--trial", 1, *options)
    stored = (
        table(smoke, f"{study}/evaluation").merge(pd.DataFrame([choice | {"trial": 1}])).iloc[0]
    )
    pulls = pd.read_csv(io.StringIO(result.stdout))
    assert result.exit_code == 0 and "Confirmed" in result.stderr
    assert len(pulls) == stored["horizon"] and pulls["regret"].iloc[-1] == pytest.approx(
        stored["regret"]
    )


def test_a_forged_regret_with_a_valid_seal_does_not_reproduce(copy):
    path = copy / "results/contextual/evaluation.parquet"
    artifacts.write(path, artifacts.read(path).assign(regret=1.0), artifacts.record_of(path))
    assert "does not reproduce" in str(audit(path, "--trial", 0, "--policy", "lrb").exception)
    assert "choose a run with --policy" in str(audit(path, "--trial", 0).exception)


@pytest.mark.parametrize(
    "name",
    [
        "synthetic/figures/synth_fig.pdf",
        "theory/figures/g.png",
        "flights/tables/labels.tex",
        "flights/answer.txt",
        "scorecard.tex",
        "paper.html",
    ],
)
def test_a_file_that_is_no_table_is_verified_by_its_record(copy, name):
    path = copy / "results" / name
    assert audit(path).exit_code == 0
    append(path)
    assert f"{path.name}: altered" in audit(path).stderr
    stranger = path.with_stem("mine")
    stranger.touch()
    assert "no artifact beside" in str(audit(stranger).exception)


@pytest.mark.parametrize("policy", ["oful", "lrb"])
def test_a_further_trial_of_a_claim_is_recomputed(smoke, policy):
    path = smoke / "results/contextual/claim_trials.parquet"
    assert "Confirmed" in audit(path, "--trial", 5, "--policy", policy).stderr


def test_a_trial_of_a_reading_is_recomputed(smoke):
    (path,) = smoke.glob("results/readings/shards/contextual*")
    assert "Confirmed" in audit(path, "--trial", 5, "--policy", "lrb").stderr
