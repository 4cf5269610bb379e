"""The interface that the reader of each file format implements.

A *part* is one file of a table, which may have several. In a *scan*, DuckDB reads the file itself,
quickly and strictly. If the scan fails, Python *splits* the file into fields. `positions` are the
indices of the wanted columns in the file's header.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from twosided.data.reading.formats.headers import without_headers
from twosided.data.reading.source import Reading

Record = tuple[int, list[str]]  # a line number and the chosen fields
# Marks the copies of a cell that is merged over several rows. Labels lose it as they are tidied.
CONTINUED = "\u200b\ufeff"

SMALL_BYTES = 1 << 20  # a file below this takes next to no time to read


@dataclass(frozen=True)
class SqlRows:
    """SQL for some columns of a file: the `source` to select from, and its `fields`."""

    source: str
    fields: list[str]
    misread: str = ""  # SQL for whether the scan may have split a row wrongly
    line: str = "row_number() OVER ()"


class Part:
    """One file of a table. Each format has a subclass."""

    unit = "line"  # the word for a record's position in messages
    header: list[str]
    # The decimal mark that the format implies for a value such as 1.234, if any.
    usual_decimal: str | None = "."
    # Whether the format has numbers of its own, which `text` writes with a point.
    typed = True
    # Whether the file has merged cells, so that a field may start with CONTINUED.
    merged = False
    # The number of rows under the names that belong to the header, and are passed over.
    passed = 0

    def __init__(self, name: str, path: Path, reading: Reading) -> None:
        self.name, self.path, self.reading = name, path, reading
        self.from_path: dict[str, str] = {}  # the values of the columns that its path gives

    def scan(self, positions: list[int], file: str) -> SqlRows | None:
        """Return a strict DuckDB scan for the columns at `positions`, or None if there is none.

        `file` is an SQL literal of the path to scan.
        """
        return None

    def check_values(self, positions: Collection[int]) -> None:
        """Refuse columns whose values the file does not store, such as uncomputed formulas."""

    def may_mention(self, words: re.Pattern[str], at_end: bool) -> bool:
        """Return whether to search the first rows, or the last if `at_end`, for the `words`."""
        return self.path.stat().st_size < SMALL_BYTES

    def text(self, field: str, position: int) -> str:
        """Return SQL for a field as a CSV export would spell it."""
        return field

    def number_kind(self, position: int) -> str | None:
        """Return BIGINT or DOUBLE if the column is stored as such numbers, and else None."""
        return None

    def place(self, line: int) -> str:
        """Name the file and a line of it, for a message."""
        return f"{self.name}, {self.unit} {line}"

    @property
    def decimal(self) -> str:
        """The decimal mark with which `text` writes the file's numbers."""
        return self.reading.decimal or "."


class Splittable(Part, ABC):
    """A file that Python can split too: slowly, but tolerantly and with line numbers."""

    @abstractmethod
    def records(self, positions: list[int]) -> Iterator[Record]:
        """Yield the line number and the fields at `positions` of each row that is not empty.

        The fields are in the form that `scan` gives them, so that `text` applies to both.
        """


class Lined(Splittable, ABC):
    """A file that consists of rows of cells, some of which are its header, as in CSV or xlsx."""

    header_rows: Sequence[list[str]]

    @abstractmethod
    def all_rows(self) -> Iterator[Record]:
        """Yield the rows that are not empty, including the header and any title."""

    def body(self, rows: Iterator[Record]) -> Iterator[Record]:
        """Yield the given rows without any repetitions of the header."""
        return without_headers(rows, self.header_rows, self.place)
