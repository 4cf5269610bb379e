"""Merge the evaluation shards, and compare the policies.

A *shard* is the file of one batch of one policy's trials. A tuned value is on an *edge* if it is
the lowest or highest that tuning tried.
"""

import pandas as pd

from twosided.storage.job import Job, log
from twosided.studies.statistics.selection import RUN_KEYS
from twosided.studies.statistics.summaries import cuts, mean_curves, mean_regret
from twosided.studies.statistics.sweeps import with_swept


def run(job: Job) -> None:
    trials = job.merge("evaluation")
    tables = {
        "evaluation": trials.drop(columns="curve"),
        "regret": _with_edges(job, mean_regret(trials)),
        "summary": cuts(trials, job.settings["baselines"]),
        "curves": mean_curves(trials),
    }
    for name, table in tables.items():
        job.write(name, with_swept(table, job.settings))


def _with_edges(job: Job, regret: pd.DataFrame) -> pd.DataFrame:
    """Add the column `edge`, and warn of any policy that was tuned to an edge of its grid."""
    if not job.find("selected.parquet"):
        return regret.assign(edge="")
    regret = regret.merge(job.read("selected")[[*RUN_KEYS, "edge"]], how="left").fillna(
        {"edge": ""}
    )
    if on_edge := regret.loc[regret["edge"] != "", "policy"].unique().tolist():
        log.warning(
            "warning: in %s, tuning chose a value on the edge of the grid for %s. A wider grid "
            "might do better; the table of regret marks each such value",
            job.settings["study"],
            ", ".join(on_edge),
        )
    return regret
