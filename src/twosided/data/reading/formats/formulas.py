"""Finding the cells of an xlsx sheet that the library calamine wrongly gives as empty or 0."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

Place = tuple[int, int]  # row and column, from 0
_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_CELL = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*? r="([A-Z]+)(\d+)")(?:(?=[^>]*? t="(\w+)"))?[^>]*(?<!/)>'
    rb"\s*(<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>))?\s*(?:<(?:\w+:)?v\b[^>]*>([^<]*))?"
)
_MAY_MATTER = re.compile(rb'<(?:\w+:)?f[ >/]| t="e"')


class Formulas(NamedTuple):
    """The cells of a sheet that hold an error value, or a formula with no stored result."""

    errors: dict[Place, str]  # such as #DIV/0!
    uncomputed: list[Place]  # written by a program, and never opened in a spreadsheet


def formulas_of(path: Path, sheet: str) -> Formulas:
    """Search a sheet's XML for such cells. A workbook that is not xlsx gives none."""
    found = Formulas({}, [])
    if not zipfile.is_zipfile(path):
        return found
    with zipfile.ZipFile(path) as archive:
        if not (member := next(_members(archive, sheet), None)):
            return found
        # Some programs store 0 for each formula, and ask for a recalculation on opening.
        asks_recalculation = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(_BOOK))
        text, zeros, has_computed_value = archive.read(member), list[Place](), False
    for cell in _CELL.finditer(text) if _MAY_MATTER.search(text) else ():
        letters, row, kind, formula, value = cell.groups()
        if kind != b"e" and not formula:
            continue
        place = int(row) - 1, column_number(letters) - 1
        if kind == b"e":
            found.errors[place] = (value or b"#N/A").decode(errors="replace")
        elif value is None or not (value.strip() or kind == b"str"):
            found.uncomputed.append(place)
        elif value == b"0":
            zeros.append(place)
        else:
            has_computed_value = True
    found.uncomputed.extend(zeros if asks_recalculation and not has_computed_value else ())
    return found


def column_number(letters: bytes) -> int:
    """Convert a spreadsheet's column letters to a number, with A as 1 and AA as 27."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _members(archive: zipfile.ZipFile, sheet: str) -> Iterator[str]:
    """Yield the name of the archive's member that holds the sheet, if there is one."""
    if not {_BOOK, _LINKS} <= set(names := archive.namelist()):
        return
    book, links = (ElementTree.fromstring(archive.read(name)) for name in (_BOOK, _LINKS))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for entry in (entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet):
        for link in (value for key, value in entry.items() if key.endswith("}id")):
            member = posixpath.normpath(posixpath.join("/xl", targets.get(link, ""))).lstrip("/")
            if member in names:
                yield member
