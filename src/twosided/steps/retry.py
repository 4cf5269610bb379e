"""Run the further trials of a study that the scorecard needs.

The *scorecard* has a verdict on each of the paper's claims. claims/retrial.py says why some claims
need more trials than the figures do.
"""

import pandas as pd

from twosided.claims.retrial import retry
from twosided.storage.job import Job
from twosided.studies.problems import load_problem
from twosided.studies.statistics.summaries import mean_regret


def run(job: Job) -> None:
    ((name, spec),) = job.settings["problems"].items()
    problem = load_problem(name, spec, job.settings, job.read)
    untuned = pd.DataFrame(columns=["policy", "horizon"])
    tuning = mean_regret(job.merge("tuning")) if job.shards("tuning") else untuned
    job.write("claim_trials", retry(problem, tuning, job.settings))
