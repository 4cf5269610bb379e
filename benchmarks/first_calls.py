"""A first `best` or `next` with nothing compiled, against the second, on simulated screens."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from tables import TOOL

from twosided.evidence.searching.simulated import GRIDS, simulated_grid

SIDES = "a", "b", "c", "dose"
CASES = [("best", 60), ("best", 400), ("next", 60), ("next", 400)]


def write(rows: int, path: Path) -> list[str]:
    """Returns the options that describe the file."""
    rng = np.random.default_rng(0)
    means = simulated_grid(GRIDS["reactions"], rng).means
    arms = rng.permutation(means.size)[:rows]
    labels = dict(zip(SIDES, np.unravel_index(arms, means.shape), strict=True))
    pd.DataFrame(labels).assign(y=means.flat[arms]).to_csv(path, index=False)
    sides = [part for side in SIDES for part in ("--side", side)]
    return [str(path), *sides, "--reward", "y", "--ordered", "dose"]


def measured(arguments: list[str], cache: Path) -> tuple[float, bytes]:
    """The processor time in seconds, and the answer."""
    variables, before = os.environ | {"NUMBA_CACHE_DIR": str(cache)}, os.times()
    done = subprocess.run([TOOL, *arguments], env=variables, capture_output=True, check=True)
    after = os.times()
    spent = after.children_user + after.children_system
    return spent - before.children_user - before.children_system, done.stdout


def report() -> None:
    print("| Command | Rows | First call, s | Second call, s | Ratio | Same answer |")
    print("|---|---|---|---|---|---|")
    for command, rows in CASES:
        with tempfile.TemporaryDirectory() as folder:
            arguments = [command, *write(rows, Path(folder, "screen.csv"))]
            (first, answer), (second, again) = (
                measured(arguments, Path(folder, "cache")) for _ in range(2)
            )
        figures = f"{first:.1f} | {second:.1f} | {first / second:.1f}"
        same = "yes" if answer == again else "no"
        print(f"| `{command}` | {rows} | {figures} | {same} |", flush=True)
