"""A table of one or more files, as a DuckDB view of the columns that are used.

Large files are scanned by DuckDB, strictly. Only one that fails there is read again record by
record, so clean files do not pay for the tolerance. Small tables take the tolerant way at once.
"""

import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from twosided.data.reading.formats.detect import open_parts
from twosided.data.reading.formats.part import Part, Record
from twosided.data.reading.headers import NO_HEADER, looks_like_data, position
from twosided.data.reading.messages import listing, setting, shown
from twosided.data.reading.progress import progress
from twosided.data.reading.source import Source
from twosided.data.reading.unpack import check_decoded
from twosided.data.reading.workspace import Workspace, literal
from twosided.errors import InputError

SMALL_BYTES = 1 << 20
_BATCH = 50_000


@dataclass(frozen=True)
class Column:
    table: "Table"
    name: str
    sql: str
    numeric: bool  # else text

    def refusal(self, problem: str) -> str:
        """SQL that stops the query with a message on the current value and its line."""
        return self.table.space.refusal(self.sql, partial(self.complaint, problem=problem))

    def complaint(self, value: str, problem: str) -> str:
        wanted = _plain(value)
        place = next(self.places(lambda text: _plain(text) == wanted), self.table.name)
        return f"{place}: {shown(value)} in the column {shown(self.name)} {problem}"

    def places(self, matches: Callable[[str], bool]) -> Iterator[str]:
        """Where the matching values stand. It reads the table again, so it serves errors only."""
        for part in self.table.parts:
            with progress(f"Looking for the faulty line of {part.name}", part.path.stat().st_size):
                records = part.records([self.table.position(part, self.name)])
                lines = [line for line, _ in islice((r for r in records if matches(r[1][0])), 2)]
            yield from map(part.place, lines)


def _plain(text: str) -> str:
    """Without the ways in which DuckDB and Python spell one value differently."""
    return text.strip().removesuffix(".0").replace("Infinity", "inf")


class Table:
    def __init__(self, parts: list[Part], source: Source, space: Workspace) -> None:
        self.parts, self.source, self.space = parts, source, space
        self.name = parts[0].name if len(parts) == 1 else ", ".join(source.paths)
        self.view = space.name()
        self.size = sum(part.path.stat().st_size for part in parts)
        self.large = self.size >= SMALL_BYTES
        space.large |= self.large
        self._columns: dict[str, Column] = {}
        self._selects: list[str] = []
        self._links: dict[int, Path] = {}

    @classmethod
    def open(cls, source: Source, wanted: list[str], space: Workspace) -> "Table":
        return cls(open_parts(source, wanted, space), source, space)

    def has(self, name: str) -> bool:
        return position(self.parts[0].header, name, self.name) is not None

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def position(self, part: Part, name: str) -> int:
        place = position(part.header, name, part.name)
        unsure = self.source.header is None and not self.source.columns
        found = listing(part.header) or "none"
        if unsure and looks_like_data(part.header):
            raise InputError(f"{part.name} starts with numbers, not names: {found}. {NO_HEADER}")
        if place is None:
            check_decoded(" ".join(part.header), f"{part.name}, header")
            advice = "Use one of these"
            if unsure and any(looks_like_data([cell]) for cell in [*part.header, name]):
                advice = NO_HEADER
            elif len(part.header) == 1:
                advice = f"Check {setting('delimiter', 'X')}, or pass over a title with --skip N"
            raise InputError(f"{part.name} has no column {shown(name)}. Found: {found}. {advice}")
        return place

    def load(self, names: Iterable[str], numbered: bool = False) -> None:
        """Create the view. If `numbered`, it has the column `line` too."""
        names = list(dict.fromkeys(names))
        self._positions = [[self.position(part, name) for name in names] for part in self.parts]
        fast = self.large and not numbered
        pairs = list(zip(self.parts, self._positions, strict=True))
        for index, name in enumerate(names):
            numeric = fast and self.source.decimal != ","
            numeric = numeric and all(part.is_numeric(at[index]) for part, at in pairs)
            self._columns[name] = Column(self, name, f"{self.view}_{index}", numeric)
        if fast:
            self._selects = [self._scan(index) for index in range(len(self.parts))]
            self.space.repairs.append(self._repair)
        else:
            self._selects = [self._stage(range(len(self.parts)), numbered)]
        self._create()

    def _create(self) -> None:
        union = " UNION ALL ".join(self._selects)
        self.space.run(f"CREATE OR REPLACE VIEW {self.view} AS {union}")

    def _scan(self, index: int) -> str:
        # DuckDB reads a meaning into brackets, stars and endings in a path; a link has none.
        part, link = self.parts[index], self.space.scratch()
        scan = part.scan(self._positions[index], literal(str(link)))
        if not scan:
            return self._stage([index])
        try:
            link.symlink_to(part.path.resolve())
        except OSError:
            shutil.copyfile(part.path, link)
        self._links[index] = link
        fields = (
            f"{field}{'' if column.numeric else '::VARCHAR'} AS {column.sql}"
            for field, column in zip(scan[1], self._columns.values(), strict=True)
        )
        return f"SELECT {', '.join(fields)} FROM {scan[0]}"

    def _repair(self, failure: str) -> bool:
        """Read tolerantly the file that a failure names or, if it names none, all of them."""
        named = [index for index, link in self._links.items() if link.name in failure]
        faulty = named if ".part" in failure else list(self._links)
        for index in faulty:
            del self._links[index]
            self._selects[index] = self._stage([index])
        if faulty:
            self._create()
        return bool(faulty)

    def _stage(self, indexes: Iterable[int], numbered: bool = False) -> str:
        """Copy the records of some parts into a scratch file, and select from that."""
        columns = list(self._columns.values())
        schema = pa.schema([("line", pa.int64()), *((c.sql, pa.string()) for c in columns)])
        target = self.space.scratch()
        with pq.ParquetWriter(target, schema) as writer:
            for index in indexes:
                part = self.parts[index]
                records = part.records(self._positions[index])
                with progress(f"Reading {part.name} record by record", part.path.stat().st_size):
                    while batch := list(islice(records, _BATCH)):
                        writer.write_batch(pa.record_batch(_arrays(batch, part), schema=schema))
        fields = [
            f"nullif({c.sql}, '')::DOUBLE AS {c.sql}" if c.numeric else c.sql for c in columns
        ] + ["line"] * numbered
        file = literal(str(target))
        return f"SELECT {', '.join(fields)} FROM read_parquet({file}, hive_partitioning = false)"


def _arrays(batch: list[Record], part: Part) -> list[pa.Array]:
    lines, rows = zip(*batch, strict=True)
    try:
        return [pa.array(lines), *(pa.array(c, pa.string()) for c in zip(*rows, strict=True))]
    except UnicodeEncodeError:
        for line, row in batch:
            for text in row:
                check_decoded(text, part.place(line))
        raise
