"""Today's times against those of an earlier commit, such as the last release."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from tables import Case, write
from turns import Command, Timed, in_turns
from whole_run import ROOT, snakemake_command

RELEASE = "d2ecacc"  # the commit of 0.4.0
LOGS = Case((100, 100), 10_000_000, True), Case((100, 100), 5_000_000, False)
MAIN = "from twosided.commands.main import main; main()"
TURNS = 5


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """Both sides get their bytecode, since Python may be set to write none by itself."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
        subprocess.run(["git", "checkout", "--quiet", "--detach", commit], cwd=folder, check=True)
        for root in (folder, ROOT):
            compileall.compile_dir(Path(root, "src"), quiet=1)
        yield Path(folder)


def seconds_of_cells(root: Path, options: list[str]) -> float:
    environment, start = os.environ | {"PYTHONPATH": str(root / "src")}, time.perf_counter()
    command = [sys.executable, "-c", MAIN, "cells", *options]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def report_reading(commit: str) -> None:
    """The two take turns, so that a slow spell of the machine falls on both."""
    print(f"| Table | `cells` at {commit}, s | Today, s | Ratio |\n|---|---|---|---|")
    with checked_out(commit) as old, tempfile.TemporaryDirectory() as folder:
        for case in LOGS:
            options = write(case, Path(folder, "table.csv"))
            turns = [
                [seconds_of_cells(checkout, options) for checkout in (old, ROOT)]
                for _ in range(TURNS)
            ]
            theirs, ours = np.median(turns, axis=0)
            print(f"| {case} | {theirs:.1f} | {ours:.1f} | {ours / theirs:.2f} |", flush=True)


def cold(words: list[str | Path], root: Path, folder: Path) -> Command:
    """With the code of that checkout, and nothing compiled. The new folder gets its log."""
    folder.mkdir()
    variables = {"PYTHONPATH": str(root / "src"), "NUMBA_CACHE_DIR": str(folder / "cache")}
    return Command(words, root, os.environ | variables, folder / "output.txt")


def report_run(commit: str) -> None:
    def default_run(root: Path, folder: Path) -> Command:
        return cold(snakemake_command(folder), root, folder)

    with checked_out(commit) as old, tempfile.TemporaryDirectory() as scratch:
        commands = [default_run(old, Path(scratch, "old")), default_run(ROOT, Path(scratch, "new"))]
        theirs, ours = timings = in_turns(commands)
        for command, timed in zip(commands, timings, strict=True):
            if timed.status:
                sys.exit(f"the workflow of {command.folder} failed:\n{command.log.read_text()}")
        files = (path for path in Path(scratch, "new", "results").rglob("*") if path.is_file())
        size = sum(path.stat().st_size for path in files)
    print(f"Default run: {compared(ours, theirs, commit)}. It leaves {size / 1e6:.0f} MB")


def report_tests(commit: str) -> None:
    """Each checkout's own `make test`, in this environment. An old test may fail in it."""

    def tests(root: Path, folder: Path) -> Command:
        recipe = ["make", "--silent", "--dry-run", "--assume-old=.venv/.dev", "test"]
        _, *arguments = subprocess.check_output(recipe, cwd=root, text=True).split()
        pytest = Path(sys.executable).with_name("pytest")
        return cold([pytest, *arguments, f"--basetemp={folder / 'tmp'}"], root, folder)

    with checked_out(commit) as old, tempfile.TemporaryDirectory() as scratch:
        commands = [tests(old, Path(scratch, "old")), tests(ROOT, Path(scratch, "new"))]
        theirs, ours = in_turns(commands)
        print(f"Tests: {compared(ours, theirs, commit)}")
        for name, command in zip((commit, "today"), commands, strict=True):
            *earlier, outcome = command.log.read_text().splitlines()
            failed = [line for line in earlier if line.startswith(("FAILED", "ERROR"))]
            print(f"  {name}: {outcome.partition(' in ')[0]}", *failed, sep="\n    ")


def compared(ours: Timed, theirs: Timed, commit: str) -> str:
    ratio = ours.seconds / theirs.seconds
    return f"{ours.seconds:.0f} s, which is {ratio:.2f} of the {theirs.seconds:.0f} s at {commit}"
