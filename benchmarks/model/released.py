"""Run BayesLowRank as released, in a process of its own. It needs the repository's history."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

import twosided as ts

COMMIT = "b29ec7d"
Call = tuple[np.ndarray, int, float, int]  # means, horizon, noise_sd, seed


def run_here(calls: list[Call]) -> np.ndarray:
    """The regrets, and the processor seconds, after a first call that compiles."""
    found = []
    for means, *rest in [calls[0], *calls]:
        start = time.process_time()
        regret = ts.simulate(means, ts.BayesLowRank(), *rest).regret[-1]
        found.append((regret, time.process_time() - start))
    return np.array(found[1:]).T


def run_released(calls: list[Call]) -> np.ndarray:
    archive = ["git", "-C", str(Path(__file__).parents[2]), "archive", COMMIT, "src"]
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
            files.extractall(folder, filter="data")
        own = os.environ | {"PYTHONPATH": str(Path(folder, "src"))}
        command = [sys.executable, __file__]
        return pickle.loads(subprocess.check_output(command, input=pickle.dumps(calls), env=own))


if __name__ == "__main__":
    pickle.dump(run_here(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
