"""What the shares of a million cells cost, and how good they are, against an earlier commit."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

import twosided as ts

SHAPE, SMALL_SHAPE = (999, 998), (20, 900)
REWARDS = {"measurements": 20_000, "clicks": 200_000}


def _means(shape: tuple[int, int]) -> np.ndarray:
    """A simulated matrix of rank 3, whose means average 0.08."""
    rng = np.random.default_rng(0)
    return rng.random((shape[0], 3)) @ rng.random((3, shape[1])) / 9


def _create(path: Path, shape: tuple[int, int], kind: str, given: bool) -> ts.Experiment:
    rng, count = np.random.default_rng(1), REWARDS[kind] if shape == SHAPE else 6000
    rows, cols = (rng.integers(size, size=count) for size in shape)
    means = _means(shape)[rows, cols]
    rewards = rng.binomial(1, means) if kind == "clicks" else rng.normal(means, 0.03)
    running = ts.Experiment.create(
        path,
        sides={"segment": range(shape[0]), "item": range(shape[1])},
        policy=ts.BayesLowRank(),
        given=["segment"] if given else [],
    )
    running.tell_many(list(zip(rows.tolist(), cols.tolist(), rewards.tolist(), strict=True)))
    return running


def _prepare(folder: Path, kind: str, given: bool) -> None:
    """Write the experiments' files, and compile what their shares need."""
    _create(folder / "small.db", SMALL_SHAPE, kind, given).weights()
    _create(folder / "large.db", SHAPE, kind, given)


def _measure(folder: Path, given: bool) -> list[float]:
    """The processor seconds of `weights`, the process's peak GB, and the shares' loss.

    The loss is the expected shortfall from the best option, relative to that of even shares.
    """
    ts.Experiment.open(folder / "small.db").weights()  # loads the compiled code
    running, start = ts.Experiment.open(folder / "large.db"), time.process_time()
    weights = running.weights()
    seconds = time.process_time() - start
    bytes_in_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_in_unit / 1e9
    means = _means(SHAPE).reshape(SHAPE[0] if given else 1, -1)
    gaps = means.max(axis=1, keepdims=True) - means
    shares = np.reshape(list(weights.values()), gaps.shape)
    return [seconds, peak, float((shares * gaps).sum(axis=1).mean() / gaps.mean())]


def _measured_in(root: Path, kind: str, given: bool) -> list[float]:
    """With the code of that checkout. Each step has its own process, and so its own peak."""
    environment = os.environ | {"PYTHONPATH": str(root / "src")}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, folder, kind, json.dumps(given)]
        subprocess.run([*command, "prepare"], env=environment, check=True)
        return json.loads(subprocess.check_output([*command, "measure"], env=environment))


def report(commit: str) -> None:
    from release import checked_out  # it needs today's code, which the other process lacks
    from whole_run import ROOT

    print(f"| Rewards | Given side | Seconds | Peak GB | Loss | (today / {commit} = ratio)")
    with checked_out(commit) as old:
        for (kind, count), given in product(REWARDS.items(), (True, False)):
            theirs, ours = (_measured_in(root, kind, given) for root in (old, ROOT))
            figures = [
                f"{a:.3g} / {b:.3g} = {a / b:.2f}" for a, b in zip(ours, theirs, strict=True)
            ]
            cells = [f"{count:,} {kind}", "yes" if given else "no", *figures]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    folder, kind, given, step = sys.argv[1:]
    if step == "prepare":
        _prepare(Path(folder), kind, json.loads(given))
    else:
        print(json.dumps(_measure(Path(folder), json.loads(given))))
