"""Every guess about what a table means, each with the setting that overrules it.

A guess that applied is an `Assumption`, and every answer shows those. Where another reading is
plausible too and leads to another answer, there is a `Doubt`: a warning, and no advice to stop.
The code that makes a guess calls its function here, and words nothing itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

from twosided.core.doubts import Doubt
from twosided.text.messages import counted, dialect, named, setting, shown


class Assumption(NamedTuple):
    """`sentence` says what was assumed, and then how to state otherwise."""

    topic: str
    subject: str  # the column that it is about
    sentence: str

    def doubted(self, reason: str, evidence: str = "") -> Doubt:
        """`reason` is a clause for the headline, and `evidence` a sentence for the warning."""
        return Doubt(reason, f"{evidence} {self.sentence}".lstrip())


# What the reward is


def kind_of_reward(column: str, words: str) -> Assumption:
    sentence = f"The values of {column} are taken as {words}. If not, state the {named('kind')}."
    return Assumption("kind", column, sentence)


def whole_amounts(column: str, exposure: str) -> Assumption:
    return Assumption(
        "kind",
        column,
        f"The whole numbers of {column} over {exposure} are taken as amounts, such as money. If "
        f"they count events, add {setting('kind', 'counts')}. If they are amounts, add "
        f"{setting('kind', 'amounts')}.",
    )


def real_extremes(column: str, value: float, rows: int) -> Assumption:
    return Assumption(
        "failure",
        column,
        f"The value {value:.15g} of {column}, which {counted(rows, 'row')} have and which lies far "
        f"from all others, is taken as a result. If it marks a failure, add "
        f"{setting('failed', [f'{_quoted(column)} = {value:.15g}'])}. If it is a result, state the "
        f"{named('kind')}.",
    )


def percent_signs(column: str) -> Assumption:
    return Assumption(
        "percent",
        column,
        f"The percentages of {column} are taken as fractions, so 5% is 0.05. Write the sign in "
        f"{named('limits')}, {named('above')} and {named('bounds')} too.",
    )


def literal_mark(key: str, column: str, text: str, bound: float, meant: str) -> Assumption:
    """For a limit or a mark that would fit the values better with or without a percent sign."""
    return Assumption(
        "percent",
        column,
        f"In {text}, the number stands for {bound:g}, which is far from the values of {column}. "
        f"If it is in their unit, write {meant} in {named(key)}.",
    )


# What a row is


def running_totals(dated: bool) -> Doubt:
    cure = setting("cumulative", True) + f" and {named('period')}" * (not dated)
    return Doubt(
        "the rows look like running totals",
        "The totals only ever grow from row to row, as running ones do, which would count each "
        f"event many times. If a row holds the totals so far, add {cure}. If not, add "
        f"{setting('cumulative', False)}.",
    )


def zero_of_ratio(column: str, dividend: str, divisor: str) -> Doubt:
    return Doubt(
        f"{column} is 0 where there is nothing to divide by",
        f"{shown(column)} is a ratio, and its 0 seems to mean that there was nothing to "
        f"divide by. Give its two parts: {setting('reward', dividend)} {setting('per', divisor)}.",
    )


def order_of_dates(column: str, first: str, last: str) -> Assumption:
    return Assumption(
        "order",
        column,
        f"The periods' dates can be read in several ways. They are taken to run from {first} "
        f"to {last}. If that is wrong, give their spelling with {named('date_format')}.",
    )


def order_of_arrival(column: str, first: str, last: str) -> Assumption:
    return Assumption(
        "order",
        column,
        f"The periods' names show no order, so they are taken in the order that they came, from "
        f"{first} to {last}. If that is wrong, write them as dates such as 2025-03-31. If they "
        f"have no order, give them as {named('block')}.",
    )


def numeric_covariate(column: str, whole: bool) -> Assumption:
    also = ", and those that recur also as the codes of a factor" if whole else ""
    return Assumption(
        "covariate",
        column,
        f"The numbers of {column} are taken as a quantity whose effect is linear{also}. If they "
        f"are only codes, give the column as {named('block')}.",
    )


def units_in_several_arms(unit: str, several: int, units: int, without: str) -> Assumption:
    return Assumption(
        "units",
        unit,
        f"{several:,} of the {units:,} values of {unit} come under more than one label, and count "
        f"for each. Without them, {without}. If that is a fault of the split, remove their rows. "
        f"If it is by design, compare within each with {setting('block', [unit])}.",
    )


def untried_exist(untried: int) -> Assumption:
    return Assumption(
        "untried",
        "",
        f"The combinations that no row lists, {untried:,} in all, are taken to be possible too. If "
        f"they are not, add {setting('only_listed', True)}.",
    )


# What a further outcome is


def fixed_outcome(column: str, fixed: Sequence[str]) -> Assumption:
    """`fixed` has the other outcomes that are taken so."""
    return Assumption(
        "fixed",
        column,
        f"The values of {column} are taken as fixed, and known exactly. If so, add "
        f"{setting('fixed', [column, *fixed])}. If they are measured, add {_fixed(fixed)}.",
    )


def measured_outcome(column: str, size: str | None, fixed: Sequence[str]) -> Assumption:
    """`size` names the events or the exposure, if a row's value is divided by those."""
    reading = f"totals, and divided by {size}" if size else "measurements, which have noise"
    return Assumption(
        "fixed",
        column,
        f"The values of {column} are taken as {reading}. If each is a known property of its "
        f"combination, add {setting('fixed', [column, *fixed])}. If not, add {_fixed(fixed)}.",
    )


def inverted_ratio(ratio: str, dividend: str, divisor: str) -> Assumption:
    return Assumption(
        "ratio",
        ratio,
        f"In {ratio}, chance is taken to decide the {divisor}, since some rows have {dividend} and "
        f"none of those. To state which is the exposure, write it last in {named('limits')}, as "
        f"in {divisor}/{dividend}.",
    )


def _fixed(columns: Sequence[str]) -> str:
    """The setting by which just these are fixed."""
    return setting("fixed", [*columns] or ([] if dialect() != "flags" else ["none"]))


def _quoted(column: str) -> str:
    """As a comparison must have it."""
    return f'"{column}"' if set(column) & set("=<>!≠≤≥") else column
