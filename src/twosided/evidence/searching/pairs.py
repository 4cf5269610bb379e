"""Measures what a search through the pairs of one catalogue gains from being told of the pair.

Either way, one triangle of the grid is masked, so that each pair can be tried in only one order.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.classic.practice import EvenSplit
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.searching.searches import search_problem, search_shortfall
from twosided.harness.problem import Draw
from twosided.studies.statistics.intervals import mean_interval, ratio_interval


def trials(case: Case) -> Iterator[Row]:
    """Yield each search's shortfall. Each trial shuffles the labels, and so masks other cells."""

    def draw(seed: int) -> Draw:
        means = case.grid(seed).means
        order = np.random.default_rng(seed).permutation(len(means))
        return Draw(np.where(np.tri(len(means), dtype=bool), np.nan, means[np.ix_(order, order)]))

    masked, find = search_problem(case, draw), BayesLowRank("find")
    yield from case.run(masked, {"Random": EvenSplit(), "Masked": find}, search_shortfall)
    told = replace(masked, known={**masked.known, "pair": (0, 1)})
    yield from case.run(told, {"Ours": find}, search_shortfall)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = [
        {"Grid": case}
        | {method: mean_interval(runs) for method, runs in shortfalls.items()}
        | {"Ours over masked": ratio_interval(shortfalls["Ours"], shortfalls["Masked"])}
        for case, shortfalls in by_method(found, "shortfall")
    ]
    return [table_of(rows)]
