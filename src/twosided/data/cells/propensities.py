"""The column of a log that holds the chance of each choice: reading it, and noticing it unused.

That chance is the row's *propensity*: the probability with which the policy that wrote the log
chose the row's labels. A *doubt* is a warning that also withholds the advice to stop.
"""

import re

from twosided.core.assumptions import unweighed_rows
from twosided.core.doubts import Doubt
from twosided.data.reading import numbers
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.table import FileTable, SqlColumn
from twosided.data.reading.values import let
from twosided.text.numbers import numbers_of

SMALLEST = 1e-100  # the squares of the weights must stay finite
# A name suggests a propensity if it has one of _WORDS, and no other words than _FILLERS.
_WORDS = {"propensity", "propensities", "pscore", "probability", "probabilities", "prob", "proba"}
_FILLERS = {"score", "scores", "of", "action", "arm", "choice", "selection", "assignment", "item"}
_FILLERS |= {"logging", "logged", "policy", "behavior", "behaviour", "sampling", "treatment"}


def probability_value(column: SqlColumn, stated: bool) -> str:
    """Return SQL for a row's propensity, which lies above 0 and at most at 1.

    Any other value is refused if the user has `stated` the column, and becomes NULL otherwise.
    """
    if stated:
        value = numbers.number(column)
        otherwise = column.refusal(
            "is not the probability of a choice that was made, which lies above 0 and at most at "
            "1. Correct it, and if it was rounded to 0, export more digits"
        )
    else:
        value, otherwise = f"try_cast({column.sql} AS DOUBLE)", "NULL"
    valid = f"v IS NULL OR v BETWEEN {SMALLEST} AND 1"
    return let("v", value, f"CASE WHEN {valid} THEN v ELSE {otherwise} END")


def unused_propensity(table: FileTable, used: list[str]) -> Doubt | None:
    """Return a doubt if an unused column has the name and the first values of a propensity."""
    used_names = set(map(fold, used))
    for place, name in enumerate(table.parts[0].header):
        if fold(name) in used_names or not _is_named_like_propensity(name):
            continue
        values = [value for value in numbers_of(table.head(place))[0] if value is not None]
        if values and min(values) >= 0 and 0 < max(values) <= 1:
            return unweighed_rows(name)
    return None


def _is_named_like_propensity(name: str) -> bool:
    """Return whether the name suggests a propensity. `click_probability` is only a prediction."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = set(re.findall("[a-z]+", re.sub(r"\bp[ _-]score", "pscore", spaced)))
    return bool(words & _WORDS) and words <= _WORDS | _FILLERS
