"""What the experiment's commands share: the argument that names its file, and some helpers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twosided.commands.options import show_notes

if TYPE_CHECKING:
    from twosided.answers.findings import Analysis
    from twosided.live.experiment import Experiment

File = Annotated[Path, typer.Argument(help="The experiment's SQLite file.")]


def opened(file: Path) -> "Experiment":
    """Open the experiment. The slow import is made only here, so that `--help` is quick."""
    from twosided.live.experiment import Experiment

    return Experiment.open(file)


def show_open_periods(analysis: "Analysis") -> None:
    """Say which periods are stored but do not count yet, since their rewards may still come."""
    if (open_periods := analysis.open_periods).names:
        note = f"note: {open_periods.note} Tell each period once more after it has closed."
        show_notes(
            [note, *(f"assumed: {assumption.sentence}" for assumption in open_periods.assumptions)]
        )
