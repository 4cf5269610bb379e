"""What related data costs or gains, by how closely it is related. All is simulated."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.arrays import Floats
from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.simulation import simulate
from twosided.evidence.case import SIMULATED, Case, Row, by_method, table_of
from twosided.evidence.searches import search
from twosided.evidence.simulated import standard
from twosided.studies.families import draw_matrix
from twosided.studies.statistics.intervals import ratio_interval

CORRELATIONS = 0, 0.3, 0.9
# For the aim earn: the matrix, the noise in sds of its cells, and the horizon. Others are searches.
EARNING = {
    "uniform": (("factors", "uniform", (100, 100), 3), 0.25, 1000),
    "signed": (("factors", "gaussian", (50, 50), 3), 1.0, 1500),
    "small": (("factors", "gaussian", (10, 10), 2), 0.7, 500),
    "additive": (("additive", "gaussian", (60, 70), 0), 0.25, 1000),
}


def trials(case: Case) -> Iterator[Row]:
    problem = EARNING.get(case.name.removeprefix(SIMULATED))

    def draw(seed: int) -> Floats:
        if problem is None:
            return standard(case.grid(seed).means)
        return standard(draw_matrix(np.random.default_rng(seed), *problem[0]))

    for trial, seed in case.draws():
        means, other = draw(seed), draw(seed + 1)
        starts = {str(r): r * means + (1 - r * r) ** 0.5 * other for r in CORRELATIONS}
        for method, related in {"cold": None, **starts}.items():
            if problem is None:
                lost = search(means, seed, related=related)["shortfall"]
            else:
                run = simulate(means, BayesLowRank(), problem[2], problem[1], seed, related=related)
                lost = run.regret[-1]
            yield {"method": method, "trial": trial, "lost": lost}


def tables(found: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = [
        {"Grid": case, "Aim": "earn" if case.removeprefix(SIMULATED) in EARNING else "find"}
        | {str(r): ratio_interval(own[str(r)], own["cold"]) for r in CORRELATIONS}
        for case, own in by_method(found, "lost")
    ]
    return {"weak": table_of(rows)}
