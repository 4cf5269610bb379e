"""Shrink the means of a log's test cells toward their additive fit, using only those cells."""

from twosided.storage.job import Job
from twosided.studies.logs.cells import event_noise
from twosided.studies.logs.shrinking import shrunk


def run(job: Job) -> None:
    cells = job.read("test")
    job.write("test_world", shrunk(cells, event_noise(cells, job.settings)))
