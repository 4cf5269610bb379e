"""Fits the first periods of a panel, and predicts the differences between labels in the next."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.evidence.case import Case, Row
from twosided.evidence.tables.forecasts import forecasts
from twosided.evidence.tables.questions import (
    RealQuestion,
    questions_in,
    scored_trials,
    with_some_labels,
)
from twosided.evidence.tables.ratios import against_the_best, squared_errors

FEWEST_PERIODS, ORIGINS = 3, 5  # the shortest fitted stretch, and how many lengths are fitted
MOST_LABELS, MOST_PERIODS = 200, 30


def trials(case: Case) -> Iterator[Row]:
    return scored_trials(case, questions(case), scored)


def questions(case: Case) -> Iterator[RealQuestion]:
    """Yield the panels. A large one is cut to random labels and to its latest periods."""
    for question in questions_in(case, "periods"):
        (side,), period = question.arguments["sides"], question.arguments["period"]
        rows = question.rows
        rows = rows[rows[period].isin(np.unique(rows[period])[-MOST_PERIODS:])]
        rows = with_some_labels(rows, side, MOST_LABELS, question.rng(case.seed))
        yield question._replace(rows=rows)


def scored(question: RealQuestion, seed: int) -> Iterator[Row]:
    """Yield each method's squared error, for each number of fitted periods.

    Only labels that have values in both the last fitted period and the next one count. Coverage is
    not measured, since an interval for a mean need not cover one period's value.
    """
    (side,), period, reward = (question.arguments[key] for key in ("sides", "period", "reward"))
    rows = question.rows
    panel = rows.pivot(index=side, columns=period, values=reward).astype(float)
    for fitted in np.unique(np.linspace(FEWEST_PERIODS, panel.shape[1] - 1, ORIGINS).round()):
        past = panel.iloc[:, : int(fitted)].dropna(how="all")
        following = panel.iloc[:, int(fitted)][past.index]
        counted = (past.iloc[:, -1].notna() & following.notna()).to_numpy()
        ranking = question.ranking(rows[rows[period].isin(past.columns)], seed)
        ours, truth = ranking["mean"][past.index[counted]], following[counted]
        rivals = {
            name: values[counted] - values[counted].mean()
            for name, values in forecasts(past.to_numpy()).items()
        }
        errors = squared_errors(truth - truth.mean(), ours - ours.mean(), rivals)
        yield {"task": "The next period", "periods": int(fitted), "covered": np.nan, **errors}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    overall, worst = against_the_best(found)
    return [overall.drop(columns=list(overall.filter(like="Covered"))), worst]
