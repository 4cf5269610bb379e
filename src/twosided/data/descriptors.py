"""Reads descriptors from a table that has a row for each label of a side.

A *side* is a factor such as the solvent, and its levels are its *labels*. A *descriptor* is a known
property of each label, such as a solvent's boiling point, which the model uses as a covariate. A
*cell* here is one entry of that table. The result is a `Described` (core/descriptors.py).
"""

import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

from twosided.core.descriptors import SKEWED, Described, Sides, Value, as_numbers, tells
from twosided.core.order import look_ordered, values_of
from twosided.data.reading.arrow import arrow_as_frame
from twosided.data.reading.source import Source
from twosided.data.schema import validated
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.storage.spreadsheet import plain_text
from twosided.text.cleaning import NOT_A_VALUE, clean
from twosided.text.messages import listing, setting, shown
from twosided.text.numbers import Notation, numbers_of, plain_spelling

MOST_COLUMNS = 5000
SAMPLE = 100  # rows that show whether a column holds numbers
# In a table of at most FEW_COLUMNS descriptors, a value is taken for a mistake if its distance
# from the other values of its column is more than WILD times their range.
FEW_COLUMNS, WILD = 50, 20
Rows = list[Sequence[Any]]
UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")  # as pandas saves an index
_GAPS = {*map(str.lower, NOT_A_VALUE), "?"}
_TELLS_NOTHING = "Nothing in"  # starts a note that holds only for all labels of a side together
_TRUTHS = {"true": 1.0, "false": 0.0}


class _Column(NamedTuple):
    """The parsed values of one descriptor, with what the user should be warned of."""

    values: list[Value]
    odd: Sequence[str] = ()  # the entries of a numeric column that are not finite numbers
    unsure: str = ""  # a value whose mark is taken for thousands, though it may be a decimal one


def read_all(sides: Sides, tables: object) -> dict[str, Described]:
    """Read the descriptors of each side in `tables`, which maps sides to files or DataFrames."""
    if not isinstance(tables := {} if tables is None else tables, Mapping):
        raise InputError("descriptors must map a side's name to a path or a DataFrame")
    if unknown := [side for side in tables if side not in sides]:
        raise InputError(f"{unknown[0]!r} is not one of the sides, which are {', '.join(sides)}")
    return {side: read_descriptors(table, side, sides[side]) for side, table in tables.items()}


def known_of(data: LogData, sides: Sides) -> tuple[dict[str, Described], list[str]]:
    """Return the descriptors that a log's config names, and the warnings on them.

    It also checks that the labels of the ordered sides are numbers.
    """
    descriptors = read_all(
        sides, {data.side_named(name): table for name, table in data.descriptors.items()}
    )
    as_numbers(sides, {}, data.ordered_sides)
    return descriptors, [
        f"warning: {note}" for described in descriptors.values() for note in described["notes"]
    ]


def read_descriptors(descriptors: Any, side: str, labels: Sequence[str]) -> Described:
    """Read the labels' descriptors from a file, a DataFrame or an earlier `Described`.

    Every label needs a row. In a numeric column, text and wild outliers become missing values, and
    the result's notes say so.
    """
    name, header, rows = label_table(descriptors, side)
    label_position = label_column(name, header, rows, side, labels)
    positions = [
        k
        for k, heading in enumerate(header)
        if k != label_position and not UNNAMED.fullmatch(heading)
    ]
    row_of_label: dict[str, Sequence[Any]] = {}
    wanted_keys = {label_key(label) for label in labels}
    for row in rows:
        first_row = row_of_label.setdefault(key := label_key(row[label_position]), row)
        is_repeat = first_row is not row and key in wanted_keys
        if is_repeat and any(len(set(_parsed([first_row[k], row[k]])[0])) > 1 for k in positions):
            raise InputError(f"{name} has two different rows for {shown(key)}. Keep one")
    if missing := [label for label in labels if label_key(label) not in row_of_label]:
        close_labels = [key for key in row_of_label if key.casefold() == missing[0].casefold()]
        close_labels += get_close_matches(missing[0], set(row_of_label) - wanted_keys, n=1)
        raise InputError(
            f"{name} has no row for the {side} {listing(missing, 10)}"
            + (f" (is {shown(close_labels[0])} meant?)" if close_labels else "")
            + ". It needs a header, and a row for each label; what is not known may stay empty"
        )
    if not positions:
        raise InputError(f"{name} has no column beside the labels. Check its delimiter")
    columns, missing_reasons, mark_guesses = [], list[str](), list[str]()
    for k in positions:
        cells = [row_of_label[label_key(label)][k] for label in labels]
        values, odd, unsure = column_values(cells, [row[k] for row in rows[:SAMPLE]])
        if unsure:
            mark_guesses.append(f"{shown(unsure)} in {shown(header[k])}")
        missing_reasons += [
            f"{shown(text)} in {shown(header[k])} is not a finite number" for text in odd
        ]
        if len(positions) <= FEW_COLUMNS and (outlier := _outlier(values)) is not None:
            missing_reasons.append(f"{outlier:g} in {shown(header[k])} lies far from all others")
            values[values.index(outlier)] = None
        columns.append(values)
    rest = f"; and {len(missing_reasons) - 3:,} more" if len(missing_reasons) > 3 else ""
    notes = (
        [f"Taken as missing in {name}: {'; '.join(missing_reasons[:3])}{rest}."]
        if missing_reasons
        else []
    )
    if mark_guesses:
        notes.append(
            f"In {name}, {mark_guesses[0]} is read with a thousands mark. If that is a decimal "
            "mark, write a point."
        )
    if not any(map(tells, columns)):
        notes.append(
            f"{_TELLS_NOTHING} {name} makes some labels more alike than others. Give numbers that "
            "differ, each in a column of its own, or categories that labels share."
        )
    table = dict(zip(labels, map(list, zip(*columns, strict=True)), strict=True))
    return {"columns": [header[k] for k in positions], "rows": table, "notes": notes}


