"""`twosided cells` and `twosided init`: the way in for a user's own log."""

import csv
import io
import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from twosided.commands.columns import (
    Count,
    MergeLabels,
    Minimise,
    Rate,
    Wide,
    check_columns,
    show_notes,
)
from twosided.commands.reading import from_options, with_reading
from twosided.data.reading.messages import listing
from twosided.data.reading.source import Reading
from twosided.data.spec import MAX_GROUPS, LogData
from twosided.errors import InputError
from twosided.sides import MAX_SIDES
from twosided.storage.spreadsheet import safe_text

if TYPE_CHECKING:
    from twosided.data.cells.observed import Observed

Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="The table of events: a file, its parts, or a glob."),
]
Names = list[str] | None
Rows = Annotated[Names, typer.Option(help="Column that gives the rows. Repeatable.")]
Cols = Annotated[Names, typer.Option(help="Column that gives the columns. Repeatable.")]
Sides = Annotated[
    Names, typer.Option(help="In place of --row and --col: column of a side. Give 2 to 6.")
]
Rewards = Annotated[Names, typer.Option(help="Column of the reward. Several are added up.")]
KeepTotals = Annotated[
    bool, typer.Option("--keep-totals", help="Keep rows that seem to be totals of the others.")
]
Groups = Annotated[
    int | None,
    typer.Option(min=2, max=MAX_GROUPS, help="Merge thin groups until this many remain."),
]


def _in(panel: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **limits)


@with_reading
def cells(
    files: Files,
    row: Rows = None,
    col: Cols = None,
    reward: Rewards = None,
    row_groups: Groups = None,
    col_groups: Groups = None,
    *,
    side: Sides = None,
    count: Count = None,
    rate: Rate = None,
    wide: Wide = False,
    merge_labels: MergeLabels = False,
    keep_totals: KeepTotals = False,
    minimise: Minimise = False,
    reading: Reading,
) -> None:
    """Print the count, mean and sd of the reward for each combination, as CSV."""
    data: dict[str, Any] = {"events": _source(files, reading)}
    data |= _columns(row, col, side, reward, rate, count, wide, row_groups, col_groups)
    data |= {"split": "none", "merge_labels": merge_labels, "keep_totals": keep_totals}
    observed = _observe(data)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    table = observed.cells.drop(columns="split")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(safe_text, table.columns))
    for *labels, n, mean, sd in zip(*(table[name].tolist() for name in table), strict=True):
        writer.writerow([*map(safe_text, labels), n, mean, "" if math.isnan(sd) else sd])
    sys.stdout.flush()
    show_notes([observed.summary(), *observed.notes])
    if minimise:
        best = table.loc[table["mean"].idxmin()]
        show_notes([f"The lowest mean is {best['mean']:g}, of {listing(best[observed.sides])}."])


