"""Compare each policy that is not a baseline with the best baseline of each suite problem.

A *suite* is a study that runs the same policies on many problems.
"""

from twosided.storage.job import Job
from twosided.studies.statistics.suite import against_best_rival


def run(job: Job) -> None:
    trials, rivals = job.read("evaluation"), job.settings["baselines"]
    policies = [policy for policy in trials["policy"].unique() if policy not in rivals]
    job.write("ratios", against_best_rival(trials, policies, rivals))
