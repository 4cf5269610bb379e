"""The single pass over a table, which counts its rows by fate, labels, reward and other fields.

Counts are whole numbers, so the tally is the same however the work is shared among threads.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import pandas as pd

from twosided.core.doubts import Doubt
from twosided.core.observations import OUTCOME
from twosided.core.sides import LEARN_GROUPS
from twosided.data.cells.fields import Field, field_columns, fields_of
from twosided.data.cells.joins import Joined, open_events
from twosided.data.cells.purpose import ColumnLayout, Purpose, layout_of
from twosided.data.cells.rules import (
    key_value,
    split_columns,
    split_rule,
    term_value,
    zero_if_blank,
)
from twosided.data.cells.selection import selection_of
from twosided.data.cells.stretches import stretch
from twosided.data.cells.totals import MARK, total_mark
from twosided.data.comparisons import comparison_of
from twosided.data.reading import numbers
from twosided.data.reading.table import FileTable
from twosided.data.reading.values import is_absent
from twosided.data.reading.workspace import Workspace, literal
from twosided.data.spec import LogData
from twosided.data.terms import MAX_GROUPS, Side
from twosided.errors import InputError
from twosided.text.messages import listing, named
from twosided.text.numbers import MAX_NUMBER

# The most labels of a table's only side, or of any side in an answer or an experiment.
MAX_LABELS = 20_000
MAX_VALUES = 100_000  # combinations of one side's keys, before they are merged into groups
LEFT_OUT = 2  # the first fate of rows that are not used
_TRIAL_ROWS = 200_000


@dataclass(frozen=True)
class Reason:
    """A reason to leave rows out, as `text` for the user and as a condition in `sql`."""

    text: str
    sql: str
    filtered: bool = False  # whether they are left out by the user's wish
    label: str | None = None  # the column of labels that they lack
    uncounted: bool = False  # whether they lack their count
    failed: bool = False  # they were tried and gave no result
    deferred: bool = False  # their running totals are needed, before the filter leaves them out


@dataclass(frozen=True)
class Tally:
    """A table in DuckDB, with the file's identical rows counted together.

    `rows` is the SQL name or subquery of that table. It has these columns:

    - `fate`: 0 for historical rows and 1 for test rows, so `fate < 2` selects the rows in use.
      Any other fate is a key of `reasons`, and says why the rows are left out.
    - The columns that `keys` names, which hold the values that the sides are made from.
    - `records`: the number of the file's rows that this row stands for.
    - `size` and `total`: the number of events and the total reward in one of the file's rows.
    - `n`: the number of events in all, which is `records` times `size`.
    - `reward`: the mean reward of an event. It and `total` are NULL in rows that are not used.
    - `failed`: whether the rows were tried and gave no result.
    - `filled`: whether the reward has an entry, in rows whose numbers were not parsed, as for
      want of a label or a count.
    - `running`: the total even of rows that fail a filter, if that waits for the increments.
    - `stretch`: the span of time that historical rows lie in (stretches.py).
    - `mark`: a word that may mark a total row (totals.py).
    - `line`: the line in the file, in a strict reading.
    - `per`, which is the exposure or NULL, and the alias of each of the `fields`.
    """

    tables: Joined
    layout: ColumnLayout
    purpose: Purpose
    keys: dict[str, list[str]]  # the key columns of each side
    fields: list[Field]
    reasons: dict[int, Reason]
    rows: str = "tally"
    left_out: dict[str, int] = field(default_factory=dict)  # events, by reason
    # Rows by reason, apart from those that the next three fields count.
    rows_left_out: list[tuple[str, int]] = field(default_factory=list)
    blanks: int = 0  # rows that lack only a reward
    filtered: int = 0  # rows that the user wished to leave out
    failed: int = 0  # rows that were tried and gave no result
    ambiguity: str | None = None  # a message, if the empty rewards may well mean 0
    doubts: tuple[Doubt, ...] = ()
    mapping: pd.DataFrame | None = None  # from raw labels to groups
    # For each side whose one key holds its groups, how many of the table's labels each group has.
    mapped: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def data(self) -> LogData:
        return self.layout.data

    @property
    def source(self) -> str:
        return self.tables.events.name

    @property
    def has_outcome(self) -> str:
        """SQL for whether a row that is used has a further outcome."""
        return f"(fate < 2 AND NOT failed AND {self._any_outcome})"

    @property
    def _any_outcome(self) -> str:
        """SQL for whether a row has a value for any further outcome."""
        aliases = (entry.alias for entry in self.fields if entry.name.startswith(OUTCOME))
        return f"({' OR '.join(['false', *(f'{alias} NOT NULL' for alias in aliases)])})"

    def with_deferred(self, labels: Collection[str] = ()) -> "Tally":
        """Return a tally that also uses the running totals which fail a filter.

        They are needed to compute increments. If `labels` are given, only rows with those labels
        are brought back.
        """
        if not (fates := [str(fate) for fate, reason in self.reasons.items() if reason.deferred]):
            return self
        tests = [f"fate IN ({', '.join(fates)})", f"(running NOT NULL OR {self._any_outcome})"]
        if labels:
            tests += [f"{key} IN ({', '.join(map(literal, labels))})" for key in self.all_keys]
        needed = f"coalesce({' AND '.join(tests)}, false)"
        used = "0 AS fate, running AS total, running / size AS reward"
        rows = f"""(FROM {self.rows} WHERE NOT {needed}
            UNION ALL SELECT * REPLACE ({used}) FROM (FROM {self.rows} WHERE {needed}))"""
        return replace(self, rows=rows)

    @property
    def all_keys(self) -> list[str]:
        return [key for keys in self.keys.values() for key in keys]


def tally_of(
    data: LogData, space: Workspace, purpose: Purpose, mapped: Collection[str] = ()
) -> Tally:
    """Count all rows of a table, before any is screened.

    The `mapped` sides may have any number of labels, since a mapping will group them.
    """
    layout, tables = _opened(data, space, purpose)
    data, events = layout.data, tables.events
    sides, split = data.all_sides, data.split
    keys = {
        name: [f"key{place}_{i}" for i in range(len(side.by))]
        for place, (name, side) in enumerate(sides.items())
    }
    by = {a: key for name in sides for a, key in zip(keys[name], sides[name].by, strict=True)}
    values = {}
    for alias, key in by.items():
        column = tables[key.column]
        sql = key_value(key, column, data.empty_label, purpose.labels)
        values[alias] = tables.carry(column.table, sql)
    selection, size = selection_of(layout, tables), _size(data, tables)
    fields, total = fields_of(layout, tables, size) + selection.fields, _total(data, tables)
    rule = split_rule(split, tables, next((x.sql for x in fields if x.name == "unit"), None))

    # A row is counted under the first of these that applies to it.
    reasons = [Reason(text, sql) for text, sql in tables.unmatched()]
    for text, sql in selection.fails.items():
        reasons.append(
            Reason(f"not {text}", sql, filtered=True, deferred=text in selection.deferred)
        )
    for alias, key in by.items():
        absent = f"{values[alias]} IS NULL"
        label_column = key.column if key.is_label else ""
        reasons.append(Reason(f"no value in {key.column}", absent, label=label_column))
    failure = LEFT_OUT + len(reasons)
    reasons.append(Reason("failed", selection.failed, filtered=True, failed=True))
    if data.empty_label:
        empty = " AND ".join(
            f"{sql}::VARCHAR = {literal(data.empty_label)}" for sql in values.values()
        )
        reasons.append(
            Reason("no labels and no reward", f"{empty} AND ({total}) IS NULL", filtered=True)
        )
    reasons.append(Reason(f"no value in {data.count}", f"{size} IS NULL", uncounted=True))
    for entry in (entry for entry in fields if entry.required):
        lacking = f"({entry.sql}) IS NULL AND ({total}) NOT NULL"
        reasons.append(Reason(f"no value in {entry.required}", lacking))
    reasons += [
        Reason(f"no value in {name}", f"{sql} IS NULL") for sql, name in rule.results.items()
    ]
    reasons.append(Reason("in both splits", f"{rule.historical} AND {rule.test}"))
    reasons.append(Reason("in neither split", f"NOT ({rule.historical}) AND NOT ({rule.test})"))
    fates = dict(enumerate(reasons, LEFT_OUT))

    kept = values | {"per": "NULL::DOUBLE"} | {entry.alias: entry.sql for entry in fields}
    kept |= {
        MARK: tables.carry(events, total_mark(events), harmless=True),
        "stretch": stretch(split, tables),
    }
    kept |= {"line": tables.carry(events, "line", harmless=True)} if purpose.strict else {}
    cases = " ".join(f"WHEN {reason.sql} THEN {fate}" for fate, reason in fates.items())
    amount = f"CASE WHEN fate < 2 THEN {literal(data.outcome.scale)} * ({total}) END"
    amounts = (
        f"{amount} AS reward, reward * size AS total"
        if data.rate
        else f"{amount} AS total, total / size AS reward"
    )
    running = f"{literal(data.outcome.scale)} * ({total})" if selection.deferred else "NULL::DOUBLE"
    amounts += f", {running} * size AS running" if data.rate else f", {running} AS running"
    clauses, profiles = tables.build()
    tally = f"""SELECT CASE {cases} WHEN {rule.test} THEN 1 ELSE 0 END AS fate,
            fate = {failure} AS failed,
            {", ".join(f"{sql} AS {alias}" for alias, sql in kept.items())}, filled,
            coalesce({size}, 1)::BIGINT AS size, {amounts}, records, records * size AS n
        FROM counts {" ".join(f"LEFT JOIN {profile} USING ({profile})" for profile in profiles)}"""

    gates = {sql: f"{sql} IS NOT NULL" for sql in values.values()} | {size: f"{size} > 0"}
    gates |= selection.gates
    first_term = tables[data.outcome.sum[0].column]
    filled = f"NOT {is_absent(first_term)}" if first_term.table is events else "true"
    view = events.view
    if split and split.seed is not None:
        view = f"(SELECT *, row_number() OVER () AS event FROM {view})"
    # A trial on the first rows refuses an ID column before its values fill the memory.
    trial = [f"(FROM {view} LIMIT {_TRIAL_ROWS})"] if events.large else []
    for rows in (*trial, view):
        counts = _counts(f"{rows} {clauses}", tables, gates, filled, profiles)
        space.run(
            f"CREATE OR REPLACE TABLE counts AS {counts}", f"Reading {events.name}", events.size
        )
        space.run(f"CREATE OR REPLACE {'TABLE' if profiles else 'VIEW'} tally AS {tally}")
        distinct = f"SELECT DISTINCT fate, {', '.join(values)}, {MARK} FROM tally WHERE size > 0"
        space.run(f"CREATE OR REPLACE TABLE combinations AS {distinct}")
        limited = {name: sides[name] for name in sides if not (purpose.raw or name in mapped)}
        _check_sizes(limited, keys, events, purpose.listing or purpose.strict or len(sides) == 1)
    if space.run(f"FROM tally WHERE abs(reward) > {MAX_NUMBER} LIMIT 1"):
        raise InputError(f"reward: the weighted sum passes ±{MAX_NUMBER:g}. Use smaller weights")
    if not (purpose.strict or space.run("FROM tally LIMIT 1")):
        raise InputError(f"{events.name} has a header but no rows. Export it again")
    return Tally(tables, layout, purpose, keys, fields, fates)


def _opened(data: LogData, space: Workspace, purpose: Purpose) -> tuple[ColumnLayout, Joined]:
    """Open the table and its joins, complete the description, and load the needed columns."""
    assert data.events

    def main_columns(data: LogData) -> list[str]:
        keys = [key.column for side in data.all_sides.values() for key in side.by]
        names = [*keys, *(term.column for term in data.outcome.sum), *filter(None, [data.count])]
        compared = [comparison_of(text).column for text in (*data.where, *data.failed)]
        return names + split_columns(data.split) + compared

    hints = [*main_columns(data), *data.block, *filter(None, (data.period, data.per))]
    events = open_events(data.events, data.joins, hints, space, data.wide)
    if purpose.strict and len(events.parts) > 1:
        raise InputError(f"{events.name} stands for {len(events.parts)} files. Give one at a time")
    layout = layout_of(data, events, purpose)
    names = main_columns(layout.data) + field_columns(layout, events)
    keys = (key for side in layout.data.all_sides.values() for key in side.by)
    labels = None if data.keep_totals else [key.column for key in keys if key.is_label]
    return layout, Joined(events, data.joins, names, labels, numbered=purpose.strict)


def _size(data: LogData, tables: Joined) -> str:
    """Return SQL for the number of events in a row."""
    if not data.count:
        return "1"
    column = tables[data.count]
    return tables.carry(column.table, zero_if_blank(column, numbers.count(column), data.blank))


def _total(data: LogData, tables: Joined) -> str:
    """Return SQL for the weighted sum of the reward's terms, before it is scaled."""
    terms: dict[FileTable, list[str]] = {}
    for term in data.outcome.sum:
        column = tables[term.column]
        terms.setdefault(column.table, []).append(term_value(term, column, data.blank))
    return " + ".join(tables.carry(table, " + ".join(parts)) for table, parts in terms.items())


