"""The commands that change a running experiment.

A *side* is a factor of the experiment, and its *labels* are its levels. A *pull* is one try of a
combination of labels, and its *ticket* is the number under which it was handed out.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twosided.commands.experiment.shared import File, opened
from twosided.commands.options import option
from twosided.errors import InputError
from twosided.text.messages import counted, joined, listing
from twosided.text.numbers import number_of

if TYPE_CHECKING:
    from twosided.live.experiment import Experiment

Side = Annotated[str, typer.Argument(help="The name of the side, such as row, col or item.")]
Labels = Annotated[list[str], typer.Argument(help="A label for each side, in order.")]
Many = Annotated[list[str] | None, typer.Argument(help="One or more labels.", show_default=False)]
LISTED = "A .txt file with one label a line, or a table with a column of the side's name."
Listed = Annotated[Path | None, option(LISTED, None, "--file")]
Descriptors = Annotated[
    str | None, option("If the side has descriptors, a file with a row of them for each new label.")
]
Ticket = Annotated[int, typer.Argument(help="The reward's ticket, from `ask` or `export`.")]


def add(
    file: File,
    side: Side,
    labels: Many = None,
    listed: Listed = None,
    descriptors: Descriptors = None,
) -> None:
    """Add labels to a side, or bring back retired ones."""
    experiment = opened(file)
    user_labels, labels = _labels(experiment, side, labels, listed)
    experiment.add(side, user_labels, descriptors and descriptors.removeprefix(f"{side}="))
    print(f"{_subject(side, labels)} can be asked.")


def retire(file: File, side: Side, labels: Many = None, listed: Listed = None) -> None:
    """Stop handing out some labels. Their rewards still inform the estimates of the others."""
    experiment = opened(file)
    user_labels, labels = _labels(experiment, side, labels, listed)
    experiment.retire(side, user_labels)
    verb, pronoun = ("is", "it") if len(labels) == 1 else ("are", "them")
    print(f"{_subject(side, labels)} {verb} retired. `add` brings {pronoun} back.")


def sync(
    file: File,
    side: Side,
    labels: Annotated[
        list[str] | None,
        typer.Argument(
            help="All labels that are on offer, or one file of them.", show_default=False
        ),
    ] = None,
    listed: Listed = None,
    descriptors: Descriptors = None,
) -> None:
    """Make a side follow a catalogue: add the labels that are new, and retire those not listed."""
    if labels and len(labels) == 1 and not listed:
        # A mistyped file must not be taken for the only label, which would retire all the others.
        if labels[0] != "-" and not os.path.lexists(labels[0]):
            raise InputError(
                f"there is no file {labels[0]}. Give the catalogue as a file, or as two or more "
                "labels with spaces between; nothing was changed"
            )
        labels, listed = [], Path(labels[0])
    experiment = opened(file)
    user_labels, labels = _labels(experiment, side, labels, listed)
    synced = experiment.sync(
        side, user_labels, descriptors and descriptors.removeprefix(f"{side}=")
    )
    for verb, changed in zip(("Added", "Brought back", "Retired"), synced, strict=True):
        if changed:
            print(f"{verb} {counted(len(changed), 'label')}: {listing(changed, 5)}.")
    unchanged = "" if any(synced) else "Nothing changed. "
    print(f"{unchanged}The side {side} has {counted(len(labels), 'label')} on offer.")


def _labels(
    experiment: "Experiment", side: str, labels: list[str] | None, listed: Path | None
) -> tuple[Any, list[str]]:
    """Return the list or the table that the user gave, and its distinct labels of the side."""
    from twosided.live.label_lists import labels_in, read_labels

    if bool(labels) == bool(listed):
        raise InputError(
            "give either the labels, with spaces between, or --file with a file of them"
        )
    user_labels = read_labels(listed, side, experiment.sides) if listed else labels
    return user_labels, labels_in(user_labels, side, ())


def _subject(side: str, labels: list[str]) -> str:
    """Name the labels as the subject of a sentence."""
    if len(labels) == 1:
        return f"The {side} {labels[0]!r}"
    return f"{len(labels):,} labels of the side {side}"


def assign(
    file: File,
    mapping: Annotated[Path, typer.Argument(help="A file with the columns side, label and group.")],
) -> None:
    """Put further raw labels into the experiment's groups."""
    print(f"New labels that now have a group: {opened(file).assign(mapping):,}.")


def forbid(file: File, labels: Labels) -> None:
    """Stop handing out one combination."""
    opened(file).forbid(*labels)
    print(f"{' / '.join(labels)} is forbidden. `allow` undoes that.")


def allow(file: File, labels: Labels) -> None:
    """Undo `forbid`. If only listed combinations exist, add this one to the list."""
    opened(file).allow(*labels)
    print(f"{' / '.join(labels)} is not forbidden.")


def correct(
    file: File,
    ticket: Ticket,
    reward: Annotated[float | None, typer.Argument(help="The right reward.")] = None,
    count: Annotated[
        int | None, option("If the reward is a total, the right number of its events.")
    ] = None,
    outcome: Annotated[
        list[str] | None, option("NAME=VALUE, to correct a further outcome. Repeatable.")
    ] = None,
) -> None:
    """Replace the reward of a ticket. `export` shows the ticket of each reward."""
    outcomes = dict(map(_named_number, outcome or ()))
    opened(file).correct(ticket, reward, count, outcomes=outcomes)
    values = outcomes if reward is None else {"reward": reward} | outcomes
    values_text = joined([f"the {name} {value:.12g}" for name, value in values.items()])
    print(f"The ticket {ticket} now has {values_text}.")


def _named_number(text: str) -> tuple[str, float]:
    name, _, digits = text.rpartition("=")
    if not name or (value := number_of(digits)) is None:
        raise InputError(f"--outcome {text!r}: write a column's name and a number, as in cost=3.5")
    return name.strip(), value


def cancel(
    file: File, tickets: Annotated[list[int], typer.Argument(help="The tickets of the pulls.")]
) -> None:
    """Cancel pulls that failed. Any reward that they have is withdrawn."""
    opened(file).cancel(*tickets)
    print(f"Cancelled: {', '.join(map(str, tickets))}.")


def extend(
    file: File,
    horizon: Annotated[
        int, typer.Argument(help="The new total of planned pulls, with those so far.")
    ],
) -> None:
    """Raise the number of planned pulls."""
    opened(file).extend(horizon)
    print(f"{horizon} pulls are planned.")
