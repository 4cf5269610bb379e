"""SQL that turns a column's text into numbers.

DuckDB casts the spellings that the column mostly has, and hands all others to text/numbers.py.

The decimal *mark* is a point or a comma, and the other of the two may mark thousands. A *unit* is a
currency or a percent sign. A *refusal* is SQL that stops the query with a message on a faulty
value. Throughout, `x` is SQL for the column's text.
"""

import re
from collections import Counter
from itertools import islice

from twosided.core.assumptions import bare_percentage, merged_cell, number_mark
from twosided.data.reading.formats.headers import advice_on_another_header, fold
from twosided.data.reading.formats.part import CONTINUED
from twosided.data.reading.table import SqlColumn
from twosided.data.reading.values import SAMPLE_ROWS, is_absent, let, says_total, tidy
from twosided.data.reading.workspace import literal
from twosided.errors import InputError
from twosided.text.cleaning import NOT_A_VALUE, clean
from twosided.text.messages import setting, shown
from twosided.text.numbers import MAX_NUMBER, THOUSANDS, notation_of, number_of, written

MAX_COUNT = 1e12
FEW_WORDS = 8  # a column with at most this many different texts may hold scores in words
_TRUTHS = dict.fromkeys(("true", "yes", "t", "y"), 1.0) | dict.fromkeys(
    ("false", "no", "f", "n"), 0.0
)
_HUGE = f"is infinite or beyond ±{MAX_NUMBER:g}. Correct or remove it"


def number(column: SqlColumn, whole: bool = False) -> str:
    """Return SQL for the column as a finite DOUBLE, or NULL where it is missing.

    Any value that is not a number stops the query with an InputError. `whole` says that whole
    numbers are expected, which settles what 1,020 means.
    """
    x, source = column.sql, column.table.source
    missing_case = f"WHEN {is_absent(column)} THEN NULL" if source.missing else ""
    if column.number_kind:
        return (
            f"CASE {missing_case} WHEN abs({x}::DOUBLE) <= {MAX_NUMBER} THEN {x}::DOUBLE "
            f"WHEN {x} IS NULL OR isnan({x}::DOUBLE) THEN NULL ELSE {column.refusal(_HUGE)} END"
        )
    parser = _Parser(column, whole)
    other_mark = "." if parser.mark == "," else ","
    with_point = f"replace({x}, ',', '.')" if parser.mark == "," else x
    cast = f"try_cast({with_point} AS DOUBLE)"
    zero_one_cases = " ".join(
        f"WHEN {x} = '{flag}' THEN {flag}" for flag in "01" if flag not in source.missing
    )
    stated_words = {clean(word).lower(): value for word, value in source.values.items()}
    word_cases = " ".join(
        f"WHEN {literal(word)} THEN {literal(value)}"
        for word, value in (_TRUTHS | stated_words).items()
    )
    word_list = ", ".join(map(literal, _TRUTHS | stated_words))
    python_parser = column.table.space.function(parser.read, "DOUBLE")
    refusal = column.table.space.refusal(x, parser.complaint)
    # The cases run from the quickest to the slowest, which calls Python.
    return f"""CASE {zero_one_cases} WHEN {x} IS NULL THEN NULL {missing_case}
        WHEN abs({cast}) <= {MAX_NUMBER} AND NOT contains({x}, '_')
            AND NOT contains({x}, '{other_mark}') THEN {cast}
        {parser.usual_case()}
        WHEN lower({tidy(column)}) IN ({word_list}) THEN CASE lower({tidy(column)}) {word_cases} END
        WHEN {is_absent(column)} THEN NULL
        ELSE coalesce({python_parser}({x}),
            CASE WHEN NOT {says_total(column)} THEN {refusal} END) END"""


def amount(column: SqlColumn) -> str:
    """Return SQL as `number` does, for a value that is added up, so a merged cell counts once."""
    return once(column, number(column))


def once(column: SqlColumn, value: str) -> str:
    """Return SQL for `value`, but NULL in the further rows of a spreadsheet's merged cell.

    Those rows would otherwise count the value again.
    """
    table, continued = column.table, f"starts_with({column.sql}, {literal(CONTINUED)})"
    if not any(part.merged for part in table.parts):
        return value
    for place in islice(table.places(continued), 1):
        table.space.assume(merged_cell(column.name), "warning", place)
    return f"CASE WHEN NOT {continued} THEN {value} END"


def count(column: SqlColumn) -> str:
    """Return SQL for a number of events, or NULL where it is missing."""
    refusal = column.refusal(
        f"is not a count, which is a whole number from 0 to {MAX_COUNT:g}. Correct it"
    )
    faulty = f"v % 1 > 0 OR v NOT BETWEEN 0 AND {MAX_COUNT}"
    value = once(column, number(column, whole=True))
    return let("v", value, f"CASE WHEN {faulty} THEN {refusal} ELSE v END")


def sample(column: SqlColumn) -> Counter[str]:
    """Return a summary of the spellings in the column's first rows, in order of appearance.

    Values have the same shape if they differ only in their digits. The least and the greatest value
    of each shape stand for all of them, and their counts add up to the shape's rows.
    """
    x, row_counts = column.sql, Counter[str]()
    first_rows = f"SELECT {x} FROM {column.table.view} LIMIT {SAMPLE_ROWS}"
    texts = f"""SELECT {x}, min(turn) AS turn, count(*) AS n
        FROM (SELECT {x}, row_number() OVER () AS turn FROM ({first_rows})) GROUP BY {x}"""
    for least, greatest, rows in column.table.space.run(
        f"""SELECT min({x}), max({x}), sum(n) FROM ({texts}) WHERE {x} NOT NULL
        GROUP BY translate({x}, '023456789', '111111111'), regexp_matches({x}, '0[^0-9]*$')
        ORDER BY min(turn) LIMIT 2000"""
    ):
        row_counts.update([least, greatest])
        row_counts[least] += rows - 2  # the shape's other rows
    return +row_counts  # the plus drops counts that are not positive


