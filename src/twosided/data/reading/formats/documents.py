"""Reads a JSON document whose records are an array somewhere inside it.

Tools that evaluate models often write such documents. `wanted` lists the column names that the
user's settings mention, and they decide which array is the table.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twosided.data.reading.formats.headers import fold
from twosided.data.reading.formats.jsonlines import MAX_ARRAY, JsonLines
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import Workspace
from twosided.errors import InputError
from twosided.text.messages import listing, setting, shown


class Records(JsonLines):
    """The records of an array in a JSON document, copied to a file with one on each line."""

    unit = "record"


def records_in(
    name: str, path: Path, reading: Reading, wanted: list[str], space: Workspace
) -> Records | None:
    """Return the array of objects in a JSON document that has most of the wanted columns.

    Returns None if the file is not a single object with such an array, or if the object's own
    fields match the wanted columns better.
    """
    with path.open("rb") as file:
        first, rest = file.readline(MAX_ARRAY), file.read(4096)
    is_json_lines = first.rstrip().endswith(b"}") and rest.strip()  # one object a line
    if is_json_lines or path.stat().st_size > MAX_ARRAY:
        return None
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError):
        return None
    arrays = dict(_arrays(document, ""))
    wanted_keys = {fold(column.partition(".")[0]) for column in wanted} | set(map(fold, wanted))
    if not arrays or len(wanted_keys & set(map(fold, document))) > max(
        _fit(x, wanted_keys) for x in arrays.values()
    ):
        return None
    best_fit = max(_fit(records, wanted_keys) for records in arrays.values())
    chosen = [key for key, records in arrays.items() if _fit(records, wanted_keys) == best_fit]
    chosen = [reading.member] if reading.member in arrays else chosen
    if len(chosen) > 1:
        raise InputError(
            f"{name}: the table could be any of the arrays {listing(chosen)}. "
            f"Choose one with {setting('member', 'NAME')}"
        )
    lines = (f"{json.dumps(record)}\n" for record in arrays[chosen[0]])
    (copy := space.scratch()).write_text("".join(lines), encoding="utf-8")
    return Records(f"{name} (array {shown(chosen[0])})", copy, reading)


def _arrays(value: Any, path: str) -> Iterator[tuple[str, list[dict]]]:
    """Yield each array of objects within nested objects, with its dotted path."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _arrays(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        yield path, value


def _fit(records: list[dict], wanted_keys: set[str]) -> int:
    """Count the wanted names that occur as keys in the first records."""
    return len(wanted_keys & {fold(key) for record in records[:100] for key in record})
