"""Publish a log that was read without error, with each split's cells in a file of its own."""

from twosided.job import Job


def run(job: Job) -> None:
    for name in ("groups", "account"):
        job.write(name, job.read(name))
    job.write("cells", cells := job.read("cells"))
    for split, part in cells.groupby("split"):
        job.write(split, part)
