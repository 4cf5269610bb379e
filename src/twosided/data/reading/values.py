"""SQL that turns a column's text into labels and numbers.

Each expression tries the clean spelling first, so DuckDB runs the rest on odd values only.
"""

import re
import unicodedata

from twosided.data.reading.messages import setting
from twosided.data.reading.table import Column
from twosided.data.reading.workspace import literal
from twosided.errors import InputError

SAMPLE_ROWS = 100_000
MAX_NUMBER = 1e100
_NOT_A_VALUE = ("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n")
_EDGES = "".join(map(chr, range(33))) + "\ufeff\u200b\u3000"
_SPACES = "\u00a0\u202f\u2009"


def _grammar(mark: str | None) -> str:
    """Numbers with this decimal mark, and perhaps the other mark between thousands."""
    # With no evidence for either mark, a comma far down the file must not be guessed at.
    other = {".": ",", ",": ".", None: ""}[mark]
    whole = rf"([0-9]*|[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+)"
    return rf"[-+]?{whole}([{mark or '.'}][0-9]*)?([eE][-+]?[0-9]+)?"


def clean(text: str) -> str:
    """What `tidy` does, for text outside a query."""
    return unicodedata.normalize("NFC", re.sub(f"[{_SPACES}]", " ", text)).strip(_EDGES)


def tidy(column: Column) -> str:
    """The text without padding, in one Unicode form."""
    x = column.sql
    if column.numeric:
        return f"regexp_replace(nullif({x}::VARCHAR, 'nan'), '[.]0$', '')"
    spaced = f"translate({x}, {literal(_SPACES)}, '   ')"
    trimmed = f"trim(nfc_normalize({spaced}), {literal(_EDGES)})"
    return f"CASE WHEN {_is_tidy(x)} THEN {x} ELSE {trimmed} END"


def _is_tidy(x: str) -> str:
    return f"{x} >= '!' AND strlen({x}) = length({x}) AND {x}[-1] >= '!'"


def label(column: Column) -> str:
    """The value as text; NULL where it is empty or listed under `missing`."""
    text = tidy(column)
    absent = ", ".join(literal(clean(word)) for word in ["", *column.table.source.missing])
    usual = not (column.numeric or column.table.source.missing)
    quick = f"WHEN {_is_tidy(column.sql)} THEN {column.sql}" if usual else ""
    return f"CASE {quick} WHEN {text} IN ({absent}) THEN NULL ELSE {text} END"


def join_key(column: Column) -> str:
    """Like `label`, with a quicker test for IDs: it runs once for every event and join."""
    x = column.sql
    if column.numeric or column.table.source.missing:
        return label(column)
    usual = f"{x} >= '!' AND strlen({x}) = length({x}) AND NOT contains({x}, ' ')"
    return f"CASE WHEN {usual} THEN {x} ELSE {label(column)} END"


def is_absent(column: Column) -> str:
    """Whether a number or a date is missing. Words such as NA count here, unlike in labels."""
    words = [*_NOT_A_VALUE, *(clean(word).lower() for word in column.table.source.missing)]
    return f"coalesce(lower({tidy(column)}), '') IN ({', '.join(map(literal, words))})"


def number(column: Column) -> str:
    """The value as a finite DOUBLE; NULL where it is missing. Anything else stops the query."""
    x = column.sql
    huge = column.refusal(f"is infinite or beyond ±{MAX_NUMBER:g}. Correct or remove it")
    stated = f"WHEN {is_absent(column)} THEN NULL" if column.table.source.missing else ""
    if column.numeric:
        return (
            f"CASE {stated} WHEN abs({x}::DOUBLE) <= {MAX_NUMBER} THEN {x}::DOUBLE "
            f"WHEN {x} IS NULL OR isnan({x}::DOUBLE) THEN NULL ELSE {huge} END"
        )
    mark = _decimal_mark(column)
    text = _respelled(column)
    other = "." if mark == "," else ","
    digits = f"regexp_replace({text}, '[{other} ''’]', '', 'g')"
    parsed = f"try_cast(replace({digits}, ',', '.') AS DOUBLE)"
    quick = f"replace({x}, ',', '.')" if mark == "," else x
    quick = f"try_cast({quick} AS DOUBLE)"
    marks = column.refusal(
        f"is not a number with the decimal mark {mark or '.'!r}. "
        f"Correct it, or use {setting('decimal', other)}"
    )
    words = column.refusal(
        f"is not a number. Correct it or, if it means 'no value', use {setting('missing', 'TEXT')}"
    )
    flags = "".join(
        f"WHEN {x} = '{flag}' THEN {flag} "
        for flag in "01"
        if flag not in column.table.source.missing
    )
    return f"""CASE {flags} WHEN {x} IS NULL THEN NULL {stated}
        WHEN abs({quick}) <= {MAX_NUMBER} AND NOT contains({x}, '_')
            AND NOT contains({x}, '{other}') THEN {quick}
        WHEN lower({tidy(column)}) IN ('true', 'yes', 't', 'y') THEN 1
        WHEN lower({tidy(column)}) IN ('false', 'no', 'f', 'n') THEN 0
        WHEN {is_absent(column)} THEN NULL
        WHEN regexp_full_match({text}, {literal(_grammar(mark))}) AND abs({parsed}) <= {MAX_NUMBER}
            THEN {parsed}
        WHEN abs({quick}) > {MAX_NUMBER} THEN {huge}
        WHEN regexp_full_match({text}, '[-+0-9 ]*[0-9][.,][0-9., ]*') THEN {marks}
        ELSE {words} END"""


def _respelled(column: Column) -> str:
    """With ASCII digits and signs, and the accountants' (12) and 12- as -12."""
    text = f"translate({tidy(column)}, '０１２３４５６７８９．，＋－−', '0123456789.,+--')"
    return rf"regexp_replace({text}, '^(?:\(([0-9][^-]*)\)|([0-9][^-]*)-)$', '-\1\2')"


def _decimal_mark(column: Column) -> str | None:
    """The mark that the first values show, such as the comma of 0,5 or 1.234,5."""
    table, x = column.table, column.sql
    if table.source.decimal:
        return table.source.decimal
    point, comma = (f"regexp_full_match(text, {literal(_grammar(mark))})" for mark in ".,")
    [(points, commas, either_point, either_comma)] = table.space.run(
        f"""SELECT count(*) FILTER ({point} AND NOT {comma}),
                count(*) FILTER ({comma} AND NOT {point}),
                min({x}) FILTER ({point} AND {comma} AND contains(text, '.')),
                min({x}) FILTER ({point} AND {comma} AND contains(text, ','))
            FROM (SELECT {x}, {_respelled(column)} AS text
                FROM (SELECT {x} FROM {table.view} LIMIT {SAMPLE_ROWS})
                WHERE contains({x}, '.') OR contains({x}, ','))"""
    )
    if either_point and any(part.typed for part in table.parts):
        return "." if points else None
    if points or commas:
        return "." if points >= commas else ","
    if either_comma or (either_point and not all(part.usual_decimal for part in table.parts)):
        raise InputError(
            column.complaint(
                either_comma or either_point,
                "could have a decimal mark or a thousands mark. "
                f"Say which with {setting('decimal', ',')} or --decimal .",
            )
        )
    return None
