"""Checks our lifts on real randomised experiments, on halves of the units and on resamples."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Ints
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.evidence.tables.questions import RealQuestion, questions_in, scored_trials
from twosided.evidence.tables.ratios import against_the_best, squared_errors
from twosided.evidence.tables.regression import clustered_lifts

HALVES, HALVED, RESAMPLED = "Lifts of one half", "Half the units", "Resampled units"
RESAMPLES = 2  # in each trial
JUST_DETECTABLE = 2, 4  # a range of z, a lift over its standard error in the whole table


def trials(case: Case) -> Iterator[Row]:
    return scored_trials(case, questions(case), scored)


def questions(case: Case) -> Iterator[RealQuestion]:
    return questions_in(case, "experiments")


def scored(question: RealQuestion, seed: int) -> Iterator[Row]:
    """Yield the squared errors of each half, and the scores of each half's and resample's lifts."""
    rng, arguments = question.rng(seed), question.arguments
    parts, whole = halves(question, rng), clustered_lifts(question.rows, arguments)
    textbook = [clustered_lifts(part, arguments) for part in parts]
    for part, rival, other in zip(parts, textbook, textbook[::-1], strict=True):
        ours = question.ranking(part, seed).loc[other.index]
        errors = squared_errors(other["lift"], ours["lift"], {"Least squares": rival["lift"]})
        yield {"task": HALVES, **errors}
        yield from intervals_scored(HALVED, whole, ours, rival)
    for _ in range(RESAMPLES):
        rows = resampled(question, rng)
        ours, rival = question.ranking(rows, seed), clustered_lifts(rows, arguments)
        yield from intervals_scored(RESAMPLED, whole, ours, rival)


def intervals_scored(
    task: str, whole: pd.DataFrame, ours: pd.DataFrame, textbook: pd.DataFrame
) -> Iterator[Row]:
    """Yield whether each interval holds the lift of the whole table, and whether it excludes 0.

    A half is part of the whole, so its lift strays from the whole's by only 1/√2 of its standard
    error. For coverage, its interval is therefore narrowed by that factor.
    """
    factor = 0.5**0.5 if task == HALVED else 1.0
    for arm, truth, error in whole[["lift", "se"]].itertuples():
        row = {"task": task, "arm": arm, "z": abs(truth) / error}
        for prefix, lifts in {"": ours, "textbook_": textbook}.items():
            lift, low, high = lifts.loc[arm, ["lift", "lift_low", "lift_high"]]
            row[f"{prefix}covered"] = float(low <= lift + (truth - lift) / factor <= high)
            row[f"{prefix}detected"] = float(low > 0 if truth > 0 else high < 0)
        yield row


def halves(question: RealQuestion, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Split the rows at random, so that each half has half the units of each arm."""
    units, strata = _units(question)
    dealt = np.concatenate([rng.permutation(stratum) for stratum in strata])
    first = np.isin(units, dealt[::2])
    return [question.rows[first], question.rows[~first]]


def resampled(question: RealQuestion, rng: np.random.Generator) -> pd.DataFrame:
    """Draw units with replacement within each arm. A unit that is drawn twice counts as two."""
    units, strata = _units(question)
    drawn = np.concatenate([rng.choice(stratum, stratum.size) for stratum in strata])
    places = question.rows.groupby(units).indices
    rows = question.rows.iloc[np.concatenate([places[unit] for unit in drawn])]
    if "unit" in question.arguments:
        names = np.repeat(np.arange(drawn.size), np.bincount(units)[drawn])
        rows = rows.assign(**{question.arguments["unit"]: names})
    return rows.reset_index(drop=True)


def _units(question: RealQuestion) -> tuple[Ints, list[Ints]]:
    """Return each row's unit, and the units of each arm.

    Units that occur in several arms form one further group.
    """
    rows, unit = question.rows, question.arguments.get("unit")
    units = pd.factorize(rows[unit])[0] if unit else np.arange(len(rows))
    arms = pd.Series(pd.factorize(rows[question.arguments["sides"][0]])[0]).groupby(units)
    groups = np.where(arms.min() == arms.max(), arms.min(), -1)
    return units, [np.flatnonzero(groups == group) for group in np.unique(groups)]


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    overall, worst = against_the_best(found[found["task"] == HALVES])
    low, high = JUST_DETECTABLE
    subsets = {}
    for task, suffix in {RESAMPLED: "", HALVED: ", in halves"}.items():
        lifts = found[found["task"] == task]
        subsets[f"All{suffix}"] = lifts
        subsets[f"With z from {low} to {high}{suffix}"] = lifts[lifts["z"].between(low, high)]
    intervals = (
        {
            "Lifts": name,
            "Number": str(len(subset.drop_duplicates(["table", "arm"]))),
            "Covered, %": wilson(subset["covered"]),
            "The textbook covers, %": wilson(subset["textbook_covered"]),
            "Detected, %": wilson(subset["detected"]),
            "The textbook detects, %": wilson(subset["textbook_detected"]),
        }
        for name, subset in subsets.items()
    )
    overall = overall.drop(columns=list(overall.filter(like="Covered")))
    return [overall, worst, table_of(intervals, overall=False)]
