"""Whole runs of the workflow, with start-up and compiling."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

ROOT = Path(__file__).parents[1]


def snakemake_command(folder: Path, *arguments: str, cores: int = 2) -> list[str | Path]:
    options = "--directory", folder, "--cores", str(cores), "--quiet", "all"
    return [sys.executable, "-m", "snakemake", *arguments, *options]


def run(what: str, folder: Path, *arguments: str, cores: int = 2, **variables: str) -> float:
    """Run in the folder, whose own cache is empty at first; print and return the wall time."""
    command = snakemake_command(folder, *arguments, cores=cores)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=ROOT, env=environment)
    while process.poll() is None:
        peak = max(peak, _memory(process))
        time.sleep(0.5)
    if process.returncode:
        sys.exit("the workflow failed")
    seconds = time.perf_counter() - start
    print(f"{what}: {seconds:.0f} s, {peak / 1e6:.0f} MB for all processes", flush=True)
    return seconds


def _memory(process: psutil.Process) -> int:
    try:
        return sum(p.memory_info().rss for p in (process, *process.children(recursive=True)))
    except psutil.Error:  # a job ended meanwhile
        return 0


def show_jobs(logs: Path) -> None:
    """What the jobs' own logs say they took, by step and by study."""
    steps, studies = defaultdict(list), defaultdict(float)
    for log in logs.rglob("*.log"):
        for step, seconds, memory in re.findall(
            r"(\w+) took (\S+) s and (\d+) MB", log.read_text()
        ):
            steps[step].append((float(seconds), int(memory)))
            studies[log.relative_to(logs).parts[0].removesuffix(".log")] += float(seconds)
    for step, jobs in sorted(steps.items()):
        seconds, memory = zip(*jobs, strict=True)
        total = f"{len(jobs)} jobs, {sum(seconds):.0f} s in all"
        print(f"  {step}: {total}, the longest {max(seconds):.0f} s, the largest {max(memory)} MB")
    print("  job seconds by study:", ", ".join(f"{k} {v:.0f}" for k, v in sorted(studies.items())))


def _own_log(folder: Path, clicks: bool) -> str:
    """The config that `init` writes for 200,000 simulated events on 30 × 30 cells."""
    rng = np.random.default_rng(0)
    left, right = rng.random((2, 30, 2))
    rows, cols = rng.integers(30, size=(2, 200_000))
    means = (left @ right.T)[rows, cols]
    rewards = rng.binomial(1, 0.02 + 0.1 * means) if clicks else rng.normal(means, 0.1)
    pd.DataFrame({"a": rows, "b": cols, "y": rewards}).to_csv(folder / "log.csv", index=False)
    return _config(folder, "--row", "a", "--col", "b", "--reward", "y")


def _ads(folder: Path, *sides: str) -> str:
    """That for a simulated report of 150 ads over 7 days."""
    rng = np.random.default_rng(0)
    ads, days = np.divmod(np.arange(1050), 7)
    shown = rng.poisson(rng.lognormal(7, 0.7, 150)[ads]) + 1
    rates = 0.01 * rng.lognormal(0, 0.3, 150)[ads] * rng.lognormal(0, 0.2, 7)[days]
    report = {"ad": ads, "day": days, "shown": shown, "clicks": rng.binomial(shown, rates)}
    pd.DataFrame(report).to_csv(folder / "log.csv", index=False)
    return _config(folder, *sides, "--reward", "clicks", "--count", "shown")


def _config(folder: Path, *options: str) -> str:
    tool = Path(sys.executable).with_name("twosided")
    subprocess.run([tool, "init", "log.csv", *options], cwd=folder, check=True, capture_output=True)
    return f"--configfile={folder / 'twosided.yaml'}"


def report_own() -> None:
    """Users' studies, after a first one has compiled what they need."""
    logs = {
        "30 × 30 measurements, with compiling": lambda folder: _own_log(folder, False),
        "30 × 30 measurements": lambda folder: _own_log(folder, False),
        "30 × 30 clicks": lambda folder: _own_log(folder, True),
        "150 ads over 7 days": lambda folder: _ads(
            folder, "--side", "ad", "--period-column", "day"
        ),
        "150 ads × 7 days, as two sides": lambda folder: _ads(
            folder, "--row", "ad", "--col", "day"
        ),
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, config in logs.items():
            folder = Path(tempfile.mkdtemp(dir=scratch))
            run(name, folder, config(folder), NUMBA_CACHE_DIR=f"{scratch}/cache")


def report_short() -> None:
    smoke = f"--configfile={ROOT / 'config' / 'smoke.yaml'}"
    with tempfile.TemporaryDirectory() as scratch:
        cold, warm, plain = (Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3))
        run("Smoke run", cold, smoke)
        cache: dict[str, Any] = {"NUMBA_CACHE_DIR": str(cold / "cache")}
        forked = run("Smoke run, compiled", warm, smoke, **cache)
        alone = run("The same with no launcher", plain, smoke, TWOSIDED_LAUNCHER="off", **cache)
        print(f"Gain from the launcher: {alone / forked:.2f}×")


def report_paper() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run("The target paper", Path(folder), "paper")
        show_jobs(Path(folder) / "results" / "logs")


def report() -> None:
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        parallel = run("Default run on 2 cores", Path(two))
        show_jobs(Path(two) / "results" / "logs")
        serial = run("Default run on 1 core", Path(one), cores=1)
        print(f"Gain from 1 to 2 cores: {serial / parallel:.2f}×", flush=True)
        compare = [sys.executable, ROOT / "scripts" / "compare_results.py"]
        subprocess.run([*compare, f"{one}/results", f"{two}/results"], check=True)
