"""Run the trials of one case of a comparison of the evidence, with our method or with a peer's.

The *evidence* is a set of comparisons of our methods with others. A *case* is one data set or
scenario, and a *peer* is another library, such as Optuna.
"""

from importlib import import_module

import pandas as pd

from twosided.evidence.case import Case
from twosided.storage.job import Job


def run(job: Job) -> None:
    names = [path.name for path in job.inputs]
    case = Case(
        files={  # files that share their name go by their folder too
            path.name if names.count(path.name) == 1 else f"{path.parent.name}/{path.name}": path
            for path in job.inputs
        },
        seed=job.settings["seed"],
        **job.settings["case"],
    )
    rows = pd.DataFrame(import_module(job.settings["module"]).trials(case))
    rows.insert(0, "case", case.name)
    job.write("*", rows.assign(data="real" if case.is_real else "simulated"))
