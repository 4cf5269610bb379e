"""`twosided experiment new`."""

import csv
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from twosided.commands.columns import (
    Count,
    Kind,
    MergeLabels,
    Per,
    PeriodColumn,
    Rate,
    Sd,
    Se,
    Wide,
)
from twosided.commands.experiment.shared import Col, File, Reward, Row, option
from twosided.commands.reading import with_reading
from twosided.commands.told import Columns, read_related, read_told
from twosided.data.reading.source import Reading
from twosided.errors import InputError

LABELS = "Labels with commas between, or a UTF-8 file with one a line."
POLICY = (
    "bayes (the default), lrb, ss-ucb, ss-greedy, shortlist, keep-best or even-split; with "
    "--study, a label of that study."
)


@with_reading
def new(
    file: File,
    rows: Annotated[str | None, option(LABELS)] = None,
    cols: Annotated[str | None, option(LABELS)] = None,
    study: Annotated[Path | None, option("Start as this study advises: results/NAME.")] = None,
    policy: Annotated[str | None, option(POLICY)] = None,
    forced: Annotated[int | None, option("lrb: forced samples f.")] = None,
    resolution: Annotated[float | None, option("lrb: filtering resolution h.")] = None,
    submatrix: Annotated[int | None, option("lrb: submatrix size m, for ss-LRB.")] = None,
    penalty: Annotated[float | None, option("lrb: penalty constant C.")] = None,
    arms: Annotated[int | None, option("ss-ucb, ss-greedy: arms to sample.")] = None,
    horizon: Annotated[int | None, option("Pulls planned: 2000, or the study's most.")] = None,
    noise_sd: Annotated[float | None, option("The sd of a reward, if it is known.")] = None,
    seed: int = 0,
    history: Annotated[Path | None, option("A file of past rewards to start from.")] = None,
    row: Row = None,
    col: Col = None,
    reward: Reward = None,
    *,
    side: Annotated[
        list[str] | None,
        option("NAME=LABELS, in place of --rows and --cols; or a side's column in --history."),
    ] = None,
    aim: Annotated[str | None, option("bayes: earn (the default), or find the best.")] = None,
    given: Annotated[list[str] | None, option("A side whose label arrives. Repeatable.")] = None,
    averaged: Annotated[list[str] | None, option("A side to average over. Repeatable.")] = None,
    related: Annotated[Path | None, option("A file of means from another setting.")] = None,
    size: Annotated[int | None, option("shortlist: how many related cells.")] = None,
    rule: Annotated[str | None, option("shortlist: ucb or greedy.")] = None,
    count: Count = None,
    rate: Rate = None,
    period_column: PeriodColumn = None,
    per: Per = None,
    sd: Sd = None,
    se: Se = None,
    kind: Kind = None,
    wide: Wide = False,
    merge_labels: MergeLabels = False,
    minimise: Annotated[
        bool | None,
        typer.Option("--minimise/--maximise", help="Which is best. Default: as in the study."),
    ] = None,
    reading: Reading,
) -> None:
    """Start an experiment in a new file."""
    from twosided.live.experiment import Experiment
    from twosided.live.from_study import is_negated, study_settings
    from twosided.live.grid import Grid
    from twosided.live.policies import restored, stored

    settings = (
        study_settings(study, policy, horizon, minimise) if study else _given(minimise=minimise)
    )
    base = stored(settings["policy"] if study else restored(policy or "bayes", {}))
    params = _given(forced=forced, resolution=resolution, submatrix=submatrix, penalty=penalty)
    params |= _given(arms=arms, aim=aim, size=size, rule=rule)
    settings["policy"] = restored(base["name"], base["params"] | params)
    if given or averaged:
        settings |= {"given": given or (), "averaged": averaged or ()}
    settings |= _given(horizon=horizon, kind=kind)
    if noise_sd is not None:
        settings |= {"noise_sd": noise_sd, "events_per_pull": 1}
    stated = [entry.partition("=") for entry in side or () if "=" in entry]
    settings["sides"] = sides = Grid(_sides(settings, _labels(rows), _labels(cols), stated)).sides
    kept = [set(labels) for labels in sides.values()]
    for key in ("absent", "related"):  # the study's, of the labels that the options left
        settings[key] = [r for r in settings.get(key, ()) if all(map(set.__contains__, kept, r))]
    named = [] if stated else side or []
    more = period_column, per, sd, se
    columns = Columns(row, col, named, reward, rate, count, wide, merge_labels, *more)
    with ExitStack() as files:
        if history:
            past = read_told(history, sides, columns, reading, tickets=False)
            settings["history"] = past.rows
            files.enter_context(past.naming_lines())
        if related:
            known = read_related(related, sides, columns, reading)
            settings["related"] = known.rows
            files.enter_context(known.naming_lines())
        made = Experiment.create(file, **settings, seed=seed)
    shape = " × ".join(str(len(labels)) for labels in sides.values())
    cells = "pairs" if len(sides) == 2 else "combinations"
    print(f"Created {file}: {shape} {cells}, {made.horizon} pulls planned, {made.policy}.")
    if made.minimise:
        print("It seeks the lowest reward.")
    for role, names in (("Given", made.given), ("Averaged", made.averaged)):
        if names:
            print(f"{role}: {', '.join(names)}.")
    if len(settings["related"]):
        print(f"It starts from {len(settings['related']):,} related values.")
    if study and minimise is None and is_negated(study):
        print("The study's weights are negative. Tell rewards with the sign that your log has.")


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _labels(text: str | None) -> list[str] | None:
    if text is None:
        return None
    try:
        labels = Path(text).read_text(encoding="utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise InputError(f"{text} is not UTF-8 text; save it as UTF-8") from None
    except OSError:
        if "," not in text:
            raise InputError(f"{text} is neither a file nor labels with commas between") from None
        labels = next(csv.reader([text], skipinitialspace=True))
    return [label.strip() for label in labels if label.strip()]


def _sides(
    settings: dict[str, Any],
    rows: list[str] | None,
    cols: list[str] | None,
    stated: list[tuple[str, str, str]],
) -> dict[str, Any]:
    """The study's sides, taken out of its settings, with those that the options give instead."""
    sides = settings.pop(
        "sides", _given(row=settings.pop("rows", None), col=settings.pop("cols", None))
    )
    if (rows or cols) and (stated or len(sides) > 2):
        raise InputError("--rows and --cols are for two sides. Give each as --side NAME=LABELS")
    if len(named := {name: _labels(text) for name, _, text in stated}) < len(stated):
        raise InputError("each --side needs a name of its own")
    if sides and not set(named) <= set(sides):
        raise InputError(f"the study's sides are {', '.join(sides)}. Give --side one of these")
    pair = zip(sides or ("row", "col"), (rows, cols), strict=False)
    sides |= named | {name: labels for name, labels in pair if labels is not None}
    if len(sides) < 2:
        raise InputError("give --rows and --cols, or --side NAME=LABELS for each side, or --study")
    return sides
