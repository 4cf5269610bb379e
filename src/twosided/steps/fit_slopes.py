"""Fit the slopes of log regret on log T and on log d.

T is the horizon, and the matrix of means is d × d.
"""

from twosided.storage.job import Job
from twosided.studies.rates import slopes


def run(job: Job) -> None:
    job.write("slopes", slopes(job.read("evaluation"), job.settings))
