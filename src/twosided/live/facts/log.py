"""The facts as they stand: with corrections applied, and each period as it was last told.

Their arms are those of the setup's `whole_grid`. `Setup.on_grid` gives the rows that a model takes.
"""

import json
import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import Column, Factor, Observations
from twosided.live import store
from twosided.live.setup import Setup

ROWS = 10_000  # of one statement, which is as long as a reader holds its lock
# A log is observations with a row for each event, and for each total of a period. A count of 0
# marks an ask or, if it `answers` one, a cancellation. A period's total has the `number` 0.
_NUMBERS = {
    "number": "number",
    "cell": "arm",
    "reward": "coalesce(reward, 0)",
    "answers": "coalesce(answers, 0)",
    "count": "count * (reward NOT NULL)",
    "se": "se",
    "per": "per",
    "block": "coalesce(block, 0)",
}
FIT = "fit"  # the kind of a change that is only a turn
OUTCOMES = "outcomes"  # names a change of the kind blocks, if the rewards had no other columns
_WHOLE = "number", "cell", "answers", "count", "block"


class Head(NamedTuple):
    """How far the log went at one moment."""

    event: int
    change: int
    turn: int  # the last change that a learner must start anew at,
    before_turn: int  # and the last event before it

    @property
    def turning_point(self) -> "Head":
        """How far the log went at the turn."""
        return self._replace(event=self.before_turn, change=self.turn)


class Fact(NamedTuple):
    number: int
    after: int
    kind: str
    name: str
    says: dict[str, Any]


def head_of(database: sqlite3.Connection) -> Head:
    """Shares that were handed out make no turn, and nor do the values of further outcomes."""
    is_turn = "kind NOT IN ('weights', 'outcomes')"
    is_turn += f" AND (kind, name) IS NOT ('blocks', '{OUTCOMES}')"
    turn = f"FROM changes WHERE {is_turn} ORDER BY number DESC LIMIT 1"
    query = (
        "SELECT (SELECT max(number) FROM events), (SELECT max(number) FROM changes),"
        f" (SELECT number {turn}), (SELECT after {turn})"
    )
    return Head(*(number or 0 for number in database.execute(query).fetchall()[0]))


def count_asks(database: sqlite3.Connection, head: Head) -> int:
    select = "SELECT count(*) FROM events WHERE coalesce(reward, answers) IS NULL AND"
    return int(_read(database, select, 0, head.event).sum())


def has_asks(database: sqlite3.Connection, first: int, last: int) -> bool:
    """Whether there is one after the first event and up to the last."""
    query = "SELECT 1 FROM events WHERE coalesce(reward, answers) IS NULL"
    found = database.execute(f"{query} AND number > ? AND number <= ? LIMIT 1", (first, last))
    return bool(found.fetchall())


def probabilities_of(database: sqlite3.Connection, log: Observations) -> Floats:
    """That which was told with each row, or else that of the ask which it answers, or NaN."""
    query = "SELECT number, json_extract(more, '$.probability') FROM events"
    known = dict(database.execute(f"{query} WHERE more NOT NULL AND reward IS NULL").fetchall())
    asked = np.array([known.get(ask, np.nan) for ask in log.numbers("answers").tolist()], float)
    told = log.numbers("probability")
    return np.where(np.isnan(told), asked, told)


def cells_of(database: sqlite3.Connection, asks: Ints) -> Ints:
    """The cells of those asks, whose numbers rise."""
    if not asks.size:
        return asks
    select = "SELECT number, arm FROM events WHERE"
    numbers, cells = _read(database, select, int(asks[0]) - 1, int(asks[-1])).T.astype(np.int64)
    return cells[numbers.searchsorted(asks)]


def changes(database: sqlite3.Connection, last: int, *kinds: str) -> list[Fact]:
    """Of those kinds, or of all."""
    only = f"AND kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
    rows = database.execute(f"SELECT * FROM changes WHERE number <= ? {only}", (last, *kinds))
    return [Fact._make([*row[:4], json.loads(row[4])]) for row in sorted(rows.fetchall())]


def events(database: sqlite3.Connection, setup: Setup, first: int, last: int) -> Observations:
    """Those after the first and up to the last, as they were recorded, if no turn lies between."""
    return _observations(database, setup, _events(database, first, last, asks=True), {})


