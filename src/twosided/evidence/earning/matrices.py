"""Compares regret on real matrices, with and without the bounds that follow from their units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.rivals.factor_thompson import FactorThompson
from twosided.core.bounds import Bounds
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.studies.statistics.intervals import ratio_interval

HORIZON = 1000
# The reward's bounds, by the start of a matrix's name. They follow from its unit alone.
BOUNDS: dict[str, Bounds] = {
    "barley": (0, None),
    "wheat": (0, None),
    "prompts": (0, 1),
    "classifiers": (0, 1),
    "solvers": (None, 0),
}
GREEDY = {f"ss-Greedy on {arms}": SubsampledGreedy(arms) for arms in (8, 16, 32, 64, 128, 256)}
FACTOR_THOMPSON: dict[str, list[float]] = {"rank": [0, 2], "spread": [0.5, 1]}


def trials(case: Case) -> Iterator[Row]:
    problem = case.on_grid(HORIZON)
    bounded = replace(problem, known={"bounds": BOUNDS.get(case.name.partition("_")[0])})
    yield from case.run(bounded, {"Bounds": BayesLowRank()})
    rival = case.tuned(problem, FactorThompson, FACTOR_THOMPSON)
    yield from case.run(problem, {"No bounds": BayesLowRank(), "FactorThompson": rival, **GREEDY})


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, regrets in by_method(found, "regret"):
        greedy = min((regrets[method] for method in GREEDY), key=np.mean)
        bounded, unbounded = regrets["Bounds"], regrets["No bounds"]
        rows.append(
            {
                "Matrix": case,
                "Bounds over no bounds": ratio_interval(bounded, unbounded),
                "No bounds over ss-Greedy": ratio_interval(unbounded, greedy),
                "Bounds over ss-Greedy": ratio_interval(bounded, greedy),
                "Bounds over FactorThompson": ratio_interval(bounded, regrets["FactorThompson"]),
            }
        )
    return [table_of(rows)]
