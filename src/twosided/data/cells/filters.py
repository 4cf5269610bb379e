"""The comparisons of the settings `where` and `failed`, as SQL."""

import re

from twosided.data.cells.rules import among
from twosided.data.comparisons import comparison_of
from twosided.data.reading.dates import instant, moment
from twosided.data.reading.numbers import number, sample
from twosided.data.reading.table import SqlColumn
from twosided.data.reading.values import label
from twosided.data.reading.workspace import literal
from twosided.errors import InputError
from twosided.text.messages import listing, named, shown
from twosided.text.numbers import by_a_program, notation_of, number_of, plain_spelling
from twosided.text.times import time_of

MOST_SHOWN = 12


def passes(text: str, column: SqlColumn) -> str:
    """Return SQL for whether a row passes the comparison `text`.

    The result is never NULL. An empty value equals only an empty one, and is neither less nor
    greater than anything.
    """
    comparison = comparison_of(text)
    if comparison.sign in ("=", "!="):
        test = _is_one_of(comparison.values, _other_spellings(comparison.values, column), column)
        return test if comparison.sign == "=" else f"NOT {test}"
    (bound,) = comparison.values
    if (value := number_of(bound)) is not None:
        return f"coalesce({number(column)} {comparison.sign} {literal(value)}, false)"
    if time := time_of(bound, stated=column.table.source.date_format):
        # A bound without a clock stands for its whole day.
        values = moment(column) if ":" in bound else f"date_trunc('day', {moment(column)})"
        return f"coalesce({values} {comparison.sign} {instant(time.isoformat())}, false)"
    raise InputError(
        f"{named('where')} {shown(text)}: {shown(bound)} is neither a number like 1234.5 nor a "
        "date like 2025-03-31"
    )


def warn_of_absent_values(text: str, column: SqlColumn) -> None:
    """Warn if a comparison names a value that no row has.

    A misspelt value would otherwise silently leave out all of its rows, or none of them.
    """
    comparison, table = comparison_of(text), column.table
    if comparison.sign not in ("=", "!="):
        return
    others = _other_spellings(comparison.values, column)
    for value in comparison.values:
        test = _is_one_of([value], {}, column)
        if (
            value
            and not others.get(value)
            and not table.space.run(f"FROM {table.view} WHERE {test} LIMIT 1")
        ):
            found = table.space.run(
                f"SELECT DISTINCT {label(column)} AS x FROM {table.view} WHERE x NOT NULL "
                f"ORDER BY x LIMIT {MOST_SHOWN + 1}"
            )
            values = listing(x for (x,) in found[:MOST_SHOWN])
            if len(found) > MOST_SHOWN:
                values += ", …"
            table.space.warn(
                f"{table.name}: no row has {shown(value)} in the column {shown(column.name)}, "
                f"which holds {values or 'nothing'}"
            )


def _is_one_of(values: list[str], others: dict[str, list[str]], column: SqlColumn) -> str:
    """Return SQL for whether the column has one of the values, or one of their other spellings."""
    tests = [among(column, [*values, *(text for texts in others.values() for text in texts)])]
    if "" in values:
        tests.append(f"{label(column)} IS NULL")
    return f"coalesce({' OR '.join(tests)}, false)"


def _other_spellings(values: list[str], column: SqlColumn) -> dict[str, list[str]]:
    """Map each numeric value to the column's other spellings of that number, which match it too.

    If the column has the value exactly as it is written, other spellings do not match, since 1.1
    and 1.10 may be two versions. What programs make of a number, such as 1e-04 for 0.0001, always
    matches.
    """
    numbers = {value: plain for value in values if (plain := plain_spelling(value))}
    labels, others, table = _labels_of(set(numbers.values()), column), {}, column.table
    for value, plain in numbers.items():
        alike = [text for text in labels.get(plain, []) if text.lower() != value.lower()]
        spelled = len(alike) < len(labels.get(plain, []))
        apart = [text for text in alike if spelled and not any(map(by_a_program, (text, value)))]
        others[value] = [text for text in alike if text not in apart]
        start = f"{table.name}: in the column {shown(column.name)}, {shown(value)}"
        if set(apart) - set(values):
            table.space.warn(
                f"{start} does not stand for {listing(apart, MOST_SHOWN)}. If they are the same, "
                "list them all in the comparison"
            )
        elif alike and not (spelled or column.number_kind) and _is_padded([value, *alike]):
            table.space.note(f"{start} is taken to be {listing(alike, MOST_SHOWN)}")
    return others


def _is_padded(texts: list[str]) -> bool:
    """Return whether any text has zeros that may make it a code, as 007 and 1.10 have."""
    return any(re.search(r"^0\d|[.,]\d*[1-9]0+$", text) for text in texts)


def _labels_of(numbers: set[str], column: SqlColumn) -> dict[str, list[str]]:
    """Map each of the numbers, in its `plain_spelling`, to the column's labels that spell it."""
    if not numbers:
        return {}
    wanted = ", ".join(f"printf('%.9e', {literal(float(plain))} + 0)" for plain in numbers)
    readings = "replace(x, ',', '.')", "replace(x, ',', '')", "replace(x, '.', '')"
    near = (f"printf('%.9e', try_cast({x} AS DOUBLE) + 0) IN ({wanted})" for x in readings)
    found = column.table.space.run(
        f"""FROM (SELECT DISTINCT {label(column)} AS x FROM {column.table.view})
        WHERE {" OR ".join(near)} ORDER BY x"""
    )
    mark: str | None = column.table.source.decimal
    if not (mark or column.number_kind) and any("," in text for (text,) in found):
        notation = notation_of(sample(column))
        mark = None if notation.taken_for == "open" else notation.mark
    labels: dict[str, list[str]] = {}
    for (text,) in found:
        value = None if re.fullmatch("-?[1-9][0-9]*", text) else number_of(text, mark)
        if plain := plain_spelling(text if value is None else repr(value)):
            labels.setdefault(plain, []).append(text)
    return labels
