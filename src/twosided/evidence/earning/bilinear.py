"""Runs the simulated bilinear problem of Jang, Zhang and Jun (LowPopArt, ICML 2024)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.evidence.case import Case, Row, table_of
from twosided.harness.problem import Draw
from twosided.studies.statistics.intervals import mean_interval

HORIZONS = {"published": 100_000, "short": 500}


def trials(case: Case) -> Iterator[Row]:
    for method, described in {"Labels only": False, "With X and Z": True}.items():
        problem = case.problem(partial(_draw, described), 1.0, case.among(HORIZONS))
        yield from case.run(problem, {method: BayesLowRank()})


def _draw(described: bool, seed: int) -> Draw:
    """Draw the means X·Θ·Zᵀ. If they are `described`, the policy gets X and Z as descriptors.

    X and Z each have 24 unit rows of dimension 6, and Θ has rank 1 and norm 1.
    """
    points = np.random.default_rng(seed).standard_normal((2, 25, 6))
    left, right = points / np.linalg.norm(points, axis=2, keepdims=True)
    means = np.outer(left[1:] @ left[0], right[1:] @ right[0])
    return Draw(means, known={"descriptors": {0: left[1:], 1: right[1:]}} if described else {})


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = (
        {"Ours": method, "Regret": mean_interval(regrets), "Median": f"{regrets.median():.0f}"}
        for method, regrets in found.groupby("method", sort=False)["regret"]
    )
    return [table_of(rows, overall=False)]
