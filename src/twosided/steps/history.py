"""Make the related data that warm-started policies are given, and the two historical halves."""

from twosided.harness.seeds import stream
from twosided.storage.job import Job
from twosided.studies.logs.cells import event_noise
from twosided.studies.logs.halves import at_random, by_time
from twosided.studies.logs.shrinking import shrunk


def run(job: Job) -> None:
    settings, historical, timed = job.settings, job.read("historical"), job.read("halves")
    event_sd = event_noise(historical, settings)
    raw = settings["world"] == "raw"
    job.write("related", historical if raw else shrunk(historical, event_sd))
    rng = stream(settings["seed"], settings["study"], "halves")
    for half in by_time(historical, timed) if len(timed) else at_random(historical, event_sd, rng):
        job.write(half["split"].iloc[0], shrunk(half, event_sd))
