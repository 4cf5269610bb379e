"""Computes the count, mean and sd of each cell from a table of events, for a study.

A *cell* is a combination of one label from each side, such as a country and a headline. A side's
labels are made from the user's columns, its *keys*, whose values may first be merged into *groups*.
A study tunes policies on the *historical* split and scores them on the *test* split. The work is
done on a *tally*, the table with identical rows counted together (tally.py), whose column `fate` is
0 or 1 for those two splits.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.core.assumptions import events_of_one_size, running_totals, spread_of_rows
from twosided.core.bounds import check_bounds
from twosided.core.cumulative import look_cumulative
from twosided.core.observations import Observations
from twosided.core.sides import HALVES
from twosided.data.cells.counts import divided, event_sizes, two_valued_sd
from twosided.data.cells.groups import label_of, name_groups
from twosided.data.cells.lookalikes import common_spellings
from twosided.data.cells.moments import cell_moments
from twosided.data.cells.observed import GROUP_COLUMNS, Observed
from twosided.data.cells.observing import differenced, observations_of
from twosided.data.cells.purpose import Purpose
from twosided.data.cells.restated import restated
from twosided.data.cells.screening import count_events
from twosided.data.cells.stretches import middle
from twosided.data.cells.tally import Tally
from twosided.data.reading.workspace import Workspace, open_workspace
from twosided.data.spec import NO_SPLIT, SPLITS, LogData
from twosided.data.terms import Side
from twosided.errors import InputError
from twosided.storage.spreadsheet import plain_text


def observe_log(data: LogData, threads: int = 1) -> Observed:
    """Read a log, and return the count, mean and sd of each cell that has events, by split.

    Without a split, all events count as historical.
    """
    assert data.events
    with open_workspace(threads) as space:
        tally = count_events(data, space, Purpose())
        data = tally.data
        space.notes += [f"warning: {doubt.warning}" for doubt in tally.doubts]
        if tally.ambiguity:
            space.warn(f"{tally.source}: rows are left out that may be zeros: {tally.ambiguity}")
        if data.cumulative:
            tally = differenced(tally, space)
        _check_bounds(tally, space)
        if data.count:
            tally, event_rewards = _as_events(tally, space)
            binary = event_rewards == [1, 1]
        else:
            event_rewards = [None, None]
            binary = not space.run(f"FROM {tally.rows} WHERE reward NOT IN (0, 1) LIMIT 1")
        labels, place_tables, groups = grouped(tally, space)
        binary &= not (data.per or data.unit or data.propensity_column)
        binary &= data.kind in (None, "events")
        cells = _cells(tally, "fate", {"split": SPLITS, **labels}, place_tables, space)
        halves = None
        if (middle_stretch := middle(tally.rows, space)) is not None:
            # The index into HALVES is 1 for the later half, whose stretches have the lower numbers.
            half_sql = f"CASE WHEN fate = 0 THEN stretch <= {middle_stretch} END"
            halves = _cells(tally, half_sql, {"split": HALVES, **labels}, place_tables, space)
            del halves["records"]
    records = cells.pop("records")
    for split, event_reward in zip(SPLITS, event_rewards, strict=True):
        if event_reward and not (data.sd or data.se or data.unit or data.propensity_column):
            cells.loc[cells["split"] == split, "sd"] = two_valued_sd(cells, event_reward)
    observed = Observed(
        tally.source,
        cells,
        groups,
        tally.left_out,
        binary=binary,
        notes=tuple(space.notes),
        records=records,
        splits=SPLITS[:1] if data.split == NO_SPLIT else SPLITS,
        halves=halves,
    )
    if cells.empty:
        raise InputError(
            f"{tally.source}: no event can be used: {observed.summary()}. Check those columns"
        )
    return observed


def _check_bounds(tally: Tally, space: Workspace) -> None:
    """Refuse a table whose lowest or highest mean of a row lies outside the stated bounds."""
    if not tally.data.bounds:
        return
    means_sql = (
        f"SELECT total / coalesce(per, size) AS x FROM {tally.rows} WHERE coalesce(per, size) > 0"
    )
    extremes = np.array(space.run(f"SELECT min(x), max(x) FROM ({means_sql})")[0], float)
    try:
        check_bounds(Observations({"arm": np.zeros(2), "reward": extremes}), tally.data.bounds)
    except InputError as error:
        raise InputError(f"{tally.source}: {error}") from None


def grouped(
    tally: Tally, space: Workspace
) -> tuple[dict[str, list[str]], dict[str, str], pd.DataFrame]:
    """Form the groups of every side, which become its labels on the grid.

    Returns each side's sorted labels; for each side, the name of a DuckDB table that maps its keys
    to the index (`place`) of their label; and a DataFrame of the members of all groups.
    """
    groups_by_side = {name: _group(name, tally, space) for name in tally.keys}
    labels = {name: sorted(set(members["group"])) for name, (_, members) in groups_by_side.items()}
    members = pd.concat([members for _, members in groups_by_side.values()], ignore_index=True)
    return labels, {name: table for name, (table, _) in groups_by_side.items()}, members


def cell_query(
    tally: Tally, part: str, labels: Mapping[str, Sequence[str]], places: dict[str, str]
) -> str:
    """Return SQL for the tally's rows with two further columns, `cell` and `part`.

    The argument `part` is SQL for the index of a row's split, and rows for which it is NULL are
    left out. `cell` is the flat index of the split and the labels together. `labels` and `places`
    come from `grouped`.
    """
    cell, clauses = f"({part})::BIGINT", ""
    for name, keys in tally.keys.items():
        cell = f"({cell}) * {len(labels[name])} + {places[name]}.place"
        clauses += f" JOIN {places[name]} USING ({', '.join(keys)})"
    fields = f"{cell} AS cell, ({part})::INT AS part, counted.*"
    return f"SELECT {fields} FROM {tally.rows} counted {clauses} WHERE ({part}) IS NOT NULL"


def _cells(
    tally: Tally,
    part: str,
    labels: Mapping[str, Sequence[str]],
    places: dict[str, str],
    space: Workspace,
) -> pd.DataFrame:
    """Return the labels, count, mean and sd of each cell that has events."""
    rows = f"FROM ({cell_query(tally, part, labels, places)}) WHERE reward IS NOT NULL"
    cells = cell_moments(f"SELECT cell, reward, total, records, n {rows}", space)
    if len(cells) and tally.fields:
        observations = observations_of(rows, tally, space, {"part": "part"})
        cells = restated(cells, observations, bool(tally.data.propensity_column))
        if tally.data.cumulative is None and look_cumulative(observations):
            space.warn(running_totals(bool(observations.periods)).warning.removesuffix("."))
    shape = [max(1, len(names)) for names in labels.values()]
    indexes = np.unravel_index(cells.pop("cell").to_numpy(), shape)
    for place, (name, index) in enumerate(zip(labels, indexes, strict=True)):
        cells.insert(place, name, pd.array(list(labels[name]), dtype="str").take(index))
    return cells


def _as_events(tally: Tally, space: Workspace) -> tuple[Tally, list[float | None]]:
    """Treat rows of counts as single events, as far as their totals reveal those.

    Returns the tally, with its rows divided event by event if the split is random, and the result
    of `event_sizes`.
    """
    data = tally.data
    assert data.split
    event_rewards = event_sizes(tally.rows, data.outcome, bool(data.rate), space)
    at_random = data.split.seed is not None
    if (at_random and event_rewards[0] != event_rewards[1]) or data.kind not in (None, "events"):
        event_rewards = [None, None]
    if event_reward := next(filter(None, event_rewards), None):
        space.assume(events_of_one_size(event_reward), "note", tally.source)
    if not (all(event_rewards) or data.sd or data.se):
        space.assume(spread_of_rows(at_random), "note", tally.source)
    if event_reward and at_random and not data.unit:
        keys = [*tally.all_keys, *(field.alias for field in tally.fields if field.name != "se")]
        tally = replace(tally, rows=divided(tally.rows, keys, event_reward, data.split, space))
    return tally, event_rewards


def _group(name: str, tally: Tally, space: Workspace) -> tuple[str, pd.DataFrame]:
    """Form one side's groups.

    Returns the name of a DuckDB table that maps the side's keys to their group's index (`place`),
    and a DataFrame of the members.
    """
    side, keys = tally.data.all_sides[name], ", ".join(tally.keys[name])
    if name in tally.mapped:
        side = Side.model_validate(side.by[0].column)
    counts_table, place_table = space.name(), space.name()
    # Events without a reward count too, so that the groups depend on no reward at all.
    space.run(
        f"""CREATE TABLE {counts_table} AS
        SELECT {keys}, sum(n * (fate = 0)::INT), sum(n * (fate = 1)::INT)
        FROM {tally.rows} WHERE fate < 2 GROUP BY ALL ORDER BY ALL"""
    )
    rows = space.run(f"FROM {counts_table} ORDER BY rowid")
    values, counts = [row[:-2] for row in rows], [row[-2:] for row in rows]
    merged_values = values if name in tally.mapped else _spelled(name, values, counts, tally, space)
    labels = name_groups(side, merged_values, counts)
    place_of_label = {label: index for index, label in enumerate(sorted(set(labels)))}
    indexes = space.view_of(
        pd.DataFrame({"place": [place_of_label[x] for x in labels]}, dtype="int32")
    )
    space.run(
        f"CREATE TABLE {place_table} AS SELECT {keys}, place FROM {counts_table} "
        f"POSITIONAL JOIN {indexes}"
    )
    members = [
        (name, label, label_of(side, [value]), *count)
        for label, value, count in zip(labels, values, counts, strict=True)
    ]
    return place_table, pd.DataFrame(sorted(members, key=lambda row: row[1]), columns=GROUP_COLUMNS)


def _spelled(
    side: str, values: list[tuple], counts: list[tuple], tally: Tally, space: Workspace
) -> list[tuple]:
    """Return the keys' values with look-alike labels merged, and warn of those that stay apart."""
    data, spellings = tally.data, []
    for place, key in enumerate(data.all_sides[side].by):
        events: Counter[str] = Counter()
        for value, count in zip(values, counts, strict=True) if key.is_label else ():
            if value[place] not in tally.purpose.labels:
                events[value[place]] += sum(count)
        ordered = side in data.ordered_sides
        merged_spellings, notes, lookalikes_apart = common_spellings(
            events, key.column, data.merge_labels, ordered
        )
        if tally.layout.exported:
            merged_spellings = {
                text: plain_text(merged_spellings.get(text, text)) for text in events
            }
        spellings.append(merged_spellings)
        space.notes += notes
        if lookalikes_apart:
            space.assume(lookalikes_apart, "warning")
    return [
        tuple(merged.get(text, text) for merged, text in zip(spellings, value, strict=True))
        for value in values
    ]
