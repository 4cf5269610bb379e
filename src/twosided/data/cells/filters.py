"""The comparisons of the settings `where` and `failed`, as SQL.

`where` keeps only the rows that pass a comparison such as `country in DE, FR`. `failed` marks the
rows that pass one as tried without a result. data/comparisons.py parses the comparisons.
"""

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
    other_spellings = _other_spellings(comparison.values, column)
    for value in comparison.values:
        test = _is_one_of([value], {}, column)
        if (
            value
            and not other_spellings.get(value)
            and not table.space.run(f"FROM {table.view} WHERE {test} LIMIT 1")
        ):
            present_values = table.space.run(
                f"SELECT DISTINCT {label(column)} AS x FROM {table.view} WHERE x NOT NULL "
                f"ORDER BY x LIMIT {MOST_SHOWN + 1}"
            )
            values = listing(x for (x,) in present_values[:MOST_SHOWN])
            if len(present_values) > MOST_SHOWN:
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
    labels, matching, table = _labels_of(set(numbers.values()), column), {}, column.table
    for value, plain in numbers.items():
        variants = [text for text in labels.get(plain, []) if text.lower() != value.lower()]
        has_exact_spelling = len(variants) < len(labels.get(plain, []))
        unmatched = [
            text
            for text in variants
            if has_exact_spelling and not any(map(by_a_program, (text, value)))
        ]
        matching[value] = [text for text in variants if text not in unmatched]
        subject = f"{table.name}: in the column {shown(column.name)}, {shown(value)}"
        if set(unmatched) - set(values):
            table.space.warn(
                f"{subject} does not stand for {listing(unmatched, MOST_SHOWN)}. If they are the "
                "same, list them all in the comparison"
            )
        elif (
            variants
            and not (has_exact_spelling or column.number_kind)
            and _is_padded([value, *variants])
        ):
            table.space.note(f"{subject} is taken to be {listing(variants, MOST_SHOWN)}")
    return matching


def _is_padded(texts: list[str]) -> bool:
    """Return whether any text has zeros that may make it a code, as 007 and 1.10 have."""
    return any(re.search(r"^0\d|[.,]\d*[1-9]0+$", text) for text in texts)


def _labels_of(numbers: set[str], column: SqlColumn) -> dict[str, list[str]]:
    """Map each of the numbers, in its `plain_spelling`, to the column's labels that spell it."""
    if not numbers:
        return {}
    # DuckDB finds candidates that agree to ten digits under either decimal mark, and Python then
    # parses just those. Adding 0 turns −0 into 0.
    wanted_sql = ", ".join(f"printf('%.9e', {literal(float(plain))} + 0)" for plain in numbers)
    readings = "replace(x, ',', '.')", "replace(x, ',', '')", "replace(x, '.', '')"
    close_tests = (
        f"printf('%.9e', try_cast({x} AS DOUBLE) + 0) IN ({wanted_sql})" for x in readings
    )
    candidates = column.table.space.run(
        f"""FROM (SELECT DISTINCT {label(column)} AS x FROM {column.table.view})
        WHERE {" OR ".join(close_tests)} ORDER BY x"""
    )
    mark: str | None = column.table.source.decimal
    if not (mark or column.number_kind) and any("," in text for (text,) in candidates):
        notation = notation_of(sample(column))
        mark = None if notation.taken_for == "open" else notation.mark
    labels: dict[str, list[str]] = {}
    for (text,) in candidates:
        value = None if re.fullmatch("-?[1-9][0-9]*", text) else number_of(text, mark)
        if plain := plain_spelling(text if value is None else repr(value)):
            labels.setdefault(plain, []).append(text)
    return labels
