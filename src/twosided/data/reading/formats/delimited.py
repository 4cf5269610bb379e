"""Reading CSV and other text files whose fields are separated by a delimiter.

`scan` lets DuckDB read the file, quickly and strictly. Its SQL includes a test for rows that DuckDB
may have split wrongly. If a row meets that test, the file is read again by `records`, which splits
it in Python. `wanted` lists the column names that the user's settings mention.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from twosided.data.reading.formats.headers import HEAD_ROWS, find_header
from twosided.data.reading.formats.part import Lined, Record, SqlRows
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import literal
from twosided.errors import InputError
from twosided.text.messages import setting

MAX_LINE = 1 << 24
_DELIMITERS = (",", ";", "\t", "|", "::")
_STAND_IN = "\x1f"  # for a delimiter of several characters, which the csv module lacks
# DuckDB keeps a row of bare separators, and the quotes of a field that starts with spaces.
_MISSPLIT = r'^[\x00- \x85\pZ]*$|(^|\x00) +"'
_SCANNED_LINE = 2_000_000  # bytes; DuckDB takes no longer line
_SEARCHED = 1 << 15  # the bytes that count as a file's first rows, or as its last
_COMPARED = 4  # the fields by which the scan suspects a repeated header
_PADDING = ' \t"\ufeff'


class _QuoteError(InputError):
    """A quoted field is not closed where it ends, perhaps because the delimiter is wrong."""


def lines(path: Path, name: str) -> Iterator[str]:
    """Yield the lines of a UTF-8 file.

    Bad bytes pass as surrogates, since they matter only in a column that is used.
    """
    with path.open(encoding="utf-8-sig", errors="surrogateescape") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) == MAX_LINE:
                raise InputError(
                    f"{name}, line {number} passes the limit of {MAX_LINE:,} characters. "
                    "Check that the file is a table with one record a line"
                )
            yield line


class Delimited(Lined):
    """A delimited text file.

    Unless it is stated, the delimiter is the one whose header fits best.
    """

    typed = False

    def __init__(self, name: str, path: Path, reading: Reading, wanted: list[str]) -> None:
        super().__init__(name, path, reading)
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
        self._skip = reading.skip or 0
        sep_line = re.fullmatch(r'"?sep=(.)"?\n', next(lines(path, name), ""), re.IGNORECASE)
        if sep_line:
            self._skip = max(self._skip, 1)
        stated_delimiter = reading.delimiter or (sep_line and sep_line[1])
        candidates = []
        for delimiter in [stated_delimiter] if stated_delimiter else _DELIMITERS:
            if rows := self._head(delimiter):
                header = find_header([row for _, _, row in rows], wanted, reading)
                candidates.append((header, delimiter, rows))
        if not candidates:
            next(
                self._rows(stated_delimiter or ",", self._skip), None
            )  # raises if quotes are at fault
            raise InputError(f"{name} has no rows. Export it again")
        header, self._delimiter, rows = max(candidates, key=lambda candidate: candidate[0].fit)
        self.header, self.passed, self.header_rows = header.names, header.passed, header.rows
        self._start = self._skip
        if header.first:
            self._skip = rows[header.first - 1][1]
        # DuckDB skips rows and Python skips lines, which differ if a row spans several lines.
        quotes = (line.count('"') for line in islice(lines(path, name), reading.skip or 0))
        self._plain_head = all(start == end for start, end, _ in rows[: header.first])
        self._plain_head &= all(count in (0, 2) for count in quotes)
        if self._delimiter == ";":
            self.usual_decimal = None

    def all_rows(self) -> Iterator[Record]:
        return ((line, row) for line, _, row in self._rows(self._delimiter, self._start))

    def records(self, positions: list[int]) -> Iterator[Record]:
        width = len(self.header)
        rows = ((line, row) for line, _, row in self._rows(self._delimiter, self._skip))
        for line, row in self.body(rows):
            if len(row) == width or (len(row) > width and not "".join(row[width:]).strip()):
                yield line, [row[position] for position in positions]
            elif len(row) == 1:  # a comment or a footer, which is counted as left out
                yield line, [""] * len(positions)
            else:
                advice = (
                    f"Put quotes around values that hold {self._delimiter!r}"
                    if len(row) > width
                    else "Complete or remove the line; the file may be cut short"
                )
                raise InputError(
                    f"{self.place(line)} has {len(row)} fields, but the table has {width} "
                    f"columns. {advice}, or choose another {setting('delimiter', 'X')}"
                )

    def scan(self, positions: list[int], file: str) -> SqlRows | None:
        if not self._plain_head or len(self._delimiter.encode()) > 4 or self._misleads():
            return None
        columns = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(self.header)))
        quote = literal('"' if self._quoted(self._delimiter) else "")
        fields = [f"c{position}" for position in positions]
        is_padded = " OR ".join(f"{field} < '!'" for field in fields)
        is_missplit = f"regexp_matches(concat_ws(chr(0), {', '.join(fields)}), '{_MISSPLIT}')"
        is_empty = " AND ".join(f"{field} IS NULL" for field in fields)
        may_be_header, is_header = self._header_tests(positions)
        return SqlRows(
            f"read_csv({file}, auto_detect = false, header = false, skip = {self._skip}, "
            f"delim = {literal(self._delimiter)}, quote = {quote}, escape = {quote}, "
            f"columns = {{{columns}}}, strict_mode = true, hive_partitioning = false)",
            fields,
            f"CASE WHEN {is_padded} THEN {is_missplit} OR ({is_header}) "
            f"WHEN {may_be_header} THEN {is_header} ELSE {is_empty} END",
        )

    def may_mention(self, words: re.Pattern[str], at_end: bool) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - _SEARCHED) if at_end else 0)
            return bool(words.search(file.read(_SEARCHED).decode(errors="replace")))

    def _header_tests(self, positions: list[int]) -> tuple[str, str]:
        """Return SQL for whether a row may repeat the header: a quick test, and a thorough one."""
        names = self.header_rows[0] if self.header_rows else []
        places = [place for place in dict.fromkeys(positions) if "".join(names[place : place + 1])]
        if not (places := places[:_COMPARED]):
            return "false", "false"
        quick_test = " OR ".join(f"c{k} = {literal(names[k])}" for k in places)
        quick_test += f" OR ends_with(c{places[0]}, ' ')"
        name_list = f"[{', '.join(map(literal, names))}]"
        cells = (f"trim(c{k})" if k else f"trim(c0, {literal(_PADDING)})" for k in places[::-1])
        return quick_test, " AND ".join(f"list_contains({name_list}, {cell})" for cell in cells)

    def _misleads(self) -> bool:
        """Return whether DuckDB's scan would silently lose rows of this file.

        It drops a huge last line, and all rows after first lines that have mixed line ends.
        """
        with self.path.open(encoding="latin-1", newline="") as text:
            head = [text.readline(MAX_LINE) for _ in range(self._skip + 1)]
        mixed = len({line.removeprefix(line.rstrip("\r\n")) for line in head} - {""}) > 1
        with self.path.open("rb") as file:
            start = file.seek(max(0, self.path.stat().st_size - _SCANNED_LINE))
            return mixed or (bool(start) and not re.search(rb"[\r\n]", file.read().rstrip()))

    def _quoted(self, delimiter: str) -> bool:
        return delimiter != "::" if self.reading.quoted is None else self.reading.quoted

    def _head(self, delimiter: str) -> list[tuple[int, int, list[str]]]:
        """Return the first rows as this delimiter splits them, up to any misplaced quote."""
        rows: list[tuple[int, int, list[str]]] = []
        # With the wrong delimiter quotes seem misplaced. Real faults show again in `records`.
        with suppress(_QuoteError):
            rows.extend(islice(self._rows(delimiter, self._skip), HEAD_ROWS))
        return rows

    def _rows(self, delimiter: str, skip: int) -> Iterator[tuple[int, int, list[str]]]:
        """Yield the first line, the last line and the fields of each row that is not empty."""
        text: Iterator[str] = islice(lines(self.path, self.name), skip, None)
        is_long_delimiter = len(delimiter) > 1
        if is_long_delimiter:
            text = (line.replace(delimiter, _STAND_IN) for line in text)
        mark = _STAND_IN if is_long_delimiter else delimiter
        if self._quoted(delimiter) and mark != " ":  # DuckDB allows spaces after a closing quote
            edge = re.escape(mark)
            field = re.compile(rf'((?:^|{edge}) *"(?:[^"]|"")*+") *(?={edge}|$)')
            text = (field.sub(r"\1", line) if '" ' in line else line for line in text)
        reader = csv.reader(
            text,
            delimiter=mark,
            quoting=csv.QUOTE_MINIMAL if self._quoted(delimiter) else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=True,
        )
        end = skip
        try:
            for row in reader:
                start, end = end + 1, skip + reader.line_num
                if any(map(str.strip, row)):
                    yield (
                        start,
                        end,
                        [f.replace(_STAND_IN, delimiter) for f in row]
                        if is_long_delimiter
                        else row,
                    )
        except csv.Error as error:
            raise _QuoteError(
                f"{self.place(end + 1)}: a quote is not closed where its field ends ({error}). "
                "The file may be cut short. If its quotes are ordinary text, use "
                + setting("quoted", False)
            ) from None
