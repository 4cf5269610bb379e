"""Download one of the outside files that data/sources.csv lists, and verify its checksum."""

import os

from twosided.evidence.fetching import fetch
from twosided.evidence.ledger import SourceFile
from twosided.storage.atomic import write_bytes
from twosided.storage.job import Job


def run(job: Job) -> None:
    # The mirror to fetch from is not among the job's settings. Every mirror gives the same bytes,
    # so a change of it should rerun nothing.
    origin = os.environ.get("TWOSIDED_SOURCES", "")
    write_bytes(job.outputs[0], fetch(SourceFile(**job.settings["entry"]), origin))
