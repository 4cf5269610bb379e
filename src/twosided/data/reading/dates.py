"""SQL that turns a column's text into times, in UTC.

DuckDB casts ISO times and the column's usual spelling, and hands all others to text/times.py.

A *form* is a strptime format for a day, and the *clear* forms are those in which day and month
cannot be confused. Throughout, `x` is SQL for the column's text.
"""

from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import product

import duckdb

from twosided.core.assumptions import time_zone
from twosided.data.reading.table import SqlColumn
from twosided.data.reading.values import SAMPLE_ROWS, is_absent, says_total
from twosided.data.reading.workspace import literal
from twosided.errors import InputError
from twosided.text.messages import setting, shown
from twosided.text.times import CLEAR_FORMS, UNIX_COUNTS, day_and_month, time_of, zone_in
from twosided.text.zones import AMBIGUOUS

_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_ISO_DAY, _ISO_CLOCK = r"\d{4}-\d\d-\d\d", r"[ T]\d\d:\d\d:\d\d(\.\d+)?"
_NUMERIC_DAY = r"^\s*\d\d?[-/]\d\d?[-/]\d{4}"


def instant(iso: str) -> str:
    """Return an SQL literal for an ISO time, in UTC."""
    time = datetime.fromisoformat(iso)
    if time.tzinfo:
        time = time.astimezone(UTC).replace(tzinfo=None)
    return f"{literal(time.isoformat())}::TIMESTAMP"


def moment(column: SqlColumn) -> str:
    """Return SQL for the column as a TIMESTAMP, or NULL where it is missing.

    Any value that is not a time stops the query with an InputError.
    """
    space, x, date_format = column.table.space, column.text, column.table.source.date_format
    first_rows = f"(SELECT {column.sql} FROM {column.table.view} LIMIT {SAMPLE_ROWS})"
    # Take one example of each spelling, the commonest first. Texts that differ only in their digits
    # have the same spelling.
    examples_sql = f"SELECT min({x}) FROM {first_rows} WHERE {x} NOT NULL"
    examples_sql += f" GROUP BY translate({x}, '023456789', '111111111') ORDER BY count(*) DESC, 1"
    texts = [text for (text,) in space.run(f"{examples_sql} LIMIT 200")]
    _warn_of_ambiguous_zones(column, texts)
    if date_format:
        forms: tuple[str, ...] = ()
        quick_casts = _as_stated(column, date_format)
    else:
        order = _day_and_month(column) if day_and_month(texts)[1] else ()
        forms = (*order, *CLEAR_FORMS)
        quick_casts = [*_iso(x), *_usual(x, texts[0], order)] if texts else []
    python_parser = space.function(partial(time_of, forms=forms, stated=date_format), "TIMESTAMP")
    refusal = column.refusal(
        f"is not a date{f' like {shown(date_format)}' if date_format else ''}. "
        f"Correct it, or give its spelling, as in {setting('date_format', '%d/%m/%y')}"
    )
    fallback = f"CASE WHEN {is_absent(column)} OR {says_total(column)} THEN NULL ELSE {refusal} END"
    attempts = ", ".join([*quick_casts, f"{python_parser}({x})", fallback])
    return f"CASE WHEN {column.sql} IS NOT NULL THEN coalesce({attempts}) END"


def _iso(x: str) -> list[str]:
    """Return SQL that casts the text `x` if it is an ISO time, without or with an offset."""
    plain, offset = f"{_ISO_DAY}({_ISO_CLOCK}Z?)?", rf"{_ISO_DAY}{_ISO_CLOCK}[-+]\d\d(:?\d\d)?"
    return [
        f"CASE WHEN regexp_full_match({x}, '{plain}') THEN try_cast({x} AS TIMESTAMP) END",
        f"CASE WHEN regexp_full_match({x}, '{offset}') THEN try({x}::TIMESTAMPTZ)::TIMESTAMP END",
    ]


def _usual(x: str, example: str, order: tuple[str, ...]) -> list[str]:
    """Return SQL for values that are spelled like the example, if DuckDB reads them as we do."""
    for time_unit in UNIX_COUNTS if example.replace(".", "", 1).isdecimal() else ():
        if time_unit.low <= float(example) <= time_unit.high:
            value = f"try_cast({x} AS DOUBLE)"
            time = f"make_timestamp(({value} * {time_unit.microseconds})::BIGINT)"
            return [
                f"CASE WHEN {value} BETWEEN {time_unit.low} AND {time_unit.high} THEN {time} END"
            ]
    example_time = time_of(example, (*order, *CLEAR_FORMS))
    days = [form.replace(" ", mark) for form in (*order, *CLEAR_FORMS[:2]) for mark in "/- "]
    for day, clock in product([*days, "%d.%m.%Y", "%b %d, %Y", "%B %d, %Y"], _CLOCKS):
        with suppress(ValueError):
            if datetime.strptime(example, day + clock) == example_time:
                # DuckDB would take the 03 of 03/01/24 for a year.
                parsed = f"try_strptime({x}, {literal(day + clock)})"
                return [f"CASE WHEN year({parsed}) >= 1000 THEN {parsed} END"]
    return []


def _as_stated(column: SqlColumn, spelling: str) -> list[str]:
    """Return SQL that parses by the user's format, unless DuckDB would misread its zone."""
    clocks = ("",) if "%H" in spelling or "%I" in spelling else _CLOCKS
    formats = f"[{', '.join(literal(spelling + clock) for clock in clocks)}]"
    try:
        column.table.space.database.execute(f"SELECT try_strptime('', {formats})").fetchall()
    except duckdb.Error:
        raise InputError(
            f"{setting('date_format', spelling)} is not a strptime format such as '%d/%m/%Y'"
        ) from None
    if "%Z" in spelling:  # DuckDB has BST in Bangladesh
        return []
    parsed = f"try_strptime({column.text}, {formats})::TIMESTAMP"
    return [f"CASE WHEN year({parsed}) >= 1000 THEN {parsed} END"]


def _day_and_month(column: SqlColumn) -> tuple[str, ...]:
    """Return the form of dates such as 03/01/2024, or refuse a column that does not settle it."""
    table, x = column.table, column.sql
    # A log in time order may hold only the first days of a month in its first rows.
    for limit in (f"LIMIT {SAMPLE_ROWS}", ""):
        days = table.space.run(
            f"""SELECT min({x}) FROM (SELECT {x} FROM {table.view} {limit}) WHERE {x} NOT NULL
            GROUP BY regexp_extract({x}, '{_NUMERIC_DAY}')"""
        )
        form, example = day_and_month(day for (day,) in days)
        if form:
            return (form,)
    assert example
    mark = "/" if "/" in example else "-"
    choices = (
        setting("date_format", order.replace("/", mark)) for order in ("%d/%m/%Y", "%m/%d/%Y")
    )
    problem = f"could have the day or the month first. Say which with {' or '.join(choices)}"
    raise InputError(column.complaint(example, problem))


def _warn_of_ambiguous_zones(column: SqlColumn, texts: Collection[str]) -> None:
    for name in sorted({zone_in(text).upper() for text in texts} & set(AMBIGUOUS)):
        column.table.space.assume(time_zone(name, AMBIGUOUS[name]), "warning", column.table.name)
