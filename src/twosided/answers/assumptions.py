"""The guesses about a table's meaning that an answer rests on. core/assumptions.py lists all.

An *assumption* is a guess that the program had to make, such as that rewards are counts. Its
sentence names the flag or argument (the *setting*) with which the user can overrule it. A *further
outcome* is a quantity beside the reward, such as a cost, that a limit or a trade-off names.
"""

from collections.abc import Iterator

import numpy as np

from twosided.answers.doubts import may_be_counts, reading_of
from twosided.answers.findings import Analysis
from twosided.core import assumptions
from twosided.core.assumptions import Assumption
from twosided.core.observations import Factor
from twosided.data.limits import parts_of
from twosided.text.messages import shown


def assumptions_of(analysis: Analysis) -> list[str]:
    """Return a sentence for each guess, with the setting that overrules it."""
    guesses = [*analysis.open_periods.assumptions, *analysis.assumed_in_reading]
    if analysis.counts.any():
        guesses = [*_on_rewards(analysis), *_on_outcomes(analysis), *_on_rows(analysis), *guesses]
    return [assumed.sentence for assumed in guesses]


def unwarned(analysis: Analysis, warnings: list[str]) -> list[str]:
    """Return the assumptions that none of the warnings states already."""
    return [
        sentence
        for sentence in assumptions_of(analysis)
        if not any(sentence in warning for warning in warnings)
    ]


def order_of_periods(analysis: Analysis) -> Assumption | None:
    """Return the guess about the periods' order in time, or None if their names settle it."""
    rows = analysis.observations
    if not rows.periods or (chronology := rows.chronology).basis == "names":
        return None
    first, *_, last = (shown(rows.periods.names[place]) for place in chronology.order)
    column = analysis.question.measure.get("period", "period")
    if chronology.basis == "guess":
        return assumptions.order_of_dates(column, first, last)
    return assumptions.order_of_arrival(column, first, last)


def _on_rewards(analysis: Analysis) -> Iterator[Assumption]:
    """Yield the guess about the kind of reward, unless the user stated the kind."""
    if not analysis.question.kind:
        words = analysis.model.family.words
        yield may_be_counts(analysis) or assumptions.kind_of_reward(analysis.measure.total, words)


def _on_outcomes(analysis: Analysis) -> Iterator[Assumption]:
    """Yield how each further outcome was read: as an inverted ratio, as fixed, or as measured."""
    for name, other in analysis.others.items():
        if other.inverted:
            yield assumptions.inverted_ratio(name, *parts_of(name))
        elif assumed := reading_of(analysis, name):
            yield assumed


def _on_rows(analysis: Analysis) -> Iterator[Assumption]:
    """Yield the guesses on the periods' order, covariates, units and unlisted combinations."""
    if order := order_of_periods(analysis):
        yield order
    for name, column in analysis.observations.adjustments.items():
        if not isinstance(column, Factor):
            yield assumptions.numeric_covariate(name, not (column[~np.isnan(column)] % 1).any())
    if analysis.crossing:
        yield analysis.crossing[0]
    if analysis.unlisted:
        yield assumptions.untried_exist(analysis.unlisted)
