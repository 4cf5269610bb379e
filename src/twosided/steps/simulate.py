"""Simulate a batch of trials of one policy: a shard of tuning, validation or evaluation."""

import json

import pandas as pd

from twosided.storage.job import Job, log
from twosided.studies.grids import Params, automatic_trials, expand
from twosided.studies.problems import Problem, load_problem
from twosided.studies.statistics.selection import select
from twosided.studies.trials import run_trials


def run(job: Job) -> None:
    settings, parts = job.settings, []
    chosen = select(job.merge("tuning")) if job.shards("tuning") else None
    for name, spec in settings["problems"].items():
        problem = load_problem(name, spec, settings, job.read)
        pulls = sum(problem.horizons) if spec["log"] == settings["study"] else 0
        fitting = automatic_trials(problem.shape, settings["stage"], pulls, problem.aim)
        first, stop = settings["trials"] or (0, fitting)
        parts.append(run_trials(problem, _plan(job, problem, chosen), range(first, stop), settings))
    shard = pd.concat(parts, ignore_index=True)
    if failures := shard["unconverged"].astype(bool).sum():
        log.warning("warning: %d runs used an estimate that had not converged", failures)
    job.write("*", shard)


def _plan(
    job: Job, problem: Problem, chosen: pd.DataFrame | None
) -> list[tuple[Params, list[int]]]:
    """The settings to run, each with its horizons: those tuned, those derived, or all."""
    entry = job.settings["policy"]
    if chosen is not None:
        groups = chosen[chosen["problem"] == problem.name].groupby("params", sort=False)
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