class _Parser:
    """Parses a column with the decimal mark that its first rows show.

    The first currency or percent sign that it meets becomes the column's unit, and values in any
    other unit are refused.
    """

    def __init__(self, column: SqlColumn, whole: bool) -> None:
        self._column, self._sample = column, sample(column)
        self.mark = column.table.source.decimal or self._settled_mark(whole)
        self._unit = ""
        for text in self._sample:
            self.read(text)

    def read(self, text: str) -> float | None:
        """Return the number, or None if the text is no number, is too large or has another unit."""
        value, unit = number_of(text, self.mark), written(text).unit
        if value is None or abs(value) > MAX_NUMBER:
            return None
        if unit and not self._unit:
            self._unit = unit
            self._warn_of_bare_percentages()
        return value if unit in ("", self._unit) else None

    def usual_case(self) -> str:
        """Return an SQL WHEN clause for thousands marks and the unit, as Python would be slow."""
        thousands, x = THOUSANDS[self.mark], self._column.sql
        if not (self._unit or (thousands and any(thousands in text for text in self._sample))):
            return ""
        unit = re.sub(r"([.$])", r"\\\1", self._unit)
        grouped = rf"|[1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}}){{1,5}}" if thousands else ""
        digits = rf"([0-9]{{1,18}}{grouped})([{self.mark or '.'}][0-9]+)?"
        pattern = f"-?({unit}{digits}|{digits}( ?{unit})?)"
        bare_digits = f"replace(replace({x}, {literal(self._unit)}, ''), {literal(thousands)}, '')"
        exponent = "e-2" if self._unit == "%" else ""
        value = f"(rtrim(replace({bare_digits}, ',', '.')) || '{exponent}')::DOUBLE"
        return f"WHEN regexp_full_match({x}, {literal(pattern)}) THEN {value}"

    def complaint(self, text: str) -> str:
        """Return the error message for a text that `read` has rejected."""
        value, (digits, unit) = number_of(text, self.mark), written(text)
        if re.fullmatch("(?i)[-+]?inf(inity)?", digits) or abs(value or 0) > MAX_NUMBER:
            problem = _HUGE
        elif value is not None:
            problem = (
                f"is in {unit}, and other values there are in {self._unit}. "
                "Convert them all to one currency or unit"
            )
        elif re.fullmatch("[-+0-9 ]*[0-9][.,][0-9., ]*", digits):
            problem = (
                f"is not a number with the decimal mark {self.mark or '.'!r}. "
                f"Correct it, or use {setting('decimal', '.' if self.mark == ',' else ',')}"
            )
        else:
            problem = f"is not a number. {self._advice_on(text)}"
        return self._column.complaint(text, problem)

    def _advice_on(self, text: str) -> str:
        """Return advice on a text that is not a number, judging by the rest of the column."""
        table, x = self._column.table, self._column.sql
        first = table.space.run(f"SELECT {x} FROM {table.view} WHERE {x} NOT NULL LIMIT 1000")
        head = [entry for (entry,) in first if clean(entry).lower() not in NOT_A_VALUE]
        numeric = [self.read(entry) is not None for entry in head]
        if any(numeric) and text in head[: numeric.index(True)][:3]:
            rows = setting("header_rows", 1 + numeric.index(True))
            return f"Correct it or, if the header goes on in this row, use {rows}"
        if any(numeric) and fold(text) in map(fold, table.parts[0].header):
            return f"It seems that {advice_on_another_header()}"
        if len(affixes := {re.sub("[-+0-9., ]", "", entry) for entry in head}) == 1:
            (affix,) = affixes
            if affix and all(re.search("[0-9]", entry) for entry in head):
                return (
                    f"If {shown(affix)} is a unit or a currency, remove it from the values. "
                    f"If they are scores, give their numbers: {setting('values', {text: 'N'})}"
                )
        if not any(numeric) and len(words := dict.fromkeys(map(clean, head), "N")) <= FEW_WORDS:
            return (
                f"Say which number each text stands for: {setting('values', words or {text: 'N'})}"
            )
        return (
            f"Correct it, or use {setting('missing', 'TEXT')} if it means 'no value', or "
            f"{setting('values', {'TEXT': 'N'})} if it stands for a number"
        )

    def _settled_mark(self, whole: bool) -> str | None:
        """Infer the decimal mark and record any guess, or refuse a column that leaves it open."""
        column, parts = self._column, self._column.table.parts
        point_is_usual, typed = (
            all(part.usual_decimal for part in parts),
            any(part.typed for part in parts),
        )
        mark, taken_for, example = notation_of(self._sample, point_is_usual, typed, whole)
        if taken_for in ("decimals", "thousands"):
            is_decimal = taken_for == "decimals"
            assumed = number_mark(column.name, example, is_decimal, THOUSANDS[mark or "."])
            column.table.space.assume(
                assumed, "warning" if is_decimal else "note", column.table.name
            )
        elif taken_for == "open":
            choices = f"{setting('decimal', ',')} or {setting('decimal', '.')}"
            problem = f"could have a decimal mark or a thousands mark. Say which with {choices}"
            raise InputError(column.complaint(example, problem))
        return mark

    def _warn_of_bare_percentages(self) -> None:
        table = self._column.table
        for text in self._sample if self._unit == "%" else ():
            if not written(text).unit and abs(number_of(text, self.mark) or 0) > 1:
                table.space.assume(bare_percentage(self._column.name, text), "warning", table.name)
                return
