"""Finding the header among a table's first rows, and a column in the header.

The *wanted* names are the column names that the user's settings mention. Names are compared after
`fold` has removed differences of case and spacing.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from twosided.data.reading.source import Reading
from twosided.errors import InputError
from twosided.text.messages import listing, named, setting, shown

HEAD_ROWS = 100
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass(frozen=True)
class Header:
    """The header that was found among a file's first rows."""

    names: list[str]
    first: int  # how many of the rows come before the data
    # A score to compare delimiters or sheets by: the wanted names found, the share of rows of the
    # usual width, and the number of columns.
    fit: tuple[int, float, int]
    passed: int = 0  # rows under the names that were found to belong to the header
    rows: Sequence[list[str]] = ()  # the names as the file has them, and the rows under them


def fold(name: str) -> str:
    """Normalise a column's name, ignoring case, character width, underscores and spacing."""
    text = unicodedata.normalize("NFKC", name).casefold()
    for gap in "_\ufeff\u200b":
        text = text.replace(gap, " ")
    return " ".join(text.split())


def find_header(rows: Sequence[list[str]], wanted: Iterable[str], reading: Reading) -> Header:
    """Find the header: the row with most of the wanted names, or else the first of full width."""
    # A wanted name such as 3 could match a row of data, so it is no evidence.
    hints = {fold(name) for name in wanted if not _NUMBER.fullmatch(name)}
    width, count = Counter(map(len, rows)).most_common(1)[0]
    evenness = count / len(rows) if width > 1 else 0.0
    if reading.headerless:
        names = reading.columns or [str(number + 1) for number in range(width)]
        return Header(names, 0, (len(names) == width, evenness, width))
    wanted_counts = [len(hints.intersection(map(fold, row))) for row in rows]
    filled_counts = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if reading.skip is not None:
        index = 0
    elif max(wanted_counts):
        index = max(range(len(rows)), key=lambda i: (wanted_counts[i], filled_counts[i] > 1))
    else:
        # One cell may be empty: the corner of a wide matrix.
        least_filled = max(max(filled_counts) - 1, min(max(filled_counts), 2))
        index = next(i for i, cells in enumerate(filled_counts) if cells >= least_filled)
    names = [cell.strip() for cell in rows[index]]
    while names and not names[-1]:
        names.pop()
    header_depth = reading.header_rows or _header_rows(rows[index + 1 :])
    first, fit = min(index + header_depth, len(rows)), (wanted_counts[index], evenness, len(names))
    passed = 0 if reading.header_rows else header_depth - 1
    return Header(reading.columns or names, first, fit, passed, [names, *rows[index + 1 : first]])


def without_headers(
    records: Iterable[tuple[int, list[str]]],
    header: Sequence[list[str]],
    place: Callable[[int], str],
) -> Iterator[tuple[int, list[str]]]:
    """Yield the records without repetitions of the header, as pasted exports have them.

    `header` holds the header's rows. A row with its names in another order is refused, since the
    columns change there. `place` words a line number for that error.
    """
    names, *further_rows = [*map(_folded, header)] or [[]]
    words = [name for name in names if name and not _NUMBER.fullmatch(name)]
    spellings = {form(name) for name in header[0] for form in (str, fold)} if words else set()
    last, expected_rows = len(names) - 1, list[list[str]]()
    for line, row in records:
        if expected_rows and _folded(row) == expected_rows.pop(0):
            continue
        # As a quick test, only a row whose last cell is one of the names is compared in full.
        if len(row) > last and row[last].strip() in spellings:
            if (cells := _folded(row)) == names:
                expected_rows = [*further_rows]
                continue
            if len(words) > 1 and sorted(cells) == sorted(names):
                raise InputError(f"{place(line)}: {advice_on_another_header()}")
        yield line, row


def _folded(row: list[str]) -> list[str]:
    """Normalise a row to compare it with the header, and drop its empty last cells.

    Quotes are stripped too, since a byte order mark in mid-file keeps them from being parsed.
    """
    cells = [fold(cell).strip('" ') for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def advice_on_another_header() -> str:
    return (
        "a header comes again here, with other columns or in another order. Put each part in a "
        "file of its own, and name them all with a glob"
    )


def _header_rows(below: Sequence[list[str]]) -> int:
    """Return the number of rows in the header, given the rows `below` its names.

    It is 1, except that Qualtrics puts each question's text and its import ID under the names.
    """
    marks = (all(cell.startswith('{"ImportId"') for cell in row if cell) for row in below[:2])
    return next((rows for rows, marked in enumerate(marks, 2) if marked), 1)


def advice_on_no_header() -> str:
    return (
        f"If the file has no header, name its columns with {named('columns')}, or number them "
        f"from 1 with {setting('header', False)}"
    )


def looks_like_data(names: list[str]) -> bool:
    """Return whether all the names are numbers, which suggests that there is no header."""
    return all(_NUMBER.fullmatch(name) for name in names)


def position(header: list[str], name: str, file: str) -> int | None:
    """Return a column's position, or None. Its exact spelling wins over another case or spacing."""
    exact = [i for i, column in enumerate(header) if column == name]
    places = exact or [i for i, column in enumerate(header) if fold(column) == fold(name)]
    if len(places) > 1:
        raise InputError(
            f"{file}: {len(places)} columns are called {shown(name)} "
            f"({listing(header[i] for i in places)}). Rename all but one"
        )
    return places[0] if places else None
