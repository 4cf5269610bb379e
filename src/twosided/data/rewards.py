"""The results of a live experiment, read as tolerantly as a log but with no row left out."""

from pathlib import Path

import pandas as pd

from twosided.data.reading.messages import shown
from twosided.data.reading.source import Reading, Source
from twosided.data.reading.table import Table
from twosided.data.reading.values import label, number
from twosided.data.reading.workspace import open_workspace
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
    """The columns row, col, reward, line and, with `id_column`, id; in the file's order.

    With `id_optional`, a file that lacks that column is read without it.
    """
    source = Source(path=str(path), **(reading or Reading()).model_dump())
    names = {"row": row, "col": col, "reward": reward} | ({"id": id_column} if id_column else {})
    with open_workspace() as space:
        table = Table.open(source, list(names.values()), space)
        if len(table.parts) > 1:
            raise InputError(f"{path} stands for {len(table.parts)} files. Give one at a time")
        if id_column and id_optional and not table.has(id_column):
            del names["id"]
        table.load(names.values(), numbered=True)
        fields = ", ".join(
            f'{(number if alias == "reward" else label)(table[name])} AS "{alias}"'
            for alias, name in names.items()
        )
        space.run(f"CREATE TABLE rewards AS SELECT {fields}, line FROM {table.view}")
        frame = space.database.execute("FROM rewards ORDER BY line").df()
    absent = frame[list(names)].isna()
    if absent.any(axis=None):
        index = absent.any(axis=1).idxmax()
        raise InputError(
            f"{table.parts[0].place(frame['line'][index])}: no value in the column "
            f"{shown(names[absent.loc[index].idxmax()])}. Complete or remove the row"
        )
    return frame
