"""Time against the released policy, and time and memory at a million cells."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from cases import heading, row, span
from development import factors
from released import released, run_here

from twosided.model.model import Model
from twosided.studies.statistics.intervals import ratio_interval


def _large(shape: tuple[int, ...]) -> tuple[float, float]:
    means = factors("uniform", 3, *shape)(np.random.default_rng(0))
    (_,), (seconds,) = run_here([(means, 2000, float(means.std()) / 4, 0)])
    return seconds / 2, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _fit_seconds(count: int) -> float:
    rng, start = np.random.default_rng(0), time.process_time()
    for _ in range(10):
        model = Model((20, 15))
        model.add(np.arange(300), rng.binomial(count, rng.uniform(0.01, 0.05, 300)), count)
        model.fit()
    return time.process_time() - start


def report(trials: int) -> None:
    draw, seconds = factors("uniform", 3, 100, 100), []
    for first in range(0, trials, 10):  # in turns, since the machine's speed drifts
        calls = [(draw(np.random.default_rng(k)), 2000, 0.1, k) for k in range(first, first + 10)]
        seconds.append((run_here(calls)[1], released("0.2.0", run_here, calls)[1]))
    ours, theirs = np.hstack(seconds)
    print(f"\nA 100 × 100 trial: {1e3 * ours.mean():.0f} ms against {1e3 * theirs.mean():.0f} ms,")
    print(f"{span(ratio_interval(ours, theirs))} of its time in release 0.2.0.")
    print(f"A fit to counts of 10⁸ against 10³: {_fit_seconds(10**8) / _fit_seconds(10**3):.2f}×.")
    heading("Sides", "ms a step, fits included", "Peak MB")
    for shape in [(1000, 1000), (1000, 333, 3), (10,) * 6]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            row(" × ".join(map(str, shape)), *fresh.submit(_large, shape).result())
