"""The entry point: gathers the commands and turns input errors into one message."""

import gc
import os
import signal
import sys
from typing import Annotated

import typer

from twosided.commands import answers, audit, evaluation, example, experiment, groups, logs, run
from twosided.commands.output import drop_unwritten, tolerate_any_text
from twosided.errors import InputError
from twosided.text.messages import speaking
from twosided.version import __version__

app = typer.Typer(
    help="Find the best pair in a large grid from few noisy trials.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
_TABLE, _STUDY = "From one table", "Compare policies by simulation"
_PASSED_ON = {"allow_extra_args": True, "ignore_unknown_options": True}
app.command(rich_help_panel=_TABLE)(answers.best)
app.command("next", rich_help_panel=_TABLE)(answers.next_)
app.command(rich_help_panel=_TABLE)(logs.cells)
app.command(rich_help_panel=_TABLE)(evaluation.evaluate)
app.command(rich_help_panel=_TABLE)(groups.groups)
app.command(rich_help_panel=_STUDY)(logs.init)
app.command(rich_help_panel=_STUDY, context_settings=_PASSED_ON)(run.run)
app.command(rich_help_panel=_STUDY)(audit.audit)
app.add_typer(experiment.app, name="experiment", rich_help_panel="Keep a record as you go")
app.command(rich_help_panel="Learn by doing")(example.example)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        print(f"twosided {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Take the options that precede a command, and have messages name settings as flags."""
    context.with_resource(speaking("flags"))


def main() -> None:
    """Run the command line. Bad input and system errors end it with one line, not a traceback."""
    # As in the workflow's jobs, so that a recomputed trial rounds as the stored one did.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Exit in order, so that temporary files are removed. 143 is the shell's status for SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    gc.set_threshold(500_000)  # collect seldom, since the libraries' many objects are slow to scan
    tolerate_any_text()
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except InputError as error:
        sys.exit(f"error: {error}")
    except OSError as error:  # such as a full disk
        drop_unwritten()
        place = f": {error.filename}" if error.filename else ""
        sys.exit(f"error: {error.strerror or error}{place}")
    finally:
        gc.freeze()  # so that Python does not scan those objects at its exit either
