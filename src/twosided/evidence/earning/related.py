"""Measures what related data gains or costs, against a cold start.

On a real grid, the related data is the slice under another label of the last side. On a simulated
one, it is a mix of the true means and of independent ones.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.core.arrays import Floats
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.earning.draws import ProblemSpec, factors, family
from twosided.evidence.grids import noise_of
from twosided.evidence.searching.searches import search_problem, search_shortfall
from twosided.evidence.searching.simulated import standardised
from twosided.harness.problem import Draw, Problem
from twosided.harness.regret import regret
from twosided.studies.statistics.intervals import ratio_interval

HORIZON, CORRELATIONS = 1000, (0, 0.3, 0.9)
# The simulated cases with the aim earn, with noise in sds of the means. All others are searches.
EARNING: dict[str, ProblemSpec] = {
    "uniform": (factors("uniform", 3, 100, 100), 0.25, 1000),
    "signed": (factors("gaussian", 3, 50, 50), 1.0, 1500),
    "small": (factors("gaussian", 2, 10, 10), 0.7, 500),
    "additive": (family("additive", "gaussian", 60, 70), 0.25, 1000),
}
Starts = tuple[Floats, dict[str, Floats]]  # the true means, and each kind of related data by name


def trials(case: Case) -> Iterator[Row]:
    for start in "Cold", *_starts(case, case.seed)[1]:
        problem = problem_of(case, start)
        search = problem.aim == "find"
        policy = BayesLowRank("find" if search else "earn")
        for row in case.run(problem, {start: policy}, search_shortfall if search else regret):
            lost = row["shortfall" if search else "regret"]
            yield {"method": start, "trial": row["trial"], "lost": lost, "search": search}


def problem_of(case: Case, start: str) -> Problem:
    """Make the case's problem with the named kind of related data, or with none for "Cold"."""
    draw = partial(_draw, case, start)
    if case.files:
        return case.problem(draw, noise_of(case.name, case.grid(case.seed).means), HORIZON)
    if case.name in EARNING:
        return case.problem(draw, *EARNING[case.name][1:])
    return search_problem(case, draw)


def _draw(case: Case, start: str, seed: int) -> Draw:
    means, related = _starts(case, seed)
    return Draw(means, known={"related": related.get(start)})


def _starts(case: Case, seed: int) -> Starts:
    if case.files:
        return _two_of(case.grid(seed).means, np.random.default_rng(seed))
    if case.name in EARNING:
        pair = (EARNING[case.name][0](np.random.default_rng(k)) for k in (seed, seed + 1))
    else:
        pair = (case.grid(k).means for k in (seed, seed + 1))
    return _mixed(*map(standardised, pair))


def _two_of(grid: Floats, rng: np.random.Generator) -> Starts:
    """Take the slices under two random labels of the last side, as truth and as related data."""
    means, other = (grid[..., label] for label in rng.permutation(grid.shape[-1])[:2])
    shuffled = rng.permutation(other.ravel()).reshape(other.shape)
    return means, {"Related": other, "Shuffled": shuffled, "Reversed": -other}


def _mixed(means: Floats, other: Floats) -> Starts:
    """Mix the true means with independent ones, once for each correlation."""
    return means, {f"Correlation {r}": r * means + (1 - r * r) ** 0.5 * other for r in CORRELATIONS}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows, searches = [], set(found.loc[found["search"], "case"])
    for case, losses in by_method(found, "lost"):
        row, cold = (
            {"Grid": case, "Aim": "find" if case in searches else "earn"},
            losses.pop("Cold"),
        )
        rows.append(row | {method: ratio_interval(warm, cold) for method, warm in losses.items()})
    return [table_of(rows)]
