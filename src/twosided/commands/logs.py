"""`twosided cells` and `twosided init`, which summarise a user's log and set up its study.

A *side* is a column of labels, and a *cell* is a combination of one label from each side. A *study*
compares policies in experiments that are simulated from the log's cell means. Its *split* divides
the log's events into *historical* ones, to tune on, and *test* ones, to score on. A *pull* is one
simulated reward.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from twosided.commands.options import Files, described, option, show_notes
from twosided.commands.output import print_frame
from twosided.data.asking import GOAL
from twosided.data.columns import MORE
from twosided.data.paths import refuse_standard_input
from twosided.data.schema import Stated, validated
from twosided.data.spec import LogData, as_config
from twosided.data.terms import MAX_GROUPS
from twosided.errors import InputError
from twosided.text.messages import listing

if TYPE_CHECKING:
    from twosided.data.cells.observed import Observed

Groups = Annotated[
    int | None,
    option(
        "Merge the side's labels that have few events, until this many remain.",
        MORE,
        min=2,
        max=MAX_GROUPS,
    ),
]
CONFIG, SPLIT, TRIALS = "The config", "Split", "Simulated experiments"


@described("minimise")
def cells(
    files: Files,
    *,
    table: Stated,
    question: Stated,
    row_groups: Groups = None,
    col_groups: Groups = None,
) -> None:
    """Print the count, mean and sd of the reward for each combination, as CSV."""
    observed = _observe(_config(files, table, row_groups, col_groups) | {"split": "none"})
    cell_table = observed.cells.drop(columns="split")
    if table.get("control"):
        lifts = cell_table["mean"] - _control_mean(observed, table)
        cell_table.insert(cell_table.shape[1], "lift", lifts, allow_duplicates=True)
    print_frame(cell_table)
    show_notes([observed.summary(), *observed.notes])
    if "adjust" in table:
        show_notes(["note: each mean is adjusted by least squares."])
    elif {"block", "period"} & set(table):
        show_notes(["note: each mean is adjusted for the levels of its blocks or periods."])
    if question.get("minimise"):
        best = cell_table.loc[cell_table["mean"].idxmin()]
        show_notes([f"The lowest mean is {best['mean']:g}, of {listing(best[observed.sides])}."])


def _control_mean(observed: "Observed", table: Stated) -> float:
    """Return the mean reward of the control."""
    from twosided.core.grid import Grid, checked_control

    cells = observed.cells
    grid = Grid({side: cells[side].unique() for side in observed.sides})
    for side, label in (checked_control(grid, table.get("control"), []) or {}).items():
        cells = cells[cells[side] == label]
    if cells.empty:
        raise InputError(f"{observed.source} has no reward of the control")
    return cells["mean"].iloc[0]


@described("minimise", "aim", "given", "averaged", *GOAL)
def init(
    files: Files,
    *,
    table: Stated,
    question: Stated,
    row_groups: Groups = None,
    col_groups: Groups = None,
    min_events: Annotated[
        int | None,
        option(
            "A cell with fewer events gets its mean from an additive fit. Default: 10, or "
            "less if many cells have fewer.",
            MORE,
            min=1,
        ),
    ] = None,
    empty: Annotated[
        Literal["fill", "absent"] | None,
        option("Whether a combination without events is filled in, or does not exist.", MORE),
    ] = None,
    name: Annotated[
        str | None, option("The study's name. Default: the log's file name.", CONFIG)
    ] = None,
    output: Annotated[Path, option("The config to write. Default: twosided.yaml.", CONFIG)] = Path(
        "twosided.yaml"
    ),
    force: Annotated[bool, option("Overwrite the config if it exists.", CONFIG, "--force")] = False,
    split: Annotated[
        str | None,
        option(
            "Column that divides the events into historical ones, to tune on, and test "
            "ones. It holds those two words, or goes with --cutoff or --historical and --test.",
            SPLIT,
        ),
    ] = None,
    cutoff: Annotated[
        str | None,
        option("Events whose --split is at least this number or date are test events.", SPLIT),
    ] = None,
    historical: Annotated[
        list[str] | None, option("Value of --split that means historical. Repeatable.", SPLIT)
    ] = None,
    test: Annotated[
        list[str] | None, option("Value of --split that means test. Repeatable.", SPLIT)
    ] = None,
    seed: Annotated[
        int | None, option("Split the events at random, with this seed. Default: 0.", SPLIT, min=0)
    ] = None,
    test_share: Annotated[
        float | None, option("The share of test events in a random split. Default: 0.5.", SPLIT)
    ] = None,
    no_split: Annotated[
        bool,
        option(
            "Do not split the events. This is the default if cells have too few to divide.",
            SPLIT,
            "--no-split",
        ),
    ] = False,
    pulls: Annotated[
        Literal["gaussian", "bernoulli"] | None,
        option(
            "The distribution of a simulated reward. Default: bernoulli for 0/1 rewards.", TRIALS
        ),
    ] = None,
    events_per_pull: Annotated[
        int | None, option("A simulated reward is the mean of this many events.", TRIALS, min=1)
    ] = None,
    noise_sd: Annotated[
        float | None, option("The sd of a simulated reward. Default: measured in the log.", TRIALS)
    ] = None,
    horizon: Annotated[
        list[int] | None, option("The number of pulls in an experiment. Repeatable.", TRIALS, min=1)
    ] = None,
    world: Annotated[
        Literal["shrunk", "raw"],
        option(
            "The true means of the simulation: shrunk (the default), which discounts lucky "
            "cells with few events, or the log's raw means.",
            TRIALS,
        ),
    ] = "shrunk",
) -> None:
    """Check a log, and write the config with which `twosided run` compares policies on it."""
    from twosided.commands import starter
    from twosided.core.descriptors import hints
    from twosided.data.prepare import full_grid

    starter.check_target(output, force)
    refuse_standard_input([*files, *table.get("descriptors", {}).values()])
    study = starter.study_name(name, files[0])
    if noise_sd is not None and not 0 <= noise_sd < float("inf"):
        raise InputError(f"--noise-sd must be a number of at least 0, not {noise_sd}")
    if noise_sd is not None and pulls == "bernoulli":
        raise InputError("--noise-sd does not apply to --pulls bernoulli. Drop one of them")
    data = _config(files, table, row_groups, col_groups) | ({"empty": empty} if empty else {})
    data["split"] = _split(split, cutoff, historical, test, seed, test_share)
    is_split_unstated = split is None and seed is None and test_share is None
    if no_split and not is_split_unstated:
        raise InputError("--no-split contradicts --split, --seed and --test-share. Drop one")
    if pulls == "bernoulli" and (events_per_pull not in (None, 1) or noise_sd is not None):
        raise InputError(
            "with --pulls bernoulli a pull is one 0/1 event, so drop --events-per-pull and "
            "--noise-sd"
        )
    if not all(2 <= pulls_planned <= 1_000_000 for pulls_planned in horizon or ()):
        raise InputError("--horizon must lie from 2 to 1,000,000")
    if no_split:
        data["split"] = "none"
    question_keys = starter.question(validated(LogData, data), question)
    observed = _observe(data)
    if is_split_unstated and not no_split and starter.too_few_to_split(observed):
        data["split"] = "none"
        observed = _observe(data)
    show_notes(observed.notes)
    if pulls == "bernoulli" and not observed.binary:
        raise InputError(f"{observed.source}: --pulls bernoulli needs rewards that are all 0 or 1")
    if observed.binary and noise_sd is None and not (pulls or (events_per_pull or 1) > 1):
        pulls = "bernoulli"
    data["min_events"] = least_events = min_events or starter.fitting_min_events(observed)
    grid = full_grid(observed, least_events, empty == "absent")
    experiment = question_keys | {
        "world": world,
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
    described_sides = map(
        validated(LogData, data).side_named,
        [*table.get("descriptors", ()), *table.get("ordered", ())],
    )
    show_notes(f"hint: {hint}" for hint in hints(observed.labels, set(described_sides)))
    for line in starter.findings(observed, grid, least_events, experiment, output):
        typer.echo(line)


def _config(
    files: list[str], table: Stated, row_groups: int | None, col_groups: int | None
) -> dict[str, Any]:
    """Return the `data` section of a config for these flags, in its shortest form."""
    stated = dict(table)
    for key, groups in (("row", row_groups), ("col", col_groups), ("reward", None)):
        if groups and key not in stated:
            raise InputError("--row-groups needs --row, and --col-groups needs --col")
        if groups:
            stated[key] = {"by": stated[key], "groups": groups}
        elif len(stated.get(key, ())) == 1:
            stated[key] = stated[key][0]
    return as_config(files, stated)


def _observe(data: dict[str, Any]) -> "Observed":
    """Read the log that a config's `data` section describes, and summarise it by cell."""
    from twosided.data.descriptors import known_of
    from twosided.data.prepare import observe

    observed = observe(log := validated(LogData, data), threads=os.cpu_count() or 1)
    return replace(observed, notes=(*observed.notes, *known_of(log, observed.labels)[1]))


def _split(
    column: str | None,
    cutoff: str | None,
    historical: list[str] | None,
    test: list[str] | None,
    seed: int | None,
    share: float | None,
) -> dict[str, Any]:
    """Return the `split` section of the config, or refuse flags that contradict each other."""
    if column is None:
        if cutoff is not None or historical or test:
            raise InputError("--cutoff, --historical and --test need --split COLUMN")
        section: dict[str, Any] = {"seed": seed or 0, "test_share": share}
    elif seed is not None or share is not None:
        raise InputError("--seed and --test-share split at random. Drop them, or --split")
    elif bool(historical) != bool(test) or (test and cutoff is not None):
        raise InputError("with --split give --cutoff, or both --historical and --test, or neither")
    else:
        section = {"column": column, "cutoff": cutoff, "historical": historical, "test": test}
    return {key: value for key, value in section.items() if value is not None}