def _counts(
    rows: str, tables: Joined, gates: dict[str, str], filled: str, profiles: list[str]
) -> str:
    """Return SQL that counts the file's rows by their profiles and their carried expressions.

    `gates` maps some of those expressions to a test. The other expressions are computed only in
    rows that pass all these tests, since elsewhere a rate may be 0/0 and would be refused.
    """
    outputs = {name: sql for sql, name in tables.outputs[tables.events].items()}
    first = {name: sql for name, sql in outputs.items() if name in gates or name in tables.harmless}
    used = " AND ".join(gates[name] for name in first if name in gates) or "true"
    rest = [
        f"CASE WHEN {used} THEN {sql} END AS {n}" for n, sql in outputs.items() if n not in first
    ]
    rest.append(f"CASE WHEN {used} THEN NULL ELSE {filled} END AS filled")
    keyed = ", ".join(["*", *(f"{sql} AS {name}" for name, sql in first.items())])
    fields = ", ".join([*profiles, *first, *rest])
    return f"""SELECT *, count(*) AS records
        FROM (SELECT {fields} FROM (SELECT {keyed} FROM {rows})) GROUP BY ALL"""


def _check_sizes(
    sides: dict[str, Side], keys: dict[str, list[str]], events: FileTable, many: bool
) -> None:
    """Refuse a side that has too many different values.

    `many` allows the larger limit on labels.
    """
    for name, side in sides.items():
        distinct = f"SELECT DISTINCT {', '.join(keys[name])} FROM combinations WHERE fate < 2"
        [(values,)] = events.space.run(f"SELECT count(*) FROM ({distinct})")
        limit = MAX_VALUES if side.groups else MAX_LABELS if many else MAX_GROUPS
        if values > limit:
            how = "groups: N in a config"
            if name in ("row", "col") and (flag := named(f"{name}_groups")).startswith("-"):
                how = f"{flag} N"
            merge = "" if side.groups else f", or merge thin groups with {how}"
            raise InputError(
                f"{events.name}: {name} {listing(key.column for key in side.by)} has at "
                f"least {values:,} different values, and the limit is {limit:,}. If it is an ID, "
                f"group by an attribute instead{merge}. {LEARN_GROUPS}"
            )
