"""Write a log study's recommendation, the validation behind it, and an overview of its cells.

A policy is chosen by its *validation* trials, which are simulated on the log's historical cells.
Its *evaluation* trials, on the test cells, then measure it.
"""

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
    tuned_on_test = settings["tuned"] if unsplit else None
    chosen = recommend(validation, evaluation, tuned_on_test or ())
    historical_means = turned(grid_of(cells[cells["split"] != "test"]), settings)
    # How far the best historical cell lies above the average one.
    lead = float(
        np.nanmean(
            gaps(historical_means.ravel(), historical_means.shape, **roles_of(cells, settings))
        )
    )
    share_filled = float(
        cells.loc[cells["mean"].notna() & (cells["split"] != "test"), "filled"].mean()
    )
    answer, leaders = job.find("answer.txt")[0].read_text(encoding="utf-8"), job.read("leaders")
    results = StudyResults(
        settings, answer, leaders, validation, chosen, mean_regret(evaluation), lead, share_filled
    )
    text = in_words(
        settings["study"],
        chosen,
        evaluation,
        baselines=settings["baselines"],
        flattered=tuned_on_test,
        minimise=settings["minimise"],
        opening=opening(results),
        question=settings,
        validated=validation["trials"].max(),
    )
    job.attach("recommendation.txt", text.encode())
    job.write(
        "recommendation", chosen.assign(**{"class": chosen["policy"].map(settings["classes"])})
    )
