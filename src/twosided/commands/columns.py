"""The options that say what a table's columns mean, shared by the commands that read rewards."""

from collections.abc import Iterable
from typing import Annotated, Literal

import typer

from twosided.errors import InputError

Count = Annotated[
    str | None,
    typer.Option(help="Column of how many events a row stands for. --reward is then their total."),
]
Rate = Annotated[
    str | None, typer.Option(help="In place of --reward, with --count: column of their mean.")
]
Per = Annotated[
    str | None,
    typer.Option(help="Column of an exposure, such as spend. The mean is Σ reward / Σ exposure."),
]
Sd = Annotated[str | None, typer.Option(help="Column of the sd of one of a row's events.")]
Se = Annotated[str | None, typer.Option(help="Column of the standard error of a row's mean.")]
Kind = Annotated[
    Literal["events", "counts", "amounts", "measurements"] | None,
    typer.Option(help="Of reward: 0/1, whole numbers, money, or any other. Default: as it looks."),
]
PeriodColumn = Annotated[str | None, typer.Option(help="Column that names each row's period.")]
Wide = Annotated[
    bool,
    typer.Option("--wide", help="Labels are in the first column, and the last side in the header."),
]
MergeLabels = Annotated[
    bool,
    typer.Option(
        "--merge-labels", help="Merge labels that differ only in case, width or end punctuation."
    ),
]
Minimise = Annotated[bool, typer.Option("--minimise", help="The lowest reward is the best.")]


def check_columns(
    row: object, col: object, side: object, reward: object, rate: object, count: object, wide: bool
) -> None:
    """Refuse options that contradict each other."""
    if side and (row or col):
        raise InputError("give --side for each side, or --row and --col, not both")
    if wide and (col or reward or rate or count):
        raise InputError(
            "with --wide the header gives the last side and the values are the rewards. "
            "Drop --col, --reward, --rate and --count"
        )
    if rate and (reward or not count):
        raise InputError("--rate is the mean of --count events. Give it with --count, not --reward")


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        typer.echo(note, err=True)
