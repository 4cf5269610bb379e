"""The columns that observations have beside their labels, count and reward, as SQL.

Each such column, as for the period, the block or a covariate, is called a *field*. It is computed
in the *tally*, which is the user's table with identical rows counted together (tally.py). A
*further outcome* is a column besides the reward that a limit or a trade-off names. A *ticket* is
the ID that an experiment gives to one of its choices, so that the reward can be matched with it.
"""

from collections.abc import Callable
from typing import NamedTuple

from twosided.core.observations import ADJUST, OUTCOME, PROBABILITY
from twosided.data.cells.joins import Joined
from twosided.data.cells.propensities import probability_value
from twosided.data.cells.purpose import ColumnLayout, columns_of
from twosided.data.cells.rules import size_value, zero_if_blank
from twosided.data.reading import numbers
from twosided.data.reading.dates import moment
from twosided.data.reading.table import FileTable, SqlColumn
from twosided.data.reading.values import label
from twosided.text.cleaning import NOT_A_VALUE, clean
from twosided.text.numbers import numbers_of


class Field(NamedTuple):
    """A further column of the observations, such as the period, with the SQL that computes it."""

    name: str  # the column's name in the observations
    alias: str  # its name in a tally, where users' text never serves as a name
    sql: str
    is_label: bool
    required: str | None  # the user's column, if a row that lacks a value there is left out


def field_columns(layout: ColumnLayout, events: FileTable) -> list[str]:
    """Return the names of the user's columns that the fields are read from."""
    data = layout.data
    crossed_names = [*data.adjust, *filter(None, [data.unit])]
    names = [*data.block, *filter(None, (data.period, data.per, data.sd, data.se))]
    names += [column for name in crossed_names for column in columns_of(name, events)]
    names += filter(None, (layout.probability, layout.time))
    names += [*layout.outcomes, *layout.marks]
    if layout.tickets:
        names.append("ticket")
    return names


def fields_of(layout: ColumnLayout, tables: Joined, size: str) -> list[Field]:
    """Return the fields that the table has. `size` is SQL for a row's count."""
    data, fields = layout.data, list[Field]()

    def add(name: str, key: str, columns: list[str], read: Callable[[SqlColumn], str]) -> None:
        """Add the field `name` for the setting `key`. Several columns are joined into one label."""
        parts = (tables.carry(tables[c].table, read(tables[c]), read is label) for c in columns)
        sql = " || ' / ' || ".join(parts)
        if key == "sd":  # observations hold the standard error of a row's mean
            sql = f"{sql} / sqrt({size})"
        may_be_empty = key in ("sd", "se", "adjust", "ticket", *layout.adopted)
        alias = f"field{len(fields)}" if key == "adjust" else name
        required = None if may_be_empty else " or ".join(columns)
        fields.append(Field(name, alias, sql, is_label=read is label, required=required))

    def exposure(column: SqlColumn) -> str:
        return zero_if_blank(column, numbers.once(column, size_value(column)), data.blank)

    def probability(column: SqlColumn) -> str:
        return probability_value(column, stated=bool(data.propensity_column))

    def time(column: SqlColumn) -> str:
        """Return SQL for a time in seconds, or for a plain number that only gives the order."""
        if _holds_numbers(column) and not column.table.source.date_format:
            return numbers.number(column)
        return f"epoch_us({moment(column)}) / 1e6"

    if data.block:
        add("block", "block", data.block, label)
    if data.period:
        add("period", "period", [data.period], label)
    if data.per:
        add("per", "per", [data.per], exposure)
    if spread_column := data.sd or data.se:
        add("se", "sd" if data.sd else "se", [spread_column], size_value)
    if data.unit:
        add("unit", "unit", columns_of(data.unit, tables.events), label)
    if layout.probability:
        add(PROBABILITY, PROBABILITY, [layout.probability], probability)
    if layout.time:
        add("time", "time", [layout.time], time)
    for name in data.adjust:
        columns = columns_of(name, tables.events)
        numeric = len(columns) == 1 and _holds_numbers(tables[columns[0]])
        read = numbers.number if numeric else label
        add(ADJUST + name.removeprefix(ADJUST), "adjust", columns, read)
    for name in layout.outcomes:
        column = tables[name]
        value = zero_if_blank(column, numbers.once(column, numbers.number(column)), data.blank)
        # An outcome such as a price is read even in a row that has no count yet.
        sql = tables.carry(column.table, value, harmless=bool(data.count and not data.where))
        fields.append(
            Field(OUTCOME + name, f"field{len(fields)}", sql, is_label=False, required=None)
        )
    for name in layout.marks:
        sql = tables.carry(tables.events, numbers.number(tables[name]))
        fields.append(Field(name, f"field{len(fields)}", sql, is_label=False, required=None))
    if layout.tickets:
        add("ticket", "ticket", ["ticket"], label)
    return fields


def _holds_numbers(column: SqlColumn) -> bool:
    """Return whether most values are numbers. The others are then typos, and are refused later."""
    if column.number_kind:
        return True
    sample = numbers.sample(column)
    texts = [text for text in sample if clean(text).lower() not in NOT_A_VALUE]
    values = numbers_of(texts)[0]
    numeric = sum(sample[x] for x, value in zip(texts, values, strict=True) if value is not None)
    return 2 * numeric > sum(sample[text] for text in texts)
