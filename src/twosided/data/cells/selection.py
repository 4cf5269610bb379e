"""The filters and the marks of failure of one table, as SQL.

Filters must see increments. So with running totals, the numbers of the rows that fail a filter are
read as well, and core/preparation.py leaves those rows out later.
"""

from dataclasses import dataclass, field

from twosided.core.observations import EXCLUDED
from twosided.core.preparation import comparison_column
from twosided.data.cells.fields import Field
from twosided.data.cells.filters import passes
from twosided.data.cells.joins import Joined
from twosided.data.cells.purpose import ColumnLayout
from twosided.data.comparisons import comparison_of
from twosided.data.reading.formats.headers import fold
from twosided.errors import InputError
from twosided.text.messages import named, shown
from twosided.text.numbers import number_of


@dataclass
class Selection:
    """The SQL that applies a table's settings `where` and `failed`."""

    failed: str = "false"  # whether a row was tried and gave no result
    # For the text of each filter, whether a row fails it.
    fails: dict[str, str] = field(default_factory=dict)
    # For each carried comparison, the test that a row must pass before its numbers are parsed.
    gates: dict[str, str] = field(default_factory=dict)
    deferred: list[str] = field(default_factory=list)  # the filters that wait for the increments
    # The columns that carry such filters to the observations.
    fields: list[Field] = field(default_factory=list)


def selection_of(layout: ColumnLayout, tables: Joined) -> Selection:
    """Translate the settings `where` and `failed` into SQL."""
    data, found = layout.data, Selection()

    def carried(text: str) -> str:
        column = tables[comparison_of(text).column]
        return tables.carry(column.table, passes(text, column))

    def carry_on(name: str, sql: str) -> None:
        found.fields.append(Field(name, f"mark{len(found.fields)}", sql, False, None))

    failures = [*map(carried, data.failed)]
    found.failed = f"({' OR '.join(['false', *failures])})"
    found.gates = {sql: f"NOT {sql}" for sql in failures}
    sides = {fold(x.column) for side in data.all_sides.values() for x in side.by if x.is_label}
    for text in dict.fromkeys(data.where):
        if data.cumulative and (name := _on_increments(text, layout)):
            carry_on(name, "1::DOUBLE")
            continue
        sql, column = carried(text), fold(comparison_of(text).column)
        # `state = COMPLETE` beside the failure `state = FAIL` is not meant to hide the failures.
        spared = any(fold(comparison_of(x).column) == column for x in data.failed)
        found.fails[text] = f"NOT ({sql} OR {found.failed})" if spared else f"NOT {sql}"
        if data.cumulative and column not in sides:
            found.deferred.append(text)
            carry_on(EXCLUDED + text, f"CASE WHEN NOT {sql} THEN 1::DOUBLE END")
        else:
            found.gates[sql] = " AND ".join(filter(None, [found.gates.get(sql), sql]))
    return found


def _on_increments(text: str, layout: ColumnLayout) -> str | None:
    """Return the name of the column that carries a filter on the reward, count or exposure.

    Such a filter must wait until running totals are increments. Returns None for a filter on
    anything else, and refuses one on a further outcome that is a running total.
    """
    data, comparison = layout.data, comparison_of(text)
    column, reward = fold(comparison.column), data.outcome
    quantities = {fold(name): key for key in ("count", "per") if (name := getattr(data, key))}
    first, *others = reward.sum
    if not (others or first.bounds or first.one_of) and reward.scale * first.weight == 1:
        quantities[fold(first.column)] = "rate" if data.rate else "reward"
    values = [value for x in comparison.values if (value := number_of(x)) is not None]
    if column in quantities:
        is_numeric = len(values) == len(comparison.values)
        return (
            comparison_column(quantities[column], comparison.sign, values) if is_numeric else None
        )
    running = {*(term.column for term in reward.sum), *layout.outcomes} - {*(data.fixed or ())}
    if values and column in map(fold, running):
        raise InputError(
            f"{named('where')} {shown(text)} would compare running totals. With "
            f"{named('cumulative')}, the numbers that a filter can compare are the reward, its "
            f"count or exposure, and an outcome that is {named('fixed')}"
        )
    return None
