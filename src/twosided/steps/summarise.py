"""Merge the evaluation shards, and compare the policies."""

from twosided.storage.job import Job
from twosided.studies.statistics.summaries import cuts, mean_curves, mean_regret


def run(job: Job) -> None:
    trials = job.merge("evaluation")
    job.write("evaluation", trials.drop(columns="curve"))
    job.write("regret", mean_regret(trials))
    job.write("summary", cuts(trials, job.settings["baselines"]))
    job.write("curves", mean_curves(trials))
