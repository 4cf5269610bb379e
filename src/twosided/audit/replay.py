"""Runs one stored trial again from its recorded seed, so that it can be checked pull by pull.

A *trial* is one simulated run of a policy on a problem, and a *pull* is one step of it, in which
the policy chooses an arm and gets a reward. An *artifact* is a Parquet file of results, whose
*record* holds the settings of the job that made it. A *shard* is the artifact of one batch of
trials.
"""

import json
import math
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from twosided.audit.lineage import linked, workdir
from twosided.claims.listing import AS_IN_PAPER
from twosided.claims.readings import as_read
from twosided.errors import InputError
from twosided.storage import artifacts
from twosided.storage.job import Job
from twosided.studies.logs.cells import labels_of, turned
from twosided.studies.problems import load_problem
from twosided.studies.trials import entrant_of


class ReplayedTrial(NamedTuple):
    """The trial's row as it was stored, and a table of the pulls that running it again gave."""

    stored: dict[str, Any]
    pulls: pd.DataFrame


def replay(path: Path, wanted: dict[str, Any]) -> ReplayedTrial:
    """Run one trial of the artifact at `path` again.

    `wanted` holds the values of columns, such as `policy` and `trial`, that pick one row of that
    table of trials. The pulls have the user's labels and the user's sign of the reward. With the
    aim "find", a trial is judged only by the answer that the policy gives at the end. Only the last
    pull then has a regret, which is how far that answer falls short of the best one.
    """
    row = _pick(path, wanted)
    shard = _shard_of(path, row)
    record = artifacts.record_of(shard)
    settings, name = record["settings"], row["problem"]
    inputs = [file.resolve() for file in linked(shard, record, "inputs")]
    job, spec = Job(record["step"], settings, inputs, []), settings["problems"][name]
    entry = settings.get("policy") or settings["entries"][row["policy"].removesuffix(AS_IN_PAPER)]
    with chdir(workdir(shard, record)):  # a user's code is found from there
        if "reading" in settings:  # the trial tests one interpretation of the published study
            problem = as_read(settings)[0]
        else:
            problem = load_problem(name, spec, settings, job.read)
        trial, draw = problem.trial(row["seed"])
        entrant = entrant_of(row["policy"], entry, json.loads(row["params"]), [row["horizon"]])
        run = trial.run(entrant.for_draw(draw), int(row["horizon"]))
    side_count = run.arms.shape[1]
    names = ["row", "col"] if side_count == 2 else [f"side_{axis}" for axis in range(side_count)]
    sides = dict(zip(names, run.arms.T, strict=True))
    # If the problem comes from a table of cells, its labels replace the arms' indices.
    if cells := (spec["log"] and f"{spec['log']}/historical") or spec.get("grid"):
        pairs = zip(labels_of(job.read(cells)).items(), run.arms.T, strict=True)
        sides = {side: [labels[k] for k in places] for (side, labels), places in pairs}
    steps = range(1, len(run.arms) + 1)
    pulls = {"step": steps, **sides, "reward": turned(run.rewards, spec), "regret": run.regret}
    if spec.get("aim") == "find":
        shortfall = trial.shortfall(run.choice or (), len(steps))
        pulls["regret"] = [*[math.nan] * (len(steps) - 1), shortfall]
    return ReplayedTrial(row, pd.DataFrame(pulls))


def _pick(path: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """Return the one row that has the wanted values, or raise an error that lists the choices."""
    rows = artifacts.read(path)
    if not {"seed", "trial"} <= set(rows):
        raise InputError(f"{path} holds no trials; use evaluation.parquet or tuning_trials.parquet")
    for column, value in wanted.items():
        if not (rows[column] == value).any():
            raise InputError(f"{path} has no {column} {value}; it has {_some(rows[column])}")
        rows = rows[rows[column] == value]
    for column in ("policy", "problem", "horizon", "params"):
        if rows[column].nunique() > 1:
            raise InputError(f"choose a run with --{column}: one of {_some(rows[column])}")
    return rows.to_dict("records")[0]


def _shard_of(path: Path, row: dict[str, Any]) -> Path:
    """Return the artifact whose job simulated that row, since its record has the settings."""
    record = artifacts.record_of(path)
    if record["step"] in ("simulate", "retry", "reread"):
        return path
    for shard in linked(path, record, "inputs"):
        if (shard_record := artifacts.record_of(shard))["step"] != "simulate":
            continue
        settings = shard_record["settings"]
        trials = range(*settings["trials"]) if settings["trials"] else [row["trial"]]
        if settings["label"] == row["policy"] and row["trial"] in trials:
            return shard
    raise InputError(f"no shard behind {path} holds that trial; run the workflow again")


def _some(column: pd.Series) -> str:
    """List the column's distinct values for a message. Of more than 30, only a few are shown."""
    values = [str(value) for value in column.unique()]
    return ", ".join(values if len(values) <= 30 else [*values[:3], "…", values[-1]])
