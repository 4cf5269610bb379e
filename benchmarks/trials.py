"""What a simulated trial of BayesLowRank costs, against an earlier commit."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import twosided as ts

TURNS, SECONDS = 5, 0.6  # each commit has so many turns, and each case about so long in each
# The shape, the aim, and the arguments of `simulate`.
CASES: dict[str, tuple[tuple[int, int], Any, dict[str, Any]]] = {
    "100 × 100, T = 2000": ((100, 100), "earn", {"horizon": 2000}),
    "20 × 30, T = 1000": ((20, 30), "earn", {"horizon": 1000}),
    "The same with a given side": ((20, 30), "earn", {"horizon": 1000, "given": (0,)}),
    "The same in batches of 100": ((20, 30), "earn", {"horizon": 1000, "batch": 100}),
    "200 slates of 3": ((20, 30), "earn", {"horizon": 200, "slate": 3}),
    "A search of 50, in batches of 5": (
        (20, 30),
        "find",
        {"horizon": 50, "batch": 5, "noise_sd": 0},
    ),
}


def measured() -> dict[str, float]:
    """Processor seconds for each trial, with whichever `twosided` this process has imported."""
    rng, found = np.random.default_rng(0), {}
    for name, ((rows, cols), aim, arguments) in CASES.items():
        means = rng.random((rows, 3)) @ rng.random((3, cols))
        stated = {"policy": ts.BayesLowRank(aim), "noise_sd": 0.1, **arguments}
        ts.simulate(means, **stated)  # loads the compiled code
        start, trials = time.process_time(), 0
        while time.process_time() - start < SECONDS:
            ts.simulate(means, seed=(trials := trials + 1), **stated)
        found[name] = (time.process_time() - start) / trials
    return found


def report(commit: str) -> None:
    from release import ROOT, checked_out

    def seconds(root: Path) -> list[float]:
        environment = os.environ | {"PYTHONPATH": str(root / "src")}
        printed = subprocess.check_output([sys.executable, __file__], env=environment)
        return list(json.loads(printed).values())

    with checked_out(commit) as old:
        turns = [[seconds(root) for root in (old, ROOT)] for _ in range(TURNS)]
    print(f"| Trial | At {commit}, ms | Today, ms | Ratio |\n|---|---|---|---|")
    for name, (theirs, ours) in zip(CASES, np.median(turns, axis=0).T, strict=True):
        print(f"| {name} | {1e3 * theirs:.0f} | {1e3 * ours:.0f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    print(json.dumps(measured()))
