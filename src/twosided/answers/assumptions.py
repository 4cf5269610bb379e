"""The guesses about a table's meaning that an answer rests on. core/assumptions.py lists all."""

from collections.abc import Iterator

import numpy as np

from twosided.answers.doubts import may_be_counts, reading_of
from twosided.answers.findings import Findings
from twosided.core import assumptions
from twosided.core.assumptions import Assumption
from twosided.core.observations import Factor
from twosided.data.limits import parts_of
from twosided.text.messages import shown


def assumptions_of(findings: Findings) -> list[str]:
    """Return a sentence for each guess, with the setting that overrules it."""
    found = [*findings.open_periods.assumptions, *findings.assumed_in_reading]
    if findings.counts.any():
        found = [*_on_rewards(findings), *_on_outcomes(findings), *_on_rows(findings), *found]
    return [assumed.sentence for assumed in found]


def unwarned(findings: Findings, warnings: list[str]) -> list[str]:
    """Return the assumptions that none of the warnings states already."""
    return [x for x in assumptions_of(findings) if not any(x in warning for warning in warnings)]


def order_of_periods(findings: Findings) -> Assumption | None:
    """Return the guess about the periods' order in time, or None if their names settle it."""
    rows = findings.observations
    if not rows.periods or (chronology := rows.chronology).basis == "names":
        return None
    first, *_, last = (shown(rows.periods.names[place]) for place in chronology.order)
    column = findings.question.measure.get("period", "period")
    if chronology.basis == "guess":
        return assumptions.order_of_dates(column, first, last)
    return assumptions.order_of_arrival(column, first, last)


def _on_rewards(findings: Findings) -> Iterator[Assumption]:
    if not findings.question.kind:
        words = findings.model.family.words
        yield may_be_counts(findings) or assumptions.kind_of_reward(findings.measure.total, words)


def _on_outcomes(findings: Findings) -> Iterator[Assumption]:
    for name, other in findings.others.items():
        if other.inverted:
            yield assumptions.inverted_ratio(name, *parts_of(name))
        elif assumed := reading_of(findings, name):
            yield assumed


def _on_rows(findings: Findings) -> Iterator[Assumption]:
    if order := order_of_periods(findings):
        yield order
    for name, column in findings.observations.adjustments.items():
        if not isinstance(column, Factor):
            yield assumptions.numeric_covariate(name, not (column[~np.isnan(column)] % 1).any())
    if findings.crossing:
        yield findings.crossing[0]
    if findings.unlisted:
        yield assumptions.untried_exist(findings.unlisted)
