"""Reads a file or a DataFrame into a `Batch` for an experiment.

The reader is that of `twosided best`, in its strict mode: it refuses a faulty row where `best`
would leave it out.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
table's *description* (`stated`) is the user's arguments that say how to read it, such as which
column is the reward. A *sheet* is the reader's result. A *ticket* is the number under which a
combination was handed out. A *further outcome* is a quantity that is measured beside the reward,
such as a cost.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twosided.core.grid import Grid
from twosided.data.cells.purpose import Purpose
from twosided.data.columns import WIDE_HEADING, WIDE_LABEL, Columns
from twosided.data.limits import parts_of
from twosided.data.mapping import for_sides, read_mapping
from twosided.data.pairs import paired
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.source import listed
from twosided.data.schema import Stated, validated
from twosided.data.sheet import Sheet, read_sheet
from twosided.data.spec import log_data
from twosided.errors import InputError, MissingColumnError
from twosided.live.batch import Batch, batch_of_sheet
from twosided.storage.spreadsheet import safe_text
from twosided.text.messages import named

# Settings that the experiment checks, and the reader does not get.
OF_LABELS = "kind", "control", "descriptors", "ordered"


def read_batch(
    table: Any,
    grid: Grid,
    stated: Stated,
    kept: Stated,
    tickets: bool,
    outcomes: Sequence[str] = (),
    add_labels: bool | None = None,
    is_history: bool = False,
) -> Batch:
    """Read a table of rewards for an experiment that has this grid.

    `stated` describes this table, and `kept` has the settings that the experiment applies to all
    tables. The columns of the labels are named after the sides, unless `stated` names others.
    `outcomes` names the further outcomes to read, and `add_labels` is as in `batch_of_tuples`.

    `tickets` says whether a column of tickets is read. If so, a table that has no column of labels
    is matched to the pulls by its tickets alone.
    """
    columns = _columns_of(list(grid.sides), stated)
    description = {key: value for key, value in stated.items() if key not in ("row", "col")}
    description["sides"] = [{"name": f"side{k}", "by": name} for k, name in enumerate(columns)]
    if stated.get("wide") and len(columns) > 1:
        description["sides"].pop()
    if stated.get("groups") is not None:
        description["groups"] = _mapping(stated["groups"], grid, columns)
    known_labels = {
        form(x) for labels in grid.sides.values() for x in labels for form in (str, safe_text)
    }
    purpose = Purpose(
        strict=True, tickets=tickets, labels=known_labels, outcomes=outcomes, is_history=is_history
    )
    try:
        sheet = _read(table, description, kept, purpose)
    except MissingColumnError as error:
        if error.column not in grid.sides:
            raise
        if tickets and _has_only_tickets(error.found, grid, stated):
            # One bin holds all tickets, so that the reader does not make a label of each.
            description["sides"] = [{"name": "side0", "by": {"column": "ticket", "bins": [0]}}]
            description.pop("groups", None)
            sheet = _read(table, description, kept, purpose)
            return _batch(sheet, table, grid, stated, by_ticket=True)
        keys = f"{named('row')} and {named('col')}" if len(columns) == 2 else named("sides")
        message = f"{error}. Name the columns of the labels with {keys}"
        raise MissingColumnError(message, error.column) from None
    return _batch(sheet, table, grid, stated, add_labels)


def _has_only_tickets(header: Sequence[str], grid: Grid, stated: Stated) -> bool:
    """Whether the table has a column of tickets, and no column of labels is present or stated.

    A table that has any labels must have them all, since they are checked against its tickets.
    """
    if any(stated.get(key) for key in ("sides", "row", "col", "wide")):
        return False
    columns = set(map(fold, header))
    return "ticket" in columns and columns.isdisjoint(map(fold, grid.sides))


def read_history(
    table: Any, stated: Stated, outcomes: Sequence[str] = (), pair: Sequence[str] = ()
) -> Batch:
    """Read the history of a new experiment, whose grid is made from the table's own labels."""
    description = dict(stated)
    if not (stated.get("sides") or stated.get("wide")):
        row_and_col = [listed(stated[key])[-1] for key in ("row", "col") if stated.get(key)]
        if len(row_and_col) == 1:
            raise InputError(f"give {named('sides')} once for each column of labels")
        description |= {"sides": row_and_col or ["row", "col"], "row": None, "col": None}
    elif stated.get("row"):
        description |= {"sides": [*stated.get("sides", ()), *stated["row"]], "row": None}
    data = log_data(table, _with_reward(description))
    purpose = Purpose(strict=True, outcomes=outcomes, is_history=True)
    sheet = read_sheet(data, table, purpose=purpose)
    sheet, grid = paired(sheet, [*map(data.side_named, pair)], data.merge_labels)
    return _batch(sheet, table, grid, stated)


