"""An experiment in a temporary folder, whose labels are their own indices."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twosided.bandits.bayes import BayesLowRank
from twosided.core.arrays import Ints
from twosided.live.experiment import Experiment

MEMORY = "/dev/shm"  # where there is one: an experiment waits for the disk after each change


@contextmanager
def experiment(shape: tuple[int, ...], aim: Any = "earn", **options: Any) -> Iterator[Experiment]:
    sides = {"abcdef"[axis]: range(size) for axis, size in enumerate(shape)}
    with tempfile.TemporaryDirectory(dir=MEMORY if os.access(MEMORY, os.W_OK) else None) as folder:
        path = Path(folder, "scratch.db")
        yield Experiment.create(path, sides=sides, policy=BayesLowRank(aim), **options)


def tell_period(running: Experiment, clicks: Ints, shown: Ints, period: int) -> None:
    """Of every cell, in order."""
    cells = np.ndindex(*map(len, running.sides.values()))
    rows = zip(cells, clicks, shown, strict=True)
    running.tell_counts([(*cell, *told) for cell, *told in rows], period)
