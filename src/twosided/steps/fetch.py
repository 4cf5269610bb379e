"""Get one outside file, and verify it."""

import os

from twosided.evidence.fetching import fetch
from twosided.evidence.ledger import SourceFile
from twosided.storage.atomic import write_bytes
from twosided.storage.job import Job


def run(job: Job) -> None:
    # Where it comes from is no setting: the bytes are the same, and nothing need run again.
    origin = os.environ.get("TWOSIDED_SOURCES", "")
    write_bytes(job.outputs[0], fetch(SourceFile(**job.settings["entry"]), origin))
