"""Prepare NetEase-format files of the real size, beside chunked pandas and a tenth of the size.

    python benchmarks/scale.py [--impressions N] [--threads N]

The files take about 6.5 GB of the temporary folder, and are deleted at the end.
"""

import argparse
import contextlib
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import yaml

from twosided.data.netease_simulated import REAL_IMPRESSIONS, write_files
from twosided.data.prepare import prepare
from twosided.data.spec import LogData

CONFIG = Path(__file__).resolve().parents[1] / "config" / "config.yaml"
RAW = Path("data/netease")
FLAGS = ["isClick", "isComment", "isIntoPersonalHomepage", "isShare", "isViewComment", "isLike"]


def ours(threads: int) -> int:
    data = LogData.model_validate(yaml.safe_load(CONFIG.read_text())["logs"]["netease"]["data"])
    return int(prepare(data, threads).cells["n"].sum())


def chunked_pandas() -> int:
    """The same join, split and sums. It neither checks values nor merges groups."""
    users = pd.read_csv(
        RAW / "user_demographics.csv", usecols=["userId", "province", "age", "level"]
    )
    creators = pd.read_csv(
        RAW / "creator_demographics.csv",
        usecols=["creatorId", "registeredMonthCnt", "creatorType", "level"],
    ).rename(columns={"level": "creatorLevel", "registeredMonthCnt": "months"})
    cards = pd.read_csv(RAW / "mlog_demographics.csv", usecols=["mlogId", "creatorId"])
    cards = cards.merge(creators, on="creatorId").drop(columns="creatorId")
    keys, sums = ["test", "province", "level", "creatorType", "creatorLevel"], []
    for chunk in pd.read_csv(
        RAW / "impression_data.csv",
        usecols=["userId", "mlogId", *FLAGS],
        dtype=dict.fromkeys(FLAGS, "int8"),
        chunksize=1_000_000,
    ):
        events = chunk.merge(users, on="userId").merge(cards, on="mlogId")
        events["test"] = (events["age"] <= 22) & (events["months"] <= 28)
        events = events[events["test"] | ((events["age"] > 22) & (events["months"] > 28))]
        reward = 100.0 * events[FLAGS].sum(axis=1)
        events = events.assign(n=1, reward=reward, square=reward**2)
        sums.append(events.groupby(keys)[["n", "reward", "square"]].sum())
    return int(pd.concat(sums).groupby(keys).sum()["n"].sum())


def measured(folder: str, job: Callable, *arguments: object) -> tuple[object, float, float, float]:
    """The job's result, its seconds by the clock and of CPU, and the peak GB of this process."""
    with contextlib.chdir(folder):
        start, cpu = time.perf_counter(), time.process_time()
        result = job(*arguments)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    unit = 1 if sys.platform == "darwin" else 1024
    return result, seconds, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def alone(title: str, folder: str, job: Callable, *arguments: object) -> tuple[object, float]:
    """Run a job in a process of its own, so that the peak memory is that job's."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result, seconds, cpu, peak = pool.apply(measured, (folder, job, *arguments))
    print(f"  {title:<16}{seconds:7.1f} s {cpu:7.1f} s of CPU {peak:6.2f} GB at peak", flush=True)
    return result, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--impressions", type=int, default=REAL_IMPRESSIONS)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    times = []
    for impressions in (options.impressions // 10, options.impressions):
        with tempfile.TemporaryDirectory(prefix="twosided-scale-") as folder:
            print(f"{impressions:,} impressions, {options.threads} threads", flush=True)
            alone("generate", folder, write_files, RAW, impressions, 0)
            size = sum(file.stat().st_size for file in (folder / RAW).iterdir())
            print(f"  {'files':<16}{size / 1e9:7.2f} GB")
            used, seconds = alone("prepare", folder, ours, options.threads)
            check, baseline = alone("chunked pandas", folder, chunked_pandas)
        if used != check:
            sys.exit(f"the two disagree: {used:,} events used against {check:,}")
        print(f"  {baseline / seconds:.1f}× as fast as chunked pandas; both use {used:,} events")
        times.append(seconds)
    print(f"10× the impressions take {times[1] / times[0]:.1f}× the time")


if __name__ == "__main__":
    main()
