"""Makes throwaway experiments, whose labels are their indices."""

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

# An experiment waits for the disk after each change, so its file goes into memory if it can.
MEMORY = "/dev/shm"


@contextmanager
def experiment(shape: tuple[int, ...], aim: Any = "earn", **options: Any) -> Iterator[Experiment]:
    """Create an experiment with the sides a, b and so on, in a temporary folder."""
    sides = {"abcdef"[axis]: range(size) for axis, size in enumerate(shape)}
    with tempfile.TemporaryDirectory(dir=MEMORY if os.access(MEMORY, os.W_OK) else None) as folder:
        path = Path(folder, "scratch.db")
        yield Experiment.create(path, sides=sides, policy=BayesLowRank(aim), **options)


def tell_period(running: Experiment, clicks: Ints, shown: Ints, period: int) -> None:
    """Tell an experiment one period's clicks and impressions of every cell, in flat order."""
    cells = np.ndindex(*map(len, running.sides.values()))
    rows = zip(cells, clicks, shown, strict=True)
    running.tell_counts([(*cell, *told) for cell, *told in rows], period)
