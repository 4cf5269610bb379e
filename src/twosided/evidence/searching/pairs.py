"""A search through the pairs of one catalogue: told so, or with one triangle masked."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.classic.practice import EvenSplit
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.searching.searches import searched, searching
from twosided.harness.problem import Draw
from twosided.studies.statistics.intervals import mean_interval, ratio_interval


def trials(case: Case) -> Iterator[Row]:
    """Each trial lists the labels in another order, and so masks other cells."""

    def draw(seed: int) -> Draw:
        means = case.grid(seed).means
        order = np.random.default_rng(seed).permutation(len(means))
        return Draw(np.where(np.tri(len(means), dtype=bool), np.nan, means[np.ix_(order, order)]))

    masked, find = searching(case, draw), BayesLowRank("find")
    yield from case.run(masked, {"Random": EvenSplit(), "Masked": find}, searched)
    told = replace(masked, known={**masked.known, "pair": (0, 1)})
    yield from case.run(told, {"Ours": find}, searched)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = [
        {"Grid": case}
        | {method: mean_interval(runs) for method, runs in own.items()}
        | {"Ours over masked": ratio_interval(own["Ours"], own["Masked"])}
        for case, own in by_method(found, "shortfall")
    ]
    return [table_of(rows)]
