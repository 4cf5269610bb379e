"""Merge the trials of one comparison of the evidence, and summarise them in its tables."""

from importlib import import_module

from twosided.storage.job import Job, merged


def run(job: Job) -> None:
    job.write("trials/*", trials := merged(job.inputs))
    kinds = trials.groupby("case")["data"].first()
    tables = import_module(job.settings["module"]).tables(trials)
    for name, table in zip(job.settings["tables"], tables, strict=True):
        data = table.iloc[:, 0].map(kinds).fillna(" and ".join(sorted(set(kinds))))
        job.write(f"tables/{name}", table.assign(data=data))
