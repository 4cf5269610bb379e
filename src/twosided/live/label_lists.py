"""Reads the labels that a user gives: one label, a collection, a table's column or a file.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. Labels
are always kept as text.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twosided.core.labels import text_of
from twosided.data.reading.arrow import arrow_as_frame
from twosided.errors import InputError
from twosided.text.cleaning import clean
from twosided.text.messages import listing, shown

if TYPE_CHECKING:
    import pandas as pd

_OF_PLAIN_TEXT = "", ".txt"  # the suffixes of files that have one label a line


def labels_in(user_labels: Any, side: str, known_labels: Iterable[str]) -> list[str]:
    """Return the distinct labels of `side` that were given, as text and in their order.

    A tuple is usually a collection of labels. It is one label if any of the side's `known_labels`
    is a tuple.
    """
    if hasattr(user_labels, "columns"):
        if side not in user_labels.columns:
            column_names = listing(map(str, user_labels.columns), 10)
            raise InputError(
                f"the table of labels has no column {shown(side)}. Found: {column_names}"
            )
        user_labels = user_labels[side]
    if is_one_label(user_labels) or (
        isinstance(user_labels, tuple) and any(map(_is_tuple, known_labels))
    ):
        user_labels = [user_labels]
    return list(dict.fromkeys(text_of(side, label) for label in user_labels))


def framed(user_labels: Any) -> Any:
    """Convert an Arrow table to a DataFrame. Return all else, an Arrow column too, as it is."""
    is_table = hasattr(user_labels, "columns") or hasattr(user_labels, "schema")
    return arrow_as_frame(user_labels) if is_table else user_labels


def is_one_label(user_labels: object) -> bool:
    is_scalar_array = getattr(user_labels, "ndim", None) == 0
    return (
        isinstance(user_labels, str | bytes)
        or not isinstance(user_labels, Iterable)
        or is_scalar_array
    )


def read_labels(path: Path, side: str, sides: Iterable[str]) -> "list[str] | pd.DataFrame":
    """Read labels from a text file with one a line, or from a table's column named `side`.

    A table comes back as a DataFrame of text, with the columns that it has of any of the `sides`.
    """
    if str(path) == "-" or path.suffix.lower() not in _OF_PLAIN_TEXT:  # standard input is a table
        return _read_table(path, side, sides)
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    labels = [label for label in map(clean, lines) if label]
    if labels[:1] == [side]:
        raise InputError(
            f"{path} starts with {shown(side)}, which may be a heading or a label. Take a heading "
            "out, or save the file as CSV"
        )
    return labels


def _read_table(path: Path, side: str, sides: Iterable[str]) -> "pd.DataFrame":
    import pandas as pd

    from twosided.data.descriptors import texts_of_file
    from twosided.data.reading.formats.headers import position
    from twosided.data.reading.source import Source

    name, header, rows = texts_of_file(Source(path=str(path)), side)
    if position(header, side, name) is None:
        raise InputError(
            f"{name} has no column {shown(side)}. Found: {listing(header, 10) or 'none'}. Give the "
            "column of labels that heading, or list one label a line in a .txt file"
        )
    columns = {
        heading: [clean(row[place] or "") for row in rows]
        for heading in (side, *sides)
        if (place := position(header, heading, name)) is not None
    }
    if not all(labels := columns[side]):
        raise InputError(f"{name}: row {labels.index('') + 1:,} under the header has no {side}")
    return pd.DataFrame(columns)


def _is_tuple(label: str) -> bool:
    """Whether a label is the text of a tuple, such as "(64, 32)"."""
    return label.startswith("(") and label.endswith(")") and "," in label
