"""The lifts of randomised experiments: one half against the other, and on resampled units."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Ints
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.evidence.tables.questions import RealQuestion, questions_in, scored_trials
from twosided.evidence.tables.ratios import against_the_best, squared_errors
from twosided.evidence.tables.regression import clustered_lifts

HALVES, RESAMPLED = "Lifts of one half", "Resampled units"
RESAMPLES = 2  # in each trial
JUST_DETECTABLE = 2, 4  # the range of a lift's z in the whole table


def trials(case: Case) -> Iterator[Row]:
    return scored_trials(case, questions(case), scored)


def questions(case: Case) -> Iterator[RealQuestion]:
    return questions_in(case, "experiments")


def scored(question: RealQuestion, seed: int) -> Iterator[Row]:
    """A row for each of two halves, and one for each lift of each resample."""
    rng, arguments = question.rng(seed), question.arguments
    parts = halves(question, rng)
    textbook = [clustered_lifts(part, arguments)["lift"] for part in parts]
    for part, rival, truth in zip(parts, textbook, textbook[::-1], strict=True):
        ours = question.ranking(part, seed)["lift"][truth.index]
        yield {"task": HALVES, **squared_errors(truth, ours, {"Least squares": rival})}
    whole = clustered_lifts(question.rows, arguments)
    for _ in range(RESAMPLES):
        rows = resampled(question, rng)
        found = {"": question.ranking(rows, seed), "textbook_": clustered_lifts(rows, arguments)}
        for arm, truth, error in whole[["lift", "se"]].itertuples():
            row = {"task": RESAMPLED, "arm": arm, "z": abs(truth) / error}
            for prefix, lifts in found.items():
                low, high = lifts.loc[arm, ["lift_low", "lift_high"]]
                row[f"{prefix}covered"] = float(low <= truth <= high)
                row[f"{prefix}detected"] = float(low > 0 if truth > 0 else high < 0)
            yield row


def halves(question: RealQuestion, rng: np.random.Generator) -> list[pd.DataFrame]:
    """Each half has half the units of each arm, with all their rows."""
    units, strata = _units(question)
    dealt = np.concatenate([rng.permutation(stratum) for stratum in strata])
    first = np.isin(units, dealt[::2])
    return [question.rows[first], question.rows[~first]]


def resampled(question: RealQuestion, rng: np.random.Generator) -> pd.DataFrame:
    """Units are drawn with replacement within each arm. One that is drawn twice counts as two."""
    units, strata = _units(question)
    drawn = np.concatenate([rng.choice(stratum, stratum.size) for stratum in strata])
    places = question.rows.groupby(units).indices
    rows = question.rows.iloc[np.concatenate([places[unit] for unit in drawn])]
    if "unit" in question.arguments:
        names = np.repeat(np.arange(drawn.size), np.bincount(units)[drawn])
        rows = rows.assign(**{question.arguments["unit"]: names})
    return rows.reset_index(drop=True)


def _units(question: RealQuestion) -> tuple[Ints, list[Ints]]:
    """Each row's unit, and the units of each arm. Those that span arms form one further group."""
    rows, unit = question.rows, question.arguments.get("unit")
    units = pd.factorize(rows[unit])[0] if unit else np.arange(len(rows))
    arms = pd.Series(pd.factorize(rows[question.arguments["sides"][0]])[0]).groupby(units)
    groups = np.where(arms.min() == arms.max(), arms.min(), -1)
    return units, [np.flatnonzero(groups == group) for group in np.unique(groups)]


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    overall, worst = against_the_best(found[found["task"] == HALVES])
    lifts = found[found["task"] == RESAMPLED]
    low, high = JUST_DETECTABLE
    subsets = {"All": lifts, f"With z from {low} to {high}": lifts[lifts["z"].between(low, high)]}
    intervals = (
        {
            "Lifts": name,
            "Number": str(len(own.drop_duplicates(["table", "arm"]))),
            "Covered, %": wilson(own["covered"]),
            "The textbook covers, %": wilson(own["textbook_covered"]),
            "Detected, %": wilson(own["detected"]),
            "The textbook detects, %": wilson(own["textbook_detected"]),
        }
        for name, own in subsets.items()
    )
    overall = overall.drop(columns=list(overall.filter(like="Covered")))
    return [overall, worst, table_of(intervals, overall=False)]
