"""Merge a comparison's trials, and sum them up."""

from importlib import import_module

import pandas as pd

from twosided.storage import artifacts
from twosided.storage.job import Job


def run(job: Job) -> None:
    job.write("trials/*", trials := pd.concat(map(artifacts.read, job.inputs), ignore_index=True))
    for name, table in import_module(job.settings["module"]).tables(trials).items():
        job.write(f"tables/{name}", table)
