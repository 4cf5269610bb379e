"""The file that all of the commands work on."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from twosided.live.experiment import Experiment

File = Annotated[Path, typer.Argument(help="The experiment's SQLite file.")]


def opened(file: Path) -> "Experiment":
    """The import waits until here, so that `--help` is quick."""
    from twosided.live.experiment import Experiment

    return Experiment.open(file)
