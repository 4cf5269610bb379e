"""Regret on grids of three or more sides, against policies on their unfolding."""

from collections.abc import Iterator

import pandas as pd

from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.ucb import SubsampledUCB
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.earning.problems import on_grid
from twosided.studies.logs.cells import unfolded
from twosided.studies.statistics.intervals import ratio_interval

HORIZON = 500
RIVALS = {
    "ours on two sides": BayesLowRank(),
    "ss-UCB": SubsampledUCB(),
    "ss-Greedy": SubsampledGreedy(),
}


def trials(case: Case) -> Iterator[Row]:
    problem = on_grid(case, HORIZON)
    for trial, seed in case.draws():
        yield {"method": "Ours", "trial": trial, "regret": problem.regret(BayesLowRank(), seed)}
        for method, policy in RIVALS.items():
            regret = problem.regret(policy, seed, unfolded(problem.means(seed)))
            yield {"method": method, "trial": trial, "regret": regret}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = (
        {"Grid": case} | {f"Over {name}": ratio_interval(own["Ours"], own[name]) for name in RIVALS}
        for case, own in by_method(found, "regret")
    )
    return [table_of(rows)]
