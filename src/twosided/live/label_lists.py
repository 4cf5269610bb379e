"""The labels that a user names: one, a collection, a column of a DataFrame, or a file."""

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

_OF_PLAIN_TEXT = "", ".txt"  # suffixes


def labels_in(given: Any, side: str, known: Iterable[str]) -> list[str]:
    """As text, and each once. A tuple is one label on a side whose `known` labels are tuples."""
    if hasattr(given, "columns"):
        if side not in given.columns:
            found = listing(map(str, given.columns), 10)
            raise InputError(f"the table of labels has no column {shown(side)}. Found: {found}")
        given = given[side]
    if is_one_label(given) or (isinstance(given, tuple) and any(map(_is_tuple, known))):
        given = [given]
    return list(dict.fromkeys(text_of(side, label) for label in given))


def framed(given: Any) -> Any:
    """An Arrow table as a DataFrame. A single column of Arrow's stays a collection of labels."""
    is_table = hasattr(given, "columns") or hasattr(given, "schema")
    return arrow_as_frame(given) if is_table else given


def is_one_label(given: object) -> bool:
    is_scalar_array = getattr(given, "ndim", None) == 0
    return isinstance(given, str | bytes) or not isinstance(given, Iterable) or is_scalar_array


def read_labels(path: Path, side: str, sides: Iterable[str]) -> "list[str] | pd.DataFrame":
    """From a text file with one label a line, or from a table's column of the side's name.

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
    return label.startswith("(") and label.endswith(")") and "," in label
