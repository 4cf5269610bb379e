"""A table of one or more files, as a DuckDB view of the columns that are used.

DuckDB scans a file of any size quickly, but strictly. A file that fails that scan is split again in
Python, which is slow and tolerant, so clean files do not pay for the tolerance. Either way, the
same SQL gives each field its value.

Each file is a `Part`. A column's *position*, or `place`, is its index in a file's header, whereas
`places` and `Part.place` give a row's file and line for a message. A file's path can give it
further columns, such as `folder` (origins.py).
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from twosided.data.reading.formats.detect import in_code_page, open_parts
from twosided.data.reading.formats.encodings import UndecodedError, check_decoded
from twosided.data.reading.formats.headers import advice_on_no_header, looks_like_data, position
from twosided.data.reading.formats.part import SMALL_BYTES, Part, Splittable, SqlRows
from twosided.data.reading.formats.spelling import float_text
from twosided.data.reading.progress import progress
from twosided.data.reading.rows import BATCH, batches, numbered, scanned
from twosided.data.reading.source import Source
from twosided.data.reading.workspace import Workspace, literal
from twosided.errors import InputError, MissingColumnError
from twosided.text.messages import listing, named, setting, shown

HEAD_VALUES = 1000  # the number of first rows from which a column's nature is guessed
FIRST = ""  # stands for the first column of each file, whatever its name
# Starts the name of a column that is loaded only to search it for total rows. No value in such a
# column is ever refused.
SEARCH_ONLY = "\0"


@dataclass(frozen=True)
class SqlColumn:
    """A loaded column, with the user's `name` for it and its name `sql` in the table's view."""

    table: "FileTable"
    name: str
    sql: str
    number_kind: str | None = None  # BIGINT or DOUBLE if the file stores numbers, and None for text

    @property
    def text(self) -> str:
        """SQL for the value as text."""
        if self.number_kind == "DOUBLE":
            return float_text(self.sql, self.table.parts[0].decimal)
        return f"{self.sql}::VARCHAR" if self.number_kind else self.sql

    def refusal(self, problem: str) -> str:
        """Return SQL that stops the query with a message on the current value and its line."""
        return self.table.space.refusal(self.text, partial(self.complaint, problem=problem))

    def complaint(self, value: str, problem: str) -> str:
        """Return a message that names the first line with this value, and ends with `problem`."""
        with progress(f"Looking for the faulty line of {self.table.name}", self.table.size):
            place = next(self.table.places(f"{self.text} = {literal(value)}"), self.table.name)
        return f"{place}: {shown(value.strip())} in the column {shown(self.name)} {problem}"


def path_value(part: Part, place: int) -> str:
    """Return SQL for a column that the file's path gives. Such columns follow the file's own."""
    return f"nullif({literal([*part.from_path.values()][place - len(part.header)])}, '')"


class FileTable:
    """A table that is read from one or more files, which are its `parts`.

    `open` reads only the headers. `load` then creates the DuckDB view `view` of the columns that
    are needed, after which indexing by a name gives that `SqlColumn`.
    """

    def __init__(
        self, parts: list[Part], source: Source, space: Workspace, wanted: Iterable[str] = ()
    ) -> None:
        self.parts, self.source, self.space = parts, source, space
        self.name = parts[0].name if len(parts) == 1 else ", ".join(source.paths)
        self.view = space.name()
        self.size = sum(part.path.stat().st_size for part in parts)
        self.large = self.size >= SMALL_BYTES
        space.large |= self.large
        space.unchecked += [part.name for part in parts if not isinstance(part, Splittable)]
        for part in (part for part in parts if part.passed):
            space.note(f"{part.name}: rows left out as part of a survey's header: {part.passed}")
        self._wanted = list(wanted)
        self._columns: dict[str, SqlColumn] = {}
        self._selects: list[str] = []  # for each part, the SQL of its rows
        self._links: dict[int, Path] = {}  # by index of the part, the link that DuckDB scans
        self._numbered = False
        self._from_path: dict[str, bool] = {}

    @classmethod
    def open(cls, source: Source, wanted: list[str], space: Workspace, role: str = "") -> Self:
        """Open the table's files. The `wanted` column names help to find each header.

        `role` tells a command's tables apart, since only one of them may be standard input. Without
        a role, the wanted columns serve for that.
        """
        return cls(open_parts(source, wanted, space, role or tuple(wanted)), source, space, wanted)

    def has(self, name: str) -> bool:
        """Return whether the first file's header has the column.

        Columns from paths do not count.
        """
        return position(self.parts[0].header, name, self.name) is not None

    def is_from_path(self, name: str) -> bool:
        """Return whether the files' paths give the column, and no file has one of that name."""
        if name not in self._from_path:
            self._from_path[name] = any(
                position([*part.from_path], name, part.name) is not None for part in self.parts
            ) and all(position(part.header, name, part.name) is None for part in self.parts)
        return self._from_path[name]

    @property
    def search_only(self) -> list[SqlColumn]:
        """The loaded columns whose names start with SEARCH_ONLY."""
        return [column for name, column in self._columns.items() if name.startswith(SEARCH_ONLY)]

    def __contains__(self, name: str) -> bool:
        """Whether the column is loaded."""
        return name in self._columns

    def __getitem__(self, name: str) -> SqlColumn:
        return self._columns[name]

    def position(self, part: Part, name: str) -> int:
        """Return the column's position in one file, or raise an error that lists the header.

        A column that the path gives comes after the file's own.
        """
        if name == FIRST:
            return 0
        if self.is_from_path(name):
            if (key := position([*part.from_path], name, part.name)) is None:
                raise InputError(
                    f"{part.name} has no folder like {shown(f'{name}=…')} in its path, as other "
                    "files of the table have. Move it, or leave it out"
                )
            return len(part.header) + key
        place = position(part.header, name.removeprefix(SEARCH_ONLY), part.name)
        header_is_guessed = self.source.header is None and not self.source.columns
        header_list = listing(part.header) or "none"
        if header_is_guessed and looks_like_data(part.header):
            raise InputError(
                f"{part.name} starts with numbers, not names: {header_list}. "
                f"{advice_on_no_header()}"
            )
        if place is None:
            check_decoded(" ".join(part.header), f"{part.name}, header")
            advice = "Use one of these"
            if header_is_guessed and any(looks_like_data([cell]) for cell in [*part.header, name]):
                advice = advice_on_no_header()
            elif len(part.header) == 1:
                advice = (
                    f"Check {setting('delimiter', 'X')}, or pass over a title with {named('skip')}"
                )
            if len(self.parts) > 1:
                header_list += f"; and from the path, {listing(part.from_path)}"
            message = f"{part.name} has no column {shown(name)}. Found: {header_list}. {advice}"
            raise MissingColumnError(message, name, part.header)
        return place

    def load(self, names: Iterable[str], numbered: bool = False) -> None:
        """Create the view of these columns. If `numbered` is set, it has the column `line` too."""
        self._numbered = numbered
        for index, name in enumerate(dict.fromkeys(names)):
            self._columns[name] = SqlColumn(self, name, f"{self.view}_{index}", self._kind(name))
        for part in self.parts:
            part.check_values(set(self._positions(part)) - self._search_only_positions(part))
        read = self._split if numbered else self._scan
        self._selects = [read(index) for index in range(len(self.parts))]
        self.space.repairs.append(self._repair)
        self._create()

    def texts(self) -> tuple[list[str], list[tuple]]:
        """Return the first file's header and all its rows as text, without creating a view.

        This suits tables that have very many columns.
        """
        part, positions = self.parts[0], list(range(len(self.parts[0].header)))
        part.check_values(positions)
        try:
            check_decoded(" ".join(part.header), f"{part.name}, header")
            rows = numbered(part, positions, self.space)
        except UndecodedError:
            if not (decoded := in_code_page(part, self._wanted, self.space)):
                raise
            self.parts[0] = decoded
            return self.texts()
        fields = ", ".join(map(part.text, rows.fields, positions))
        return part.header, self.space.run(f"SELECT {fields} FROM {rows.source}")

    def head(self, place: int) -> list[str]:
        """Return the first non-empty values at a position of the first file, loaded or not."""
        return [text for (text,) in self.first_rows([place], HEAD_VALUES) if text]

    def first_rows(self, places: list[int], size: int) -> list[tuple]:
        """Return the first file's first `size` rows at these positions, or none if it is faulty."""
        part = self.parts[0]
        in_file = [place for place in places if place < len(part.header)] or [0]
        with suppress(InputError):  # a fault shows again when the table is read
            rows = next(batches(part, in_file, self.space, size, lenient=in_file))
            texts = dict(zip(in_file, map(part.text, rows.fields, in_file), strict=True))
            fields = ", ".join(texts.get(place) or path_value(part, place) for place in places)
            return self.space.run(f"SELECT {fields} FROM {rows.source} LIMIT {size}")
        return []

    def places(self, condition: str) -> Iterator[str]:
        """Yield the file and line of rows that meet an SQL condition, at most two for each batch.

        The table is read again, so this serves only messages.
        """
        for part in self.parts:
            positions = self._positions(part)
            for rows in batches(part, positions, self.space, BATCH, lenient=positions):
                select = self._select(part, rows, numbered=True)
                query = f"SELECT line FROM ({select}) WHERE {condition} LIMIT 2"
                yield from (part.place(line) for (line,) in self.space.run(query))

    def _kind(self, name: str) -> str | None:
        """Return the SQL type of a column that all files store as the same kind of number."""
        if self.is_from_path(name):
            return None
        kinds = {part.number_kind(self.position(part, name)) for part in self.parts}
        return kinds.pop() if len(kinds) == 1 else None

    def _positions(self, part: Part) -> list[int]:
        """Return the positions of the loaded columns in a file, apart from those of its path.

        There is always at least one, which is needed to count the file's rows.
        """
        in_file = (name for name in self._columns if not self.is_from_path(name))
        return [self.position(part, name) for name in in_file] or [0]

    def _search_only_positions(self, part: Part) -> set[int]:
        """Return the positions of the columns that are loaded only to search for total rows."""
        places = {name: self.position(part, name) for name in self._columns}
        used_positions = {
            place
            for name, place in places.items()
            if name != FIRST and not name.startswith(SEARCH_ONLY)
        }
        return set(places.values()) - used_positions

    def _values(self, part: Part, fields: list[str]) -> list[str]:
        """Return SQL for each loaded column, given the SQL of the fields at `_positions`."""
        field_at, values = dict(zip(self._positions(part), fields, strict=True)), []
        for name, column in self._columns.items():
            if (place := self.position(part, name)) not in field_at:
                values.append(path_value(part, place))
            else:
                values.append(
                    field_at[place] if column.number_kind else part.text(field_at[place], place)
                )
        return values

    def _select(self, part: Part, rows: SqlRows, numbered: bool = False) -> str:
        pairs = zip(self._values(part, rows.fields), self._columns.values(), strict=True)
        fields = [f"{sql} AS {column.sql}" for sql, column in pairs]
        if numbered:
            fields.append(f"{rows.line} AS line")
        return f"SELECT {', '.join(fields)} FROM {rows.source}"

    def _create(self) -> None:
        union = " UNION ALL ".join(self._selects)
        self.space.run(f"CREATE OR REPLACE VIEW {self.view} AS {union}")

    def _scan(self, index: int) -> str:
        """Return the SELECT for one file by DuckDB's own scan, if the format has one.

        A row that the scan may have misread raises an error, upon which `_repair` takes over.
        """
        part, link = self.parts[index], self.space.scratch()
        if not (rows := scanned(part, self._positions(part), link)):
            return self._split(index)
        self._links[index] = link
        check = f" WHERE CASE WHEN {rows.misread} THEN error('unsure of {link.name}') ELSE true END"
        return self._select(part, rows) + (check if rows.misread else "")

    def _split(self, index: int) -> str:
        """Return the SELECT for one file that Python has split, in another encoding if need be."""
        part = self.parts[index]
        positions = self._positions(part)
        search_only = self._search_only_positions(part)
        try:
            rows = numbered(part, positions, self.space, search_only)
        except UndecodedError:
            if not (decoded := in_code_page(part, self._wanted, self.space)):
                raise
            self.parts[index] = decoded
            return self._split(index) if self._numbered else self._scan(index)
        return self._select(part, rows, self._numbered)

    def _repair(self, failure: str) -> bool:
        """After a failed query, split in Python the file that it names, or else all files.

        Returns whether anything has changed, so that the query is worth another try.
        """
        mentioned = [index for index, link in self._links.items() if link.name in failure]
        # The names of scratch files end in ".part", so such a failure is about one file.
        faulty = mentioned if ".part" in failure else list(self._links)
        faulty = [index for index in faulty if isinstance(self.parts[index], Splittable)]
        for index in faulty:
            del self._links[index]
            self._selects[index] = self._split(index)
        if faulty:
            self._create()
        return bool(faulty)
