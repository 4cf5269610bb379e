"""What the reader of a format offers."""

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
class Rows:
    """Some fields of a file, in SQL."""

    source: str
    fields: list[str]
    misread: str = ""  # holds for a row that the scan may have split wrongly
    line: str = "row_number() OVER ()"


class Part:
    """One file of a table."""

    unit = "line"
    header: list[str]
    # The decimal mark that the format implies for a value such as 1.234, if any.
    usual_decimal: str | None = "."
    # Whether the format has numbers of its own, which `text` writes with a point.
    typed = True
    # Whether a field may start with CONTINUED.
    merged = False
    # Rows under the header that were found to belong to it.
    passed = 0

    def __init__(self, name: str, path: Path, reading: Reading) -> None:
        self.name, self.path, self.reading = name, path, reading
        self.from_path: dict[str, str] = {}  # the values of the columns that its path gives

    def scan(self, positions: list[int], file: str) -> Rows | None:
        """A strict DuckDB scan of `file` for the columns at `positions`, if there is one."""
        return None

    def check_values(self, positions: Collection[int]) -> None:
        """Refuse columns whose values the file does not hold."""

    def may_mention(self, words: re.Pattern[str], at_end: bool) -> bool:
        """Whether the first or the last rows are worth a search for one of the words."""
        return self.path.stat().st_size < SMALL_BYTES

    def text(self, field: str, position: int) -> str:
        """SQL for a field as a CSV export would spell it."""
        return field

    def number_kind(self, position: int) -> str | None:
        """BIGINT or DOUBLE, if the column's fields can serve as numbers without being spelled."""
        return None

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    @property
    def decimal(self) -> str:
        return self.reading.decimal or "."


class Splittable(Part, ABC):
    """A file that Python can split too: slowly, but tolerantly and with line numbers."""

    @abstractmethod
    def records(self, positions: list[int]) -> Iterator[Record]:
        """The fields as `scan` gives them, for `text` to spell. Empty rows are no records."""


class Lined(Splittable, ABC):
    """A file of rows of cells, some of which are its header."""

    header_rows: Sequence[list[str]]

    @abstractmethod
    def all_rows(self) -> Iterator[Record]:
        """The rows that are not empty, with the header and any title among them."""

    def body(self, rows: Iterator[Record]) -> Iterator[Record]:
        """The rows under the header, without its repetitions."""
        return without_headers(rows, self.header_rows, self.place)
