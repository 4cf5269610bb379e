"""The one pass over the events: it counts them by fate, grouping keys and reward.

Counts are whole numbers, so the tally is the same however the work is shared among threads.
"""

from dataclasses import dataclass

from twosided.data.joins import Joined
from twosided.data.messages import listing
from twosided.data.rules import key_value, split_columns, split_rule, term_value
from twosided.data.source import Join, Source
from twosided.data.spec import MAX_GROUPS, Reward, Side, Split
from twosided.data.values import MAX_NUMBER
from twosided.data.workspace import Workspace, literal
from twosided.errors import InputError

MAX_VALUES = 100_000  # combinations of one side's keys, before they are merged into groups
_PROBE_ROWS = 300_000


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
    rule = split_rule(split, tables)

    # An event is counted under the first of these reasons that applies to it.
    early = tables.unmatched()
    early += [(f"no value in {key.column}", f"{alias} IS NULL") for alias, key in by.items()]
    late = [(f"no value in {name}", f"s{i} IS NULL") for i, (name, _) in enumerate(rule.tests)]
    late += [
        ("in both splits", f"{rule.historical} AND {rule.test}"),
        ("in neither split", f"NOT ({rule.historical}) AND NOT ({rule.test})"),
    ]
    reasons = [reason for reason, _ in early + late]
    cases = [f"WHEN {sql} THEN {fate}" for fate, (_, sql) in enumerate(early + late, 2)]

    values = ", ".join(
        f"{tables.carry(tables[key.column], key_value(key, tables[key.column]))} AS {alias}"
        for alias, key in by.items()
    )
    tests = "".join(
        f", CASE WHEN lost IS NULL THEN {sql} END AS s{i}" for i, (_, sql) in enumerate(rule.tests)
    )
    total = " + ".join(
        tables.carry(tables[term.column], term_value(term, tables[term.column]))
        for term in reward.sum
    )
    view = tables.events.view
    if split and split.seed is not None:
        view = f"(SELECT *, row_number() OVER () AS event FROM {view})"
    clauses = tables.build()

    first_rows = f"(FROM {view} LIMIT {_PROBE_ROWS})"
    _check_sizes(f"(SELECT {values} FROM {first_rows} {clauses})", sides, keys, tables, space)
    # Later steps are guarded by earlier ones: a totals row without labels is not a bad date.
    kept = ", ".join(f"CASE WHEN fate < 2 THEN {alias} END AS {alias}" for alias in by)
    space.run(
        f"""CREATE TABLE tally AS
        WITH keyed AS (SELECT *, {values} FROM {view} {clauses}),
        checked AS (SELECT *, CASE {" ".join(cases[: len(early)])} END AS lost FROM keyed),
        tested AS (SELECT * {tests} FROM checked),
        fated AS (
            SELECT *, (CASE WHEN lost IS NOT NULL THEN lost {" ".join(cases[len(early) :])}
                WHEN {rule.test} THEN 1 ELSE 0 END)::SMALLINT AS fate FROM tested),
        scored AS (
            SELECT fate, {kept},
                CASE WHEN fate < 2 THEN {literal(reward.scale)} * ({total}) END AS reward
            FROM fated)
        SELECT *, count(*) AS n FROM scored GROUP BY ALL""",
        f"Reading {tables.events.name}",
    )
    _check_sizes("tally", sides, keys, tables, space)
    if space.run(f"FROM tally WHERE abs(reward) > {MAX_NUMBER} LIMIT 1"):
        raise InputError(f"reward: the weighted sum passes ±{MAX_NUMBER:g}. Use smaller weights")

    left_out: dict[str, int] = {}
    unrewarded = " or ".join(term.column for term in reward.sum if term.if_missing is None)
    lost = "SELECT fate, sum(n) FROM tally WHERE reward IS NULL GROUP BY 1 ORDER BY fate < 2, fate"
    for fate, count in space.run(lost):
        reason = reasons[fate - 2] if fate >= 2 else f"no value in {unrewarded}"
        left_out[reason] = left_out.get(reason, 0) + count
    return Tally(tables.events.name, keys, left_out)


def _check_sizes(
    rows: str, sides: dict[str, Side], keys: dict[str, list[str]], tables: Joined, space: Workspace
) -> None:
    for name, side in sides.items():
        present = " AND ".join(f"{key} IS NOT NULL" for key in keys[name])
        distinct = f"SELECT DISTINCT {', '.join(keys[name])} FROM {rows} WHERE {present}"
        [(count,)] = space.run(f"SELECT count(*) FROM ({distinct})")
        limit = MAX_VALUES if side.groups else MAX_GROUPS
        if count > limit:
            merge = f", or merge thin groups with --{name}-groups N (in a config, groups: N)"
            raise InputError(
                f"{tables.events.name}: {name} {listing(key.column for key in side.by)} has at "
                f"least {count:,} different values, and the limit is {limit:,}. If it is an ID, "
                f"group by an attribute instead{'' if side.groups else merge}"
            )
