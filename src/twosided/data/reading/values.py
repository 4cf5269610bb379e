"""SQL that turns a column's text into labels and join keys, and says what is missing.

Each expression tries the clean spelling first, so DuckDB runs the rest on odd values only.

A *label* is a value that is read as text, such as a headline. A *join key* is a value by which an
event finds its row in a table of attributes. Throughout, `x` is SQL for the column's text.
"""

from collections.abc import Collection

from twosided.data.reading.table import SqlColumn
from twosided.data.reading.workspace import literal
from twosided.text.cleaning import EDGES, ERRORS, NOT_A_VALUE, SPACES, clean

SAMPLE_ROWS = 100_000
# What reports call the row that sums the others, with perhaps a remark as in "Total: account".
TOTAL = (
    r"(grand |sub[- ]?)?totals?|total g[eé]n[eé]ral|sous-total|totale|totaal|sum|(zwischen)?summe"
    r"|gesamt(summe|ergebnis)?|итого|всего|[合总總総小][计計]|합계|총계|소계"
)
TOTAL_LABEL = rf"({TOTAL})( ?[:：(].*| [-–—] .*|\.)?"
# Join keys ignore the endings in which tools differ: the .0 of 3.0, and midnight after a day.
_SAME_KEY = r"^(-?\d+)\.0+$|^(\d{4}-\d\d-\d\d)[ T]00:00(?::00(?:\.0+)?)?(?:Z|\+00(?::?00)?)?$"


def let(name: str, value: str, body: str) -> str:
    """Return SQL for `body`, in which `name` stands for `value`, which is computed only once."""
    return f"list_transform([{value}], lambda {name}: {body})[1]"


def tidy(column: SqlColumn) -> str:
    """Return SQL for the text without padding, in one Unicode form and with plain line ends."""
    if column.number_kind:
        return column.text
    x = column.sql
    spaced = rf"regexp_replace(translate({x}, {literal(SPACES)}, '   '), '\r\n?', chr(10), 'g')"
    trimmed = f"trim(nfc_normalize({spaced}), {literal(EDGES)})"
    return f"CASE WHEN {_is_tidy(x)} THEN {x} ELSE {trimmed} END"


def _is_tidy(x: str) -> str:
    """Return SQL for whether text is ASCII with no padding, carriage return or leading #."""
    # Spaces, control characters and # sort before $. In ASCII, there is one byte to a character.
    plain = f"{x} >= '$' AND strlen({x}) = length({x})"
    return f"{plain} AND {x}[-1] >= '!' AND NOT contains({x}, chr(13))"


def label(column: SqlColumn) -> str:
    """Return SQL for the value as a label.

    It is NULL where the value is empty, is a spreadsheet's error or is listed under `missing`.
    """
    text, missing = tidy(column), column.table.source.missing
    if column.number_kind and not missing:
        return text
    absent_list = ", ".join(literal(clean(word)) for word in ["", *ERRORS, *missing])
    quick_case = "" if missing else f"WHEN {_is_tidy(column.sql)} THEN {column.sql}"
    return f"CASE {quick_case} WHEN {text} IN ({absent_list}) THEN NULL ELSE {text} END"


def known_label(column: SqlColumn, known: Collection[str]) -> str:
    """Return SQL as `label` does, but leave each of the `known` texts exactly as it is."""
    unclean_labels = [text for text in known if clean(text) != text or text in ERRORS]
    if not unclean_labels or column.number_kind:
        return label(column)
    listed = ", ".join(map(literal, unclean_labels))
    return f"CASE WHEN {column.sql} IN ({listed}) THEN {column.sql} ELSE {label(column)} END"


def join_key(column: SqlColumn) -> str:
    """Return SQL for the value as a join key, which is its label with 3.0 written as 3.

    It runs once for every event and join, so it starts with a quick test for plain IDs.
    """
    x = column.sql
    if column.number_kind:
        return label(column)
    key = rf"regexp_replace({label(column)}, '{_SAME_KEY}', '\1\2')"
    if column.table.source.missing:
        return key
    is_ascii_word = f"strlen({x}) = length({x}) AND NOT contains({x}, ' ')"
    has_no_ending = f"{x} >= '$' AND NOT contains({x}, '.') AND NOT contains({x}, ':')"
    return (
        f"CASE WHEN {is_ascii_word} AND ({x} >= 'A' OR ({has_no_ending})) THEN {x} ELSE {key} END"
    )


def is_absent(column: SqlColumn) -> str:
    """Return SQL for whether a number or a date is missing.

    Words such as NA count as missing here, whereas they are valid labels.
    """
    words = (clean(word).lower() for word in (*NOT_A_VALUE, *column.table.source.missing))
    return f"coalesce(lower({tidy(column)}), '') IN ({', '.join(map(literal, words))})"


def is_error(column: SqlColumn) -> str:
    """Return SQL for whether the value is a spreadsheet's error, such as #DIV/0!."""
    if column.number_kind:
        return "false"
    return f"coalesce(upper({tidy(column)}) IN ({', '.join(map(literal, ERRORS))}), false)"


def says_total(column: SqlColumn) -> str:
    """Return SQL for whether the value is a word such as Total, which reports put in any column."""
    return f"regexp_full_match(lower({tidy(column)}), {literal(TOTAL_LABEL)})"
