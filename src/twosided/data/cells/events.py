"""From a table of events to the cells that they fall in."""

import numpy as np
import pandas as pd
import pyarrow as pa

from twosided.data.cells.groups import label_of, name_groups
from twosided.data.cells.moments import cell_moments
from twosided.data.cells.observed import GROUP_COLUMNS, Observed
from twosided.data.cells.tally import count_events
from twosided.data.reading.source import Join, Source
from twosided.data.reading.workspace import Workspace, open_workspace
from twosided.data.spec import MAX_GROUPS, SPLITS, Reward, Side, Split
from twosided.errors import InputError


def observe_events(
    events: Source,
    row: Side,
    col: Side,
    reward: Reward,
    split: Split | None = None,
    joins: list[Join] | None = None,
    threads: int = 1,
) -> Observed:
    """Without a split, all events count as historical."""
    sides = {"row": row, "col": col}
    with open_workspace(threads) as space:
        tally = count_events(events, joins or [], sides, reward, split, space)
        if not space.run("FROM tally LIMIT 1"):
            raise InputError(f"{tally.source} has a header but no rows. Export it again")
        groups = {name: _group(name, sides[name], tally.keys[name], space) for name in sides}
        cells = cell_moments(
            f"""SELECT (fate::INT * {MAX_GROUPS} + row_index) * {MAX_GROUPS} + col_index AS cell,
                reward, n
            FROM tally JOIN row_groups USING ({", ".join(tally.keys["row"])})
                JOIN col_groups USING ({", ".join(tally.keys["col"])})
            WHERE reward IS NOT NULL""",
            space,
        )
        binary = not space.run("FROM tally WHERE reward NOT IN (0, 1) LIMIT 1")
    indexes = np.unravel_index(cells.pop("cell").to_numpy(), (2, MAX_GROUPS, MAX_GROUPS))
    labels = {"split": list(SPLITS)} | {name: sorted(set(groups[name]["group"])) for name in sides}
    for place, (name, index) in enumerate(zip(labels, indexes, strict=True)):
        cells.insert(place, name, pd.array(labels[name], dtype="str").take(index))
    definitions = pd.concat(groups.values(), ignore_index=True)
    observed = Observed(tally.source, cells, definitions, tally.left_out, binary=binary)
    if cells.empty:
        raise InputError(
            f"{tally.source}: no event can be used: {observed.summary()}. Check those columns"
        )
    return observed


def _group(name: str, side: Side, keys: list[str], space: Workspace) -> pd.DataFrame:
    """Define a side's groups, and create the table NAME_groups that maps keys to them."""
    # Events without a reward count too, so that the groups depend on no reward at all.
    space.run(
        f"""CREATE TABLE {name}_values AS
        SELECT {", ".join(keys)}, sum(n * (fate = 0)::INT), sum(n * (fate = 1)::INT)
        FROM tally WHERE fate < 2 GROUP BY ALL ORDER BY ALL"""
    )
    rows = space.run(f"FROM {name}_values ORDER BY rowid")
    values, counts = [row[:-2] for row in rows], [row[-2:] for row in rows]
    labels = name_groups(side, values, counts)
    places = {label: index for index, label in enumerate(sorted(set(labels)))}
    indexes = pa.array([places[label] for label in labels], pa.int32())
    space.database.register("indexes", pa.table({f"{name}_index": indexes}))
    space.run(
        f"CREATE TABLE {name}_groups AS SELECT {', '.join(keys)}, {name}_index "
        f"FROM {name}_values POSITIONAL JOIN indexes"
    )
    members = [
        (name, label, label_of(side, [value]), *count)
        for label, value, count in zip(labels, values, counts, strict=True)
    ]
    return pd.DataFrame(sorted(members, key=lambda member: member[1]), columns=GROUP_COLUMNS)
