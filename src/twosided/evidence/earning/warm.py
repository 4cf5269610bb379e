"""Measures what LRB gains from a warm start on related data, and loses if that data misleads."""

from collections.abc import Iterator

import pandas as pd

from twosided.bandits.paper.lrb import LRB
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.earning.related import problem_of
from twosided.studies.statistics.intervals import ratio_interval

WARM: dict[str, list] = {"warm": [True], "penalty": [1, 3, 10], "resolution": [0.5, 1, 2, 3, 4, 6]}


def trials(case: Case) -> Iterator[Row]:
    """Yield LRB's regret from each start. The warm start is tuned only on the true related data."""
    cold = problem_of(case, "Cold")
    yield from case.run(cold, {"Cold": case.tuned(cold, LRB, {})})
    policy = case.tuned(problem_of(case, "Related"), LRB, WARM)
    for start in "Related", "Shuffled":
        yield from case.run(problem_of(case, start), {start: policy})


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, regrets in by_method(found, "regret"):
        cold = regrets.pop("Cold")
        rows.append({"Grid": case} | {key: ratio_interval(x, cold) for key, x in regrets.items()})
    return [table_of(rows)]
