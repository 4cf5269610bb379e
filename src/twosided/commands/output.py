"""CSV for people's spreadsheets."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from twosided.storage.atomic import write_for_user
from twosided.storage.spreadsheet import safe_text

if TYPE_CHECKING:
    import pandas as pd


def print_csv(
    header: Iterable[str], rows: Iterable[Sequence[object]], path: Path | None = None
) -> None:
    """To the file, or else to standard output."""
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
    values = table.astype(object).where(table.notna(), None)
    print_csv(table.columns, values.itertuples(index=False, name=None), path)
