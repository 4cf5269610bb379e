"""JSON: one object a line, or an array of them. A nested field is the column `outer.inner`.

`scan` lets DuckDB read the file, quickly and strictly. Its SQL includes tests for objects that
DuckDB may have misread. If one meets a test, the file is read again in Python by `records`.
"""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from twosided.data.reading.formats.delimited import lines
from twosided.data.reading.formats.encodings import check_decoded
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.formats.part import Record, Splittable, SqlRows
from twosided.data.reading.formats.spelling import float_text
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import literal
from twosided.errors import InputError
from twosided.text.messages import shown

MAX_DEPTH = 500  # Python's decoder takes at least this many levels
MAX_ARRAY = 500_000_000  # bytes, since it is held in memory whole
_HEAD_OBJECTS = 5000
_BETWEEN = re.compile(r"\s*([\[,\]]?)\s*")
_fold = lru_cache(maxsize=4096)(fold)


class JsonLines(Splittable):
    """A file with one JSON object on each line. The keys of its first objects are the header."""

    def __init__(self, name: str, path: Path, reading: Reading) -> None:
        super().__init__(name, path, reading)
        self._decoder = json.JSONDecoder(object_pairs_hook=_flatten)
        # Keys that differ in case or spacing are one column, unless an object has them both.
        spellings: dict[str, dict[str, None]] = {}
        self._distinct: set[str] = set()
        for _, fields in islice(self._objects(), _HEAD_OBJECTS):
            seen = set()
            for key in fields:
                spellings.setdefault(folded := _fold(key), {})[key] = None
                if folded in seen:
                    self._distinct.add(folded)
                seen.add(folded)
        if not spellings:
            raise InputError(f"{name} has no rows. Export it again")
        self.header = [
            key
            for folded, keys in spellings.items()
            for key in (keys if folded in self._distinct else islice(keys, 1))
        ]
        # DuckDB can scan the file only if each key has one spelling.
        self._regular = all(len(keys) == 1 for keys in spellings.values())

    def records(self, positions: list[int]) -> Iterator[Record]:
        keys = [self.header[position] for position in positions]
        for line, fields in self._objects():
            yield line, [self._field(fields, key, line) for key in keys]

    def scan(self, positions: list[int], file: str) -> SqlRows | None:
        keys = [self.header[position] for position in positions]
        if not self._regular or self.reading.skip or any(set(key) & set("./~") for key in keys):
            return None
        pointers = ", ".join(literal(f"/{key}") for key in keys)
        fields = [f"c{index}" for index in range(len(keys))]
        select_list = ", ".join(
            f"found[{k}]::VARCHAR AS {field}" for k, field in enumerate(fields, 1)
        )
        repeated_key = literal(
            "|".join(rf'"{key}"\s*:.*"{key}"\s*:' for key in map(_escaped, keys))
        )
        misread_tests = [
            "NOT starts_with(json, '{')",
            f"CASE WHEN regexp_matches(json, {repeated_key}) "
            "THEN list_unique(json_keys(json)) < len(json_keys(json)) END",
        ]
        for key, field in zip(keys, fields, strict=True):
            words = r"[\s_]+".join(map(_escaped, _fold(key).split()))
            other_spelling = literal(rf'(?i)"[\s_]*{words}[\s_]*"\s*:')
            misread_tests.append(
                f"CASE WHEN {field} IS NULL THEN regexp_matches(json, {other_spelling}) "
                f"ELSE starts_with({field}, '[') OR starts_with({field}, '{{') END"
            )
        return SqlRows(
            f"(SELECT json, {select_list} "
            f"FROM (SELECT json, json_extract(json, [{pointers}]) AS found "
            f"FROM read_ndjson_objects({file}, hive_partitioning = false)))",
            fields,
            " OR ".join(misread_tests),
        )

    def text(self, field: str, position: int) -> str:
        x = field
        # A number without these is already as `float_text` would spell it.
        needs_respelling = f"contains({x}, 'e') OR ends_with({x}, '.0') OR contains({x}, '0000')"
        return f"""CASE WHEN starts_with({x}, '"') THEN
                CASE WHEN contains({x}, '\\') THEN json_extract_string({x}, '$') ELSE {x}[2:-2] END
            WHEN {x} < 'A' AND NOT ({needs_respelling}) THEN replace({x}, '.', '{self.decimal}')
            WHEN regexp_full_match({x}, '-?[0-9]+|true|false') THEN {x}
            ELSE {float_text(f"try_cast({x} AS DOUBLE)", self.decimal)} END"""

    def _field(self, fields: dict[str, Any], key: str, line: int) -> str:
        """Return an object's value for a column as JSON text, in the form that `scan` gives it."""
        value = fields.get(key)
        if key not in fields and _fold(key) not in self._distinct:
            value = next((v for k, v in fields.items() if _fold(k) == _fold(key)), None)
        if value is _REPEATED:
            raise InputError(f"{self.place(line)} has the key {shown(key)} twice. Keep one")
        return _json(_json(value) if isinstance(value, list) else value)

    def _objects(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield each object, flattened, with its line number."""
        skip = self.reading.skip or 0
        for number, line in enumerate(lines(self.path, self.name), 1):
            if number <= skip or not (text := line.strip().lstrip("\ufeff")):
                continue
            try:
                fields = self._decoder.decode(text)
            except RecursionError:
                raise self._too_deep(number) from None
            except ValueError:
                fields = None
            if not isinstance(fields, dict):
                check_decoded(text, self.place(number))  # a code page can hide a backslash
                raise InputError(
                    f"{self.place(number)}: {shown(text)} is not one whole JSON object. "
                    "JSON Lines needs one object on each line; the file may be cut short"
                )
            yield number, fields

    def _too_deep(self, line: int) -> InputError:
        return InputError(
            f"{self.place(line)} passes the limit of {MAX_DEPTH} levels of nesting. "
            "Export just the fields that you need"
        )


class JsonArray(JsonLines):
    """A file that is one JSON array of objects. Only Python reads it, and holds it in memory."""

    def scan(self, positions: list[int], file: str) -> None:
        return None

    def _objects(self) -> Iterator[tuple[int, dict[str, Any]]]:
        if self.path.stat().st_size > MAX_ARRAY:
            raise InputError(
                f"{self.name} passes the limit for a JSON array, {MAX_ARRAY // 10**6} MB. "
                "Export it with one object a line"
            )
        text = self.path.read_text(encoding="utf-8-sig", errors="surrogateescape")
        line, start, end = 1, 0, 0
        while (gap := _BETWEEN.match(text, end)) and gap[1] == ("," if end else "["):
            line, start = line + text.count("\n", start, gap.end()), gap.end()
            try:
                fields, end = self._decoder.raw_decode(text, start)
            except RecursionError:
                raise self._too_deep(line) from None
            except ValueError:
                break
            if not isinstance(fields, dict):
                break
            yield line, fields
        if not (gap and gap[1] == "]" and gap.end() == len(text)):
            raise InputError(
                f"{self.place(line)}: the rest of the array is not a list of whole JSON objects. "
                "The file may be cut short"
            )


_REPEATED = object()  # stands for the value of a key that an object has twice, with two values
_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=str).encode


def _escaped(text: str) -> str:
    """Escape the punctuation in a text for a regular expression of DuckDB."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def _flatten(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build an object's fields, with those of a nested object under the keys `outer.inner`."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if isinstance(value, dict):
            fields.update((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            fields[key] = _REPEATED if key in fields and fields[key] != value else value
    return fields
