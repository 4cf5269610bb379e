"""The ledger data/sources.csv, which gives each outside file's address, digest and credit."""

import csv
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

QUESTIONS = "real_tables.csv"  # the file in data/ that names each real table's sides and reward
# The cases that are collections of such tables. Constants are chosen on those of the last one.
COLLECTIONS = "agridat", "rdatasets", "rdatasets-development"
PIP = "pip:"


class SourceFile(NamedTuple):
    """One line of the ledger: a file that the evidence downloads."""

    name: str  # the grid, or the collection of tables, that the file belongs to
    address: str  # a web address or, after "pip:", the name of a wheel that pip can find
    sha256: str
    licence: str
    credit: str

    @property
    def path(self) -> str:
        """The address without its host, which is the file's place in a folder of copies."""
        return unquote(urlsplit(self.address).path).lstrip("/")

    @property
    def file(self) -> str:
        """The file's place among the downloads: the grid's name, and then the file's."""
        return f"{self.name}/{self.path.rpartition('/')[2]}"


def read_ledger(path: Path) -> list[SourceFile]:
    with path.open(encoding="utf-8", newline="") as file:
        return [SourceFile(**row) for row in csv.DictReader(file)]
