"""Simulate a batch of trials of one policy: a shard of tuning, validation or evaluation.

A *trial* is one random draw of a problem, which every policy meets with the same seed. A *setting*
is one choice of a policy's arguments. A *shard* is the file that one such job writes. A *spec* is a
problem's description, and an *entry* is a policy's.
"""

import json
from typing import Any

import pandas as pd

from twosided.harness.grids import automatic_trials, expand
from twosided.harness.problem import Problem
from twosided.storage.job import Job, log
from twosided.studies.problems import load_problem
from twosided.studies.statistics.selection import select
from twosided.studies.trials import SettingsToRun, trial_table


def run(job: Job) -> None:
    settings, parts = job.settings, []
    chosen = select(job.merge("tuning")) if job.shards("tuning") else None
    # Points of a sweep that differ only in another policy's argument share this policy's trials.
    tables_by_key: dict[str, pd.DataFrame] = {}
    for name, spec in settings["problems"].items():
        entry = settings.get("policy_by_problem", {}).get(name, settings["policy"])
        if (key := json.dumps([spec.get("seeded_as", name), spec, entry])) not in tables_by_key:
            problem = load_problem(name, spec, settings, job.read)
            pulls = sum(problem.horizons) if spec["log"] == settings["study"] else 0
            automatic_count = automatic_trials(problem.shape, settings["stage"], pulls, problem.aim)
            first, stop = settings["trials"] or (0, automatic_count)
            tuned = None if chosen is None else chosen[chosen["problem"] == name]
            plan = _plan(job, entry, problem, tuned)
            tables_by_key[key] = trial_table(name, problem, plan, range(first, stop), settings)
        parts.append(tables_by_key[key].assign(problem=name))
    shard = pd.concat(parts, ignore_index=True)
    if failures := shard["unconverged"].astype(bool).sum():
        log.warning("warning: %d runs used an estimate that had not converged", failures)
    job.write("*", shard)


def _plan(
    job: Job, entry: dict[str, Any], problem: Problem, chosen: pd.DataFrame | None
) -> SettingsToRun:
    """Return the policy's settings to run, each with its horizons.

    These are the ones that tuning has `chosen`, or those that the recipe derives from the paper's
    bounds, or else all the settings of the policy's grid.
    """
    if chosen is not None:
        groups = chosen.groupby("params", sort=False)
        return [(json.loads(params), part["horizon"].to_list()) for params, part in groups]
    if entry["recipe"]:
        return [
            (
                entry["params"] | {"submatrix": row.m, "forced": row.f, "resolution": row.h},
                [row.horizon],
            )
            for row in job.read("recipe").itertuples()
        ]
    grid = expand(entry, problem.shape, max(problem.horizons), problem.cell_sd)
    return [(params, problem.horizons) for params in grid]