def _mapping(groups: Any, grid: Grid, columns: list[str]) -> pd.DataFrame:
    """Return the mapping of raw labels to groups, under the reader's names side0, side1 and so on.

    Each label of the grid is mapped to itself, even if it is also a raw label of some group.
    """
    reader_names = {side: f"side{k}" for k, side in enumerate(grid.sides)}
    names = dict(zip(columns, reader_names.values(), strict=True)) | reader_names
    mapping, parts = for_sides(read_mapping(groups), names), []
    for side, labels in zip(reader_names.values(), grid.sides.values(), strict=True):
        if len(members := mapping[mapping["side"] == side]):
            parts.append(members[~members["label"].isin(labels)])
            parts.append(pd.DataFrame({"side": side, "label": labels, "group": labels}))
    return pd.concat(parts)


def _read(table: Any, description: Stated, kept_settings: Stated, purpose: Purpose) -> Sheet:
    """Read the table. If it has no column of rewards, try it as one of further outcomes alone."""
    description = {key: value for key, value in description.items() if key not in OF_LABELS}
    kept_settings = {key: value for key, value in kept_settings.items() if key != "date_format"}
    purpose = replace(purpose, kept=kept_settings)
    try:
        return read_sheet(log_data(table, _with_reward(description)), table, 1, purpose)
    except MissingColumnError as error:
        if error.column != "reward":
            raise
        for name in (
            part for outcome in purpose.outcomes for part in (outcome, *parts_of(outcome))
        ):
            with suppress(MissingColumnError):
                return _without_rewards(table, description, purpose, name)
        raise


def _without_rewards(table: Any, description: Stated, purpose: Purpose, outcome: str) -> Sheet:
    """Read a table that has further outcomes and no rewards, and give each row the reward NaN.

    The reader needs a reward, so the column `outcome` stands in for one with a weight of 0.
    """
    stand_in = {"sum": [{"column": outcome, "weight": 0, "if_missing": 0}]}
    sheet = read_sheet(log_data(table, {**description, "reward": stand_in}), table, 1, purpose)
    rows = sheet.observations
    return replace(sheet, observations=rows.having(reward=np.full(len(rows), np.nan)))


def _with_reward(stated: Stated) -> Stated:
    """Return the description with the column "reward" as the reward, unless it names another."""
    names_reward = any(stated.get(key) for key in ("reward", "rate", "wide"))
    return stated if names_reward else {**stated, "reward": "reward"}


def _batch(
    sheet: Sheet,
    table: Any,
    grid: Grid,
    stated: Stated,
    add_labels: bool | None = None,
    by_ticket: bool = False,
) -> Batch:
    """Make the batch of a table that was read, with its settings and the names of its columns.

    The rows of a period replace what was told of it before. The exception is single rewards whose
    column `period` the reader adopted from a DataFrame without being asked to: those are added.
    """
    source = None if hasattr(table, "to_parquet") else sheet.source
    merge = bool(stated.get("merge_labels"))
    batch = batch_of_sheet(sheet, grid, source, merge, add_labels, by_ticket)
    if sheet.filtered:
        note = f"note: {sheet.source}: rows left out as asked: {sheet.filtered:,}."
        batch = replace(batch, notes=[*batch.notes, note])
    size_columns = {"count", "per"} & set(sheet.observations.columns)
    replaces_periods = bool(size_columns or "period" not in sheet.adopted)
    measure_columns = {
        key: stated[key] for key in ("reward", "rate", "count", "per", "period") if stated.get(key)
    }
    measure = (
        validated(Columns, measure_columns).measure
        if {"reward", "rate"} & set(measure_columns)
        else {}
    )
    return replace(batch, stated=stated, reports=replaces_periods, measure=measure)


def _columns_of(sides: list[str], stated: Stated) -> list[str]:
    """Return the name of the table's column for each of the experiment's sides, in their order."""
    is_wide, row_and_col = stated.get("wide", False), (stated.get("row"), stated.get("col"))
    if len(sides) != 2 and any(row_and_col):
        raise InputError(
            f"the sides are {', '.join(sides)}. Name their columns with {named('sides')}"
        )
    if stated.get("sides") and any(row_and_col):
        raise InputError(f"give {named('sides')} for each side, or {named('row', 'col')}, not both")
    default_columns = [WIDE_LABEL, WIDE_HEADING] if is_wide and len(sides) == 2 else list(sides)
    for place, names in enumerate(row_and_col):
        if names:
            default_columns[place] = listed(names)[-1]
    default_columns[-1] = WIDE_HEADING if is_wide else default_columns[-1]
    stated_columns = [*listed(stated.get("sides", ()))]
    if is_wide:
        stated_columns.append(WIDE_HEADING)
    if not stated.get("sides") or sorted(stated_columns) == sorted(default_columns):
        return default_columns
    if len(stated_columns) != len(sides):
        raise InputError(f"give one {named('sides')} for each of {', '.join(sides)}, in that order")
    return stated_columns
