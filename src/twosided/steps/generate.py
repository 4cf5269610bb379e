"""Write a simulated log in the NetEase format, and an artifact that lists its files' digests.

Snakemake deletes the files once they have been read, so only the list is recorded as an output.
"""

import pandas as pd

from twosided.data.netease_simulated import write_files
from twosided.harness.seeds import derive_seed
from twosided.storage.job import Job
from twosided.storage.provenance import file_digest


def run(job: Job) -> None:
    *files, listing = job.outputs
    seed = derive_seed(job.settings["seed"], job.settings["study"], "log")
    write_files(files[0].parent, job.settings["impressions"], seed)
    rows = [(str(file), file.stat().st_size, file_digest(file)) for file in files]
    job.outputs = [listing]
    job.write("generated", pd.DataFrame(rows, columns=["file", "bytes", "sha256"]))
