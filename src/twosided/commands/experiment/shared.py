"""The options and the output that several of the commands have."""

import csv
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twosided.storage.spreadsheet import safe_text

if TYPE_CHECKING:
    from twosided.live.experiment import Experiment

File = Annotated[Path, typer.Argument(help="The experiment's SQLite file.")]
Row = Annotated[str | None, typer.Option(help="The column of the row label. Default: row.")]
Col = Annotated[str | None, typer.Option(help="The column of the column label. Default: col.")]
Reward = Annotated[str | None, typer.Option(help="The column of the reward. Default: reward.")]


def option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def opened(file: Path) -> "Experiment":
    """The import waits until here, so that `--help` is quick."""
    from twosided.live.experiment import Experiment

    return Experiment.open(file)


def print_csv(header: Iterable[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(safe_text(value) if isinstance(value, str) else value for value in row)
