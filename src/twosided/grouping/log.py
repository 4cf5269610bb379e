"""Reads a log for its raw labels. No test reward leaves this module.

A *side* is a factor of the log, such as the user, and its *raw labels* are its levels before any
grouping. A log may be split into *historical* rows, from which groups are learned, and *test* rows,
on which a study later scores policies. An *attribute* is a known fact about each label, such as a
user's age.
"""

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
    with readable(data, frame) as (data, scrubbed), open_workspace(threads) as workspace:
        tally = count_events(data, workspace, Purpose(raw=True))
        if tally.ambiguity and data.split == NO_SPLIT:
            raise InputError(f"{tally.source}: {tally.ambiguity}")
        attribute_tables, place_columns, joins = {}, dict[str, str](), ""
        for side, keys in tally.keys.items():
            table, all_labels = labels_in(tally, side, workspace)
            used_labels = (
                all_labels[all_labels["is_used"]].drop_duplicates("label").set_index("label")
            )
            key_names = [key.name or key.column for key in data.all_sides[side].by]
            attribute_tables[side] = used_labels[keys].set_axis(key_names, axis=1)
            if data.all_sides[side].has_plain_labels:
                attribute_tables[side] = used_labels[[]]
            places_view = workspace.view_of(
                pd.DataFrame({"place": used_labels.index.get_indexer(all_labels["label"])})
            )
            place_columns[f"side {len(place_columns)}"] = place = workspace.name()
            lookup_sql = (
                f"SELECT {', '.join(keys)}, place AS {place}"
                f" FROM {table} POSITIONAL JOIN {places_view}"
            )
            joins += f" JOIN ({lookup_sql}) USING ({', '.join(keys)})"
        # The column `fate` is 0 in the historical rows.
        query = f"""SELECT *, 0 AS cell FROM {tally.rows} {joins}
            WHERE fate = 0 AND reward NOT NULL AND coalesce(per, size) > 0"""
        observations = observations_of(query, tally, workspace, place_columns)
    source = scrubbed(tally.source)
    if (count := int(observations.repeats.sum())) < LEAST_ROWS:
        kind_of_rows = "rows" if data.split == NO_SPLIT else "historical rows"
        raise InputError(
            f"{source}: groups are learned from at least {LEAST_ROWS} {kind_of_rows} that have all "
            f"their labels and a reward, and there are {count}"
        )
    if not np.ptp(observations.totals / observations.sizes):
        raise InputError(
            f"{source}: all rewards are the same, so no labels differ. Check the column"
        )
    warnings = [scrubbed(note).partition(": ")[2] for note in workspace.notes]
    warnings += [doubt.warning for doubt in tally.doubts]
    if left_out_counts := "; ".join(f"{rows:,} ({reason})" for reason, rows in tally.rows_left_out):
        warnings.append(f"{source}: rows left out: {left_out_counts}.")
    for side, table in attributes.items():
        column = data.all_sides[side].by[0].column
        attribute_tables[side], attribute_warnings = read_attributes(
            table, column, attribute_tables[side].index.tolist()
        )
        warnings += attribute_warnings
    rows = WeightedRows(
        shape=tuple(len(table) for table in attribute_tables.values()),
        labels=[observations.numbers(name).astype(np.int64) for name in place_columns],
        means=observations.totals / observations.sizes,
        sizes=observations.sizes.astype(float),
        repeats=observations.repeats,
        contexts=_contexts(observations),
    )
    return GroupingLog(source, rows, attribute_tables, warnings)


def _contexts(rows: Observations) -> list[Ints]:
    """Return each row's level of each nuisance factor: block, period, unit and covariates.

    A numeric covariate is cut into bands by its quantiles. Missing values share one level.
    """
    contexts = []
    for column in (rows.blocks, rows.periods, rows.units, *rows.adjustments.values()):
        if not isinstance(column, Factor):
            bands = pd.Series(column).rank(pct=True) * COVARIATE_BANDS
            contexts.append(np.ceil(bands.fillna(0)).to_numpy(np.int64))
        elif column:
            contexts.append(column.codes.astype(np.int64) + 1)
    return contexts
