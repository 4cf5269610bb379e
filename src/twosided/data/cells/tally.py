"""The single pass over a table, which counts its rows by fate, labels, reward and other fields.

Counts are whole numbers, so the tally is the same however the work is shared among threads.

The result is a *tally*: the user's table in DuckDB, with identical rows counted together. A row's
*fate* is a number that says which split it is in, or why it is left out. A *side* is a factor whose
labels are chosen among, and its *keys* are the user's columns that those labels are made from. A
*further outcome* is a column besides the reward that a limit or a trade-off names. Variables called
`sql`, and most others that hold text here, are SQL expressions.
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
_TRIAL_ROWS = 200_000  # the first rows of a large file, which are counted by themselves first


@dataclass(frozen=True)
class Reason:
    """A reason to leave rows out, as `text` for the user and as a condition in `sql`."""

    text: str
    sql: str
    filtered: bool = False  # whether the rows are left out by the user's wish, as by `where`
    label: str | None = None  # the user's column of labels, if the rows have no value in it
    uncounted: bool = False  # whether the rows have no value in the column of counts
    failed: bool = False  # whether the rows were tried and gave no result
    deferred: bool = False  # whether the rows fail a filter, but increments need their totals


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
    - `running`: with running totals, the total even of rows that fail a filter. Such a filter is
      *deferred*: it is applied only after the totals have become increments.
    - `stretch`: the span of time that historical rows lie in (stretches.py).
    - `mark`: a word that may mark a total row (totals.py).
    - `line`: the line in the file, if it is read for an experiment (`Purpose.strict`).
    - `per`, which is the exposure or NULL, and the alias of each of the `fields`.
    """

    tables: Joined
    layout: ColumnLayout
    purpose: Purpose
    keys: dict[str, list[str]]  # the key columns of each side
    fields: list[Field]
    reasons: dict[int, Reason]  # by fate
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
        """The description of the table: what its columns mean, and how it is split."""
        return self.layout.data

    @property
    def source(self) -> str:
        """The name of the table's file or files, for messages."""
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
        is_needed = f"coalesce({' AND '.join(tests)}, false)"
        restored_columns = "0 AS fate, running AS total, running / size AS reward"
        rows = f"""(FROM {self.rows} WHERE NOT {is_needed}
            UNION ALL SELECT * REPLACE ({restored_columns})
            FROM (FROM {self.rows} WHERE {is_needed}))"""
        return replace(self, rows=rows)

    @property
    def all_keys(self) -> list[str]:
        """The names of the tally's key columns, of all sides together."""
        return [key for keys in self.keys.values() for key in keys]


