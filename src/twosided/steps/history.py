"""Make the related data that warm-started policies are given, and the two historical halves.

*Related data* is a grid of earlier means that a policy starts from: here, the log's historical
cells. With `world: shrunk` in the config, their means are first shrunk toward an additive fit.
studies/logs/halves.py says what the halves are for.
"""

from twosided.harness.seeds import stream
from twosided.storage.job import Job
from twosided.studies.logs.cells import event_noise
from twosided.studies.logs.halves import at_random, by_time
from twosided.studies.logs.shrinking import shrunk


def run(job: Job) -> None:
    settings, historical, halves_by_time = job.settings, job.read("historical"), job.read("halves")
    event_sd = event_noise(historical, settings)
    is_raw = settings["world"] == "raw"
    job.write("related", historical if is_raw else shrunk(historical, event_sd))
    rng = stream(settings["seed"], settings["study"], "halves")
    for half in (
        by_time(historical, halves_by_time)
        if len(halves_by_time)
        else at_random(historical, event_sd, rng)
    ):
        job.write(half["split"].iloc[0], shrunk(half, event_sd))
