"""Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from twosided.data.reading.formats.part import Part, Record
from twosided.data.reading.headers import HEAD_ROWS, find_header, fold
from twosided.data.reading.messages import listing, setting, shown
from twosided.data.reading.source import Reading
from twosided.errors import InputError

# A sheet is held in memory whole, empty cells included.
MAX_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_EXTENT = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')


class Workbook(Part):
    unit = "row"

    def __init__(self, name: str, path: Path, reading: Reading, wanted: list[str]) -> None:
        super().__init__(name, path, reading)
        options = {}
        for sheet in self._sheets():
            if rows := list(islice(self._rows(sheet), HEAD_ROWS)):
                header = find_header([row for _, row in rows], wanted, reading)
                options[sheet.name] = (header, sheet)
        if not options:
            raise InputError(f"{name} has no rows. Export it again")
        most = max(header.fit[0] for header, _ in options.values())
        best = [title for title, (header, _) in options.items() if header.fit[0] == most]
        if len(best) > 1:
            raise InputError(
                f"{name}: the table could be on any of the sheets {listing(best)}. "
                f"Choose one with {setting('sheet', 'NAME')}"
            )
        header, self._sheet = options[best[0]]
        self.name = f"{name} (sheet {shown(best[0])})"
        self.header, self._first = header.names, header.first

    def records(self, positions: list[int]) -> Iterator[Record]:
        for line, row in islice(self._rows(self._sheet), self._first, None):
            yield line, [row[position] if position < len(row) else "" for position in positions]

    def _sheets(self) -> Iterator[CalamineSheet]:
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
            for name in archive.namelist():
                with archive.open(name) as member:
                    if extent := _EXTENT.search(member.read(2048)):
                        width = sum((c - 64) * 26**i for i, c in enumerate(extent[1][::-1]))
                        cells = max(cells, width * int(extent[2]))
        if size > MAX_BYTES or cells > MAX_CELLS:
            raise InputError(
                f"{self.name} passes the limit for workbooks, {MAX_BYTES // 10**6} MB unpacked "
                f"and {MAX_CELLS:,} cells a sheet. Save the sheet as CSV"
            )

    def _rows(self, sheet: CalamineSheet) -> Iterator[Record]:
        if not sheet.height:
            return
        # calamine starts at the first row, but at the first column that holds a value.
        left = sheet.start[1] if sheet.start else 0
        spans = {top: [] for (top, _), _ in sheet.merged_cell_ranges or []}  # type: dict[int, list]
        for (top, column), (bottom, _) in sheet.merged_cell_ranges or []:
            spans[top].append((column - left, bottom))
        carried: dict[int, tuple[int, str]] = {}
        for index, values in enumerate(sheet.iter_rows()):
            row = [self.text(value) for value in values]
            if index < (self.reading.skip or 0) or not any(map(str.strip, row)):
                continue
            # A label merged over several rows is stored in the first of them only.
            for column, (bottom, label) in carried.items():
                if index <= bottom:
                    row[column] = label
            for column, bottom in spans.get(index, []):
                if 0 <= column < len(row):
                    carried[column] = (bottom, row[column])
            yield index + 1, row
