"""The one pass over the events: it counts them by fate, grouping keys and reward.

Counts are whole numbers, so the tally is the same however the work is shared among threads.
"""

from dataclasses import dataclass

from twosided.data.cells.joins import Joined
from twosided.data.cells.rules import key_value, split_columns, split_rule, term_value
from twosided.data.reading.messages import listing
from twosided.data.reading.source import Join, Source
from twosided.data.reading.table import Table
from twosided.data.reading.values import MAX_NUMBER
from twosided.data.reading.workspace import Workspace, literal
from twosided.data.spec import MAX_GROUPS, Reward, Side, Split
from twosided.errors import InputError

MAX_VALUES = 100_000  # combinations of one side's keys, before they are merged into groups
_TRIAL_ROWS = 200_000


@dataclass(frozen=True)
class Tally:
    """The table `tally`: fate (0 historical, 1 test, else left out), the keys, reward and n."""

    source: str
    keys: dict[str, list[str]]  # the key columns of each side
    left_out: dict[str, int]


def count_events(
    events: Source,
    joins: list[Join],
    sides: dict[str, Side],
    reward: Reward,
    split: Split | None,
    space: Workspace,
) -> Tally:
    by = {f"{name}{i}": key for name, side in sides.items() for i, key in enumerate(side.by)}
    keys = {name: [f"{name}{i}" for i in range(len(side.by))] for name, side in sides.items()}
    names = [item.column for item in (*by.values(), *reward.sum)] + split_columns(split)
    tables = Joined(events, joins, names, space)
    values = {
        name: tables.carry(tables[key.column].table, key_value(key, tables[key.column]))
        for name, key in by.items()
    }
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
        *((f"no value in {name}", f"{result} IS NULL") for result, name in rule.results.items()),
        ("in both splits", f"{rule.historical} AND {rule.test}"),
        ("in neither split", f"NOT ({rule.historical}) AND NOT ({rule.test})"),
    ]
    cases = " ".join(f"WHEN {sql} THEN {fate}" for fate, (_, sql) in enumerate(reasons, 2))
    kept = ", ".join(f"CASE WHEN fate < 2 THEN {sql} END AS {name}" for name, sql in values.items())
    clauses, profiles = tables.build()
    tally = f"""SELECT CASE {cases} WHEN {rule.test} THEN 1 ELSE 0 END AS fate, {kept},
            CASE WHEN fate < 2 THEN {literal(reward.scale)} * ({total}) END AS reward, n
        FROM counts {" ".join(f"LEFT JOIN {profile} USING ({profile})" for profile in profiles)}"""

    view = tables.events.view
    if split and split.seed is not None:
        view = f"(SELECT *, row_number() OVER () AS event FROM {view})"
    # A trial on the first rows refuses an ID column before its values fill the memory.
    trial = [f"(FROM {view} LIMIT {_TRIAL_ROWS})"] if tables.events.large else []
    for rows in (*trial, view):
        counts = _counts(f"{rows} {clauses}", tables, set(values.values()), profiles)
        doing = f"Reading {tables.events.name}"
        space.run(f"CREATE OR REPLACE TABLE counts AS {counts}", doing, tables.events.size)
        space.run(f"CREATE OR REPLACE {'TABLE' if profiles else 'VIEW'} tally AS {tally}")
        _check_sizes(sides, keys, tables, space)
    if space.run(f"FROM tally WHERE abs(reward) > {MAX_NUMBER} LIMIT 1"):
        raise InputError(f"reward: the weighted sum passes ±{MAX_NUMBER:g}. Use smaller weights")

    left_out: dict[str, int] = {}
    unrewarded = " or ".join(term.column for term in reward.sum if term.if_missing is None)
    lost = "SELECT fate, sum(n) FROM tally WHERE reward IS NULL GROUP BY 1 ORDER BY fate < 2, fate"
    for fate, count in space.run(lost):
        reason = reasons[fate - 2][0] if fate >= 2 else f"no value in {unrewarded}"
        left_out[reason] = left_out.get(reason, 0) + count
    return Tally(tables.events.name, keys, left_out)


def _counts(rows: str, tables: Joined, keys: set[str], profiles: list[str]) -> str:
    """Count the events by their profiles and by what their own columns give."""
    own = tables.outputs[tables.events]
    first = {name: sql for sql, name in own.items() if name in keys}
    # The rest is read only where there are labels: a totals row is left out, not a bad date.
    labelled = " AND ".join(f"{name} IS NOT NULL" for name in first)
    rest = [
        f"CASE WHEN {labelled} THEN {sql} END AS {name}" if first else f"{sql} AS {name}"
        for sql, name in own.items()
        if name not in keys
    ]
    keyed = ", ".join(["*", *(f"{sql} AS {name}" for name, sql in first.items())])
    fields = ", ".join([*profiles, *first, *rest])
    return f"""SELECT *, count(*) AS n
        FROM (SELECT {fields} FROM (SELECT {keyed} FROM {rows})) GROUP BY ALL"""


def _check_sizes(
    sides: dict[str, Side], keys: dict[str, list[str]], tables: Joined, space: Workspace
) -> None:
    for name, side in sides.items():
        distinct = f"SELECT DISTINCT {', '.join(keys[name])} FROM tally WHERE fate < 2"
        [(count,)] = space.run(f"SELECT count(*) FROM ({distinct})")
        limit = MAX_VALUES if side.groups else MAX_GROUPS
        if count > limit:
            merge = f", or merge thin groups with --{name}-groups N (in a config, groups: N)"
            raise InputError(
                f"{tables.events.name}: {name} {listing(key.column for key in side.by)} has at "
                f"least {count:,} different values, and the limit is {limit:,}. If it is an ID, "
                f"group by an attribute instead{'' if side.groups else merge}"
            )
