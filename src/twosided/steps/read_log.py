"""Read, join, split and group a log."""

import os

from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.job import Job


def run(job: Job) -> None:
    threads = int(os.environ.get("OMP_NUM_THREADS", 1))  # Snakemake sets it to the rule's threads
    prepared = prepare(LogData.model_validate(job.settings["data"]), threads)
    job.write("cells", prepared.cells)
    job.write("groups", prepared.groups)
    job.write("account", prepared.account)
