"""The commands that show what an experiment has found."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twosided.commands.columns import show_notes
from twosided.commands.experiment.shared import File, opened, option, print_csv

if TYPE_CHECKING:
    import pandas as pd

Loss = Annotated[float | None, option("How far short of the best mean reward is good enough.")]


def status(
    file: File, top: Annotated[int, typer.Option(help="How many pairs.")] = 10, loss: Loss = None
) -> None:
    """Show progress, whether to go on, and the best pairs with their uncertainty."""
    from rich.console import Console
    from rich.table import Table

    from twosided.bandits.checks import whole
    from twosided.live.replay import Replay
    from twosided.live.results.advice import advise, percent
    from twosided.live.results.findings import read_findings
    from twosided.live.results.leaders import ranked, surest
    from twosided.live.results.warnings import taken_as, warnings_of

    findings, top = read_findings(Replay(file)), whole("top", top)
    setup = findings.setup
    print(setup.policy, findings.progress(), advise(findings, loss), sep="\n")
    if not findings.counts.any():
        return
    print(taken_as(findings), *(f"Warning: {own}" for own in warnings_of(findings)), sep="\n")
    sides = [side for side in setup.grid.sides if side not in setup.averaged]
    table = Table(*sides, "mean", "95% interval", "rewards", "chance best", box=None)
    for own in (ranked if setup.given or setup.averaged else surest)(findings, top):
        interval = f"{own.low:.4g} to {own.high:.4g}"
        figures = f"{own.mean:.6g}", interval, str(own.rewards), percent(own.chance_best)
        table.add_row(*own.labels, *figures)
    best, end = ("Lowest", "high") if setup.minimise else ("Best", "low")
    if setup.given:
        arrivals = len(findings.contest.mean)
        some = f" (the first {top} of {arrivals})" * (arrivals > top)
        print(f"{best} for each {' and '.join(setup.given)}{some}:")
    elif setup.averaged:
        print(f"{best} on average over {' and '.join(setup.averaged)}:")
    else:
        kind = "pairs" if len(sides) == 2 else "combinations"
        print(f"{best} {kind}, by the {end} end of the interval:")
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)


def ranking(file: File) -> None:
    """Print each combination's chance of being the best and its expected loss, as CSV."""
    from twosided.live.replay import Replay
    from twosided.live.results.findings import read_findings
    from twosided.live.results.tables import ranking_table
    from twosided.live.results.warnings import warnings_of

    _print(ranking_table(findings := read_findings(Replay(file))))
    show_notes(f"warning: {own}" for own in warnings_of(findings))


def export(
    file: File,
    table: Annotated[str, typer.Option(help="rewards, shares or changes.")] = "rewards",
) -> None:
    """Print every reward as CSV, or the shares that were handed out, or the changes."""
    _print(opened(file).export(table))


def report(
    file: File,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Default: the file's name, with .html.")
    ] = None,
    loss: Loss = None,
) -> None:
    """Write one HTML page: the leaders, the grid, each side's effects and the course over time."""
    output = output or file.with_suffix(".html")
    opened(file).report(output, loss)
    print(f"Wrote {output}.")


def _print(table: "pd.DataFrame") -> None:
    values = table.astype(object).where(table.notna(), None)
    print_csv(table.columns, values.itertuples(index=False, name=None))
