"""The config's rules as SQL: grouping keys, conditions, the split and the reward.

A *key* is one of the user's columns that a side's labels are made from, perhaps by binning it or by
taking a part of a date. A *term* is one weighted column in the sum that gives the reward. The
*split* divides the rows into historical ones, on which a study tunes, and test ones, on which it
scores. data/terms.py and data/spec.py define these settings.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from twosided.data.cells.joins import Joined
from twosided.data.columns import Blank
from twosided.data.reading.dates import instant, moment
from twosided.data.reading.numbers import number, once
from twosided.data.reading.table import SqlColumn
from twosided.data.reading.values import clean, is_error, known_label, label, let, says_total
from twosided.data.reading.workspace import literal
from twosided.data.spec import Split
from twosided.data.terms import Condition, Key, Term
from twosided.errors import InputError
from twosided.text.messages import named, shown
from twosided.text.zones import AMBIGUOUS, region_of

_PARTS = {"year": "year", "month": "month", "weekday": "isodow", "hour": "hour"}
_PART_LABELS = {"year": "%Y", "month": "%b", "weekday": "%a", "hour": "%H"}


def key_value(
    key: Key, column: SqlColumn, empty_label: str | None, known_labels: Collection[str]
) -> str:
    """Return SQL for a key's value, which is a number for an ordered key and else a label.

    `empty_label` is the label that an empty value stands for. The `known_labels` are kept exactly
    as they are spelled.
    """
    if key.part:
        time = _local(moment(column), key.timezone, column)
        if not (key.ordered or key.bins):
            return f"strftime({time}, '{_PART_LABELS[key.part]}')"
        value = f"{_PARTS[key.part]}({time})::DOUBLE"
    elif key.ordered or key.bins:
        value = number(column)
    else:
        text = known_label(column, known_labels)
        if not empty_label:
            return text
        return f"coalesce({text}, CASE WHEN NOT {is_error(column)} THEN {literal(empty_label)} END)"
    if key.ordered:
        return value
    edges = [f"{edge:.15g}" for edge in key.bins]
    inner_labels = (f"{low} to <{high}" for low, high in pairwise(edges))
    labels = key.labels or [f"<{edges[0]}", *inner_labels, f"≥{edges[-1]}"]
    edges_passed = " + ".join(f"(v >= {literal(edge)})::INT" for edge in key.bins)
    return f"[{', '.join(map(literal, labels))}][1 + {let('v', value, edges_passed)}]"


def _local(time: str, zone: str | None, column: SqlColumn) -> str:
    """Return SQL that converts a time from UTC to the zone, if one is given."""
    if not zone:
        return time
    space, region = column.table.space, region_of(zone)
    if not space.run(f"FROM pg_timezone_names() WHERE name = {literal(region)}"):
        raise InputError(f"timezone: {shown(zone)} is unknown. Use a name like America/New_York")
    if zone.upper() in AMBIGUOUS:
        space.warn(
            f"timezone: {zone} is read as {AMBIGUOUS[zone.upper()]}. For another zone, use a name "
            "like Asia/Shanghai"
        )
    return f"timezone({literal(region)}, timezone('UTC', {time}))"


def holds(test: Condition, column: SqlColumn) -> str:
    """Return SQL for whether the condition holds. It is NULL where the value is missing."""
    if test.one_of:
        return among(column, test.one_of)
    dated = any(isinstance(bound, str) for bound in test.bounds.values())
    value = moment(column) if dated else number(column)
    limits = [
        f"{sign} {instant(bound) if isinstance(bound, str) else literal(bound)}"
        for sign, bound in test.bounds.items()
    ]
    if len(limits) == 1:
        return f"({value} {limits[0]})"
    return let("v", value, " AND ".join(f"v {limit}" for limit in limits))


def among(column: SqlColumn, values: list[str]) -> str:
    """Return SQL for whether the column's label is one of the values, ignoring case."""
    options = ", ".join(f"lower({literal(clean(value))})" for value in values)
    return f"(lower({label(column)}) IN ({options}))"


