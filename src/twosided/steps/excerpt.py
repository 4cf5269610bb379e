"""Summarise only a study's first trials, for the figures that the paper draws from few trials.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340).
"""

from twosided.storage.job import Job
from twosided.studies.statistics.summaries import mean_curves, mean_regret


def run(job: Job) -> None:
    tuning, trials = job.read("tuning_trials"), job.merge("evaluation")
    job.write("tuning", mean_regret(tuning[tuning["trial"] < job.settings["tuning_trials"]]))
    trials = trials[trials["trial"] < job.settings["trials"]]
    job.write("regret", mean_regret(trials))
    job.write("curves", mean_curves(trials))
