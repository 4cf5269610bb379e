"""What further outcomes cost, against an earlier commit: many trade-offs, and rows sent again."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import twosided as ts

LABELS, TRADEOFFS, REPEATS, ROWS = 300, 10, 4, 10_000


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _answer(labels: int, tradeoffs: int) -> str:
    rng, names = np.random.default_rng(0), [f"outcome {k}" for k in range(tradeoffs)]
    means = rng.normal(size=(labels, 1 + tradeoffs)).repeat(REPEATS, axis=0)
    table = pd.DataFrame(rng.normal(means, 0.5), columns=["reward", *names])
    table["label"] = [f"label {k // REPEATS}" for k in range(len(table))]
    return str(ts.analyse(table, "label", "reward", tradeoffs=dict.fromkeys(names, "max")))


def measured() -> dict[str, float]:
    """Processor seconds, with whichever `twosided` this process has imported."""
    _answer(5, 1)  # loads the libraries
    found = {
        f"{count} on {LABELS} labels": _seconds(lambda number=number: _answer(LABELS, number))
        for count, number in (("One trade-off", 1), ("Ten trade-offs", TRADEOFFS))
    }
    rng, labels = np.random.default_rng(0), [f"ad {k}" for k in range(20)]
    rows = pd.DataFrame({"ad": rng.choice(labels, ROWS), "cost": rng.random(ROWS)})
    with tempfile.TemporaryDirectory() as folder:
        running = ts.Experiment.create(
            Path(folder, "e.db"),
            sides={"ad": labels},
            policy=ts.BayesLowRank(),
            limits=["cost <= 1"],
        )
        for verb in ("Sending", "Resending"):
            seconds = _seconds(lambda: running.tell_many(rows, once=True))
            found[f"{verb} {ROWS:,} rows of an outcome"] = seconds
    return found


def _measured_in(root: Path) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


def report(commit: str) -> None:
    from release import checked_out  # it needs today's code, which the other process lacks
    from whole_run import ROOT

    with checked_out(commit) as old:
        theirs, ours = _measured_in(old), _measured_in(ROOT)
    print(f"| Task | At {commit}, s | Today, s | Ratio |\n|---|---|---|---|")
    for task, seconds in ours.items():
        print(f"| {task} | {theirs[task]:.2f} | {seconds:.2f} | {seconds / theirs[task]:.2f} |")


if __name__ == "__main__":
    print(json.dumps(measured()))
