"""Recommend a policy for a log, and describe its two matrices."""

from twosided.job import Job
from twosided.studies.advice import in_words, recommend
from twosided.studies.cells import overview
from twosided.studies.summaries import mean_regret


def run(job: Job) -> None:
    settings, evaluation = job.settings, job.read("evaluation")
    job.write("overview", overview(job.read("cells"), settings))
    job.write("validation", validation := mean_regret(job.merge("validation")))
    chosen = recommend(validation, evaluation)
    text = in_words(settings["study"], chosen, evaluation, settings["baselines"])
    job.attach("recommendation.txt", text.encode())
    job.write(
        "recommendation", chosen.assign(**{"class": chosen["policy"].map(settings["classes"])})
    )
