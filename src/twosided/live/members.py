"""The *members* of an experiment's groups: the raw labels that each group stands for.

If a side's labels are groups, such as clusters of users, then callers may name a raw label, such as
a user's id. The functions here store that mapping and replace raw labels by their groups.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
*given* side is one whose label is observed and not chosen, such as a visitor's country.
"""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twosided.core.grid import Grid
from twosided.core.sides import OTHERS
from twosided.data.schema import Stated
from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.log import FIT, head_of
from twosided.text.messages import listing, shown

if TYPE_CHECKING:
    import pandas as pd


def group_of(database: sqlite3.Connection, side: str, label: str) -> str | None:
    """Return the group of a raw label, or None if it has none.

    A label that the mapping does not list gets the group of the entry for all others, if there is
    such an entry.
    """
    # The ordering puts the label's own entry before that for all others.
    query = 'SELECT "group" FROM members WHERE side = ? AND label IN (?, ?) ORDER BY label = ?'
    try:
        row = database.execute(query, (side, label, OTHERS, OTHERS)).fetchone()
    except UnicodeEncodeError:  # half of a surrogate pair, which no stored label has
        return None
    return row[0] if row else None


def has_members(database: sqlite3.Connection, side: str) -> bool:
    """Whether the side's labels are groups of raw labels."""
    query = "SELECT 1 FROM members WHERE side = ? LIMIT 1"
    return bool(database.execute(query, (side,)).fetchall())


def add_members(database: sqlite3.Connection, grid: Grid, mapping: Any) -> int:
    """Store the new raw labels of a mapping whose groups the grid has, and return their number."""
    new_members = _new_members(_stored(database), grid, mapping)
    rows = zip(*(column.tolist() for _, column in new_members.items()), strict=True)
    database.executemany("INSERT INTO members VALUES (?, ?, ?, ?, ?)", rows)
    if (
        len(new_members) and head_of(database).event
    ):  # earlier requests may now have a known segment
        store.add_change(database, FIT, {})
    return len(new_members)


def with_members(path: Path, grid: Grid, stated: Stated) -> Stated:
    """Return a table's description with the stored mapping, and any stated one, as `groups`."""
    import pandas as pd

    with store.transaction(path, write=False) as database:
        mapping = _stored(database)
    if stated.get("groups") is not None:
        mapping = pd.concat([mapping, _new_members(mapping, grid, stated["groups"])])
    other_settings = {key: value for key, value in stated.items() if key != "groups"}
    return other_settings | {"groups": mapping} if len(mapping) else other_settings


def _stored(database: sqlite3.Connection) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_sql_query("SELECT * FROM members", database)


def _new_members(stored_mapping: "pd.DataFrame", grid: Grid, user_mapping: Any) -> "pd.DataFrame":
    """Return the rows of `user_mapping` that are not stored yet, and whose group exists.

    A mapping that moves a label to another group is refused. That catches groups which were learned
    anew, since those have the old names and other members.
    """
    import pandas as pd

    from twosided.data.mapping import for_sides, read_mapping

    mapping, new_parts = (
        for_sides(read_mapping(user_mapping), {side: side for side in grid.sides}),
        [],
    )
    for side, members in mapping.groupby("side"):
        if not (in_grid := members["group"].isin(grid.sides[side])).any():
            raise InputError(
                f"the mapping has groups such as {shown(members['group'].iloc[0])}, but the labels "
                f"of {side} are {listing(grid.sides[side], 5)}"
            )
        stored_groups = members["label"].map(
            stored_mapping[stored_mapping["side"] == side].set_index("label")["group"]
        )
        if (is_moved := stored_groups.notna() & (stored_groups != members["group"])).any():
            label, group = members.loc[is_moved.idxmax(), ["label", "group"]]
            raise InputError(
                f"the mapping puts the {side} {shown(label)} in {shown(group)}, but the experiment "
                f"has it in {shown(stored_groups[is_moved.idxmax()])}. The rewards so far are "
                "those of the earlier groups, so start a new experiment for other groups"
            )
        new_parts.append(members[in_grid & stored_groups.isna()])
    return pd.concat(new_parts)


def grouped_rows(path: Path, grid: Grid, rows: Iterable[Sequence[Any]]) -> list[tuple[Any, ...]]:
    """Return the rows, which start with a label for each side, with groups for raw labels."""
    rows = [tuple(row) for row in rows]
    groups = _groups(
        path, grid, (pair for row in rows for pair in zip(grid.sides, row, strict=False))
    )
    if not groups:
        return rows
    return [
        (
            *(groups.get((side, str(x)), x) for side, x in zip(grid.sides, row, strict=False)),
            *row[len(grid.sides) :],
        )
        for row in rows
    ]


def grouped_arrival(
    path: Path, grid: Grid, given: Mapping[str, object] | None
) -> Mapping[str, object] | None:
    """Return the labels of the given sides, with each raw label replaced by its group."""
    if not isinstance(given, Mapping):
        return given
    groups = _groups(path, grid, given.items())
    return {side: groups.get((side, str(label)), label) for side, label in given.items()}


def _groups(
    path: Path, grid: Grid, labels: Iterable[tuple[str, object]]
) -> dict[tuple[str, str], str]:
    """Look up the group of each (side, label) that the grid lacks. Only then is the file opened."""
    texts = {(side, str(label)) for side, label in labels if side in grid.sides}
    if not (unknown_labels := [pair for pair in texts if not grid.has(*pair)]):
        return {}
    with store.transaction(path, write=False) as database:
        return {pair: group for pair in unknown_labels if (group := group_of(database, *pair))}
