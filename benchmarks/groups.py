"""How the time to learn groups grows with a simulated log, in processor time."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import twosided as ts

SIZES = 20_000, 200_000, 2_000_000


def write(rows: int, users: int, items: int, path: Path) -> None:
    """Each label has a level and three factors, and a few labels have most of the events."""
    rng, columns, traits = np.random.default_rng(0), {}, []
    for side, size in (("user", users), ("item", items)):
        activity = rng.lognormal(size=size)
        columns[side] = rng.choice(size, rows, p=activity / activity.sum())
        traits.append(rng.normal(0, 0.6, (size, 4))[columns[side]])
    means = traits[0][:, 0] + traits[1][:, 0] + (traits[0] * traits[1])[:, 1:].sum(axis=1)
    pd.DataFrame(columns | {"reward": rng.normal(means).round(3)}).to_csv(path, index=False)


def seconds(path: Path) -> float:
    start = time.process_time()
    ts.group(path, {"user": 53, "item": 39}, "reward")
    return time.process_time() - start


def report() -> None:
    print("| Rows | Users × items | Seconds | Over a tenth of the rows |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write(1000, 100, 100, path := Path(folder, "log.csv"))
        seconds(path)  # loads the libraries
        for labels_grow in (False, True):
            before = None
            for rows in SIZES:
                users, items = (rows // 20, rows // 100) if labels_grow else (2000, 500)
                write(rows, users, items, path)
                taken = seconds(path)
                ratio = f"{taken / before:.1f}" if before else ""
                print(f"| {rows:,} | {users:,} × {items:,} | {taken:.1f} | {ratio} |", flush=True)
                before = taken