def rows_of(descriptors: Any, side: str, labels: Sequence[str], like: Described) -> Described:
    """Read the descriptors of new labels, in the same columns as the known descriptors `like`.

    `descriptors` is a table. For a single label it may also be the values, by column or in order.
    """
    columns, notes, descriptors = like["columns"], list[str](), arrow_as_frame(descriptors)
    if isinstance(descriptors, str | os.PathLike | Source) or hasattr(descriptors, "columns"):
        described = read_descriptors(descriptors, side, labels)
        named_columns = zip(
            described["columns"], zip(*described["rows"].values(), strict=True), strict=True
        )
        cells = {name: values for name, values in named_columns if name in columns}
        notes = [note for note in described["notes"] if not note.startswith(_TELLS_NOTHING)]
    elif len(labels) > 1:
        raise InputError("the descriptors of several labels must be a path or a DataFrame")
    else:
        if not hasattr(descriptors, "keys"):
            if not hasattr(descriptors, "__len__") or len(descriptors) != len(columns):
                raise InputError(f"a {side} needs a value for each of {listing(columns, 10)}")
            descriptors = dict(zip(columns, descriptors, strict=True))
        cells = {str(name): (value,) for name, value in dict(descriptors).items() if name != side}
    unknown = {name for name in cells if name not in columns}
    if wrong := unknown or set(columns) - set(cells):
        problem = "has no descriptor" if unknown else "also needs"
        raise InputError(
            f"a {side} {problem} {listing(sorted(wrong), 10)}. Give each of "
            f"{listing(columns, 10)}; what is not known may be empty"
        )
    parsed = []
    for name, known_column in zip(columns, zip(*like["rows"].values(), strict=True), strict=True):
        # The known values must outnumber the new ones, since they say what the column holds.
        known_values = [value for value in known_column if value is not None]
        values, odd, _ = column_values(
            cells[name], known_values * (2 + len(labels) // max(len(known_values), 1))
        )
        if odd:
            raise InputError(
                f"the descriptor {shown(name)} holds numbers, but {shown(odd[0])} is not one"
            )
        parsed.append(values)
    rows = dict(zip(labels, map(list, zip(*parsed, strict=True)), strict=True))
    return {"columns": columns, "rows": rows, "notes": notes}


def label_table(given: Any, side: str, holding: str = "descriptors") -> tuple[str, list[str], Rows]:
    """Return the name, header and rows of a file or a DataFrame that has a row for each label.

    A DataFrame's index counts among its columns. `holding` says in messages what the table holds.
    """
    name, given = f"the {holding} of {side}", arrow_as_frame(given)
    if isinstance(given, dict) and "path" in given:
        given = validated(Source, given)
    if isinstance(given, str | os.PathLike | Source):
        source = given if isinstance(given, Source) else Source(path=os.fspath(given))
        name, header, rows = texts_of_file(source, side)
    elif isinstance(given, dict) and set(given) == set(Described.__annotations__):
        header = [side, *given["columns"]]
        rows = [[label, *row] for label, row in given["rows"].items()]
    elif hasattr(given, "reset_index"):
        frame = given.to_frame() if given.ndim == 1 else given
        index = [
            f"__index_level_{k}__" if level is None or level in frame else level
            for k, level in enumerate(frame.index.names)
        ]
        labels = frame.index.to_frame().to_numpy(object).tolist()
        header = list(map(str, [*index, *frame.columns]))
        rows = [[*a, *b] for a, b in zip(labels, frame.to_numpy(object).tolist(), strict=True)]
    else:
        raise InputError(f"{name} must be a path or a DataFrame, not a {type(given).__name__}")
    if repeated := [heading for heading, count in Counter(header).items() if count > 1]:
        raise InputError(f"{name} has two columns named {shown(repeated[0])}")
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{name} has {len(header):,} columns, and the limit is {MOST_COLUMNS:,}")
    return name, header, rows


def texts_of_file(source: Source, side: str) -> tuple[str, list[str], Rows]:
    """Return the name, the header and the rows, as text, of a file with a row for each label.

    If a workbook has several sheets that fit, the sheet that is named after the side is read.
    """
    from twosided.data.reading.table import FileTable  # DuckDB is slow to load
    from twosided.data.reading.workspace import open_workspace

    with open_workspace() as space:
        try:
            table = FileTable.open(source, [side], space)
        except InputError as error:
            if source.sheet or setting("sheet", "NAME") not in str(error):
                raise
            table = FileTable.open(source.model_copy(update={"sheet": side}), [side], space)
        if len(table.parts) > 1:
            raise InputError(f"{table.name} stands for several files. Give one for {side}")
        header, rows = table.texts()
    missing = set(source.missing)
    return table.name, header, [[None if text in missing else text for text in row] for row in rows]


def label_column(name: str, header: list[str], rows: Rows, side: str, labels: Sequence[str]) -> int:
    """Return the position of the column that holds the labels.

    That is the column with the side's name, or else the first column that holds most of the labels,
    or else the first column of all.
    """
    if named_like_side := [
        place for place, heading in enumerate(header) if heading.lower() == side.lower()
    ]:
        return named_like_side[0]
    wanted_keys = set(map(label_key, labels))
    columns = ([label_key(row[place]) for row in rows] for place in range(len(header)))
    candidates = (
        (k, keys)
        for k, keys in enumerate(columns)
        if 2 * len(wanted_keys & {*keys}) > len(wanted_keys)
    )
    place, first_keys = next(candidates, (0, []))
    if UNNAMED.fullmatch(header[place]) and first_keys == list(map(str, range(len(rows)))):
        for k, keys in candidates:  # the first candidate merely numbers the rows
            if keys != first_keys and wanted_keys <= set(keys) and len(set(keys)) == len(keys):
                raise InputError(
                    f"in {name}, both the rows' numbers and {shown(header[k])} could be the "
                    f"labels. Name the right column, or the index, {side}"
                )
    return place


def _outlier(values: list[Value]) -> float | None:
    """Return a value that lies very far from all others, such as a code of −999, or else None.

    Such a value would leave all other labels looking alike. Positive values that span orders of
    magnitude may be a long tail, and are left alone.
    """
    numbers = sorted(value for value in values if isinstance(value, float))
    if len(numbers) < 8 or 0 < SKEWED * numbers[0] <= numbers[-1]:
        return None
    for extreme, rest in ((numbers[0], numbers[1:]), (numbers[-1], numbers[:-1])):
        if 0 < WILD * (rest[-1] - rest[0]) < max(rest[0] - extreme, extreme - rest[-1]):
            return extreme
    return None


def label_key(label: object) -> str:
    """Return the key by which a label is matched with its row.

    Tools differ in writing 80 or 80.0, and 0.0001 or 1e-04, so those get the same key. 1.1 and 1.10
    do not, since they may be two versions.
    """
    text = plain_text(clean(str(label)))
    return (re.search(r"[eE]|[.,]0+$|\d{12}|\.0000", text) and plain_spelling(text)) or text


def column_values(cells: Sequence[Any], column: Sequence[Any]) -> _Column:
    """Parse `cells` as numbers if most values are numbers, and else as categories.

    `column` holds further values of the same column, which only help to decide that.
    """
    parsed, notation = _parsed([*cells, *column])
    values, present = parsed[: len(cells)], [value for value in parsed if value is not None]
    words = [*{value for value in present if isinstance(value, str)}]
    if look_ordered(words):  # with units
        numbers = dict(zip(words, values_of("", words).tolist(), strict=True))
        return _Column([numbers[value] if isinstance(value, str) else value for value in values])
    if 2 * sum(isinstance(value, float) for value in present) <= len(present):
        names = (f"{value:g}" if isinstance(value, float) else value for value in values)
        return _Column([name and name.casefold() for name in names])
    odd = [value for value in values if isinstance(value, str) or math.isinf(value or 0)]
    unsure = notation.example if notation.taken_for == "open" else ""
    return _Column([None if value in odd else value for value in values], [*map(str, odd)], unsure)


def _parsed(cells: Sequence[Any]) -> tuple[list[Value], Notation]:
    """Turn each cell into a number, or None if it is missing. Any other text stays text."""
    values: list[Value] = []
    for cell in cells:
        if isinstance(cell, Real | Decimal):
            values.append(None if math.isnan(cell) else float(cell))
        elif (text := clean(str(cell))).lower() in _GAPS:
            values.append(None)
        elif re.fullmatch("(?i)[-+−]?inf(inity)?|[-−]?∞", text):
            values.append(-math.inf if text[0] in "-−" else math.inf)
        else:
            values.append(_TRUTHS.get(text.lower(), text))
    texts = [*dict.fromkeys(value for value in values if isinstance(value, str))]
    numbers, notation = numbers_of(texts)
    number_of_text = {text: x for text, x in zip(texts, numbers, strict=True) if x is not None}
    return [number_of_text.get(x, x) if isinstance(x, str) else x for x in values], notation
