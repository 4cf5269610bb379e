"""Replacing the labels in a tally by their groups, according to a mapping.

A *mapping* is a table with the columns side, label and group, as `twosided groups` writes it. A
*tally* is the user's table in DuckDB with identical rows counted together, and tally.py defines its
columns. A row's *fate* is 0 or 1 if it is used, and otherwise numbers the reason to leave it out. A
side's *keys* are the tally's columns that its labels are made from.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.core.assumptions import fresh_rows, rows_that_made_the_groups
from twosided.core.sides import OTHERS
from twosided.data.cells.groups import member_name
from twosided.data.cells.tally import Reason, Tally
from twosided.data.mapping import for_sides, read_mapping
from twosided.data.reading.workspace import Workspace
from twosided.data.spec import NO_SPLIT, LogData
from twosided.errors import InputError
from twosided.storage.spreadsheet import plain_text
from twosided.text.messages import counted, listing, shown

# Above this Cohen's kappa, a table is taken for the one that the groups were learned from.
SAME_ROWS = 0.25


def mapping_of(data: LogData) -> pd.DataFrame | None:
    """Read the mapping that `groups` names, and keep the rows about the table's sides.

    The mapping may call a side by the name of its first column. Returns None without `groups`.
    """
    if data.groups is None:
        return None
    sides = data.all_sides
    names = {side.by[0].column: name for name, side in sides.items()}
    mapping = for_sides(read_mapping(data.groups), names | {name: name for name in sides})
    for name in mapping["side"].unique():
        if sides[name].groups and name not in data.similar_sides:
            raise InputError(
                f"{name} gets its groups from a mapping, so it cannot also have a number of groups"
            )
    return mapping


def with_mapping(tally: Tally, mapping: pd.DataFrame, space: Workspace) -> Tally:
    """Return the tally with groups in place of the labels, on each side that the mapping covers."""
    for side, members in mapping.groupby("side"):
        tally = _with_groups(tally, side, members.set_index("label"), space)
    return replace(tally, mapping=mapping)


def labels_in(tally: Tally, side: str, space: Workspace) -> tuple[str, pd.DataFrame]:
    """List the combinations of a side's keys that occur in the tally.

    Returns the name of a DuckDB table of them, and a DataFrame with the same rows in the same
    order. The DataFrame has the keys, their `label`, and whether any row with them `is_used`.
    """
    keys, table = tally.keys[side], space.name()
    space.run(
        f"""CREATE TABLE {table} AS SELECT {", ".join(keys)},
            bool_or({_labels_count_sql(tally)}) AS is_used
        FROM {tally.rows} WHERE {" AND ".join(f"{key} NOT NULL" for key in keys)}
        GROUP BY ALL ORDER BY ALL"""
    )
    combinations, side_settings = (
        space.frame(f"FROM {table} ORDER BY rowid"),
        tally.data.all_sides[side],
    )
    values = zip(*(combinations[key].tolist() for key in keys), strict=True)
    labels = [member_name(side_settings, value) for value in values]
    return table, combinations.assign(label=pd.array(labels, dtype="str"))


def _with_groups(tally: Tally, side: str, members: pd.DataFrame, space: Workspace) -> Tally:
    """Replace one side's labels by their groups. `members` is the mapping, indexed by label.

    A group's own name stands for that group. Rows whose label has no group are left out, or are
    refused if the table is read for an experiment. A doubt, which withholds the advice to stop, is
    added if the groups seem to have been learned from these very rows.
    """
    table, occurring = labels_in(tally, side, space)
    labels, keys = occurring["label"], tally.keys[side]
    if tally.layout.exported:
        labels = labels.map(plain_text)
    is_group = labels.isin({*members["group"]})
    groups = labels.where(is_group, labels.map(members["group"]))
    groups = groups.astype("str").fillna(members["group"].get(OTHERS, np.nan))
    column = tally.data.all_sides[side].by[0].column

    fate, lacks_group = max(tally.reasons) + 1, f'("group" IS NULL AND {_labels_count_sql(tally)})'
    groups_view, rows = space.view_of(groups.to_frame("group")), space.name()
    lookup = f'(SELECT {", ".join(keys)}, "group" FROM {table} POSITIONAL JOIN {groups_view})'
    has_keys = " AND ".join(f"{key} NOT NULL" for key in keys)
    space.run(
        f"""CREATE TABLE {rows} AS SELECT * EXCLUDE ("group", lost) REPLACE (
            CASE WHEN lost THEN {keys[0]}::VARCHAR ELSE "group" END AS {keys[0]},
            CASE WHEN lost THEN {fate} ELSE fate END AS fate, failed AND NOT lost AS failed,
            CASE WHEN NOT lost THEN reward END AS reward,
            CASE WHEN NOT lost THEN total END AS total)
        FROM (SELECT *, {has_keys} AND {lacks_group} AS lost
            FROM {tally.rows} LEFT JOIN {lookup} USING ({", ".join(keys)}))"""
    )
    if tally.purpose.is_history:  # the strict reading would refuse them as gaps
        space.run(f"DELETE FROM {rows} WHERE fate = {fate}")
    elif tally.purpose.strict:
        query = f"SELECT line, {keys[0]} FROM {rows} WHERE fate = {fate} ORDER BY line LIMIT 1"
        for line, label in space.run(query):
            raise InputError(
                f"{tally.tables.events.parts[0].place(line)}: the {column} {shown(label)} has no "
                f"group. Assign one to it, or to {OTHERS} for all such labels; nothing was recorded"
            )
    if len(unmapped := labels[groups.isna() & occurring["is_used"]]):
        problem = f"{counted(len(unmapped), 'label')} of {column}, such as {listing(unmapped[:3])}"
        if len(unmapped) == occurring["is_used"].sum():
            raise InputError(
                f"{tally.source}: the mapping lacks all {problem}. Its labels look like "
                + listing(members.index[:3])
            )
        space.warn(
            f"{tally.source}: the mapping lacks {problem}. Their rows are left out. To keep them, "
            f"give a group to the label {OTHERS}"
        )

    doubts, training_sums = tally.doubts, members.query("events > 0")
    if len(training_sums) and not is_group.all() and side not in tally.data.similar_sides:
        # The groups may have been learned from the historical rows (fate 0), or from both splits.
        splits = [(0,)] if tally.data.split == NO_SPLIT else [(0,), (0, 1)]
        parts = (_sums(tally, keys, table, fates, space).assign(label=labels) for fates in splits)
        if not any(_are_same_rows(training_sums, part) for part in parts):
            space.assume(fresh_rows())
        elif rows_that_made_the_groups() not in doubts:
            doubts = (*doubts, rows_that_made_the_groups())
    return replace(
        tally,
        rows=rows,
        keys=tally.keys | {side: keys[:1]},
        reasons=tally.reasons | {fate: Reason(f"no group for {column}", lacks_group)},
        doubts=doubts,
        mapped=tally.mapped | {side: groups[occurring["is_used"]].value_counts().to_dict()},
    )


def _labels_count_sql(tally: Tally) -> str:
    """Return SQL for whether a row's labels count, which they may do even without a reward."""
    uncounted = (f"fate = {fate}" for fate, reason in tally.reasons.items() if reason.uncounted)
    return f"({' OR '.join(['fate < 2', 'failed', *uncounted])})"


