"""What the reader of a format offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from twosided.data.reading.source import Reading

Record = tuple[int, list[str]]  # a line number and the chosen fields


class Part(ABC):
    """One file of a table. It can always be read record by record, and often by DuckDB too."""

    unit = "line"
    header: list[str]
    # The decimal mark that the format implies for a value such as 1.234, if any.
    usual_decimal: str | None = "."
    # Whether the format has numbers of its own, which `text` writes with a point.
    typed = True

    def __init__(self, name: str, path: Path, reading: Reading) -> None:
        self.name, self.path, self.reading = name, path, reading

    @abstractmethod
    def records(self, positions: list[int]) -> Iterator[Record]:
        """The tolerant way to read the columns at `positions`. Empty rows are no records."""

    def scan(self, positions: list[int], file: str) -> tuple[str, list[str]] | None:
        """The fast way, if any: a strict DuckDB table function on `file`, and its columns."""
        return None

    def is_numeric(self, position: int) -> bool:
        """Whether `scan` gives this column as numbers, not as text."""
        return False

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def text(self, value: Any) -> str:
        """A typed value as a CSV export would spell it."""
        if isinstance(value, str):
            return value
        if value is None or value != value:
            return ""
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float):
            whole = value.is_integer() and abs(value) < 1e18
            return str(int(value)) if whole else repr(value).replace(".", self.decimal)
        if isinstance(value, datetime):
            return str(value).removesuffix(" 00:00:00")
        return str(value)

    @property
    def decimal(self) -> str:
        return self.reading.decimal or "."
