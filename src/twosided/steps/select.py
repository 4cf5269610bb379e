"""Merge the tuning shards, and mark each policy's best setting.

A *shard* is the file of one batch of one policy's trials. A *setting* is one choice of a policy's
arguments.
"""

from twosided.storage.job import Job
from twosided.studies.statistics.edges import with_edges
from twosided.studies.statistics.selection import select
from twosided.studies.statistics.summaries import mean_regret
from twosided.studies.statistics.sweeps import with_swept


def run(job: Job) -> None:
    trials = job.merge("tuning")
    means = mean_regret(trials)
    selected = with_edges(select(trials).merge(means)[means.columns], means)
    for name, table in {"tuning_trials": trials, "tuning": means, "selected": selected}.items():
        job.write(name, with_swept(table, job.settings))
