"""The commands that show what an experiment has found."""

from pathlib import Path
from typing import Annotated

import typer

from twosided.commands.experiment.shared import File, opened, show_open_periods
from twosided.commands.options import Loss, show_notes
from twosided.commands.output import print_frame


def status(
    file: File,
    top: Annotated[int, typer.Option(help="How many combinations to list.")] = 10,
    loss: Loss = None,
) -> None:
    """Show the progress, whether to go on, and the best combinations with their uncertainty."""
    from twosided.answers.assumptions import unwarned
    from twosided.answers.headline import headline
    from twosided.answers.ranking import leading, surest
    from twosided.answers.screen import advice_line, table
    from twosided.answers.warnings import taken_as, warnings_of
    from twosided.bandits.checks import whole
    from twosided.live.replay import Replay

    analysis, top = Replay(file).analysis(), whole("top", top)
    setup = analysis.question
    print(setup.policy, analysis.progress(), advice_line(analysis, loss), sep="\n")
    if not analysis.counts.any():
        show_open_periods(analysis)
        return
    warnings = warnings_of(analysis)
    lines = [taken_as(analysis), *(f"Assumed: {text}" for text in unwarned(analysis, warnings))]
    for line in filter(None, [*lines, *(f"Warning: {text}" for text in warnings)]):
        print(line)
    best, end = ("Lowest", "high") if setup.minimise else ("Best", "low")
    seeks_more_than_best = bool(setup.outcomes) or analysis.objective.is_list
    if seeks_more_than_best:
        print(*headline(analysis))
    elif setup.given:
        segment_count = len(analysis.comparison.mean)
        truncation_note = f" (the first {top} of {segment_count})" if segment_count > top else ""
        print(f"{best} for each {' and '.join(setup.given)}{truncation_note}:")
    elif setup.averaged:
        print(f"{best} on average over {' and '.join(setup.averaged)}:")
    else:
        kind = "pairs" if len(setup.grid.shape) == 2 else "combinations"
        print(f"{best} {kind}, by the {end} end of the interval:")
    is_ranked = setup.given or setup.averaged or seeks_more_than_best
    leaders = leading(analysis).where(slice(top)) if is_ranked else surest(analysis, top)
    print(*table(analysis, leaders), sep="\n")


def ranking(file: File) -> None:
    """Print each combination's chance of being the best and its expected loss, as CSV."""
    from twosided.answers.frames import ranking_table
    from twosided.answers.warnings import warnings_of
    from twosided.live.replay import Replay

    print_frame(ranking_table(analysis := Replay(file).analysis()))
    show_notes(f"warning: {text}" for text in warnings_of(analysis))


def export(
    file: File,
    table: Annotated[
        str,
        typer.Option(
            help="The table to print: rewards, choices (only the rewards of what the experiment "
            "chose), shares or changes."
        ),
    ] = "rewards",
) -> None:
    """Print every reward as CSV, or the shares that were handed out, or the changes."""
    print_frame(opened(file).export(table))


def report(
    file: File,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", help="The page to write. Default: the experiment's name, with .html."
        ),
    ] = None,
    loss: Loss = None,
) -> None:
    """Write one HTML page with the leaders, the grid, each side's effects and the time course."""
    output = output or file.with_suffix(".html")
    opened(file).report(output, loss)
    print(f"Wrote {output}.")
