"""Score the paper's numbers."""

from functools import cache

import pandas as pd

from twosided.claims.measures import NotRunError
from twosided.claims.scorecard import measuring, score
from twosided.figures.tables import as_csv, as_latex
from twosided.storage.job import Job

PRINTED = ["description", "paper", "ours", "ci_low", "ci_high", "verdict"]
PRINTED += ["cost", "cost_low", "cost_high", "data"]
# Trials are read from their shards, since a study's merged tables wait for our policies too.
STAGES = {"tuning_trials": "tuning"}


def run(job: Job) -> None:
    @cache
    def read(study: str, name: str) -> pd.DataFrame:
        if job.shards(stage := STAGES.get(name, name), study):
            table = job.merge(stage, study)
        elif job.find(f"{study}/{name}.parquet"):
            table = job.read(f"{study}/{name}")
        else:
            raise NotRunError
        if name == "evaluation" and not (further := read(study, "claim_trials")).empty:
            table = pd.concat([table, further]).drop_duplicates(["policy", "horizon", "trial"])
        return table

    claims = pd.read_csv(job.find("paper_claims.csv")[0])
    has_netease = bool(job.find("netease/*.parquet"))
    table = score(claims, measuring(read, job.settings["seed"]), has_netease)
    job.attach("scorecard.csv", as_csv(table))
    job.attach("scorecard.tex", as_latex(table[PRINTED]))
    job.write("scorecard", table)