def tally_of(
    data: LogData, space: Workspace, purpose: Purpose, mapped: Collection[str] = ()
) -> Tally:
    """Count all rows of a table, before any is screened.

    The `mapped` sides may have any number of labels, since a mapping will group them.

    Three tables are left in DuckDB. `counts` has the file's distinct rows, `tally` adds their fates
    and rewards, and `combinations` has the distinct combinations of fate and keys.
    """
    layout, tables = _opened(data, space, purpose)
    data, events = layout.data, tables.events
    sides, split = data.all_sides, data.split
    keys = {
        name: [f"key{place}_{i}" for i in range(len(side.by))]
        for place, (name, side) in enumerate(sides.items())
    }
    key_of_alias = {
        a: key for name in sides for a, key in zip(keys[name], sides[name].by, strict=True)
    }
    label_sql = {}
    for alias, key in key_of_alias.items():
        column = tables[key.column]
        sql = key_value(key, column, data.empty_label, purpose.labels)
        label_sql[alias] = tables.carry(column.table, sql)
    selection, size = selection_of(layout, tables), _size(data, tables)
    fields, total = fields_of(layout, tables, size) + selection.fields, _total(data, tables)
    unit_sql = next((entry.sql for entry in fields if entry.name == "unit"), None)
    split_sql = split_rule(split, tables, unit_sql)

    # A row is counted under the first of these that applies to it.
    reasons = [Reason(text, sql) for text, sql in tables.unmatched()]
    for text, sql in selection.fails.items():
        reasons.append(
            Reason(f"not {text}", sql, filtered=True, deferred=text in selection.deferred)
        )
    for alias, key in key_of_alias.items():
        lacks_label = f"{label_sql[alias]} IS NULL"
        label_column = key.column if key.is_label else ""
        reasons.append(Reason(f"no value in {key.column}", lacks_label, label=label_column))
    failed_fate = LEFT_OUT + len(reasons)
    reasons.append(Reason("failed", selection.failed, filtered=True, failed=True))
    if data.empty_label:
        lacks_labels = " AND ".join(
            f"{sql}::VARCHAR = {literal(data.empty_label)}" for sql in label_sql.values()
        )
        reasons.append(
            Reason(
                "no labels and no reward", f"{lacks_labels} AND ({total}) IS NULL", filtered=True
            )
        )
    reasons.append(Reason(f"no value in {data.count}", f"{size} IS NULL", uncounted=True))
    for entry in (entry for entry in fields if entry.required):
        lacks_field = f"({entry.sql}) IS NULL AND ({total}) NOT NULL"
        reasons.append(Reason(f"no value in {entry.required}", lacks_field))
    reasons += [
        Reason(f"no value in {name}", f"{sql} IS NULL") for sql, name in split_sql.results.items()
    ]
    reasons.append(Reason("in both splits", f"{split_sql.historical} AND {split_sql.test}"))
    reasons.append(
        Reason("in neither split", f"NOT ({split_sql.historical}) AND NOT ({split_sql.test})")
    )
    fates = dict(enumerate(reasons, LEFT_OUT))

    sql_of_column = (
        label_sql | {"per": "NULL::DOUBLE"} | {entry.alias: entry.sql for entry in fields}
    )
    sql_of_column |= {
        MARK: tables.carry(events, total_mark(events), harmless=True),
        "stretch": stretch(split, tables),
    }
    sql_of_column |= {"line": tables.carry(events, "line", harmless=True)} if purpose.strict else {}
    fate_cases = " ".join(f"WHEN {reason.sql} THEN {fate}" for fate, reason in fates.items())
    amount = f"CASE WHEN fate < 2 THEN {literal(data.outcome.scale)} * ({total}) END"
    amounts = (
        f"{amount} AS reward, reward * size AS total"
        if data.rate
        else f"{amount} AS total, total / size AS reward"
    )
    running = f"{literal(data.outcome.scale)} * ({total})" if selection.deferred else "NULL::DOUBLE"
    amounts += f", {running} * size AS running" if data.rate else f", {running} AS running"
    join_clauses, profiles = tables.build()
    tally_sql = f"""SELECT CASE {fate_cases} WHEN {split_sql.test} THEN 1 ELSE 0 END AS fate,
            fate = {failed_fate} AS failed,
            {", ".join(f"{sql} AS {alias}" for alias, sql in sql_of_column.items())}, filled,
            coalesce({size}, 1)::BIGINT AS size, {amounts}, records, records * size AS n
        FROM counts {" ".join(f"LEFT JOIN {profile} USING ({profile})" for profile in profiles)}"""

    # A row's numbers are parsed only if it passes these tests. See `_counts`.
    gates = {sql: f"{sql} IS NOT NULL" for sql in label_sql.values()} | {size: f"{size} > 0"}
    gates |= selection.gates
    first_term = tables[data.outcome.sum[0].column]
    filled = f"NOT {is_absent(first_term)}" if first_term.table is events else "true"
    view = events.view
    if split and split.seed is not None:
        view = f"(SELECT *, row_number() OVER () AS event FROM {view})"
    # A trial on the first rows refuses an ID column before its values fill the memory.
    first_rows = [f"(FROM {view} LIMIT {_TRIAL_ROWS})"] if events.large else []
    for rows in (*first_rows, view):
        counts_sql = _counts(f"{rows} {join_clauses}", tables, gates, filled, profiles)
        space.run(
            f"CREATE OR REPLACE TABLE counts AS {counts_sql}", f"Reading {events.name}", events.size
        )
        space.run(f"CREATE OR REPLACE {'TABLE' if profiles else 'VIEW'} tally AS {tally_sql}")
        distinct = f"SELECT DISTINCT fate, {', '.join(label_sql)}, {MARK} FROM tally WHERE size > 0"
        space.run(f"CREATE OR REPLACE TABLE combinations AS {distinct}")
        limited_sides = {name: sides[name] for name in sides if not (purpose.raw or name in mapped)}
        allows_many = purpose.listing or purpose.strict or len(sides) == 1
        _check_sizes(limited_sides, keys, events, allows_many)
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

    A *carried* expression is one that was registered with `Joined.carry`, and a *profile* is a
    distinct combination of the values that a joined table contributes (joins.py).
    """
    outputs = {name: sql for sql, name in tables.outputs[tables.events].items()}
    ungated = {
        name: sql for name, sql in outputs.items() if name in gates or name in tables.harmless
    }
    passes_gates = " AND ".join(gates[name] for name in ungated if name in gates) or "true"
    gated = [
        f"CASE WHEN {passes_gates} THEN {sql} END AS {n}"
        for n, sql in outputs.items()
        if n not in ungated
    ]
    gated.append(f"CASE WHEN {passes_gates} THEN NULL ELSE {filled} END AS filled")
    inner_columns = ", ".join(["*", *(f"{sql} AS {name}" for name, sql in ungated.items())])
    fields = ", ".join([*profiles, *ungated, *gated])
    return f"""SELECT *, count(*) AS records
        FROM (SELECT {fields} FROM (SELECT {inner_columns} FROM {rows})) GROUP BY ALL"""


def _check_sizes(
    sides: dict[str, Side], keys: dict[str, list[str]], events: FileTable, allows_many: bool
) -> None:
    """Refuse a side that has too many different values.

    The limit is MAX_VALUES for a side whose values will be merged into groups. For any other side
    it is MAX_LABELS if `allows_many` is set, and else MAX_GROUPS.
    """
    for name, side in sides.items():
        distinct = f"SELECT DISTINCT {', '.join(keys[name])} FROM combinations WHERE fate < 2"
        [(value_count,)] = events.space.run(f"SELECT count(*) FROM ({distinct})")
        limit = MAX_VALUES if side.groups else MAX_LABELS if allows_many else MAX_GROUPS
        if value_count > limit:
            spelling = "groups: N in a config"
            if name in ("row", "col") and (flag := named(f"{name}_groups")).startswith("-"):
                spelling = f"{flag} N"
            advice = "" if side.groups else f", or merge thin groups with {spelling}"
            raise InputError(
                f"{events.name}: {name} {listing(key.column for key in side.by)} has at "
                f"least {value_count:,} different values, and the limit is {limit:,}. If it is an "
                f"ID, group by an attribute instead{advice}. {LEARN_GROUPS}"
            )
