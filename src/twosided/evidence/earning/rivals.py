"""Compares regret on real grids with that of LRB and of other papers' policies, all tuned."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.lrb import LRB
from twosided.bandits.rivals.factor_thompson import FactorThompson
from twosided.bandits.rivals.rank1_elim import Rank1Elim
from twosided.bandits.rivals.thompson import Thompson
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.studies.statistics.intervals import ratio_interval

HORIZON = 1000
# Each rival's class, and the settings that tuning chooses among. They are those of `fresh_suite`.
RIVALS: dict[str, tuple[type, dict[str, Any]]] = {
    "Thompson": (Thompson, {"arms": [15, 40, 100, 300, None], "spread": [0.4, 1]}),
    "Rank1Elim": (Rank1Elim, {"exploration": [0.003, 0.01, 0.05, 0.2, 1], "width": [0.1, 0.3, 1]}),
    "FactorThompson": (FactorThompson, {"rank": [0, 2, 8], "spread": [0.25, 0.5, 1]}),
    "LRB": (LRB, {}),
    "ss-Greedy": (SubsampledGreedy, {"scale": [0.5, 1, 2, 4]}),
}


def trials(case: Case) -> Iterator[Row]:
    problem = case.on_grid(HORIZON)
    tuned = {name: case.tuned(problem, *rival) for name, rival in RIVALS.items()}
    for row in case.run(problem, {"Ours": BayesLowRank(), **tuned}):
        yield row | {"setting": repr(tuned.get(row["method"], ""))}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = (
        {"Grid": case} | {name: ratio_interval(regrets["Ours"], regrets[name]) for name in RIVALS}
        for case, regrets in by_method(found, "regret")
    )
    return [table_of(rows)]
