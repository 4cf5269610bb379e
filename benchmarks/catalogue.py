"""What a changing catalogue costs: many labels at once, and a long turnover of labels."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import twosided as ts

SEGMENTS, LIVE, WEEKS, NEW_A_WEEK, REWARDS_A_WEEK = 53, 1000, 52, 500, 1500
EARLY = 4  # a week by which the model has as many retired labels as it keeps


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _adding(folder: Path, labels: int) -> float:
    sides = {"segment": range(5), "item": ["first"]}
    experiment = ts.Experiment.create(folder / f"{labels}.db", sides=sides, policy=ts.EvenSplit())
    return _seconds(partial(experiment.add, "item", range(labels)))


def _first_ask(path: Path) -> None:
    ts.Experiment.open(path).ask(1, {"segment": 0})


def _turning_over(path: Path) -> dict[int, dict[str, float]]:
    """By week and call, the seconds in a simulated experiment."""
    rng, seconds = np.random.default_rng(0), {}
    of_segments, of_items = rng.normal(size=SEGMENTS), rng.normal(size=LIVE + WEEKS * NEW_A_WEEK)
    sides = {"segment": range(SEGMENTS), "item": range(LIVE)}
    experiment = ts.Experiment.create(
        path, sides=sides, policy=ts.BayesLowRank(), given=["segment"]
    )
    for week in range(1, WEEKS + 1):
        first = week * NEW_A_WEEK
        syncing = _seconds(partial(experiment.sync, "item", range(first, first + LIVE)))
        segments = rng.integers(SEGMENTS, size=REWARDS_A_WEEK)
        items = first + rng.integers(LIVE, size=REWARDS_A_WEEK)
        rewards = rng.normal(of_segments[segments] + of_items[items])
        experiment.tell_many(zip(segments, items, rewards, strict=True))
        if week in (EARLY - 1, EARLY, WEEKS):  # the first of these loads the compiled code
            seconds[week] = {
                "sync": syncing,
                "open, fit and ask": _seconds(partial(_first_ask, path)),
            }
    return seconds


def report() -> None:
    with tempfile.TemporaryDirectory() as folder:
        few, many = (_adding(Path(folder), labels) for labels in (10_000, 100_000))
        print(
            f"add: 10,000 labels {few:.2f} s, 100,000 labels {many:.2f} s, ratio {many / few:.1f}"
        )
        seconds = _turning_over(Path(folder, "year.db"))
    print(f"{SEGMENTS} × {LIVE:,} combinations on offer, and {NEW_A_WEEK} new items a week:")
    for call, early in seconds[EARLY].items():
        late = seconds[WEEKS][call]
        print(
            f"{call}: week {EARLY} {early:.2f} s, week {WEEKS} {late:.2f} s, "
            f"ratio {late / early:.1f}"
        )
