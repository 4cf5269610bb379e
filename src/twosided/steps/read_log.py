"""Read a log's files, join them, split the events and group the labels, to make its cells.

A *log* is a table of past events, such as impressions and their clicks. A *table of cells* has a
row for each combination of labels, with its count, mean and sd. The `account` counts the events
that were read, used and left out.
"""

import os

from twosided.data.descriptors import known_of
from twosided.data.paths import declared_paths, resolve
from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.storage.job import Job, log
from twosided.studies.logs.cells import labels_of
from twosided.studies.logs.described import table_of


def run(job: Job) -> None:
    threads = int(os.environ.get("OMP_NUM_THREADS", 1))  # Snakemake sets it to the rule's threads
    data = LogData.model_validate(job.settings["data"])
    job.add_inputs(file for path in declared_paths(data) for file in resolve(path))
    if data.has_mapping:
        data = data.model_copy(update={"groups": job.read("mapping")})
    prepared = prepare(data, threads)
    descriptors, remarks = known_of(data, labels_of(prepared.cells))
    for note in (*prepared.notes, *remarks):
        log.warning("%s", note)
    if data.outcome.negated:
        log.warning(
            "note: the reward's weights are negative, so its cells are shown with their sign "
            "turned. To keep your own sign, make them positive and set minimise: true."
        )
    job.write("cells", prepared.cells)
    job.write("groups", prepared.groups)
    job.write("account", prepared.account)
    job.write("descriptors", table_of(descriptors))
    no_halves = prepared.cells.drop(columns="filled")[:0]
    job.write("halves", no_halves if prepared.halves is None else prepared.halves)
