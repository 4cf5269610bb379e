"""What a live experiment costs as it ages, and as its periods grow."""

import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from kernels import low_rank

import twosided as ts
from twosided.evidence.certainty.scratch import experiment, tell_period

SHAPE, PULLS, BATCH, REPEATS = (30, 30), (2800, 280_000), 700, 4


def _age(running: ts.Experiment, pulls: int) -> Path:
    rng, means = np.random.default_rng(0), low_rank(0, SHAPE)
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


def _period_seconds(impressions: int, periods: int = 14) -> float:
    rng, rates = np.random.default_rng(0), 0.01 + 0.02 * low_rank(0, (20, 15)).ravel()
    with experiment((20, 15)) as running:
        start = time.process_time()
        for period in range(periods):
            shown = rng.multinomial(impressions, list(running.weights().values()))
            tell_period(running, rng.binomial(shown, rates), shown, period)
        return (time.process_time() - start) / periods


def _ask_seconds(limits: Sequence[str], history: int = 2000, pulls: int = 500) -> list[float]:
    """The processor time of each single ask, fits included. Its results are told at once."""
    rng, means, costs = np.random.default_rng(0), low_rank(0, SHAPE), low_rank(1, SHAPE)
    costs /= costs.max()

    def results(tickets: list) -> pd.DataFrame:
        table = pd.DataFrame(tickets, columns=["a", "b", "ticket"])
        cells = table["a"].astype(int), table["b"].astype(int)
        return table.assign(
            reward=rng.normal(means[cells], 0.3), cost=rng.normal(costs[cells], 0.1)
        )

    with experiment(SHAPE, horizon=4 * history, limits=limits) as running:
        for _ in range(history // 100):
            running.tell_many(results(running.ask_tickets(100)))
        seconds = []
        for _ in range(pulls):
            start = time.process_time()
            tickets = running.ask_tickets()
            seconds.append(time.process_time() - start)
            running.tell_many(results(tickets))
    return seconds


def report() -> None:
    with ExitStack() as held:
        paths = [_age(held.enter_context(experiment(SHAPE, horizon=2 * n)), n) for n in PULLS]
        for command in ("ask", "status", "correct"):
            _seconds(command, paths[0])  # it may have to compile
            young, old = np.mean([[_seconds(command, p) for p in paths] for _ in range(REPEATS)], 0)
            print(f"{command}: {young:.1f} s young, {old:.1f} s old, {old / young:.1f}×")
    _, small, large = map(_period_seconds, (1000, 1000, 10**8))
    print(f"A period of 10³ impressions: {1e3 * small:.0f} ms; of 10⁸, {large / small:.2f}× that")
    plain, limited = _ask_seconds(()), _ask_seconds(["cost <= 0.6"])
    for name, summary in (("median", np.median), ("mean", np.mean)):
        without, with_limit = 1e3 * summary(plain), 1e3 * summary(limited)
        ratio = with_limit / without
        print(f"The {name} ask: {without:.1f} ms; with a limit {with_limit:.1f} ms, {ratio:.2f}×")
