"""Turns the rows of a tally into `Observations`, the NumPy columns that the models read.

A *tally* is the user's table in DuckDB, with identical rows counted together (tally.py). A *cell*,
or *arm*, is the flat index of a combination of labels. The tally and the observations name the same
quantities differently:

    Quantity                               Tally's column   Observations' column
    the combination of labels              cell             arm
    the total reward in a row of the file  total            reward
    the number of events in such a row     size             count
    the number of identical rows           records          repeats

The tally's `reward` is total / size, and its `n` is records × size.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.core.observations import Column, Factor, Observations, RowError
from twosided.core.periods import period_name
from twosided.core.preparation import prepared
from twosided.data.cells.tally import Tally
from twosided.data.reading.values import label
from twosided.data.reading.workspace import Workspace
from twosided.errors import InputError
from twosided.storage.spreadsheet import plain_text
from twosided.text.messages import listing
from twosided.text.times import time_of

MOST_LEVELS = 1_000_000  # periods times blocks


def observations_of(
    query: str, tally: Tally, space: Workspace, extra_columns: Mapping[str, str] = {}
) -> Observations:
    """Return the rows of a query that have a reward or a further outcome, as observations.

    `query` is SQL for the tally's columns and each row's `cell`. A further outcome is a column
    besides the reward that a limit or a trade-off names. The observations are sorted, so that sums
    come out the same however the file was shared among threads. `extra_columns` maps the names of
    further numeric columns to their SQL, and those columns lead the sort.
    """
    sql_of_column, level_names = {**extra_columns, "arm": "cell"}, dict[str, tuple[str, ...]]()
    has_value = f"reward NOT NULL OR {tally.has_outcome}"
    rows_sql = f"(FROM ({query}) WHERE {has_value})"
    # Each categorical column, such as the period, is coded by a lookup table of its sorted levels.
    for field in (field for field in tally.fields if field.is_label):
        # An experiment, whose reading is the strict one, must know that a period was reported even
        # if all of that period's counts are 0.
        with_zero_counts = field.name == "period" and tally.purpose.strict
        levels_sql = rows_sql
        if with_zero_counts:
            levels_sql = f"(FROM {tally.rows} WHERE {has_value} OR size = 0)"
        lookup, alias = space.name(), field.alias
        space.run(
            f"""CREATE TABLE {lookup} AS SELECT name AS {lookup}_name,
                row_number() OVER (ORDER BY name) - 1 AS {lookup}_code
            FROM (SELECT DISTINCT {alias} AS name FROM {levels_sql} WHERE name NOT NULL)"""
        )
        levels = space.database.execute(f"FROM {lookup} ORDER BY 2").fetchnumpy()
        level_names[field.name] = tuple(levels[f"{lookup}_name"].tolist())
        rows_sql = f"(FROM {rows_sql} LEFT JOIN {lookup} ON {alias} = {lookup}_name)"
        sql_of_column[field.name] = f"coalesce({lookup}_code, -1)"
    period_count = len(level_names["period"]) if "period" in level_names else 1
    block_count = len(level_names["block"]) if "block" in level_names else 1
    if period_count * block_count > MOST_LEVELS:
        raise InputError(
            f"{tally.source}: its periods and blocks pass the limit of {MOST_LEVELS:,}. Name "
            "coarser ones, such as days in place of times"
        )
    sql_of_column["reward"] = "total"
    if tally.data.count:
        sql_of_column["count"] = "size"
    sql_of_column["repeats"] = "records"
    sql_of_column |= {field.name: field.alias for field in tally.fields if not field.is_label}
    select_list = ", ".join(
        f"{sql} AS c{place}" for place, sql in enumerate(sql_of_column.values())
    )
    space.run(
        f"CREATE OR REPLACE TABLE sorted AS SELECT {select_list} FROM {rows_sql} ORDER BY ALL",
        "Sorting",
    )
    arrays = space.database.execute("FROM sorted").fetchnumpy().values()
    columns: dict[str, Column] = {}
    for name, array in zip(sql_of_column, arrays, strict=True):
        values = np.ma.filled(array, np.nan) if np.ma.is_masked(array) else np.asarray(array)
        columns[name] = (
            _factor(name, values, level_names[name], tally) if name in level_names else values
        )
    return Observations(columns, tally.tables.events.source.date_format)


def differenced(tally: Tally, space: Workspace) -> Tally:
    """Turn a tally of running totals into a tally of what each period added.

    The rows go to core/preparation.py as observations, each with its row number in `line`, and the
    increments are joined back by that number. `with_deferred` first brings back the rows that fail
    a filter, since the next period's increment starts from their totals.
    """
    keys = ", ".join(tally.all_keys)
    space.run(
        f"""CREATE TABLE running AS SELECT *, dense_rank() OVER (ORDER BY {keys}) AS cell
        FROM {tally.with_deferred().rows} WHERE reward NOT NULL ORDER BY ALL"""
    )
    running_totals = observations_of(
        "SELECT *, rowid AS line FROM running", tally, space, {"line": "line"}
    )
    try:
        increments = prepared(running_totals, cumulative=True)
    except RowError as error:
        line = running_totals.numbers("line")[error.index]
        [labels] = space.run(f"SELECT {keys}, period FROM running WHERE rowid = {line}")
        raise InputError(f"{tally.source}: the row {listing(map(str, labels))}: {error}") from None
    columns = {"line": increments.numbers("line"), "gain": increments.totals}
    columns |= {"events": increments.counts, "exposure": increments.exposures}
    increments_view = space.view_of(pd.DataFrame(columns))
    # `gain` and `events` are the increments of the tally's `total` and `size`. They have other
    # names only so that the join is unambiguous.
    rows = f"""(SELECT running.* EXCLUDE (cell) REPLACE (gain AS total, events AS size,
            events AS n, gain / events AS reward, 1 AS records, exposure AS per)
        FROM running JOIN {increments_view} ON running.rowid = line
        UNION ALL BY NAME FROM {tally.rows} WHERE reward IS NULL)"""
    return replace(tally, rows=rows)


def _factor(name: str, codes: np.ndarray, names: tuple[str, ...], tally: Tally) -> Factor:
    """Build a categorical column, with its names spelled as an experiment would store them."""
    factor = Factor(codes, names)
    # The file's order matters if the periods are not dates, and is always kept for an experiment.
    if name == "period" and names and (tally.purpose.strict or not time_of(names[0])):
        factor = _in_order_of_appearance(factor, tally)
    if tally.layout.exported:  # an experiment's export puts an apostrophe before text like "=a"
        factor = factor.renamed(plain_text)
    return factor.renamed(period_name) if name in ("period", "block") else factor


def _in_order_of_appearance(periods: Factor, tally: Tally) -> Factor:
    """Sort the periods' names by their first appearance in the file.

    That is their order in time if the names themselves imply none.
    """
    assert tally.data.period
    column = tally.tables[tally.data.period]
    if column.table is not tally.tables.events:
        return periods  # they come from a joined table, whose order says nothing about time
    numbered_sql = (
        f"SELECT {label(column)} AS name, row_number() OVER () AS turn FROM {column.table.view}"
    )
    names_in_file_order = column.table.space.run(
        f"SELECT name FROM ({numbered_sql}) GROUP BY name ORDER BY min(turn)"
    )
    code_of_name = {name: place for place, name in enumerate(periods.names)}
    order = [code_of_name[name] for (name,) in names_in_file_order if name in code_of_name]
    return Factor(periods.ranks(order), tuple(periods.names[place] for place in order))
