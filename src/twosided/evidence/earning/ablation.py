"""Measures the regret of BayesLowRank with one part removed or one constant changed.

It runs on the simulated problems on which the constants were chosen, and on real grids.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from twosided.bandits.bayes import BayesLearner, learner_for
from twosided.bandits.protocol import Policy, Task
from twosided.evidence.case import NOT_RUN, Case, Row, table_of
from twosided.evidence.earning.draws import (
    ProblemSpec,
    between,
    effects,
    factors,
    family,
    seeded,
    yields,
)
from twosided.harness.problem import Problem
from twosided.harness.seeds import derive_seed
from twosided.model.priors import Priors
from twosided.recommend.rules.index import Index
from twosided.recommend.table import RULES
from twosided.studies.statistics.intervals import geometric_mean, ratio_interval

KINDS: dict[str, list[ProblemSpec]] = {
    "low_rank": [
        (factors("uniform", 3, 90, 110), 0.1, 2000),
        (factors("uniform", 3, 110, 90), 0.1, 1000),
        (factors("uniform", 1, 70, 90), 0.08, 1500),
        (factors("uniform", 7, 60, 70), 0.25, 2000),
        (factors("uniform", 2, 5, 200), 0.12, 1000),
        (family("additive", "gaussian", 60, 70), 0.4, 1500),
    ],
    "signed": [
        (factors("gaussian", 1, 50, 70), 0.4, 1200),
        (factors("gaussian", 2, 80, 80), 0.15, 2000),
        (factors("gaussian", 8, 40, 50), 0.5, 1500),
        (factors("gaussian", 3, 200, 6), 0.5, 1500),
        (factors("gaussian", 2, 9, 12), 0.8, 600),
        (factors("gaussian", 3, 7, 8), 1.0, 400),
    ],
    "bounded": [
        (family("clustered", "uniform", 60, 70, rank=3), 0.08, 1500),
        (family("clustered", "uniform", 70, 90, rank=5), 0.12, 2000),
        (family("independent", "uniform", 40, 45), 0.08, 1500),
        (yields(effects((30, 25), 1.2, 0, 1)), 8.0, 1000),
    ],
    "skewed": [
        (factors("exponential", 3, 80, 80), 0.7, 2000),
        (factors("exponential", 4, 50, 50), 4.0, 2000),
        (family("independent", "exponential", 35, 40), 0.4, 1500),
    ],
    "noisy": [
        (factors("uniform", 2, 70, 70), 0.7, 2000),
        (factors("gaussian", 4, 40, 50), 2.5, 2000),
        (family("additive", "uniform", 40, 50), 0.8, 2000),
        (family("clustered", "gaussian", 50, 60, rank=8), 1.2, 2000),
        (family("independent", "gaussian", 40, 45), 0.8, 2000),
        (between(factors("uniform", 3, 30, 40), 0.02, 0.2), None, 3000),
        (between(family("additive", "gaussian", 40, 40), 0.15, 0.85), None, 2000),
        (family("independent", "uniform", 20, 30), None, 1500),
    ],
    "more_sides": [
        (yields(effects((12, 15, 4, 3), 0.9, 0.5, 0.5), -1), 5.0, 500),
        (yields(effects((4, 10, 4, 5, 3), 0.7, 0.4, 0.6), -0.5), 5.0, 500),
        (yields(effects((30, 6, 4), 1, 0.5, 0.4)), 10.0, 500),
        (effects((8, 10, 5, 4), 1, 0.5, 0.5), 0.5, 500),
        (factors("uniform", 2, 15, 12, 10), 0.05, 500),
    ],
    "long": [
        (factors("gaussian", 1, 18, 30), 5.0, 60_000),
        (factors("gaussian", 2, 20, 20), 6.0, 100_000),
        (factors("gaussian", 3, 30, 30), 1.0, 30_000),
        (factors("uniform", 2, 30, 30), 1.0, 50_000),
        (family("independent", "gaussian", 12, 15), 3.0, 50_000),
        (family("additive", "gaussian", 25, 25), 5.0, 50_000),
        (between(factors("uniform", 2, 20, 15), 0.005, 0.04), None, 200_000),
    ],
}
REAL_HORIZON = 1000
WHOLE = "whole"  # the method's name for the unchanged policy
# Each change sets fields of the model's `Priors`, or of the acquisition rule `Index`.
CHANGES: dict[str, dict[str, Any]] = {
    "No main effects": {"main": 0.0},
    "No low-rank terms": {"low_rank": 0.0},
    "A straight link": {"gap_mean": 10.0, "gap_sd": 0.0, "link_steps": 0},
    "Sizes not learned": {"log_sd": 0.001},
    "Rank 1": {"rank": 1},
    "One snapshot": {"snapshots": 1},
    "optimism_weight = 1": {"optimism_weight": 1.0},
    "spillover = 1": {"spillover": 1.0},
    "discount = 0": {"discount": 0.0},
    "patience = 0.005": {"patience": 0.005},
}
IN_LONG_RUNS = {"long = ∞, in long runs": {"long": math.inf}}


@dataclass(frozen=True)
class _Changed(Policy):
    """BayesLowRank with other values for some fields of its priors or of its index rule."""

    changes: dict[str, Any]

    def start(self, task: Task) -> BayesLearner:
        priors, rule = (
            {key: value for key, value in self.changes.items() if key in kind._fields}
            for kind in (Priors, Index)
        )
        rules = tuple((when, Index(**rule) if usual == Index() else usual) for when, usual in RULES)
        return learner_for(task, "earn", Priors(**priors), rules)


def _problems(case: Case) -> list[Problem]:
    if case.is_real:
        return [case.on_grid(REAL_HORIZON)]
    return [case.problem(seeded(means), sd, horizon) for means, sd, horizon in case.among(KINDS)]


def trials(case: Case) -> Iterator[Row]:
    changes = IN_LONG_RUNS if case.name == "long" else CHANGES
    methods = {method: _Changed(change) for method, change in {WHOLE: {}, **changes}.items()}
    for number, problem in enumerate(_problems(case)):
        seeds = ((trial, derive_seed(seed, number)) for trial, seed in case.draws())
        yield from (row | {"problem": number} for row in case.run(problem, methods, seeds=seeds))


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    wide = found.pivot(index=["case", "problem", "trial"], columns="method", values="regret")
    rows = []
    for change in found["method"].unique()[1:]:
        ratios = {
            place: ratio_interval(regrets[change].to_numpy(), regrets[WHOLE].to_numpy())
            for place, regrets in wide[[change, WHOLE]].dropna().groupby(["case", "problem"])
        }
        worst = max(
            (geometric_mean([r for (case, _), r in ratios.items() if case == kind]).value, kind)
            for kind, _ in ratios
        )
        simulated = [ratio for (case, _), ratio in ratios.items() if case in KINDS]
        real = [ratio for (case, _), ratio in ratios.items() if case not in KINDS]
        row: Row = {"Change": change}
        for column, part in {"Simulated": simulated, "Real": real}.items():
            row[column] = geometric_mean(part) if part else NOT_RUN
        rows.append(row | {"Where it is highest": f"{worst[1].replace('_', ' ')}: {worst[0]:.1f}"})
    return [table_of(rows, overall=False)]
