"""Excel and OpenDocument workbooks.

The library calamine reads the cells. `wanted` lists the column names that the user's settings
mention, and they decide which sheet and which row of it hold the header.
"""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO

import duckdb
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from twosided.data.reading.formats.formulas import Formulas, column_number, formulas_of
from twosided.data.reading.formats.headers import HEAD_ROWS, find_header, fold
from twosided.data.reading.formats.part import CONTINUED, Lined, Record
from twosided.data.reading.formats.spelling import spelled
from twosided.data.reading.formats.unpack import BLOCK
from twosided.data.reading.source import Reading
from twosided.errors import InputError
from twosided.text.messages import listing, setting, shown

# A sheet is held in memory whole, empty cells included.
MAX_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_BATCH_CELLS = 200_000
_EXTENT = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<c\b[^>]*? r="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<(?!/)')


class Workbook(Lined):
    """One sheet of a workbook: the stated one, or the visible one with most wanted columns."""

    unit = "row"

    def __init__(self, name: str, path: Path, reading: Reading, wanted: list[str]) -> None:
        super().__init__(name, path, reading)
        candidates, self._formulas = {}, Formulas({}, [])
        for sheet in self._sheets():
            if rows := list(islice(self._rows(sheet), HEAD_ROWS)):
                header = find_header([row for _, row in rows], wanted, reading)
                candidates[sheet.name] = (
                    header,
                    sheet,
                    rows[header.first - 1][0] if header.first else 0,
                )
        if not candidates:
            raise InputError(f"{name} has no rows. Export it again")
        most_wanted = max(header.fit[0] for header, *_ in candidates.values())
        best_sheets = [
            title for title, (header, *_) in candidates.items() if header.fit[0] == most_wanted
        ]
        if len(best_sheets) > 1:
            raise InputError(
                f"{name}: the table could be on any of the sheets {listing(best_sheets)}. "
                f"Choose one with {setting('sheet', 'NAME')}"
            )
        header, self._sheet, self._header_line = candidates[best_sheets[0]]
        self._formulas = formulas_of(path, best_sheets[0])
        self.name = f"{name} (sheet {shown(best_sheets[0])})"
        self.header = [name.removeprefix(CONTINUED) for name in header.names]
        self.passed, self.header_rows = header.passed, header.rows
        self.merged = bool(self._sheet.merged_cell_ranges)

    def all_rows(self) -> Iterator[Record]:
        return self._rows(self._sheet)

    def records(self, positions: list[int]) -> Iterator[Record]:
        rows = (record for record in self.all_rows() if record[0] > self._header_line)
        for line, row in self.body(rows):
            yield line, [row[position] if position < len(row) else "" for position in positions]

    def check_values(self, positions: Collection[int]) -> None:
        first_column = self._sheet.start[1] if self._sheet.start else 0
        for row, column in self._formulas.uncomputed:
            if row >= self._header_line and column - first_column in positions:
                raise InputError(
                    f"{self.place(row + 1)}: the formula in the column "
                    f"{shown(self.header[column - first_column])} has no stored value. Open the "
                    "file in a spreadsheet program and save it, which computes it"
                )

    def _sheets(self) -> Iterator[CalamineSheet]:
        """Yield the sheet that the setting `sheet` names, or else all visible sheets."""
        try:
            self._check_size()
            with self.path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            if chosen := self.reading.sheet:
                names = [name for name in book.sheet_names if fold(name) == fold(chosen)]
                if not names:
                    raise InputError(
                        f"{self.name} has no sheet {shown(chosen)}. "
                        f"Choose one of {listing(book.sheet_names)}"
                    )
            yield from map(book.get_sheet_by_name, names)
        except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{self.name} is damaged, locked or not a workbook ({error}). Save it again"
            ) from None

    def _check_size(self) -> None:
        if not zipfile.is_zipfile(self.path):
            return
        with zipfile.ZipFile(self.path) as archive:
            size, cells = sum(entry.file_size for entry in archive.infolist()), 0
            for name in archive.namelist() if size <= MAX_BYTES else []:
                with archive.open(name) as member:
                    cells = max(cells, _cells(member))
        if size > MAX_BYTES or cells > MAX_CELLS:
            raise InputError(
                f"{self.name} passes the limit for workbooks, {MAX_BYTES // 10**6} MB unpacked "
                f"and {MAX_CELLS:,} cells a sheet. Save the sheet as CSV"
            )

    def _rows(self, sheet: CalamineSheet) -> Iterator[Record]:
        """Yield the numbered non-empty rows, with error values and merged cells filled in."""
        if not sheet.height:
            return
        # calamine starts at the first row, but at the first column that holds a value.
        first_column = sheet.start[1] if sheet.start else 0
        spans = {top: [] for (top, _), _ in sheet.merged_cell_ranges or []}  # type: dict[int, list]
        for (top, column), (bottom, _) in sheet.merged_cell_ranges or []:
            spans[top].append((column - first_column, bottom))
        # By column, the last row and the text of the merged cell that is being continued.
        merged_labels: dict[int, tuple[int, str]] = {}
        errors = defaultdict[int, dict[int, str]](dict)
        for (index, column), text in self._formulas.errors.items():
            errors[index][column - first_column] = text
        for index, row in enumerate(self._texts(sheet)):
            if index in errors:
                row = [errors[index].get(column, text) for column, text in enumerate(row)]
            if index < (self.reading.skip or 0) or not any(map(str.strip, row)):
                continue
            # A label merged over several rows is stored in the first of them only.
            for column, (bottom, label) in merged_labels.items():
                if index <= bottom:
                    row[column] = CONTINUED + label
            for column, bottom in spans.get(index, []):
                if 0 <= column < len(row) and row[column]:
                    merged_labels[column] = (bottom, row[column])
            yield index + 1, row

    def _texts(self, sheet: CalamineSheet) -> Iterator[list[str]]:
        """Yield each row of the sheet with its values spelled as text."""
        rows, size = sheet.iter_rows(), 2 * HEAD_ROWS
        with duckdb.connect(config={"threads": 1}) as database:
            while batch := list(islice(rows, size)):
                texts = spelled(chain.from_iterable(batch), self.decimal, database)
                for row in batch:
                    yield [
                        str(value).lower() if type(value) is bool else texts.get(value, str(value))
                        for value in row
                    ]
                size = min(4 * size, _BATCH_CELLS // sheet.width + 1)


def _cells(member: IO[bytes]) -> int:
    """Return the number of cells that a sheet's XML spans.

    The stated extent includes cells that are only formatted. So if that extent is over the limit,
    the extent of the filled cells is measured.
    """
    start = member.read(2048)
    if not (stated := _EXTENT.search(start)):
        return 0
    if (cells := column_number(stated[1]) * int(stated[2])) <= MAX_CELLS:
        return cells
    columns, height = set(), 0
    while block := start + member.read(BLOCK):
        for column, row in _FILLED.findall(block):
            columns.add(column)
            height = max(height, int(row))
        start = block[-512:] if len(block) > BLOCK else b""  # a cell may lie across two blocks
    return max(map(column_number, columns), default=0) * height
