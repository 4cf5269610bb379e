"""The one pass over the events: it counts them by fate, grouping keys and reward.

Counts are whole numbers, so the tally is the same however the work is shared among threads.
"""

from dataclasses import dataclass, replace

from twosided.data.cells.counts import hint_at_counts
from twosided.data.cells.joins import Joined
from twosided.data.cells.rules import key_value, split_columns, split_rule, term_value
from twosided.data.cells.stretches import stretch
from twosided.data.cells.totals import MARK, find_totals, total_mark, worded
from twosided.data.reading import numbers
from twosided.data.reading.messages import listing
from twosided.data.reading.numbers import MAX_NUMBER
from twosided.data.reading.source import Join, Source
from twosided.data.reading.table import Table
from twosided.data.reading.workspace import Workspace, literal
from twosided.data.spec import MAX_GROUPS, Reward, Side, Split
from twosided.errors import InputError

MAX_VALUES = 100_000  # combinations of one side's keys, before they are merged into groups
_TRIAL_ROWS = 200_000


@dataclass(frozen=True)
class Tally:
    """`rows` is SQL for alike rows of the file, `records` of them, with `n` events in all.

    They have a fate (0 historical, 1 test, else left out), the keys, the `size` in events and
    `total` reward of one row, and the `reward` of one event, which is NULL unless they are used.
    Historical ones may have a `stretch` of time.
    """

    source: str
    keys: dict[str, list[str]]  # the key columns of each side
    left_out: dict[str, int]
    rows: str = "tally"

    @property
    def all_keys(self) -> list[str]:
        return [key for keys in self.keys.values() for key in keys]


def count_events(
    events: Source,
    joins: list[Join],
    sides: dict[str, Side],
    reward: Reward,
    split: Split | None,
    space: Workspace,
    *,
    count: str | None = None,
    rated: bool = False,
    wide: bool = False,
    keep_totals: bool = False,
) -> Tally:
    """With a `count` column, the reward is a row's total or, if `rated`, its mean."""
    keys = {
        name: [f"key{place}_{i}" for i in range(len(side.by))]
        for place, (name, side) in enumerate(sides.items())
    }
    by = {a: key for name in sides for a, key in zip(keys[name], sides[name].by, strict=True)}
    names = [item.column for item in (*by.values(), *reward.sum)] + split_columns(split)
    names += [count] if count else []
    labels = [key.column for key in by.values() if key.is_label]
    tables = Joined(events, joins, names, space, wide, None if keep_totals else labels)
    if not (count or wide):
        hint_at_counts(tables.events, names)
    values = {
        name: tables.carry(tables[key.column].table, key_value(key, tables[key.column]))
        for name, key in by.items()
    }
    mark = tables.carry(tables.events, total_mark(tables.events))
    size = tables.carry(tables[count].table, numbers.count(tables[count])) if count else "1"
    rule = split_rule(split, tables)
    terms: dict[Table, list[str]] = {}
    for term in reward.sum:
        column = tables[term.column]
        terms.setdefault(column.table, []).append(term_value(term, column))
    total = " + ".join(tables.carry(table, " + ".join(own)) for table, own in terms.items())

    # An event is counted under the first of these reasons that applies to it.
    reasons = [
        *tables.unmatched(),
        *((f"no value in {key.column}", f"{values[name]} IS NULL") for name, key in by.items()),
        (f"no value in {count}", f"{size} IS NULL"),
        *((f"no value in {name}", f"{result} IS NULL") for result, name in rule.results.items()),
        ("in both splits", f"{rule.historical} AND {rule.test}"),
        ("in neither split", f"NOT ({rule.historical}) AND NOT ({rule.test})"),
    ]
    cases = " ".join(f"WHEN {sql} THEN {fate}" for fate, (_, sql) in enumerate(reasons, 2))
    others = {MARK: mark, "stretch": stretch(split, tables)}
    kept = ", ".join(f"{sql} AS {name}" for name, sql in (values | others).items())
    stated = f"CASE WHEN fate < 2 THEN {literal(reward.scale)} * ({total}) END"
    amounts = (
        "{} AS reward, reward * size AS total" if rated else "{} AS total, total / size AS reward"
    )
    clauses, profiles = tables.build()
    tally = f"""SELECT CASE {cases} WHEN {rule.test} THEN 1 ELSE 0 END AS fate, {kept},
            coalesce({size}, 1)::BIGINT AS size, {amounts.format(stated)},
            records, records * size AS n
        FROM counts {" ".join(f"LEFT JOIN {profile} USING ({profile})" for profile in profiles)}"""

    view = tables.events.view
    if split and split.seed is not None:
        view = f"(SELECT *, row_number() OVER () AS event FROM {view})"
    # A trial on the first rows refuses an ID column before its values fill the memory.
    trial = [f"(FROM {view} LIMIT {_TRIAL_ROWS})"] if tables.events.large else []
    for rows in (*trial, view):
        counts = _counts(f"{rows} {clauses}", tables, set(values.values()), size, mark, profiles)
        doing = f"Reading {tables.events.name}"
        space.run(f"CREATE OR REPLACE TABLE counts AS {counts}", doing, tables.events.size)
        space.run(f"CREATE OR REPLACE {'TABLE' if profiles else 'VIEW'} tally AS {tally}")
        distinct = f"SELECT DISTINCT fate, {', '.join(values)}, {MARK} FROM tally WHERE size > 0"
        space.run(f"CREATE OR REPLACE TABLE combinations AS {distinct}")
        _check_sizes(sides, keys, tables, space)
    if space.run(f"FROM tally WHERE abs(reward) > {MAX_NUMBER} LIMIT 1"):
        raise InputError(f"reward: the weighted sum passes ±{MAX_NUMBER:g}. Use smaller weights")

    found = Tally(tables.events.name, keys, {})
    if count:
        found = _without_empty_rows(found, space)
    if not keep_totals:
        found = _without_totals(found, bool(count), space)
    unrewarded = " or ".join(term.column for term in reward.sum if term.if_missing is None)
    for fate, lost in space.run(
        f"SELECT fate, sum(n) FROM {found.rows} WHERE reward IS NULL "
        "GROUP BY 1 ORDER BY fate < 2, fate"
    ):
        reason = reasons[fate - 2][0] if fate >= 2 else f"no value in {unrewarded}"
        found.left_out[reason] = found.left_out.get(reason, 0) + lost
    return found


