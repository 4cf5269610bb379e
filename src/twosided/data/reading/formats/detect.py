"""Tells a file's format from its content, since exports are often named carelessly.

Each file becomes a `Part` of the table. `wanted` lists the column names that the user's settings
mention. A *code page* is an older encoding such as cp1252.
"""

import re
from collections.abc import Hashable
from pathlib import Path

from twosided.core.assumptions import text_encoding
from twosided.data.paths import resolve
from twosided.data.reading import standard_input
from twosided.data.reading.formats.database import is_database, queried
from twosided.data.reading.formats.delimited import Delimited
from twosided.data.reading.formats.documents import records_in
from twosided.data.reading.formats.encodings import as_utf8, code_page, is_decoded
from twosided.data.reading.formats.jsonlines import JsonArray, JsonLines
from twosided.data.reading.formats.parquet import Parquet
from twosided.data.reading.formats.part import Lined, Part
from twosided.data.reading.formats.plates import as_plate
from twosided.data.reading.formats.unpack import Unpacked, head, unpack
from twosided.data.reading.formats.workbook import Workbook
from twosided.data.reading.origins import path_columns
from twosided.data.reading.source import STANDARD_INPUT, Reading, Source
from twosided.data.reading.workspace import Workspace
from twosided.errors import InputError
from twosided.text.messages import named

_FORMATS = "Export it as CSV, Parquet, xlsx or JSON"


def open_parts(source: Source, wanted: list[str], space: Workspace, role: Hashable) -> list[Part]:
    """Open a table's files. The `wanted` column names help to find each header."""
    unpacked = [entry for file in _files(source, role) for entry in unpack(file, source, space)]
    parts, origins = [], path_columns([entry.origin for entry in unpacked])
    for (name, plain, _), from_path in zip(unpacked, origins, strict=True):
        part = _open(name, plain, source, wanted, space)
        part.from_path = from_path
        if not is_decoded("".join(part.header)):
            part = in_code_page(part, wanted, space) or part
        parts.append(part)
    return parts


def _files(source: Source, role: Hashable) -> list[Unpacked]:
    """Return the files that the source's paths stand for. One that two globs match comes once."""
    standard_input.check_used_once(source.paths)
    files: dict[Path, Unpacked] = {}
    for path in source.paths:
        if path == STANDARD_INPUT:
            copy = standard_input.saved_input(role)
            files[copy] = Unpacked(standard_input.NAME, copy, None)
        else:
            files |= {file.resolve(): Unpacked(str(file), file, file) for file in resolve(path)}
    return list(files.values())


def in_code_page(part: Part, wanted: list[str], space: Workspace) -> Part | None:
    """Reopen a file that turned out not to be UTF-8, or return None if its encoding is unclear."""
    if part.reading.encoding or not (page := code_page(part.path, wanted)):
        return None
    space.assume(text_encoding(page), "note", part.name)
    reading = part.reading.model_copy(update={"encoding": page})
    decoded = _open(part.name, part.path, reading, wanted, space)
    decoded.from_path = part.from_path
    return decoded


def _open(name: str, path: Path, source: Reading, wanted: list[str], space: Workspace) -> Part:
    """Open one plain file in its format, and as a plate's layout if it is one."""
    part = _by_format(name, path, source, wanted, space)
    return (as_plate(part, wanted) or part) if isinstance(part, Lined) else part


def _by_format(name: str, path: Path, source: Reading, wanted: list[str], space: Workspace) -> Part:
    start = head(path)
    if is_database(start):
        return queried(name, path, source, space)
    if source.query:
        raise InputError(
            f"{name} is not a DuckDB file, so it takes no {named('query')}. To keep only some of "
            f"its rows, use {named('where')}"
        )
    if start.startswith(b"PAR1\x15"):
        return Parquet(name, path, source)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # xlsx or ods, and xls
        return Workbook(name, path, source, wanted)
    if start[257:262] == b"ustar":
        raise InputError(f"{name} is a tar archive. Unpack it, and name the files in it")
    path = as_utf8(name, path, source, space)
    start = head(path).removeprefix(b"\xef\xbb\xbf").lstrip()
    # A file with more than 5% of control characters is binary.
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 20 and not source.delimiter:
        raise InputError(f"{name} is not a table in a known format. {_FORMATS}")
    if re.match(rb"\[\s*\{", start):
        return JsonArray(name, path, source)
    if re.match(rb'\{\s*["}]', start) or name.lower().endswith((".jsonl", ".ndjson")):
        return records_in(name, path, source, wanted, space) or JsonLines(name, path, source)
    return Delimited(name, path, source, wanted)
