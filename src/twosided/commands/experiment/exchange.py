"""`ask`, `weights`, `tell` and `reward`: what to try goes out, and rewards come back.

A *side* is a factor of the experiment, and a *combination* has one label of each side. A *pull* is
one try of a combination, and its *ticket* is the number under which it is handed out. A *period* is
a span of time that the user names, such as a day.
"""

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
        option(
            "The label that you observed and did not choose, as SIDE=LABEL. Give it once for each "
            "side that the experiment was started with as --given."
        ),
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

    replay, has_periods = Replay(file), period is not None or "period" in table
    setup = replay.setup()
    if question.get("minimise") and not setup.minimise:
        raise InputError(f"{file} seeks the highest reward. Start one with `new --minimise`")
    if "period" in table and period is not None:
        raise InputError("give --period-column or --period, not both")
    table = with_members(file, setup.whole_grid, table)
    batch = read_batch(
        rewards,
        setup.whole_grid,
        table,
        setup.kept,
        tickets=not has_periods,
        outcomes=setup.outcomes,
        add_labels=add_labels,
    )
    show_notes([*batch.notes, *(f"warning: {doubt.warning}" for doubt in batch.doubts)])
    if has_periods and batch.is_empty:
        raise InputError(f"{rewards} has no rows, and would erase a period; nothing was recorded")
    rows = (batch := with_arguments(batch, size=1, period=period)).rows
    has_tickets = bool(rows.numbers("ticket").any() or batch.failures.numbers("ticket").any())
    earlier_log = None if has_tickets else replay.analysis().log
    new_count = record_batch(file, setup, batch, once=not again)
    sent_count = len(rows) + len(batch.failures)
    repeats_note = (
        f"; {sent_count - new_count} were already recorded" if new_count < sent_count else ""
    )
    noun = "totals" if {"count", "per"} & set(table) else "rewards"
    if len(batch.failures):
        noun += " and failures"
    print(f"Recorded {new_count} {noun}{repeats_note}.")
    if add_labels:
        _show_added(setup.catalogue.sides, replay.setup().catalogue.sides)
    if repeats_note and not (has_tickets or has_periods):
        print("If these are new rewards that happen to equal an earlier file's, add --again.")
    if earlier_log is not None and (new_count or not len(rows)) and rows.rewarded.all():
        _compare(earlier_log, rows)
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


def _show_added(old_sides: dict[str, list[str]], new_sides: dict[str, list[str]]) -> None:
    for side, labels in new_sides.items():
        if new_labels := labels[len(old_sides[side]) :]:
            print(
                f"Added {counted(len(new_labels), 'label')} to the side {side}: "
                f"{listing(new_labels, 5)}."
            )


def _compare(earlier_log: "Observations", rows: "Observations") -> None:
    """Say which earlier periods the rows replace, and warn if they lack a column that those had."""
    from twosided.core.preparation import without_rows

    earlier_log = without_rows(earlier_log, (earlier_log.counts == 0) | ~earlier_log.rewarded)
    replaced_periods = [
        name for name in earlier_log.periods.tolist() if name and name in rows.periods.names
    ]
    if replaced_periods:
        period_names = listing(dict.fromkeys(replaced_periods), 3)
        print(
            f"The file replaces all that was told of {period_names} before, in "
            f"{len(replaced_periods):,} rows."
        )
    for level in ("period", "block", "unit"):
        if earlier_log.factor(level) and not rows.factor(level):
            show_notes([f"warning: earlier rows have a {level}, and these have none."])
