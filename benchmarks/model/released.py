"""Run a function on the code of a release, in a process of its own. It needs the git history."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import twosided as ts

COMMITS = {"0.1.0": "b29ec7d", "0.2.0": "edc22ad"}
Call = tuple[np.ndarray, int, float, int]  # means, horizon, noise_sd, seed
_FOLDER = tempfile.TemporaryDirectory()


def run_here(calls: list[Call]) -> np.ndarray:
    """The regrets, and the processor seconds, after a first call that compiles."""
    found = []
    for means, *rest in [calls[0], *calls]:
        start = time.process_time()
        regret = ts.simulate(means, ts.BayesLowRank(), *rest).regret[-1]
        found.append((regret, time.process_time() - start))
    return np.array(found[1:]).T


def released(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    folders = [_source(version), *(path for path in sys.path if "benchmarks" in path)]
    own = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    call = pickle.dumps((function, arguments))
    return pickle.loads(subprocess.check_output([sys.executable, __file__], input=call, env=own))


@cache
def _source(version: str) -> str:
    archive = ["git", "-C", str(Path(__file__).parents[2]), "archive", COMMITS[version], "src"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
        files.extractall(Path(_FOLDER.name, version), filter="data")
    return str(Path(_FOLDER.name, version, "src"))


if __name__ == "__main__":
    function, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(function(*arguments), sys.stdout.buffer)
