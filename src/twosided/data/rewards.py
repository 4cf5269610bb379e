"""The results of a live experiment, read as tolerantly as a log but with no event left out."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from twosided.data.cells.counts import hint_at_counts
from twosided.data.cells.totals import MARK, find_totals, first_column, total_mark
from twosided.data.reading import numbers
from twosided.data.reading.messages import shown
from twosided.data.reading.source import Reading, Source
from twosided.data.reading.table import Table
from twosided.data.reading.values import label
from twosided.data.reading.wide import WideTable
from twosided.data.reading.workspace import open_workspace
from twosided.data.spec import WIDE_VALUE
from twosided.errors import InputError


def read_rewards(
    path: str | Path,
    row: str = "row",
    col: str = "col",
    reward: str = "reward",
    reading: Reading | None = None,
    id_column: str | None = None,
    id_optional: bool = False,
) -> pd.DataFrame:
    """`read_results` for single events on two sides, which are called row and col."""
    frame, _ = read_results(path, [row, col], reward, reading, id_column, id_optional)
    return frame.rename(columns={"side0": "row", "side1": "col"})


def read_results(
    path: str | Path,
    sides: list[str],
    reward: str,
    reading: Reading | None = None,
    id_column: str | None = None,
    id_optional: bool = False,
    *,
    count: str | None = None,
    rated: bool = False,
    labels: Collection[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """The columns side0, side1, …, reward, perhaps count and id, and line; and notes for the user.

    With `count`, the reward is a row's total, though the file holds its mean if `rated`. With
    `id_optional`, a file that lacks that column is read without it. None of `labels` is a total.
    """
    source = Source(path=str(path), **(reading or Reading()).model_dump())
    keys = [f"side{place}" for place in range(len(sides))]
    wide = reward == WIDE_VALUE
    given = {"reward": reward, "count": count, "id": None if wide else id_column}
    names = dict(zip(keys, sides, strict=True)) | {k: name for k, name in given.items() if name}
    with open_workspace() as space:
        table = (WideTable if wide else Table).open(source, list(names.values()), space)
        if len(table.parts) > 1:
            raise InputError(f"{path} stands for {len(table.parts)} files. Give one at a time")
        if id_optional and "id" in names and not table.has(names["id"]):
            del names["id"]
        table.load([*names.values(), *first_column(table, sides)], numbered=True)
        if not (count or wide):
            hint_at_counts(table, names.values())
        fields = {key: label(table[name]) for key, name in names.items()} | {
            MARK: total_mark(table)
        }
        fields["reward"] = numbers.number(table[reward])
        if count:
            fields["count"] = size = numbers.count(table[count])
            total = f"{fields['reward']} * {size}" if rated else fields["reward"]
            fields["reward"] = f"CASE WHEN {size} > 0 THEN {total} END"
        select = ", ".join(f'{sql} AS "{key}"' for key, sql in fields.items())
        frame = space.frame(f"SELECT {select}, line FROM {table.view}")
    if count and (empty := frame["count"] == 0).any():
        space.note(f"{table.name}: rows with a count of 0 are left out: {empty.sum():,}")
        frame = frame[~empty]
    if wide:  # an empty cell is a combination that was not tried
        frame = frame[frame["reward"].notna()]
    sums = frame.assign(total=frame["reward"].fillna(0), n=frame.get("count", 1), records=1)
    totals = find_totals(sums, [*keys, MARK], bool(count), labels)
    if totals.names:
        space.note(f"{table.name}: left out: {totals.reason}")
    frame = frame[~totals.plain].drop(columns=MARK).reset_index(drop=True)
    absent = frame[list(names)].isna()
    if absent.any(axis=None):
        index = absent.any(axis=1).idxmax()
        raise InputError(
            f"{table.parts[0].place(frame['line'][index])}: no value in the column "
            f"{shown(names[absent.loc[index].idxmax()])}. Complete or remove the row"
        )
    return frame, space.notes + totals.warnings(table.name)
