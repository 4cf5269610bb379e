"""Merge the tuning shards, and mark each policy's best setting."""

from twosided.storage.job import Job
from twosided.studies.statistics.selection import select
from twosided.studies.statistics.summaries import mean_regret


def run(job: Job) -> None:
    trials = job.merge("tuning")
    job.write("tuning_trials", trials)
    job.write("tuning", table := mean_regret(trials))
    job.write("selected", select(trials).merge(table)[table.columns])
