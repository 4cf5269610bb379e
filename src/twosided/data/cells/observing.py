"""From the rows of a tally to observations."""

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
    rows: str, tally: Tally, space: Workspace, more: Mapping[str, str] = {}
) -> Observations:
    """Return the rows of a query that have a reward or a further outcome, as observations.

    The query `rows` has the tally's columns and each row's `cell`. The observations are sorted, so
    that sums come out the same however the file was shared among threads. `more` maps the names of
    further numeric columns to their SQL, and those columns lead the sort.
    """
    selected, names = {**more, "arm": "cell"}, dict[str, tuple[str, ...]]()
    has_value = f"reward NOT NULL OR {tally.has_outcome}"
    used = f"(FROM ({rows}) WHERE {has_value})"
    for field in (field for field in tally.fields if field.is_label):
        # A row with a count of 0 still tells that its period was reported.
        with_zero_counts = field.name == "period" and tally.purpose.strict
        named = f"(FROM {tally.rows} WHERE {has_value} OR size = 0)" if with_zero_counts else used
        codes, alias = space.name(), field.alias
        space.run(
            f"""CREATE TABLE {codes} AS SELECT name AS {codes}_name,
                row_number() OVER (ORDER BY name) - 1 AS {codes}_code
            FROM (SELECT DISTINCT {alias} AS name FROM {named} WHERE name NOT NULL)"""
        )
        found = space.database.execute(f"FROM {codes} ORDER BY 2").fetchnumpy()
        names[field.name] = tuple(found[f"{codes}_name"].tolist())
        used = f"(FROM {used} LEFT JOIN {codes} ON {alias} = {codes}_name)"
        selected[field.name] = f"coalesce({codes}_code, -1)"
    if len(names.get("period", "x")) * len(names.get("block", "x")) > MOST_LEVELS:
        raise InputError(
            f"{tally.source}: its periods and blocks pass the limit of {MOST_LEVELS:,}. Name "
            "coarser ones, such as days in place of times"
        )
    selected |= {"reward": "total"} | ({"count": "size"} if tally.data.count else {})
    selected |= {"repeats": "records"}
    selected |= {field.name: field.alias for field in tally.fields if not field.is_label}
    listed = ", ".join(f"{sql} AS c{place}" for place, sql in enumerate(selected.values()))
    space.run(
        f"CREATE OR REPLACE TABLE sorted AS SELECT {listed} FROM {used} ORDER BY ALL", "Sorting"
    )
    arrays = space.database.execute("FROM sorted").fetchnumpy().values()
    columns: dict[str, Column] = {}
    for name, array in zip(selected, arrays, strict=True):
        values = np.ma.filled(array, np.nan) if np.ma.is_masked(array) else np.asarray(array)
        columns[name] = _factor(name, values, names[name], tally) if name in names else values
    return Observations(columns, tally.tables.events.source.date_format)


def differenced(tally: Tally, space: Workspace) -> Tally:
    """Turn a tally of running totals into a tally of what each period added."""
    keys = ", ".join(tally.all_keys)
    space.run(
        f"""CREATE TABLE running AS SELECT *, dense_rank() OVER (ORDER BY {keys}) AS cell
        FROM {tally.with_deferred().rows} WHERE reward NOT NULL ORDER BY ALL"""
    )
    running = observations_of(
        "SELECT *, rowid AS line FROM running", tally, space, {"line": "line"}
    )
    try:
        added = prepared(running, cumulative=True)
    except RowError as error:
        line = running.numbers("line")[error.index]
        [labels] = space.run(f"SELECT {keys}, period FROM running WHERE rowid = {line}")
        raise InputError(f"{tally.source}: the row {listing(map(str, labels))}: {error}") from None
    columns = {"line": added.numbers("line"), "gain": added.totals}
    columns |= {"events": added.counts, "exposure": added.exposures}
    steps = space.view_of(pd.DataFrame(columns))
    rows = f"""(SELECT running.* EXCLUDE (cell) REPLACE (gain AS total, events AS size,
            events AS n, gain / events AS reward, 1 AS records, exposure AS per)
        FROM running JOIN {steps} ON running.rowid = line
        UNION ALL BY NAME FROM {tally.rows} WHERE reward IS NULL)"""
    return replace(tally, rows=rows)


def _factor(name: str, codes: np.ndarray, names: tuple[str, ...], tally: Tally) -> Factor:
    """Build a categorical column, with its names spelled as an experiment would store them."""
    factor = Factor(codes, names)
    if name == "period" and names and (tally.purpose.strict or not time_of(names[0])):
        factor = _in_turn(factor, tally)
    if tally.layout.exported:
        factor = factor.renamed(plain_text)
    return factor.renamed(period_name) if name in ("period", "block") else factor


def _in_turn(periods: Factor, tally: Tally) -> Factor:
    """Sort the periods' names by their first appearance in the file.

    That is their order in time if the names themselves imply none.
    """
    assert tally.data.period
    column = tally.tables[tally.data.period]
    if column.table is not tally.tables.events:
        return periods
    rows = f"SELECT {label(column)} AS name, row_number() OVER () AS turn FROM {column.table.view}"
    first = column.table.space.run(f"SELECT name FROM ({rows}) GROUP BY name ORDER BY min(turn)")
    places = {name: place for place, name in enumerate(periods.names)}
    order = [places[name] for (name,) in first if name in places]
    return Factor(periods.ranks(order), tuple(periods.names[place] for place in order))
