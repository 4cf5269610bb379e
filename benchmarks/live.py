"""Commands from a new process, on a young experiment and on one with 100 times the events."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from cases import heading, row, span
from development import factors
from scratch import experiment

import twosided as ts
from twosided.bandits.protocol import Policy
from twosided.studies.statistics.intervals import ratio_interval

SHAPE, PULLS, BATCH = (30, 30), (2800, 280_000), 700


def _aged(policy: Policy, pulls: int) -> Path:
    rng = np.random.default_rng(0)
    means, running = (
        factors("uniform", 3, *SHAPE)(rng),
        experiment(SHAPE, policy, horizon=2 * pulls),
    )
    for _ in range(pulls // BATCH):
        asked = running.ask_tickets(BATCH)
        rewards = rng.normal([means[int(i), int(j)] for i, j, _ in asked], 0.3)
        running.tell_many([(i, j, y, k) for (i, j, k), y in zip(asked, rewards, strict=True)])
    return running.path


def _seconds(command: str, path: Path) -> float:
    """`correct` stands for an `ask` that comes right after a correction."""
    if command == "correct":
        ts.Experiment.open(path).correct(1, 0.5)
    line = ["experiment", "ask" if command == "correct" else command, str(path)]
    start = time.perf_counter()
    subprocess.run(
        [Path(sys.executable).with_name("twosided"), *line], check=True, capture_output=True
    )
    return time.perf_counter() - start


def report(trials: int) -> None:
    heading("Policy", "Command", *(f"{pulls:,} pulls, s" for pulls in PULLS), "Ratio")
    for policy in (ts.BayesLowRank(), ts.LRB()):
        paths = [_aged(policy, pulls) for pulls in PULLS]
        for command in ("ask", "status", "correct"):
            _seconds(command, paths[0])  # it may have to compile
            young, old = np.array([[_seconds(command, p) for p in paths] for _ in range(trials)]).T
            name = "`ask` after `correct`" if command == "correct" else f"`{command}`"
            times = (f"{own.mean():.1f}" for own in (young, old))
            row(type(policy).__name__, name, *times, span(ratio_interval(old, young)))
