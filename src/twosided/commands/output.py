"""Writes to standard output in any encoding, and writes CSV that is safe in a spreadsheet."""

import codecs
import csv
import io
import os
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from twosided.storage.atomic import write_for_user
from twosided.storage.spreadsheet import safe_text

if TYPE_CHECKING:
    import pandas as pd

_PLAINER = str.maketrans({"Σ": "sum", "−": "-", "≥": ">=", "≤": "<="})


def tolerate_any_text() -> None:
    """Make the standard streams substitute the characters that their encoding lacks.

    An encoding such as cp1252, which Windows uses under redirection, lacks most characters.
    """
    codecs.register_error("twosided", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = codecs.lookup(stream.encoding).name  # ASCII means that no locale was set
            stream.reconfigure(encoding=encoding.replace("ascii", "utf-8"), errors="twosided")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Replace characters that cannot be encoded by plainer ones, so that Cs₂CO₃ becomes Cs2CO3.

    A character that has no plainer form is escaped, so that different labels stay different.
    """
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKC", error.object[error.start : error.end].translate(_PLAINER))
    return text.encode("ascii", "backslashreplace").decode(), error.end


def drop_unwritten() -> None:
    """Discard output that cannot be written, or Python would fail on it again at its exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_csv(
    header: Iterable[str], rows: Iterable[Sequence[object]], path: Path | None = None
) -> None:
    """Write rows as CSV in UTF-8 to `path`, or else to standard output.

    Text that a spreadsheet would take for a formula is guarded.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    text = io.StringIO()
    writer = csv.writer(text if path else sys.stdout, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(safe_text(value) if isinstance(value, str) else value for value in row)
    sys.stdout.flush()
    if path:
        write_for_user(path, text.getvalue().encode())


def print_frame(table: "pd.DataFrame", path: Path | None = None) -> None:
    """Write a DataFrame as `print_csv` does, with missing values left empty."""
    values = table.astype(object).where(table.notna(), None)
    print_csv(table.columns, values.itertuples(index=False, name=None), path)
