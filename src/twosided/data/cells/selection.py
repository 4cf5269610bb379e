"""Translates the settings `where` and `failed` of one table into SQL.

`where` lists *filters*, the comparisons that a row must pass to be used. `failed` lists comparisons
that mark a row as tried without a result. With the setting `cumulative`, rows hold running totals,
and an *increment* is what one period adds to them. Filters must apply to the increments. So the
numbers of the rows that fail a filter are then read as well, and core/preparation.py leaves those
rows out later.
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
    data, selection = layout.data, Selection()

    def comparison_sql(text: str) -> str:
        """Register a comparison with the joined tables, and return the SQL name of its result."""
        column = tables[comparison_of(text).column]
        return tables.carry(column.table, passes(text, column))

    def add_marker_field(name: str, sql: str) -> None:
        """Add a column that passes a filter on to the observations."""
        selection.fields.append(
            Field(name, f"mark{len(selection.fields)}", sql, is_label=False, required=None)
        )

    failures = [*map(comparison_sql, data.failed)]
    selection.failed = f"({' OR '.join(['false', *failures])})"
    selection.gates = {sql: f"NOT {sql}" for sql in failures}
    label_columns = {
        fold(x.column) for side in data.all_sides.values() for x in side.by if x.is_label
    }
    for text in dict.fromkeys(data.where):
        if data.cumulative and (name := _on_increments(text, layout)):
            add_marker_field(name, "1::DOUBLE")
            continue
        sql, column = comparison_sql(text), fold(comparison_of(text).column)
        # `state = COMPLETE` beside the failure `state = FAIL` is not meant to hide the failures.
        spares_failures = any(fold(comparison_of(x).column) == column for x in data.failed)
        selection.fails[text] = (
            f"NOT ({sql} OR {selection.failed})" if spares_failures else f"NOT {sql}"
        )
        if data.cumulative and column not in label_columns:
            selection.deferred.append(text)
            add_marker_field(EXCLUDED + text, f"CASE WHEN NOT {sql} THEN 1::DOUBLE END")
        else:
            selection.gates[sql] = " AND ".join(filter(None, [selection.gates.get(sql), sql]))
    return selection


def _on_increments(text: str, layout: ColumnLayout) -> str | None:
    """Return the name of the column that carries a filter on the reward, count or exposure.

    Such a filter must wait until running totals are increments. Returns None for a filter on
    anything else, and refuses one on a further outcome that is a running total.
    """
    data, comparison = layout.data, comparison_of(text)
    column, reward = fold(comparison.column), data.outcome
    quantities = {fold(name): key for key in ("count", "per") if (name := getattr(data, key))}
    first, *other_terms = reward.sum
    if not (other_terms or first.bounds or first.one_of) and reward.scale * first.weight == 1:
        quantities[fold(first.column)] = "rate" if data.rate else "reward"
    values = [value for x in comparison.values if (value := number_of(x)) is not None]
    if column in quantities:
        is_numeric = len(values) == len(comparison.values)
        return (
            comparison_column(quantities[column], comparison.sign, values) if is_numeric else None
        )
    running_columns = {*(term.column for term in reward.sum), *layout.outcomes} - {
        *(data.fixed or ())
    }
    if values and column in map(fold, running_columns):
        raise InputError(
            f"{named('where')} {shown(text)} would compare running totals. With "
            f"{named('cumulative')}, the numbers that a filter can compare are the reward, its "
            f"count or exposure, and an outcome that is {named('fixed')}"
        )
    return None