def standing(
    database: sqlite3.Connection, setup: Setup, head: Head, asks: bool = True
) -> Observations:
    """In the order first told. Running totals are as they were told."""
    table = _events(database, 0, head.event, asks)
    facts = changes(database, head.change, "blocks", "period", "correct")
    numbers, more = table["number"], dict[int, dict[str, Any]]()
    if any(fact.kind == "blocks" for fact in facts):
        query = "SELECT number, more FROM events WHERE more NOT NULL AND reward NOT NULL"
        for number, text in database.execute(f"{query} AND number <= ?", (head.event,)).fetchall():
            more[int(numbers.searchsorted(number))] = json.loads(text)
    reports, came, last = dict[str, list](), dict[str, int](), dict[str, int]()
    withdrawn = np.zeros(numbers.size, bool)
    for fact in facts:
        if fact.kind == "period":
            reports[fact.name], last[fact.name] = fact.says["totals"], fact.after
            came.setdefault(fact.name, fact.after)
        elif fact.kind == "correct":
            row = numbers.searchsorted(fact.says["event"])
            table["reward"][row], table["count"][row] = fact.says["reward"], fact.says["count"]
            withdrawn[row] = not (fact.says["count"] or table["answers"][row])
    for row, named in more.items():  # a report replaces the single rewards of its period too
        if numbers[row] <= last.get(named.get("period", ""), 0):
            table["count"][row], withdrawn[row] = 0, not table["answers"][row]

    totals = [(name, store.Reward.of_total(row)) for name in reports for row in reports[name]]
    for row, (name, reward) in enumerate(totals, numbers.size):
        more[row] = {"period": name, **reward.more}
    table = {key: np.append(table[key], new) for key, new in _columns(totals).items()}
    turns = np.append(numbers, [came[name] + 0.5 for name, _ in totals])
    order = np.argsort(turns, kind="stable")
    order = order[~np.append(withdrawn, np.zeros(len(totals), bool))[order]]
    places = enumerate(order.tolist()) if more else ()
    more = {place: more[row] for place, row in places if row in more}
    return _observations(database, setup, {key: table[key][order] for key in table}, more)


def observations_of_totals(
    database: sqlite3.Connection, setup: Setup, totals: Sequence[store.Reward]
) -> Observations:
    more = {row: total.more for row, total in enumerate(totals)}
    return _observations(database, setup, _columns([("", total) for total in totals]), more)


def tickets_of(database: sqlite3.Connection, head: Head, log: Observations) -> Ints:
    """The ticket that a reward was told with, else that of the ask it answers, else its number."""
    select = "SELECT number, event FROM tickets WHERE event NOT NULL AND"
    tickets, rewards = _read(database, select, 0, head.event).T.astype(np.int64)
    by_event = np.zeros(head.event + 1, np.int64)
    by_event[rewards[rewards <= head.event]] = tickets[rewards <= head.event]
    numbers, answers = log.numbers("number"), log.numbers("answers")
    other = np.where((answers > 0) & ~np.isin(answers, tickets), answers, numbers)
    return np.where(by_event[numbers] > 0, by_event[numbers], other)


def _read(database: sqlite3.Connection, select: str, first: int, last: int) -> Floats:
    """Rows whose `number` is above the first and up to the last. `select` has an open WHERE."""
    parts = []
    for start in range(first, max(last, first + 1), ROWS):
        bounds = start, min(start + ROWS, last)
        found = database.execute(f"{select} number > ? AND number <= ? ORDER BY number", bounds)
        parts.append(np.array(found.fetchall(), float).reshape(-1, len(found.description)))
    return np.concatenate(parts)


def _events(database: sqlite3.Connection, first: int, last: int, asks: bool) -> dict[str, Floats]:
    answered = "" if asks else "coalesce(reward, answers) NOT NULL AND"
    select = f"SELECT {', '.join(_NUMBERS.values())} FROM events WHERE {answered}"
    return dict(zip(_NUMBERS, _read(database, select, first, last).T.copy(), strict=True))


def _columns(totals: Sequence[tuple[str, store.Reward]]) -> dict[str, Floats]:
    rewards, none = [reward for _, reward in totals], np.zeros(len(totals))
    return {
        "number": none,
        "cell": np.array([reward.cell for reward in rewards], float),
        "reward": np.array([reward.total for reward in rewards], float),
        "answers": none,
        "count": np.array([reward.events for reward in rewards], float),
        "se": np.array([reward.se for reward in rewards], float),
        "per": np.array([reward.per for reward in rewards], float),
        "block": np.array([reward.block or 0 for reward in rewards], float),
    }


def _observations(
    database: sqlite3.Connection,
    setup: Setup,
    table: dict[str, Floats],
    more: dict[int, dict[str, Any]],
) -> Observations:
    """`more` has the further columns of some rows, by their place."""
    numbers = {key: table[key].astype(np.int64 if key in _WHOLE else float) for key in table}
    cells, blocks = numbers.pop("cell"), numbers.pop("block")
    columns: dict[str, Column] = {"arm": setup.whole_grid.arms[cells], **numbers}
    if blocks.any():  # the names are read after the rows, and so are no fewer than those use
        columns["block"] = Factor(blocks - 1, tuple(store.block_names(database)))
    for name in dict.fromkeys(name for named in more.values() for name in named):
        values = [more[row].get(name) if row in more else None for row in range(cells.size)]
        if any(isinstance(value, str) for value in values):
            columns[name] = Factor.of(f"{x:.15g}" if isinstance(x, float) else x for x in values)
        else:
            columns[name] = np.array(values, float)
    return Observations(columns, setup.kept.get("date_format"))
