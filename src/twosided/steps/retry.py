"""Run the further trials of a study that the scorecard needs."""

from twosided.claims.retrial import retry
from twosided.job import Job
from twosided.studies.problems import load_problem


def run(job: Job) -> None:
    ((name, spec),) = job.settings["problems"].items()
    problem = load_problem(name, spec, job.settings, job.read)
    job.write("claim_trials", retry(problem, job.read("tuning"), job.settings))
