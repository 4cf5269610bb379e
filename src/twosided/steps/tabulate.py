"""Merge the trials of one comparison of the evidence, and summarise them in its tables.

The *evidence* is a set of comparisons of our methods with others. A *case* is one data set or
scenario, and the column `data` says whether it is real or simulated.
"""

from importlib import import_module

from twosided.storage.job import Job, merged


def run(job: Job) -> None:
    job.write("trials/*", trials := merged(job.inputs))
    data_by_case = trials.groupby("case")["data"].first()
    tables = import_module(job.settings["module"]).tables(trials)
    for name, table in zip(job.settings["tables"], tables, strict=True):
        data = table.iloc[:, 0].map(data_by_case).fillna(" and ".join(sorted(set(data_by_case))))
        job.write(f"tables/{name}", table.assign(data=data))
