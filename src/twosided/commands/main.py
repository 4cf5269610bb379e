"""The entry point: gathers the commands and turns input errors into one message."""

import sys

import typer

from twosided.commands import logs
from twosided.errors import InputError

app = typer.Typer(
    help="Find the best pair in a large grid from few noisy trials.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(logs.cells)
app.command()(logs.init)


def main() -> None:
    try:
        app()
    except InputError as error:
        sys.exit(f"error: {error}")
