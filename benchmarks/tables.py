"""`twosided best` against `twosided cells` on simulated files, as whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd

TOOL = Path(sys.executable).with_name("twosided")


class Case(NamedTuple):
    shape: tuple[int, ...]
    rows: int
    clicks: bool
    blocks: int = 0

    def __str__(self) -> str:
        blocks = f" in {self.blocks:,} blocks" * bool(self.blocks)
        kind = "clicks" if self.clicks else "measurements"
        return f"{' × '.join(map(str, self.shape))}, {self.rows:,} {kind}{blocks}"


CASES = [
    Case((4, 3), 120, False),
    Case((30, 30), 200_000, True),
    Case((100, 100), 100_000, False),
    Case((20,), 100_000, True, 5000),
    Case((100, 100), 1_000_000, False, 5000),
    Case((100, 100), 1_000_000, True),
    Case((100, 100), 10_000_000, True),
    Case((100, 100), 1_000_000, False),
    Case((100, 100), 10_000_000, False),
    Case((316, 316), 1_000_000, False),
    Case((1000, 1000), 10_000_000, False),
]


def write(case: Case, path: Path) -> list[str]:
    """Returns the options that describe the file."""
    rng, columns, means = np.random.default_rng(0), {}, np.zeros(case.rows)
    sizes = dict(zip("ab", case.shape, strict=False)) | ({"q": case.blocks} if case.blocks else {})
    for name, size in sizes.items():
        columns[name] = rng.integers(size, size=case.rows, dtype=np.int32)
        means += rng.normal(0, 1 if name == "q" else 0.3, size)[columns[name]]
    clicks = (rng.logistic(means - 1) > 0).astype(np.int8)
    rewards = clicks if case.clicks else rng.normal(means).round(6)
    duckdb.from_df(pd.DataFrame(columns | {"y": rewards})).write_csv(str(path))
    options = [part for name in sizes for part in ("--block" if name == "q" else "--side", name)]
    return [str(path), *options, "--reward", "y"]


def further_outcome() -> None:
    """`best` with a limit on a second outcome, and with it as a second aim, against one outcome."""
    print("\n| Table | One outcome, s | With a limit | With a trade-off |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES[:3]:
            options = write(case, path := Path(folder, "table.csv"))
            table = pd.read_csv(path)
            table["z"] = np.random.default_rng(1).normal(table["y"] / 2 + table["a"] % 3).round(6)
            table.to_csv(path, index=False)
            goals = [], ["--limit", "z <= 1"], ["--tradeoff", "z=min"]
            runs = [[measured("best", *options, *goal)[0] for goal in goals] for _ in range(3)]
            one, limited, traded = np.median(runs, axis=0)
            print(f"| {case} | {one:.1f} | {limited / one:.1f} | {traded / one:.1f} |", flush=True)


def measured(*arguments: str) -> tuple[float, float]:
    """Seconds, and the peak in GB."""
    quiet, start = subprocess.DEVNULL, time.perf_counter()
    with subprocess.Popen([TOOL, *arguments], stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"twosided {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def report() -> None:
    print("| Table | `cells`, s | `best`, s | Ratio | Peak memory, GB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            options, few = write(case, Path(folder, "table.csv")), case.rows <= 1_000_000
            runs = [
                [measured(command, *options) for command in ("cells", "best")]
                for _ in range(1 + 2 * few)
            ]
            (plain, small), (ours, large) = np.median(runs, axis=0)
            figures = f"{plain:.1f} | {ours:.1f} | {ours / plain:.1f} | {small:.1f}, {large:.1f}"
            print(f"| {case} | {figures} |", flush=True)
    further_outcome()
