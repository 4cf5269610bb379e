"""`twosided cells` and `twosided init`: the way in for a user's own log."""

import csv
import io
import os
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from twosided.commands.reading import from_options, with_reading
from twosided.data.reading.source import Reading, Source
from twosided.data.spec import MAX_GROUPS, LogData, Reward, Side
from twosided.errors import InputError
from twosided.spreadsheet import safe_text

Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="The table of events: a file, its parts, or a glob."),
]
Rows = Annotated[list[str], typer.Option(help="Column that gives the rows. Repeatable.")]
Cols = Annotated[list[str], typer.Option(help="Column that gives the columns. Repeatable.")]
Rewards = Annotated[list[str], typer.Option(help="Column of the reward. Several are added up.")]
Groups = Annotated[
    int | None,
    typer.Option(min=2, max=MAX_GROUPS, help="Merge thin groups until this many remain."),
]


def _in(panel: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **limits)


@with_reading
def cells(
    files: Files,
    row: Rows,
    col: Cols,
    reward: Rewards,
    row_groups: Groups = None,
    col_groups: Groups = None,
    *,
    reading: Reading,
) -> None:
    """Print the count, mean and sd of the reward for each pair, as CSV."""
    from twosided.data.cells.events import observe_events

    observed = observe_events(
        from_options(Source, _source(files, reading)),
        from_options(Side, _side(row, row_groups)),
        from_options(Side, _side(col, col_groups)),
        from_options(Reward, reward),
        threads=os.cpu_count() or 1,
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    table = observed.cells.drop(columns="split")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(table.columns)
    for first, second, n, mean, sd in zip(*(table[name].tolist() for name in table), strict=True):
        writer.writerow([safe_text(first), safe_text(second), n, mean, sd if n > 1 else ""])
    sys.stdout.flush()
    typer.echo(observed.summary(), err=True)


@with_reading
def init(
    files: Files,
    row: Rows,
    col: Cols,
    reward: Rewards,
    row_groups: Groups = None,
    col_groups: Groups = None,
    min_events: Annotated[
        int | None, typer.Option(min=1, help="Fill thinner cells. Default: 10, or what suits.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The study's name. Default: the file's.")] = None,
    output: Annotated[Path, typer.Option(help="The config to write.")] = Path("twosided.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite that config.")] = False,
    split: Annotated[
        str | None, _in("Split", "Column that says historical or test, or that --cutoff divides.")
    ] = None,
    cutoff: Annotated[
        str | None, _in("Split", "A number or date: events from it on are test.")
    ] = None,
    historical: Annotated[
        list[str] | None, _in("Split", "Value of --split that means historical. Repeatable.")
    ] = None,
    test: Annotated[
        list[str] | None, _in("Split", "Value of --split that means test. Repeatable.")
    ] = None,
    seed: Annotated[
        int | None, _in("Split", "Split at random with this seed. The default, with 0.", min=0)
    ] = None,
    test_share: Annotated[
        float | None, _in("Split", "The test share of a random split. Default: 0.5.")
    ] = None,
    pulls: Annotated[
        Literal["gaussian", "bernoulli"] | None,
        _in("Experiment", "What a pull returns; bernoulli is for 0/1 rewards."),
    ] = None,
    events_per_pull: Annotated[
        int | None, _in("Experiment", "A pull averages this many events.", min=1)
    ] = None,
    noise_sd: Annotated[
        float | None, _in("Experiment", "The noise of a pull. Default: measured.")
    ] = None,
    horizon: Annotated[
        list[int] | None, _in("Experiment", "Pulls in your experiment. Repeatable.", min=1)
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Check a log, and write the config that `twosided run` studies it with."""
    from twosided.commands import starter
    from twosided.data.prepare import full_grid, observe

    starter.check_target(output, force)
    study = starter.study_name(name, files[0])
    if noise_sd is not None and not 0 < noise_sd < float("inf"):
        raise InputError(f"--noise-sd must be a number above 0, not {noise_sd}")
    if noise_sd and pulls == "bernoulli":
        raise InputError("--noise-sd does not apply to --pulls bernoulli. Drop one of them")
    data = {
        "events": _source(files, reading),
        "row": _side(row, row_groups),
        "col": _side(col, col_groups),
        "reward": _one_or_all(reward),
        "split": _split(split, cutoff, historical, test, seed, test_share),
    }
    if pulls == "bernoulli" and (events_per_pull not in (None, 1) or noise_sd is not None):
        raise InputError("--pulls bernoulli is one 0/1 event: drop --events-per-pull, --noise-sd")
    if not all(2 <= pulls_planned <= 1_000_000 for pulls_planned in horizon or ()):
        raise InputError("--horizon must lie from 2 to 1,000,000")
    observed = observe(from_options(LogData, data), threads=os.cpu_count() or 1)
    if pulls == "bernoulli" and not observed.binary:
        raise InputError(f"{observed.source}: --pulls bernoulli needs rewards that are all 0 or 1")
    data["min_events"] = least = min_events or starter.fitting_min_events(observed)
    grid = full_grid(observed, least)
    experiment = {
        "pulls": pulls,
        "events_per_pull": events_per_pull,
        "noise_sd": noise_sd,
        "horizons": sorted(set(horizon)) if horizon else None,
    }
    starter.write_config(output, study, data, experiment)
    if split is None:
        typer.echo(f"Events are split at random, with seed {seed or 0}.")
    for line in starter.findings(observed, grid, least, experiment, output):
        typer.echo(line)


def _one_or_all(values: list[str]) -> str | list[str]:
    return values[0] if len(values) == 1 else values


def _source(files: list[str], reading: Reading) -> Any:
    settings = reading.model_dump(exclude_defaults=True)
    return {"path": _one_or_all(files), **settings} if settings else _one_or_all(files)


def _side(columns: list[str], groups: int | None) -> Any:
    return {"by": columns, "groups": groups} if groups else _one_or_all(columns)


def _split(
    column: str | None,
    cutoff: str | None,
    historical: list[str] | None,
    test: list[str] | None,
    seed: int | None,
    share: float | None,
) -> dict[str, Any]:
    if column is None:
        if cutoff is not None or historical or test:
            raise InputError("--cutoff, --historical and --test need --split COLUMN")
        given: dict[str, Any] = {"seed": seed or 0, "test_share": share}
    elif seed is not None or share is not None:
        raise InputError("--seed and --test-share split at random. Drop them, or --split")
    elif bool(historical) != bool(test) or (test and cutoff is not None):
        raise InputError("with --split give --cutoff, or both --historical and --test, or neither")
    else:
        given = {"column": column, "cutoff": cutoff, "historical": historical, "test": test}
    return {key: value for key, value in given.items() if value is not None}
