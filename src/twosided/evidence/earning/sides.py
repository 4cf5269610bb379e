"""Compares regret on grids of three or more sides with that of policies on their unfoldings."""

from collections.abc import Iterator

import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.ucb import SubsampledUCB
from twosided.bandits.unfolded import Unfolded
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.studies.statistics.intervals import ratio_interval

HORIZON = 500
RIVALS = {
    "ours on two sides": BayesLowRank(),
    "ss-UCB": SubsampledUCB(),
    "ss-Greedy": SubsampledGreedy(),
}


def trials(case: Case) -> Iterator[Row]:
    flat = {method: Unfolded(policy) for method, policy in RIVALS.items()}
    return case.run(case.on_grid(HORIZON), {"Ours": BayesLowRank(), **flat})


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = (
        {"Grid": case}
        | {f"Over {name}": ratio_interval(regrets["Ours"], regrets[name]) for name in RIVALS}
        for case, regrets in by_method(found, "regret")
    )
    return [table_of(rows)]
