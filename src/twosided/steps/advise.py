"""Write a log study's recommendation, the validation behind it, and an overview of its cells."""

from typing import Any

import numpy as np

from twosided.bandits.roles import gaps
from twosided.core.sides import UNSPLIT
from twosided.storage.job import Job
from twosided.studies.logs.advice import in_words, recommend
from twosided.studies.logs.answers import StudyResults, opening
from twosided.studies.logs.cells import grid_of, overview, roles_of, turned
from twosided.studies.statistics.summaries import mean_regret


def run(job: Job) -> None:
    settings, evaluation = job.settings, job.read("evaluation")
    job.write("overview", overview(cells := job.read("cells"), settings))
    job.write("validation", validation := mean_regret(job.merge("validation")))
    unsplit = (cells["split"] == UNSPLIT).all()
    flattered = settings["tuned"] if unsplit else None
    chosen = recommend(validation, evaluation, flattered or ())
    known = turned(grid_of(cells[cells["split"] != "test"]), settings)
    lead = float(np.nanmean(gaps(known.ravel(), known.shape, **roles_of(cells, settings))))
    filled = float(cells.loc[cells["mean"].notna() & (cells["split"] != "test"), "filled"].mean())
    answer, best = job.find("answer.txt")[0].read_text(encoding="utf-8"), job.read("leaders")
    found = StudyResults(
        settings, answer, best, validation, chosen, mean_regret(evaluation), lead, filled
    )
    told = settings["baselines"], flattered, settings["minimise"]
    more: dict[str, Any] = {
        "opening": opening(found),
        "question": settings,
        "validated": validation["trials"].max(),
    }
    text = in_words(settings["study"], chosen, evaluation, *told, **more)
    job.attach("recommendation.txt", text.encode())
    job.write(
        "recommendation", chosen.assign(**{"class": chosen["policy"].map(settings["classes"])})
    )
