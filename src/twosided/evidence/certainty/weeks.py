"""Tells an experiment the real flights week by week, and checks its intervals against the year."""

from collections.abc import Iterator

import pandas as pd

from twosided.evidence.case import Case, Row, table_of
from twosided.evidence.certainty.rows import flights
from twosided.evidence.certainty.scratch import experiment
from twosided.studies.statistics.intervals import Interval

STRETCHES = (1, 2), (3, 13), (14, 52)  # the first and last week of each row of the summary


def trials(case: Case) -> Iterator[Row]:
    """Yield the coverage after each week. An answer does not depend on the trial's seed."""
    weeks = case.among({"flights": flights})()
    sums = weeks.groupby(["a", "b"])[["reward", "count"]].sum()
    year = sums["reward"] / sums["count"]
    for trial, seed in case.draws():
        with experiment(tuple(weeks[["a", "b"]].nunique()), seed=seed) as running:
            for week, told in weeks.groupby("week"):
                running.tell_counts(told.drop(columns="week"), week)
                ranking = running.ranking().astype({"a": int, "b": int}).set_index(["a", "b"])
                covered = year.between(*(ranking[end][year.index] for end in ("low", "high")))
                yield {
                    "method": "Ours",
                    "trial": trial,
                    "week": week + 1,
                    "covered": covered.mean(),
                }


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for first, last in STRETCHES:
        covered = 100 * found.loc[found["week"].between(first, last), "covered"].mean()
        without_interval = Interval(covered, covered, covered)
        rows.append({"After week": f"{first} to {last}", "Covered, %": without_interval})
    return [table_of(rows, overall=False)]
