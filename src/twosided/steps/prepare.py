"""Copy a log's tables from its shards into its results, with a separate file for each split.

Snakemake deletes a job's outputs before it starts. Since this job runs only once the log has been
read without error, a log that is refused leaves the earlier results in place.

The *shards* are the intermediate files that the step read_log wrote. A *split* is one part of a
log: policies are tuned on the historical split, and scored on the test split.
"""

from twosided.core.sides import UNSPLIT
from twosided.data.spec import SPLITS
from twosided.storage.job import Job


def run(job: Job) -> None:
    for name in ("groups", "account", "descriptors"):
        job.write(name, job.read(name))
    job.write("cells", cells := job.read("cells"))
    for split in SPLITS:  # without a split, both files hold all cells
        job.write(split, cells[cells["split"].isin([split, UNSPLIT])])
