"""`twosided best` and `twosided next`: from one table to an answer."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from twosided.commands.columns import (
    QUESTION,
    Aim,
    Averaged,
    Columns,
    Files,
    Given,
    Loss,
    Minimise,
    NoiseSd,
    option,
    show_notes,
    with_columns,
)
from twosided.commands.output import print_csv, print_frame
from twosided.data.paths import resolve
from twosided.data.schema import validated
from twosided.data.spec import LogData
from twosided.errors import InputError

if TYPE_CHECKING:
    from twosided.answers.sheets import SheetFindings

OUTPUT = "Output"
OnlyListed = Annotated[
    bool, option("Keep to the combinations that the table lists.", QUESTION, "--only-listed")
]
Seed = Annotated[int, option("Of the random draws. Default: 0.", QUESTION)]


@with_columns()
def best(
    files: Files,
    *,
    table: Columns,
    minimise: Minimise = False,
    out: Annotated[Path | None, option("Write the whole ranking here, as CSV.", OUTPUT)] = None,
    report: Annotated[Path | None, option("Write the answer here, as a web page.", OUTPUT)] = None,
    loss: Loss = None,
    given: Given = None,
    averaged: Averaged = None,
    only_listed: OnlyListed = False,
    noise_sd: NoiseSd = None,
    seed: Seed = 0,
) -> None:
    """Say what is best in a table, and how sure that is.

    For example: `twosided best ads.csv --side ad --reward clicks --count impressions`
    """
    _check_outputs(files, table, out, report)
    asked = {"minimise": minimise, "noise_sd": noise_sd, "seed": seed}
    found = _read(files, table, None, only_listed, given, averaged, asked)
    from twosided.answers.screen import screen

    print(screen(found, loss))
    if out:
        from twosided.answers.frames import ranking_table

        print_frame(ranking_table(found), out)
    if report:
        from twosided.answers.page.report import write_report

        write_report(report, found.source, found, loss)
    show_notes(f"Wrote {path}." for path in (out, report) if path)


@with_columns()
def next_(
    files: Files,
    *,
    table: Columns,
    minimise: Minimise = False,
    n: Annotated[int, option("How many to try. Default: 5.", OUTPUT, "-n", "--n", min=1)] = 5,
    out: Annotated[Path | None, option("Write them here.", OUTPUT)] = None,
    aim: Aim = None,
    given: Given = None,
    averaged: Averaged = None,
    only_listed: OnlyListed = False,
    noise_sd: NoiseSd = None,
    seed: Seed = 0,
) -> None:
    """Say what to try next, as CSV. Fill the results into your table, and ask again.

    A row with an empty reward lists a candidate. The aim is to find the best; with a given side it
    is to earn, and each of its labels gets n.

    For example: `twosided next screen.csv --side base --side ligand --reward yield -n 8`
    """
    _check_outputs(files, table, out)
    if len(table.row or ()) > 1 or len(table.col or ()) > 1:
        raise InputError("to get each column back by itself, give each as a --side")
    asked = {"minimise": minimise, "noise_sd": noise_sd, "seed": seed}
    aim = aim or ("earn" if given else "find")
    found = _read(files, table, aim, only_listed, given, averaged, asked)
    from twosided.answers.choices import next_batch
    from twosided.answers.warnings import warnings_of

    question = found.question
    arrivals = range(len(question.table) if given else 1)
    arms = [arm for own in arrivals for arm in next_batch(found, n, own, found.candidates)]
    print_csv(found.columns, map(question.grid.labels, arms), out)
    notes = [f"warning: {own}" for own in warnings_of(found)]
    notes += [f"hint: {own}" for own in question.hints()]
    if len(arms) < n and not given:
        notes.append(f"Only {len(arms)} of the candidates had not been tried.")
    if repeats := sum(bool(found.counts[arm]) for arm in arms):
        notes.append(f"{repeats} of these repeat a combination. Give each result a new row.")
    show_notes([*notes, *[f"Wrote {out}."] * bool(out)])


def _read(
    files: list[str],
    table: Columns,
    aim: str | None,
    only_listed: bool,
    given: list[str] | None,
    averaged: list[str] | None,
    asked: dict[str, Any],
) -> "SheetFindings":
    if len(table.row or ()) == len(table.col or ()) == 1:  # sides are called after their columns
        table = replace(table, side=[*table.row, *table.col], row=None, col=None)  # type: ignore[misc]
    described = table.with_numbered_rows_as_blocks(table.config(files))
    data = validated(LogData, described | {"split": "none"})
    from twosided.answers.sheets import findings_of

    asked |= {"given": given or (), "averaged": averaged or ()}
    return findings_of(data, os.cpu_count() or 1, aim, only_listed, nullcontext, **asked)


def _check_outputs(
    files: list[str], table: Columns, out: Path | None, report: Path | None = None
) -> None:
    files = [*files, *(path for own in table.described.values() for path in own.paths)]
    if out and out.is_file() and out.suffix.lower() != ".csv":
        raise InputError(f"{out} exists and is no CSV file; choose another name")
    for path in filter(None, (out, report)):
        if path.exists() and any(path.samefile(own) for name in files for own in resolve(name)):
            raise InputError(f"{path} is the table itself, and would be lost. Name another file")
