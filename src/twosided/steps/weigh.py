"""Run the trials of one case of a comparison: ours, or a peer's."""

from importlib import import_module

import pandas as pd

from twosided.evidence.case import SIMULATED, Case
from twosided.storage.job import Job


def run(job: Job) -> None:
    name, count, seed, python = map(job.settings.__getitem__, ("case", "trials", "seed", "python"))
    case = Case(name, count, seed, {path.name: path for path in job.inputs}, python)
    rows = pd.DataFrame(import_module(job.settings["module"]).trials(case))
    rows.insert(0, "case", name)
    job.write("*", rows.assign(data="simulated" if name.startswith(SIMULATED) else "real"))
