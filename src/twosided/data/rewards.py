"""The results of a live experiment, read as tolerantly as a log but with no event left out."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from twosided.data.cells.counts import hint_at_counts
from twosided.data.cells.totals import MARK, find_totals, first_column, total_mark
from twosided.data.reading import numbers
from twosided.data.reading.messages import shown
from twosided.data.reading.source import Reading, Source
from twosided.data.reading.table import Table
from twosided.data.reading.values import known_label, label
from twosided.data.reading.wide import WideTable
from twosided.data.reading.workspace import open_workspace
from twosided.data.spec import WIDE_VALUE
from twosided.errors import InputError

EXPORTED = "reward", "count", "period", "share", "ticket"  # the columns of an experiment's export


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
    more: Mapping[str, str] = {},
    keep_empty: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """The columns side0, side1, …, reward, perhaps count, id and `more`, and line; and notes.

    With `count`, the reward is a row's total, though the file holds its mean if `rated`. With
    `id_optional`, a file that lacks that column is read without it. None of `labels` is a total.
    `more` names the columns of period, per, sd and se. An experiment's export needs none of this,
    and keeps its column share. With `keep_empty`, rows with a count of 0 stay.
    """
    source = Source(path=str(path), **(reading or Reading()).model_dump())
    keys = [f"side{place}" for place in range(len(sides))]
    wide = reward == WIDE_VALUE
    given = {"reward": reward, "count": count, "id": None if wide else id_column, **more}
    names = dict(zip(keys, sides, strict=True)) | {k: name for k, name in given.items() if name}
    with open_workspace() as space:
        table = (WideTable if wide else Table).open(source, list(names.values()), space)
        if len(table.parts) > 1:
            raise InputError(f"{path} stands for {len(table.parts)} files. Give one at a time")
        if id_optional and "id" in names and not table.has(names["id"]):
            del names["id"]
        if exported := reward == "reward" and not rated and all(map(table.has, EXPORTED)):
            names, count = _of_export(table, names, keys), count or "count"
        table.load([*names.values(), *first_column(table, sides)], numbered=True)
        if not (count or wide or "per" in names):
            hint_at_counts(table, names.values())
        fields = {key: label(table[name]) for key, name in names.items()}
        fields |= {key: known_label(table[names[key]], labels) for key in keys}
        for key in sorted({"reward", "per", "sd", "se"} & set(names)):
            fields[key] = numbers.number(table[names[key]])
        fields[MARK] = total_mark(table)
        if count:
            fields["count"] = size = numbers.count(table[count])
            total = f"{fields['reward']} * {size}" if rated else fields["reward"]
            fields["reward"] = f"CASE WHEN {size} > 0 THEN {total} END"
        select = ", ".join(f'{sql} AS "{key}"' for key, sql in fields.items())
        frame = space.frame(f"SELECT {select}, line FROM {table.view}")
    if count and (empty := frame["count"] == 0).any():
        space.note(f"{table.name}: rows with a count of 0 are left out: {empty.sum():,}")
        frame = frame if keep_empty else frame[~empty]
    if wide:  # an empty cell is a combination that was not tried
        frame = frame[frame["reward"].notna()]
    sums = frame.assign(total=frame["reward"].fillna(0), n=frame.get("count", 1), records=1)
    totals = find_totals(sums, [*keys, MARK], bool(count), labels)
    if totals.names:
        space.note(f"{table.name}: left out: {totals.reason}")
    frame = frame[~totals.plain].drop(columns=MARK).reset_index(drop=True)
    needed = [
        key
        for key in names
        if key not in ("sd", "se", *("id", "period", "per", "share") * exported)
    ]
    absent = frame[needed].isna()
    if count:
        absent.loc[frame["count"] == 0, [*keys, "reward"]] = False
    if absent.any(axis=None):
        index = absent.any(axis=1).idxmax()
        raise InputError(
            f"{table.parts[0].place(frame['line'][index])}: no value in the column "
            f"{shown(names[absent.loc[index].idxmax()])}. Complete or remove the row"
        )
    return frame, space.notes + totals.warnings(table.name)


def _of_export(table: Table, names: dict[str, str], keys: list[str]) -> dict[str, str]:
    """With the export's own columns, unless an option names others. It renames a clashing side."""
    names = names | {key: f"{names[key]}_side" for key in keys if table.has(f"{names[key]}_side")}
    free = (
        name for name in ("count", "period", "share", "se", "per") if name not in names.values()
    )
    return names | {name: name for name in free if table.has(name) and name not in names}
