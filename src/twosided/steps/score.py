"""Score the paper's numbers."""

from functools import cache
from typing import Any

import pandas as pd

from twosided.figures.tables import as_csv, as_latex
from twosided.job import Job
from twosided.seeds import stream
from twosided.studies.intervals import Interval
from twosided.studies.measures import Measures, NotRunError
from twosided.studies.scorecard import score


def run(job: Job) -> None:
    read = cache(job.read)

    def measure(claim: str, kind: str, study: str, **arguments: Any) -> Interval:
        if not job.find(f"{study}/*.parquet"):
            raise NotRunError
        rng, trials = stream(job.settings["seed"], claim), job.settings["tradeoff_trials"]
        return getattr(Measures(lambda name: read(f"{study}/{name}"), rng, trials), kind)(
            **arguments
        )

    claims = pd.read_csv(job.find("paper_claims.csv")[0])
    table = score(claims, measure, has_netease=bool(job.find("netease/*.parquet")))
    job.attach("scorecard.csv", as_csv(table))
    job.attach("scorecard.tex", as_latex(table[["description", *table.columns[1:6], "data"]]))
    job.write("scorecard", table)
