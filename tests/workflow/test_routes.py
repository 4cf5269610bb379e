"""Conda, PBS and Snakemake's database, as far as they can be checked without conda and PBS."""

import os
import sqlite3
import sys
from contextlib import closing
from importlib import metadata

import pytest
import yaml
from running import ROOT, execute, snakemake

from twosided.storage import provenance
from twosided.workflow.conda import environment_file
from twosided.workflow.runs import lost_history, python_function


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stand_in(folder, name, script, monkeypatch):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def test_condas_copy_of_the_environment_holds_every_pin_and_names_no_file():
    *_, pip = yaml.safe_load(environment_file(ROOT).read_text())["dependencies"]
    pins = (ROOT / "envs/requirements.txt").read_text().splitlines()[1:]
    assert pip == {"pip": pins} and all("==" in pin for pin in pins)


@pytest.mark.parametrize("checkout", [True, False])
def test_a_conda_job_finds_the_package_without_installing_it(checkout, tmp_path, monkeypatch):
    stand_in(tmp_path, "python", f'exec "{sys.executable}" -S "$@"', monkeypatch)  # no packages
    function = python_function(ROOT if checkout else tmp_path, from_path=True).format()
    code = (
        "import twosided.version as v, importlib.util as u; print(v.__file__, u.find_spec('numpy'))"
    )
    file, numpy = execute(["bash", "-c", f'{function} python -c "{code}"'], tmp_path).rsplit(
        maxsplit=1
    )
    assert (ROOT / "src/twosided/version.py").samefile(file) and numpy == "None"


def test_provenance_needs_no_installed_copy(monkeypatch):
    installed = metadata.distribution
    expected = {name: metadata.version(name) for name in ("twosided", *provenance.NUMERICAL)}
    monkeypatch.setattr(
        metadata, "distribution", lambda name: installed(name.replace("twosided", "no-such"))
    )
    assert provenance.all_versions().items() >= expected.items()


FINISHED = 'if [ "$2" != -x ]; then echo "qstat: 7 Job has finished, use -x" >&2; exit 35; fi; '


@pytest.mark.parametrize(
    ("qstat", "expected"),
    [
        ("echo '    job_state = Q'", "running"),
        ("echo 'qstat: cannot connect to server' >&2; exit 1", "running"),
        (FINISHED + "printf '    job_state = F\\n    Exit_status = 0\\n'", "success"),
        (FINISHED + "printf '    job_state = F\\n    Exit_status = -29\\n'", "failed"),
        (FINISHED + "echo '    job_state = F'", "failed"),  # deleted while queued
        ("echo 'qstat: Unknown Job Id 7' >&2; exit 153", "success"),
    ],
)
def test_the_pbs_status_command_ends_the_wait_for_a_killed_job(
    qstat, expected, tmp_path, monkeypatch
):
    stand_in(tmp_path, "qstat", qstat, monkeypatch)
    assert (
        execute(["bash", ROOT / "workflow/profiles/pbs/status.sh", "7"], tmp_path)
        == f"{expected}\n"
    )


@pytest.mark.slow
def test_history_is_looked_for_where_the_backend_keeps_it(tmp_path, monkeypatch):
    (folder := tmp_path / "first").mkdir()
    arguments = "results/contextual/selected.parquet", "--persistence-backend", "db"
    snakemake(folder, *arguments)
    assert "warning" not in snakemake(folder, "-n", *arguments)
    monkeypatch.chdir(folder)
    assert "made with --persistence-backend db" in lost_history()[0]
    monkeypatch.chdir(folder.rename(tmp_path / "second"))
    assert "has moved" in lost_history("db")[0]
    assert lost_history("db", "sqlite:///elsewhere.db") == []
    with closing(sqlite3.connect(".snakemake/metadata.db")) as database:
        database.execute("DROP TABLE snakemake_metadata")
    assert "came without its .snakemake/" in lost_history("db")[0]
