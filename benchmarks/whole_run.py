"""The default workflow from nothing, compiling included, on two cores and on one."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]


def run(folder: Path, cores: int) -> float:
    """Run in an empty folder with an empty cache; print and return the wall time."""
    command = [sys.executable, "-m", "snakemake", "--directory", folder, "--cores", str(cores)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*command, "--quiet", "all"], cwd=ROOT, env=environment)
    while process.poll() is None:
        peak = max(peak, _memory(process))
        time.sleep(0.25)
    if process.returncode:
        sys.exit("the workflow failed")
    seconds = time.perf_counter() - start
    print(f"Default run on {cores} core(s): {seconds:.0f} s, {peak / 1e6:.0f} MB for all processes")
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


def report() -> None:
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        parallel = run(Path(two), 2)
        show_jobs(Path(two) / "results" / "logs")
        print(f"Gain from 1 to 2 cores: {run(Path(one), 1) / parallel:.2f}×", flush=True)
        compare = [sys.executable, ROOT / "scripts" / "compare_results.py"]
        subprocess.run([*compare, f"{one}/results", f"{two}/results"], check=True)
