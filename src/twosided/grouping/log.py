"""Reads a log for its raw labels. No test reward leaves this module."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from twosided.core.arrays import Ints
from twosided.core.observations import Factor, Observations
from twosided.data.cells.membership import labels_in
from twosided.data.cells.observing import observations_of
from twosided.data.cells.purpose import Purpose
from twosided.data.cells.screening import count_events
from twosided.data.frames import readable
from twosided.data.reading.workspace import open_workspace
from twosided.data.spec import NO_SPLIT, LogData
from twosided.errors import InputError
from twosided.grouping.attributes import read_attributes
from twosided.grouping.profiles import WeightedRows

LEAST_ROWS = 20
COVARIATE_BANDS = 20


class GroupingLog(NamedTuple):
    """A log as grouping needs it. `source` names the file for messages."""

    source: str
    rows: WeightedRows  # the historical ones
    attributes: dict[str, pd.DataFrame]  # of each side, with its labels as the index
    warnings: list[str]


def read_log(data: LogData, frame: Any, attributes: Mapping[str, Any], threads: int) -> GroupingLog:
    """Read the log's historical rows by their raw labels, with the attributes of each side.

    A side that is made of several columns has those columns as its attributes. Any other side may
    have a table of them in `attributes`.
    """
    with readable(data, frame) as (data, scrubbed), open_workspace(threads) as space:
        tally = count_events(data, space, Purpose(raw=True))
        if tally.ambiguity and data.split == NO_SPLIT:
            raise InputError(f"{tally.source}: {tally.ambiguity}")
        known, places, joins = {}, dict[str, str](), ""
        for side, keys in tally.keys.items():
            table, found = labels_in(tally, side, space)
            used = found[found["is_used"]].drop_duplicates("label").set_index("label")
            key_names = [key.name or key.column for key in data.all_sides[side].by]
            known[side] = used[keys].set_axis(key_names, axis=1)
            if data.all_sides[side].has_plain_labels:
                known[side] = used[[]]
            given = space.view_of(pd.DataFrame({"place": used.index.get_indexer(found["label"])}))
            places[f"side {len(places)}"] = place = space.name()
            lookup = (
                f"SELECT {', '.join(keys)}, place AS {place} FROM {table} POSITIONAL JOIN {given}"
            )
            joins += f" JOIN ({lookup}) USING ({', '.join(keys)})"
        query = f"""SELECT *, 0 AS cell FROM {tally.rows} {joins}
            WHERE fate = 0 AND reward NOT NULL AND coalesce(per, size) > 0"""
        observed = observations_of(query, tally, space, places)
    source = scrubbed(tally.source)
    if (count := int(observed.repeats.sum())) < LEAST_ROWS:
        which = "rows" if data.split == NO_SPLIT else "historical rows"
        raise InputError(
            f"{source}: groups are learned from at least {LEAST_ROWS} {which} that have all their "
            f"labels and a reward, and there are {count}"
        )
    if not np.ptp(observed.totals / observed.sizes):
        raise InputError(
            f"{source}: all rewards are the same, so no labels differ. Check the column"
        )
    warnings = [scrubbed(note).partition(": ")[2] for note in space.notes]
    warnings += [doubt.warning for doubt in tally.doubts]
    if lost := "; ".join(f"{rows:,} ({reason})" for reason, rows in tally.rows_left_out):
        warnings.append(f"{source}: rows left out: {lost}.")
    for side, table in attributes.items():
        column = data.all_sides[side].by[0].column
        known[side], more = read_attributes(table, column, known[side].index.tolist())
        warnings += more
    rows = WeightedRows(
        shape=tuple(len(table) for table in known.values()),
        labels=[observed.numbers(name).astype(np.int64) for name in places],
        means=observed.totals / observed.sizes,
        sizes=observed.sizes.astype(float),
        repeats=observed.repeats,
        contexts=_contexts(observed),
    )
    return GroupingLog(source, rows, known, warnings)


def _contexts(rows: Observations) -> list[Ints]:
    """Return each row's level of each nuisance factor: block, period, unit and covariates.

    A numeric covariate is cut into bands by its quantiles. Missing values share one level.
    """
    found = []
    for column in (rows.blocks, rows.periods, rows.units, *rows.adjustments.values()):
        if not isinstance(column, Factor):
            bands = pd.Series(column).rank(pct=True) * COVARIATE_BANDS
            found.append(np.ceil(bands.fillna(0)).to_numpy(np.int64))
        elif column:
            found.append(column.codes.astype(np.int64) + 1)
    return found
