"""Read the file of a comparison's or a suite's problem into cells.

A *table of cells* has a row for each combination of labels, with its count, mean and sd. A
simulation then takes those means as the truth.
"""

from twosided.data.paths import declared_paths, resolve
from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.storage.job import Job, log


def run(job: Job) -> None:
    data = LogData.model_validate(job.settings["data"])
    job.add_inputs(file for path in declared_paths(data) for file in resolve(path))
    prepared = prepare(data)
    for note in prepared.notes:
        log.warning("%s", note)
    job.write("*", prepared.cells)
