"""`ask`, `weights` and `tell`: what to try goes out, and rewards come back."""

from pathlib import Path
from typing import Annotated

import typer

from twosided.commands.columns import (
    Count,
    Kind,
    MergeLabels,
    Minimise,
    Per,
    PeriodColumn,
    Rate,
    Sd,
    Se,
    Wide,
)
from twosided.commands.experiment.shared import Col, File, Reward, Row, opened, option, print_csv
from twosided.commands.reading import with_reading
from twosided.commands.told import Columns, read_told
from twosided.data.reading.source import Reading
from twosided.errors import InputError
from twosided.live.frames import has_column, heading

SIDE = "The column of a side, once for each. Default: the side's name."


def ask(
    file: File,
    n: Annotated[int, typer.Option("-n", "--n", help="How many pairs.")] = 1,
    given: Annotated[list[str] | None, option("SIDE=LABEL, for each given side.")] = None,
) -> None:
    """Print the next pairs to try, as CSV. Add a reward column and give the file to `tell`."""
    experiment = opened(file)
    tickets = experiment.ask_tickets(n, dict(entry.partition("=")[::2] for entry in given or ()))
    if len(tickets) < n:
        typer.echo(f"Only {len(tickets)} were left that are neither tried nor pending.", err=True)
    print_csv([*experiment.sides, "ticket"], tickets)


def weights(
    file: File,
    floor: Annotated[float, typer.Option(help="The least share of each combination.")] = 0.0,
    period: Annotated[str | None, option("The period that they are for.")] = None,
) -> None:
    """Print each combination's share of the next period's traffic, as CSV."""
    shares = (experiment := opened(file)).weights(floor, period)
    sides = (heading(side, ["share"]) for side in experiment.sides)
    print_csv([*sides, "share"], ((*labels, share) for labels, share in shares.items()))


@with_reading
def tell(
    file: File,
    rewards: Annotated[Path, typer.Argument(help="A file of labels, reward and maybe ticket.")],
    row: Row = None,
    col: Col = None,
    reward: Reward = None,
    again: Annotated[
        bool, typer.Option("--again", help="These are new rewards that equal an earlier file's.")
    ] = False,
    *,
    side: Annotated[list[str] | None, option(SIDE)] = None,
    count: Count = None,
    rate: Rate = None,
    period: Annotated[str | None, option("The file is all of this period, such as a day.")] = None,
    period_column: PeriodColumn = None,
    per: Per = None,
    sd: Sd = None,
    se: Se = None,
    kind: Kind = None,
    wide: Wide = False,
    merge_labels: MergeLabels = False,
    minimise: Minimise = False,
    reading: Reading,
) -> None:
    """Record a file of rewards, whole or not at all. Sending it twice does not count it twice."""
    from twosided.live.facts.batches import tell_table
    from twosided.live.replay import Replay

    experiment, periodic = opened(file), period is not None or period_column is not None
    if minimise and not experiment.minimise:
        raise InputError(f"{file} seeks the highest reward. Start one with `new --minimise`")
    if period_column and (period is not None or wide):
        raise InputError("--period-column goes with neither --period nor --wide")
    named = period_column, per, sd, se
    columns = Columns(row, col, side or [], reward, rate, count, wide, merge_labels, *named)
    told = read_told(rewards, experiment.sides, columns, reading, not periodic, periodic)
    if periodic and told.rows.empty:
        raise InputError(f"{rewards} has no rows, and would erase a period; nothing was recorded")
    with told.naming_lines():
        added = tell_table(Replay(file), told.rows, False, not again, period, kind)
    counted = has_column(told.rows, "count", experiment.sides)
    rows = int((told.rows["count"] > 0).sum()) if counted else len(told.rows)
    known = f"; {rows - added} were already recorded" if added < rows else ""
    print(f"Recorded {added} {'totals' if count or per else 'rewards'}{known}.")
    if periodic and (added or rows < len(told.rows)):
        print("They replace whatever was told of the same period before.")
    elif known and not ("ticket" in told.rows or periodic):
        print("If these are new rewards that happen to equal an earlier file's, add --again.")
