"""The commands that change a running experiment."""

from typing import Annotated

import typer

from twosided.commands.experiment.shared import File, opened
from twosided.commands.options import option
from twosided.errors import InputError
from twosided.text.messages import joined
from twosided.text.numbers import number_of

Side = Annotated[str, typer.Argument(help="The side's name: row, col or your own.")]
Labels = Annotated[list[str], typer.Argument(help="A label for each side, in order.")]


def add(
    file: File,
    side: Side,
    label: str,
    descriptors: Annotated[str | None, option("A file that has the label's row.")] = None,
) -> None:
    """Add a label, or bring back a retired one."""
    opened(file).add(side, label, descriptors and descriptors.removeprefix(f"{side}="))
    print(f"The {side} {label!r} can be asked.")


def retire(file: File, side: Side, label: str) -> None:
    """Hand a label out no more. What it taught is kept."""
    opened(file).retire(side, label)
    print(f"The {side} {label!r} is retired. `add` brings it back.")


def forbid(file: File, labels: Labels) -> None:
    """Hand a combination out no more."""
    opened(file).forbid(*labels)
    print(f"{' / '.join(labels)} is forbidden. `allow` undoes that.")


def allow(file: File, labels: Labels) -> None:
    """Undo `forbid`."""
    opened(file).allow(*labels)
    print(f"{' / '.join(labels)} is not forbidden.")


def correct(
    file: File,
    ticket: int,
    reward: Annotated[float | None, typer.Argument(help="The right reward.")] = None,
    count: Annotated[int | None, option("Of a total: its number of events.")] = None,
    outcome: Annotated[
        list[str] | None, option("NAME=VALUE, to correct a further outcome. Repeatable.")
    ] = None,
) -> None:
    """Put another reward in place of a ticket's. `export` has every reward's ticket."""
    outcomes = dict(map(_named_number, outcome or ()))
    opened(file).correct(ticket, reward, count, outcomes=outcomes)
    values = outcomes if reward is None else {"reward": reward} | outcomes
    stated = joined([f"the {name} {value:.12g}" for name, value in values.items()])
    print(f"The ticket {ticket} now has {stated}.")


def _named_number(text: str) -> tuple[str, float]:
    name, _, digits = text.rpartition("=")
    if not name or (value := number_of(digits)) is None:
        raise InputError(f"--outcome {text!r}: write a column's name and a number, as in cost=3.5")
    return name.strip(), value


def cancel(file: File, tickets: list[int]) -> None:
    """Note pulls that failed. A reward that one has is withdrawn."""
    opened(file).cancel(*tickets)
    print(f"Cancelled: {', '.join(map(str, tickets))}.")


def extend(
    file: File, horizon: Annotated[int, typer.Argument(help="Pulls planned in all.")]
) -> None:
    """Plan for more pulls."""
    opened(file).extend(horizon)
    print(f"{horizon} pulls are planned.")
