"""Recommend a policy for a log, and describe its two matrices."""

from twosided.job import Job
from twosided.sides import UNSPLIT
from twosided.studies.advice import in_words, recommend
from twosided.studies.cells import overview
from twosided.studies.summaries import mean_regret


def run(job: Job) -> None:
    settings, evaluation = job.settings, job.read("evaluation")
    job.write("overview", overview(cells := job.read("cells"), settings))
    job.write("validation", validation := mean_regret(job.merge("validation")))
    unsplit = (cells["split"] == UNSPLIT).all()
    flattered = settings["tuned"] if unsplit else None
    chosen = recommend(validation, evaluation, flattered or ())
    text = in_words(
        settings["study"],
        chosen,
        evaluation,
        settings["baselines"],
        flattered,
        settings["minimise"],
    )
    job.attach("recommendation.txt", text.encode())
    job.write(
        "recommendation", chosen.assign(**{"class": chosen["policy"].map(settings["classes"])})
    )
