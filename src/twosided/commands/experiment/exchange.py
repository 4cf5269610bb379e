"""`ask`, `weights`, `tell` and `reward`: what to try goes out, and rewards come back."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twosided.commands.experiment.shared import File, opened, show_open_periods
from twosided.commands.options import Slate, described, option, show_notes
from twosided.commands.output import print_csv
from twosided.core.sides import heading
from twosided.data.columns import MORE
from twosided.data.schema import Stated
from twosided.errors import InputError
from twosided.text.messages import counted, listing

if TYPE_CHECKING:
    from twosided.core.observations import Observations

SIDE = "The column of a side's labels. Give it once for each side. Default: the side's name."
REWARD = "The column of the reward. Default: reward."
MINIMISE = "Check that the experiment seeks the lowest reward."


def ask(
    file: File,
    n: Annotated[int, typer.Option("-n", "--n", help="How many combinations to try.")] = 1,
    given: Annotated[
        list[str] | None,
        option("The label that has arrived, as SIDE=LABEL. Give it once for each given side."),
    ] = None,
    slate: Slate = 1,
) -> None:
    """Print the next combinations to try, as CSV. Add a reward column, and give it to `tell`."""
    from twosided.live.asking import asking
    from twosided.live.replay import Replay

    replay, arrival = Replay(file), dict(entry.partition("=")[::2] for entry in given or ())
    # The pulls are recorded only if printing succeeds, since pulls that nobody sees get no reward.
    with asking(replay, n, arrival, slate) as tickets:
        print_csv([*replay.known.grid.sides, "ticket"], tickets)
    if len(tickets) < n:
        typer.echo(f"Only {len(tickets)} were left that are neither tried nor pending.", err=True)


def weights(
    file: File,
    floor: Annotated[float, typer.Option(help="The least share that each combination gets.")] = 0.0,
    period: Annotated[
        str | None, option("The name of the period that the shares are for, such as a date.")
    ] = None,
) -> None:
    """Print each combination's share of the next period's traffic, as CSV."""
    shares = (experiment := opened(file)).weights(floor, period)
    sides = (heading(side, ["share"]) for side in experiment.sides)
    print_csv([*sides, "share"], ((*labels, share) for labels, share in shares.items()))


@described("minimise", sides=SIDE, reward=REWARD, minimise=MINIMISE)
def tell(
    file: File,
    rewards: Annotated[
        Path, typer.Argument(help="A file of rewards, with their labels, their tickets or both.")
    ],
    *,
    table: Stated,
    question: Stated,
    period: Annotated[
        str | None,
        option(
            "The period, such as a date, of which the file has all results. It replaces "
            "what was told of that period before."
        ),
    ] = None,
    again: Annotated[
        bool,
        option("Count these rewards as new, though they equal an earlier file's.", MORE, "--again"),
    ] = False,
    add_labels: Annotated[
        bool, option("Add the labels that the experiment does not have.", None, "--add-labels")
    ] = False,
) -> None:
    """Record a file of rewards, whole or not at all. Sending it twice does not count it twice."""
    from twosided.live.batch import with_arguments
    from twosided.live.facts.batches import record_batch
    from twosided.live.members import with_members
    from twosided.live.reading import read_batch
    from twosided.live.replay import Replay

    replay, periodic = Replay(file), period is not None or "period" in table
    setup = replay.setup()
    if question.get("minimise") and not setup.minimise:
        raise InputError(f"{file} seeks the highest reward. Start one with `new --minimise`")
    if "period" in table and period is not None:
        raise InputError("give --period-column or --period, not both")
    table = with_members(file, setup.whole_grid, table)
    batch = read_batch(
        rewards, setup.whole_grid, table, setup.kept, not periodic, setup.outcomes, add_labels
    )
    show_notes([*batch.notes, *(f"warning: {doubt.warning}" for doubt in batch.doubts)])
    if periodic and batch.is_empty:
        raise InputError(f"{rewards} has no rows, and would erase a period; nothing was recorded")
    rows = (batch := with_arguments(batch, 1, period)).rows
    ticketed = bool(rows.numbers("ticket").any() or batch.failures.numbers("ticket").any())
    before = None if ticketed else replay.analysis().log
    added = record_batch(file, setup, batch, once=not again)
    sent = len(rows) + len(batch.failures)
    known = f"; {sent - added} were already recorded" if added < sent else ""
    what = "totals" if {"count", "per"} & set(table) else "rewards"
    print(f"Recorded {added} {what}{' and failures' if len(batch.failures) else ''}{known}.")
    if add_labels:
        _show_added(setup.catalogue.sides, replay.setup().catalogue.sides)
    if known and not (ticketed or periodic):
        print("If these are new rewards that happen to equal an earlier file's, add --again.")
    if before is not None and (added or not len(rows)) and rows.rewarded.all():
        _compare(before, rows)
    if rows.periods and replay.setup().window:
        show_open_periods(replay.analysis())


def reward(
    file: File,
    ticket: Annotated[int, typer.Argument(help="The pull's ticket.")],
    reward: Annotated[float, typer.Argument(help="The pull's reward.")],
) -> None:
    """Record one reward by its ticket. Sending it twice does not count it twice."""
    if opened(file).tell_many({ticket: reward}):
        print(f"Recorded the reward {reward:.12g} for the ticket {ticket}.")
    else:
        print(f"The reward {reward:.12g} was already recorded for the ticket {ticket}.")


def _show_added(before: dict[str, list[str]], after: dict[str, list[str]]) -> None:
    for side, labels in after.items():
        if new := labels[len(before[side]) :]:
            print(f"Added {counted(len(new), 'label')} to the side {side}: {listing(new, 5)}.")


def _compare(before: "Observations", rows: "Observations") -> None:
    """Say which earlier periods the rows replace, and warn if they lack a column that those had."""
    from twosided.core.preparation import without_rows

    before = without_rows(before, (before.counts == 0) | ~before.rewarded)
    earlier = [name for name in before.periods.tolist() if name and name in rows.periods.names]
    if earlier:
        which = listing(dict.fromkeys(earlier), 3)
        print(f"The file replaces all that was told of {which} before, in {len(earlier):,} rows.")
    for level in ("period", "block", "unit"):
        if before.factor(level) and not rows.factor(level):
            show_notes([f"warning: earlier rows have a {level}, and these have none."])