@with_reading
def init(
    files: Files,
    row: Rows = None,
    col: Cols = None,
    reward: Rewards = None,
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
        _in("Experiment", "What a pull returns. Default: bernoulli for 0/1 rewards."),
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
    side: Sides = None,
    count: Count = None,
    rate: Rate = None,
    wide: Wide = False,
    merge_labels: MergeLabels = False,
    keep_totals: KeepTotals = False,
    minimise: Minimise = False,
    no_split: Annotated[
        bool, _in("Split", "Keep all events together. The default for a screen.", "--no-split")
    ] = False,
    empty: Annotated[
        Literal["fill", "absent"] | None,
        typer.Option(help="A combination without events is filled in, or does not exist."),
    ] = None,
    aim: Annotated[
        Literal["earn", "find"] | None,
        _in("Aim", "earn: lose least on the way, the default. find: the best answer at the end."),
    ] = None,
    given: Annotated[Names, _in("Aim", "A side whose labels arrive by themselves.")] = None,
    averaged: Annotated[
        Names, _in("Aim", "A side over which the answer must be good on average. Implies find.")
    ] = None,
    world: Annotated[
        Literal["shrunk", "raw"],
        _in("Experiment", "Simulate from means that discount lucky thin cells, or from raw ones."),
    ] = "shrunk",
    reading: Reading,
) -> None:
    """Check a log, and write the config that `twosided run` studies it with."""
    from twosided.commands import starter
    from twosided.data.prepare import full_grid

    starter.check_target(output, force)
    study = starter.study_name(name, files[0])
    if noise_sd is not None and not 0 <= noise_sd < float("inf"):
        raise InputError(f"--noise-sd must be a number of at least 0, not {noise_sd}")
    if noise_sd is not None and pulls == "bernoulli":
        raise InputError("--noise-sd does not apply to --pulls bernoulli. Drop one of them")
    data: dict[str, Any] = {"events": _source(files, reading)}
    data |= _columns(row, col, side, reward, rate, count, wide, row_groups, col_groups)
    data |= _given(merge_labels=merge_labels, keep_totals=keep_totals, empty=empty)
    data["split"] = _split(split, cutoff, historical, test, seed, test_share)
    open_split = split is None and seed is None and test_share is None
    if no_split and not open_split:
        raise InputError("--no-split contradicts --split, --seed and --test-share. Drop one")
    if pulls == "bernoulli" and (events_per_pull not in (None, 1) or noise_sd is not None):
        raise InputError("--pulls bernoulli is one 0/1 event: drop --events-per-pull, --noise-sd")
    if not all(2 <= pulls_planned <= 1_000_000 for pulls_planned in horizon or ()):
        raise InputError("--horizon must lie from 2 to 1,000,000")
    if no_split:
        data["split"] = "none"
    question = starter.question(from_options(LogData, data), aim, given, averaged)
    observed = _observe(data)
    if open_split and not no_split and starter.too_few_to_split(observed):
        data["split"] = "none"
        observed = _observe(data)
    show_notes(observed.notes)
    if pulls == "bernoulli" and not observed.binary:
        raise InputError(f"{observed.source}: --pulls bernoulli needs rewards that are all 0 or 1")
    if observed.binary and noise_sd is None and not (pulls or (events_per_pull or 1) > 1):
        pulls = "bernoulli"
    data["min_events"] = least = min_events or starter.fitting_min_events(observed)
    grid = full_grid(observed, least, empty == "absent")
    experiment = question | {
        "world": world,
        "minimise": minimise or None,
        "pulls": pulls,
        "events_per_pull": events_per_pull,
        "noise_sd": noise_sd,
        "horizons": sorted(set(horizon)) if horizon else None,
    }
    starter.write_config(output, study, data, experiment)
    if data["split"] == "none":
        typer.echo(starter.UNSPLIT_NOTE if no_split else starter.SCREEN_NOTE)
    elif split is None:
        typer.echo(f"Events are split at random, with seed {seed or 0}.")
    for line in starter.findings(observed, grid, least, experiment, output):
        typer.echo(line)


def _observe(data: dict[str, Any]) -> "Observed":
    from twosided.data.prepare import observe

    return observe(from_options(LogData, data), threads=os.cpu_count() or 1)


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value}


def _columns(
    row: Names,
    col: Names,
    side: Names,
    reward: Names,
    rate: str | None,
    count: str | None,
    wide: bool,
    row_groups: int | None,
    col_groups: int | None,
) -> dict[str, Any]:
    """The keys of a config that say what the columns mean."""
    check_columns(row, col, side, reward, rate, count, wide)
    if (row_groups and not row) or (col_groups and not col):
        raise InputError("--row-groups needs --row, and --col-groups needs --col")
    if not (wide or side or (row and col)):
        raise InputError("give --row and --col, or --side for each side, or --wide")
    if side and not 2 <= len(side) + wide <= MAX_SIDES:
        raise InputError(f"a grid has 2 to {MAX_SIDES} sides. Give --side once for each")
    if not (wide or reward or rate):
        raise InputError("give --reward, or --rate with --count")
    return _given(
        row=row and _side(row, row_groups),
        col=col and _side(col, col_groups),
        sides=side,
        reward=reward and _one_or_all(reward),
        rate=rate,
        count=count,
        wide=wide,
    )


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