def term_value(term: Term, column: SqlColumn, blank: Blank | None) -> str:
    """Return SQL for one weighted term of the reward."""
    value = f"{holds(term, column)}::DOUBLE" if term.bounds or term.one_of else number(column)
    value = once(column, value)
    if term.if_missing is None:
        value = zero_if_blank(column, value, blank)
    else:
        value = f"coalesce({value}, {literal(term.if_missing)})"
    return value if term.weight == 1 else f"{literal(term.weight)} * {value}"


def zero_if_blank(column: SqlColumn, value: str, blank: Blank | None) -> str:
    """Return SQL for `value`, with 0 for an empty one if `blank` is "zero".

    A spreadsheet's error value, such as #DIV/0!, is not empty, and stays missing.
    """
    if blank != "zero":
        return value
    return f"coalesce({value}, CASE WHEN NOT {is_error(column)} THEN 0 END)"


def size_value(column: SqlColumn) -> str:
    """Return SQL for a number that must not be negative, such as an exposure or an sd."""
    refusal = column.refusal("is negative. Correct it")
    return let("v", number(column), f"CASE WHEN v < 0 THEN {refusal} ELSE v END")


def named_split(column: SqlColumn) -> str:
    """Return SQL for whether a row is a test row, in a column that spells out the split."""
    refusal = column.refusal(
        "is neither 'historical' nor 'test'. Name the values of each split with "
        f"{named('historical')} and {named('test')}, or give a {named('cutoff')}"
    )
    return f"""CASE WHEN {among(column, ["test"])} THEN true
        WHEN {among(column, ["historical", "train"])} THEN false
        WHEN {label(column)} IS NOT NULL AND NOT {says_total(column)} THEN {refusal} END"""


@dataclass(frozen=True)
class SplitRule:
    """SQL for whether a row is `historical`, and for whether it is a `test` row.

    `results` maps each expression that these rest on to the name of its column. A row in which one
    of them is NULL is left out for lacking that column.
    """

    historical: str
    test: str
    results: dict[str, str]


def split_columns(split: Split | None) -> list[str]:
    """Return the names of the columns that the split reads."""
    if not split:
        return []
    return (
        [split.column] if split.column else [c.column for c in split.historical_if + split.test_if]
    )


def split_rule(split: Split | None, tables: Joined, unit: str | None) -> SplitRule:
    """Translate a split into SQL.

    `unit` is SQL for a row's unit, if there is one. A random split keeps a unit's rows together.
    """
    if not split or split.none:
        return SplitRule(historical="true", test="false", results={})
    if split.seed is not None:
        # A hash of the unit or of the event's position, scaled to [0, 1), serves as the random
        # number, since it depends on neither threads nor rewards.
        draw = f"md5_number_lower('{split.seed}:' || {unit or 'event'}) / {literal(2.0**64)}"
        is_drawn = f"({draw} < {literal(split.test_share)})"
        is_drawn = is_drawn if unit else tables.carry(tables.events, is_drawn)
        return SplitRule(f"NOT {is_drawn}", is_drawn, {})
    conditions_by_split = [split.historical_if, split.test_if]
    if name := split.column:
        column = tables[name]
        if not split.historical:
            after_cutoff = Condition(column=name, at_least=split.cutoff)
            sql = holds(after_cutoff, column) if after_cutoff.bounds else named_split(column)
            is_test = tables.carry(column.table, sql)
            return SplitRule(f"NOT {is_test}", is_test, {is_test: name})
        conditions_by_split = [
            [Condition(column=name, one_of=v)] for v in (split.historical, split.test)
        ]
    historical, test = (
        {tables.carry(tables[c.column].table, holds(c, tables[c.column])): c.column for c in tests}
        for tests in conditions_by_split
    )
    return SplitRule(" AND ".join(historical), " AND ".join(test), historical | test)
