"""Shrink the test cells' means, using those cells alone."""

from twosided.storage.job import Job
from twosided.studies.logs.cells import event_noise
from twosided.studies.logs.shrinking import shrunk


def run(job: Job) -> None:
    cells = job.read("test")
    job.write("test_world", shrunk(cells, event_noise(cells, job.settings)))
