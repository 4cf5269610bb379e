"""Runs one of the paper's studies under another reading of its text, on fresh seeds.

The paper leaves some details open, such as the rank of its matrices, or whether its noise level is
a standard deviation or a variance. A *reading* is one way to settle them. The functions here return
the tables that the scorecard needs in order to score a reading.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. A *cut* is
the percentage of a baseline's regret that a policy saves. An *entry* is a policy's description in
the config, and its *label* is its name there.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twosided.bandits.paper.lrb import LRB
from twosided.claims.retrial import retry
from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.harness.families import LAWS, draw_means
from twosided.harness.grids import expand
from twosided.harness.problem import Problem
from twosided.harness.seeds import stream
from twosided.studies.landscape import fit_g, fit_psi
from twosided.studies.problems import load_problem
from twosided.studies.statistics.summaries import mean_regret
from twosided.studies.trials import trial_table

# What a matrix is divided by, for each value of a reading's key `divide_by`.
UNITS: dict[str, Callable[[Floats], float]] = {
    "nothing": lambda matrix: 1.0,
    "max": lambda matrix: np.abs(matrix).max(),
    "sd": np.std,
    "range": np.ptp,
}


def policy_tables(settings: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Tune the paper's policies under the reading, and evaluate those that a cut compares."""
    problem, entries = as_read(settings)
    (name,), parts = settings["problems"], []
    for label, entry in entries.items():
        if entry["grid"] or entry["automatic"]:
            grid = expand(entry, problem.shape, max(problem.horizons), problem.cell_sd)
            tuning = settings | {"policy": entry, "label": label, "stage": "tuning"}
            plan = [(params, problem.horizons) for params in grid]
            parts.append(trial_table(name, problem, plan, range(settings["tuning_trials"]), tuning))
    trials = pd.concat(parts, ignore_index=True)
    retry_settings = settings | {"entries": entries, "choice_trials": 0}
    return {
        "tuning_trials": trials,
        "evaluation": retry(problem, mean_regret(trials), retry_settings),
    }


def as_read(settings: dict[str, Any]) -> tuple[Problem, dict[str, dict[str, Any]]]:
    """Return the study's problem and its policies' entries, as the reading changes them."""
    reading, ((name, spec),) = settings["reading"], settings["problems"].items()
    spec = spec | {"rank": reading.get("rank", spec["rank"])}
    if reading.get("noise") == "variance":
        spec["noise_sd"] = math.sqrt(spec["noise_sd"])
    problem = load_problem(name, spec, settings, _no_cells)
    # The paper prints UCB's bonus without the factor σ, which a policy has if it is told that σ =
    # 1. LRB's penalty is C·σ, so C is rescaled to keep that product as it was.
    noise_sd = problem.pull_sd
    told_sd = 1.0 if reading.get("bonus") == "printed" else noise_sd
    entries = {}
    for label, entry in settings["entries"].items():
        if entry["class"].endswith(":LRB"):
            penalty = reading.get("penalty", entry["params"].get("penalty", LRB.penalty))
            penalty *= noise_sd / told_sd if told_sd else 1
            entry = entry | {"params": entry["params"] | {"penalty": penalty}}
        entries[label] = entry
    return replace(problem, told_sd=told_sd), entries


def _no_cells(name: str) -> pd.DataFrame:
    raise InputError(f"a reading needs random matrices, but its study's problem reads {name}")


def theory_tables(settings: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Fit the shrinkage rate ζ or the law of the subsampling cost ψ, under the reading.

    The table has rows for each of the paper's distributions of the matrices' factors.
    """
    merged_settings = settings | settings["reading"]
    purpose, side, sides = (
        merged_settings["of"],
        merged_settings["side"],
        merged_settings["psi_sides"],
    )
    unit = UNITS[merged_settings.get("divide_by", "max" if purpose == "zeta" else "nothing")]

    def draws(law: str, size: int, count: int) -> Iterator[Floats]:
        for trial in range(count):
            rng = stream(merged_settings["seed"], merged_settings["study"], law, purpose, trial)
            yield draw_means(rng, "factors", law, (size, size), merged_settings["rank"])

    parts = []
    for law in LAWS:
        rng = stream(merged_settings["seed"], merged_settings["study"], law)
        if purpose == "zeta":
            matrices, sizes = (
                draws(law, side, merged_settings["g_trials"]),
                [side, *merged_settings["g_submatrices"]],
            )
            _, table = fit_g(
                matrices, sizes, merged_settings["zeta_range"], rng, lambda m: m / unit(m)
            )
        else:
            matrices = draws(law, max(sides), merged_settings["psi_trials"])
            _, table = fit_psi(matrices, [(d, d) for d in sides], rng, unit)
        parts.append(table.assign(law=law))
    return {"zeta" if purpose == "zeta" else "psi_param": pd.concat(parts, ignore_index=True)}
