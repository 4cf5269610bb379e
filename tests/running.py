"""Helpers for tests that run the workflow or the command line as a user does."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from unittest import mock

import forked
import pandas as pd
import pytest
import yaml

from twosided.core.compiled import NOTICE
from twosided.workflow import launcher

ROOT = Path(__file__).parents[1]
SMOKE = ROOT / "config" / "smoke.yaml"
PAGES = ["README.md", "CONTRIBUTING.md", "config/README.md", "data/README.md"]
PAGES += sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex")


def execute(command, folder, succeeds=True, variables=None):
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    return _output(done, succeeds)


def _forked(script, arguments, folder, succeeds):
    return _output(forked.run(script, arguments, folder, _with_launcher()), succeeds)


def _with_launcher():
    """The environment in which runs share a launcher, and need not each start one."""
    return os.environ | {launcher.ADDRESS: _address()}


@cache
def _address():
    with mock.patch.dict(os.environ):
        launcher.start()
        return os.environ.get(launcher.ADDRESS, "off")


def _output(done, succeeds):
    assert (done.returncode == 0) == succeeds, done.stdout[-3000:] + done.stderr[-6000:]
    return done.stdout + done.stderr.replace(f"{NOTICE}\n", "")


def twosided(folder, *arguments, succeeds=True):
    return _forked("twosided", arguments, folder, succeeds)


def _snakemake_arguments(folder, *arguments, changes=None, root=ROOT, cores=2):
    """The smoke workflow of the checkout `root`, with config changes, working in `folder`."""
    configs = [SMOKE]
    if changes:
        configs.append(folder / "changes.yaml")
        configs[-1].write_text(yaml.safe_dump(changes))
    places = "--snakefile", root / "Snakefile", "--directory", folder
    return [*arguments, *places, "--cores", str(cores), "--configfile", *configs]


def snakemake_command(folder, *arguments, **options):
    return [sys.executable, "-m", "snakemake", *_snakemake_arguments(folder, *arguments, **options)]


def snakemake(folder, *arguments, succeeds=True, **options):
    return _forked("snakemake", _snakemake_arguments(folder, *arguments, **options), ROOT, succeeds)


def run_own_config(folder, *arguments):
    """The workflow on the folder's twosided.yaml, with a quicker start than `twosided run`'s."""
    options = "--snakefile", ROOT / "Snakefile", "--cores", "1", "--configfile", "twosided.yaml"
    return _forked("snakemake", [*arguments, *options], folder, succeeds=True)


def shell(blocks, folder):
    """Run examples of the docs in bash, with the smoke config, and few trials of a user's log."""
    tools = Path(sys.executable).parent
    preface = f"""
    few=('trials: 10' 'tuning_trials: 5' 'fit: {{trials: 20}}')
    source() {{ test "$1" = .venv/bin/activate; }}
    snakemake() {{ "{tools}/snakemake" "$@" -s "{ROOT}/Snakefile" --configfile "{SMOKE}"; }}
    twosided() {{
        "{tools}/twosided" "$@"
        [ "$1" != init ] || printf '    %s\\n' "${{few[@]}}" >> twosided.yaml
    }}
    """
    return execute(
        ["bash", "-ec", "\n".join([preface, *blocks])], folder, variables=_with_launcher()
    )


def pending(folder, *arguments, **options):
    """The files under results/ that a run would write."""
    return written(snakemake(folder, "-n", *arguments, **options))


def written(output):
    """The files under results/ that Snakemake's output names as those of its jobs."""
    lines = re.findall(r"^ +output: (.*)$", output, re.M)
    return {path.removeprefix("results/") for line in lines for path in line.split(", ")}


def simulations(paths):
    """(study, stage, policy) of each shard of trials among the paths."""
    parts = (path.split("/") for path in paths)
    return {(p[0], p[2], p[3]) for p in parts if len(p) == 5 and p[1] == "shards"}


def table(folder, name):
    return pd.read_parquet(folder / "results" / f"{name}.parquet")


def copy_checkout(target):
    for name in ("src", "workflow", "config", "envs"):
        shutil.copytree(ROOT / name, target / name)
    (target / "data").mkdir()
    (target / "docs").mkdir()
    shutil.copy2(ROOT / "docs/readings.png", target / "docs")
    for name in ("Snakefile", "data/paper_claims.csv", "data/real_tables.csv", "data/sources.csv"):
        shutil.copy2(ROOT / name, target / name)
    return target


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def example(name):
    """The code of the docs that stands below `<!-- example: NAME -->`, joined if it is in parts."""
    pattern = rf"^<!-- example: {name} -->\n```\w+\n(.*?)^```"
    parts = re.findall(pattern, "".join((ROOT / page).read_text() for page in PAGES), re.M | re.S)
    assert parts, f"the docs have no example {name}"
    return "".join(parts)
