"""The simulated bilinear problem of Jang, Zhang and Jun (LowPopArt, ICML 2024)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.simulation import simulate
from twosided.evidence.case import Case, Row, table_of
from twosided.studies.statistics.intervals import mean_interval

HORIZONS = {"published": 100_000, "short": 500}


def trials(case: Case) -> Iterator[Row]:
    """X·Θ·Zᵀ, with 24 unit rows of dimension 6 a side, and Θ of rank 1 and norm 1."""
    for trial, seed in case.draws():
        points = np.random.default_rng(seed).standard_normal((2, 25, 6))
        left, right = points / np.linalg.norm(points, axis=2, keepdims=True)
        means, known = np.outer(left[1:] @ left[0], right[1:] @ right[0]), [left[1:], right[1:]]
        for method, own in {"Labels only": {}, "With X and Z": dict(enumerate(known))}.items():
            run = simulate(means, BayesLowRank(), case.among(HORIZONS), 1.0, seed, descriptors=own)
            yield {"method": method, "trial": trial, "regret": run.regret[-1]}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = (
        {"Ours": method, "Regret": mean_interval(own), "Median": f"{own.median():.0f}"}
        for method, own in found.groupby("method", sort=False)["regret"]
    )
    return [table_of(rows, overall=False)]
