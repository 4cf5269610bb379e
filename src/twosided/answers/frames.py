"""The rankings as DataFrames. Rewards have the sign that they have in the user's table.

A *side* is a factor, and its *labels* are its levels. A *pair* is two sides that share one list of
labels and whose order does not matter, such as the parents of a cross.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from twosided.answers.findings import Analysis
from twosided.answers.ranking import ranking_of
from twosided.answers.singles import singles_of
from twosided.core.sides import heading
from twosided.errors import InputError
from twosided.text.messages import named


def ranking_table(analysis: Analysis) -> pd.DataFrame:
    """Return the ranking of the combinations, whose columns `Answer.ranking` describes."""
    ranking, question = ranking_of(analysis), analysis.question
    values = {"mean": ranking.mean, "sd": ranking.sd, "count": ranking.counts}
    names = ["chance_best", "expected_loss", "low", "high"]
    if question.control:
        names += ["lift", "lift_low", "lift_high", "chance_better"]
    values |= {name: getattr(ranking, name) for name in names}
    values["observed"] = ranking.observed(analysis)
    for outcome in question.outcomes:
        columns = zip(("mean", "low", "high"), ranking.outcome(analysis, outcome), strict=True)
        values |= {
            f"{outcome}_{end}": column
            for end, column in columns
            if f"{outcome}_{end}" not in values
        }
    asked_chances: dict[str, Any] = {
        "chance_within": question.limits,
        "chance_front": question.tradeoffs,
    }
    asked_chances |= {"chance_top": question.top, "chance_above": question.above is not None}
    values |= {name: getattr(ranking, name) for name, is_asked in asked_chances.items() if is_asked}
    return frame_of(ranking.labels(analysis), values)


def singles_table(analysis: Analysis) -> pd.DataFrame:
    """Return the ranking of a pair's single labels, whose columns `Answer.singles` describes."""
    if not analysis.question.grid.pair:
        raise InputError(
            f"only a pair has single labels to rank: name its sides as {named('pair')}"
        )
    if not analysis.counts.any():
        raise InputError("no row has a reward yet, so the labels cannot be ranked")
    labels, *columns = singles_of(analysis)
    names = "mean", "effect", "effect_low", "effect_high", "count"
    return frame_of({"label": labels}, dict(zip(names, columns, strict=True)))


def frame_of(labels: Mapping[str, Any], values: dict[str, Any]) -> pd.DataFrame:
    """Put each side's labels before the values. A side with a value column's name is renamed."""
    sides = {heading(side, values): pd.array(texts, "str") for side, texts in labels.items()}
    return pd.DataFrame(sides | values)