def _sums(
    tally: Tally, keys: list[str], table: str, fates: tuple[int, ...], space: Workspace
) -> pd.DataFrame:
    """Return the `events` and the `total` reward of each label in `table`, within the `fates`."""
    listed = ", ".join(keys)
    return space.frame(
        f"""SELECT events, total FROM {table} LEFT JOIN (
            SELECT {listed}, sum(coalesce(per, size) * records)::DOUBLE AS events,
                sum(total * records) AS total
            FROM {tally.rows} WHERE fate IN ({", ".join(map(str, fates))}) AND reward NOT NULL
            GROUP BY ALL) USING ({listed})
        ORDER BY {table}.rowid"""
    )


def _are_same_rows(members: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Return whether many labels have exactly the events and total that the mapping records.

    With few events a label, some agree by chance. Cohen's kappa allows for that.
    """
    shared_labels = pd.merge(table.query("events > 0"), members, on="label")
    if shared_labels.empty:
        return False
    values = np.r_[shared_labels[["events_x", "total_x"]], shared_labels[["events_y", "total_y"]]]
    # Equal pairs of events and total get one code. The rounding absorbs errors of summation.
    codes = np.unique(values.astype(np.float32).round(4), axis=0, return_inverse=True)[1]
    recorded, observed = codes.reshape(2, -1)
    by_chance = np.bincount(recorded, minlength=codes.max() + 1)[observed].mean() / len(
        shared_labels
    )
    return bool(np.mean(recorded == observed) - by_chance > SAME_ROWS * (1 - by_chance))