def _counts(
    rows: str, tables: Joined, keys: set[str], size: str, mark: str, profiles: list[str]
) -> str:
    """Count the file's rows by their profiles and by what their own columns give."""
    own = tables.outputs[tables.events]
    first = {name: sql for sql, name in own.items() if name in (*keys, size, mark)}
    # The rest is read only where there are labels and events. Elsewhere a rate may be 0/0.
    needed = " AND ".join(
        f"{name} > 0" if name == size else f"{name} IS NOT NULL" for name in first if name != mark
    )
    rest = [
        f"CASE WHEN {needed} THEN {sql} END AS {name}" if needed else f"{sql} AS {name}"
        for sql, name in own.items()
        if name not in first
    ]
    keyed = ", ".join(["*", *(f"{sql} AS {name}" for name, sql in first.items())])
    fields = ", ".join([*profiles, *first, *rest])
    return f"""SELECT *, count(*) AS records
        FROM (SELECT {fields} FROM (SELECT {keyed} FROM {rows})) GROUP BY ALL"""


def _without_empty_rows(tally: Tally, space: Workspace) -> Tally:
    [(empty, largest)] = space.run(
        f"SELECT sum(records) FILTER (size = 0), max(size) FROM {tally.rows}"
    )
    if largest == 0:
        raise InputError(f"{tally.source}: every count is 0. Check that column")
    if empty:
        space.note(f"{tally.source}: rows with a count of 0 are left out: {empty:,}")
    return replace(tally, rows=f"(FROM {tally.rows} WHERE size > 0)")


def _without_totals(tally: Tally, counted: bool, space: Workspace) -> Tally:
    keys = [*tally.all_keys, MARK]
    used = {key: f"SELECT DISTINCT {key} FROM combinations LIMIT {2 * MAX_VALUES}" for key in keys}
    if not any(worded(label for (label,) in space.run(used[key])) for key in keys):
        return tally
    listed = ", ".join(keys)
    space.run(
        f"""CREATE TABLE sums AS SELECT {listed}, coalesce(sum(total * records), 0) AS total,
            sum(n)::DOUBLE AS n, sum(records)::BIGINT AS records, min(fate) > 1 AS unused
        FROM {tally.rows} GROUP BY ALL ORDER BY ALL"""
    )
    sums = space.frame("FROM sums ORDER BY rowid")
    totals = find_totals(sums, keys, counted)
    space.notes += totals.warnings(tally.source)
    if not totals.names:
        return tally
    places = space.view_of(sums.index[totals.plain].to_frame(name="place"))
    same = " AND ".join(f"a.{key} IS NOT DISTINCT FROM b.{key}" for key in keys)
    plain = f"(FROM sums WHERE rowid IN (FROM {places}))"
    return replace(
        tally,
        rows=f"(SELECT a.* FROM {tally.rows} a ANTI JOIN {plain} b ON {same})",
        left_out={totals.reason: int(sums["records"][totals.plain].sum())},
    )


def _check_sizes(
    sides: dict[str, Side], keys: dict[str, list[str]], tables: Joined, space: Workspace
) -> None:
    for name, side in sides.items():
        distinct = f"SELECT DISTINCT {', '.join(keys[name])} FROM combinations WHERE fate < 2"
        [(values,)] = space.run(f"SELECT count(*) FROM ({distinct})")
        limit = MAX_VALUES if side.groups else MAX_GROUPS
        if values > limit:
            flag = name in ("row", "col")
            how = f"--{name}-groups N (in a config, groups: N)" if flag else "groups: N in a config"
            merge = "" if side.groups else f", or merge thin groups with {how}"
            raise InputError(
                f"{tables.events.name}: {name} {listing(key.column for key in side.by)} has at "
                f"least {values:,} different values, and the limit is {limit:,}. If it is an ID, "
                f"group by an attribute instead{merge}"
            )
