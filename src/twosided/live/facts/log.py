"""Reads the facts as they *stand*: with corrections applied, and each period as last told.

The arms of the rows refer to the setup's `whole_grid`. `Setup.on_grid` converts them for the model.

The *facts* are all that an experiment's file has recorded. They are *events* (an *ask*, which hands
out a combination; a reward; or a cancellation) and *changes* (everything else, such as a
correction, or the totals that were told of a period). A reward or a cancellation *answers* at most
one ask, whose number is its *ticket*. A *cell* is the permanent number under which the file stores
a combination of labels, and an *arm* is the combination's flat index in the current grid. A
*restart* is a change at which the policy's learner must start anew from all facts.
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

ROWS = 10_000  # the most that one statement reads, since a reader holds its lock that long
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
FIT = "fit"  # the kind of a change that does nothing but restart the learner
# The name of a change of the kind "blocks" whose rewards had no further columns but outcomes. It is
# no restart.
OUTCOMES = "outcomes"
_WHOLE = "number", "cell", "answers", "count", "block"  # the columns that hold integers


class Head(NamedTuple):
    """How far the log went at one moment."""

    event: int  # the number of the last event
    change: int  # the number of the last change
    restart: int  # the number of the last change at which a learner must start anew
    before_restart: int  # the number of the last event before that change

    @property
    def at_restart(self) -> "Head":
        """The head as it was at the last restart."""
        return self._replace(event=self.before_restart, change=self.restart)


class Fact(NamedTuple):
    """A row of the table `changes`, with its JSON parsed. `store.py` lists the kinds."""

    number: int
    after: int
    kind: str
    name: str
    details: dict[str, Any]


def head_of(database: sqlite3.Connection) -> Head:
    """Return how far the log goes now.

    Every change is a restart, except shares that were handed out and the values of further
    outcomes.
    """
    is_restart = "kind NOT IN ('weights', 'outcomes')"
    is_restart += f" AND (kind, name) IS NOT ('blocks', '{OUTCOMES}')"
    last_restart = f"FROM changes WHERE {is_restart} ORDER BY number DESC LIMIT 1"
    query = (
        "SELECT (SELECT max(number) FROM events), (SELECT max(number) FROM changes),"
        f" (SELECT number {last_restart}), (SELECT after {last_restart})"
    )
    return Head(*(number or 0 for number in database.execute(query).fetchall()[0]))


def count_asks(database: sqlite3.Connection, head: Head) -> int:
    select = "SELECT count(*) FROM events WHERE coalesce(reward, answers) IS NULL AND"
    return int(_read(database, select, 0, head.event).sum())


def has_asks(database: sqlite3.Connection, first: int, last: int) -> bool:
    """Whether any event after the number `first`, and up to `last`, is an ask."""
    query = "SELECT 1 FROM events WHERE coalesce(reward, answers) IS NULL"
    cursor = database.execute(f"{query} AND number > ? AND number <= ? LIMIT 1", (first, last))
    return bool(cursor.fetchall())


def probabilities_of(database: sqlite3.Connection, log: Observations) -> Floats:
    """Return each row's propensity: as told with it, or else that of its ask, or else NaN."""
    query = "SELECT number, json_extract(more, '$.probability') FROM events"
    probability_of_ask = dict(
        database.execute(f"{query} WHERE more NOT NULL AND reward IS NULL").fetchall()
    )
    ask_probabilities = np.array(
        [probability_of_ask.get(ask, np.nan) for ask in log.numbers("answers").tolist()], float
    )
    told_probabilities = log.numbers("probability")
    return np.where(np.isnan(told_probabilities), ask_probabilities, told_probabilities)


def cells_of(database: sqlite3.Connection, asks: Ints) -> Ints:
    """Return the cells of the asks with these numbers, which must be in ascending order."""
    if not asks.size:
        return asks
    select = "SELECT number, arm FROM events WHERE"
    numbers, cells = _read(database, select, int(asks[0]) - 1, int(asks[-1])).T.astype(np.int64)
    return cells[numbers.searchsorted(asks)]


def changes(database: sqlite3.Connection, last: int, *kinds: str) -> list[Fact]:
    """Return the changes up to the number `last`, in order. Without `kinds`, all kinds count."""
    kind_filter = f"AND kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
    rows = database.execute(
        f"SELECT * FROM changes WHERE number <= ? {kind_filter}", (last, *kinds)
    )
    return [Fact._make([*row[:4], json.loads(row[4])]) for row in sorted(rows.fetchall())]


def events(database: sqlite3.Connection, setup: Setup, first: int, last: int) -> Observations:
    """Return the events after the number `first` and up to `last`, as they were recorded.

    Corrections, periods and further columns are not applied, so no restart may lie in between.
    """
    return _observations(database, setup, _events(database, first, last, asks=True), {})


def standing(
    database: sqlite3.Connection, setup: Setup, head: Head, asks: bool = True
) -> Observations:
    """Return the log up to `head`, with corrections applied and each period as it was last told.

    The rows are in the order in which they were first told. Without `asks`, only rewards and
    cancellations are read. Running totals are still as they were told, and not yet differenced.
    """
    table = _events(database, 0, head.event, asks)
    facts = changes(database, head.change, "blocks", "period", "correct")
    numbers, further_columns = table["number"], dict[int, dict[str, Any]]()
    if any(fact.kind == "blocks" for fact in facts):
        query = "SELECT number, more FROM events WHERE more NOT NULL AND reward NOT NULL"
        for number, text in database.execute(f"{query} AND number <= ?", (head.event,)).fetchall():
            further_columns[int(numbers.searchsorted(number))] = json.loads(text)
    reports, first_told_after, last_told_after = (
        dict[str, list](),
        dict[str, int](),
        dict[str, int](),
    )
    is_withdrawn = np.zeros(numbers.size, bool)
    for fact in facts:
        if fact.kind == "period":
            reports[fact.name], last_told_after[fact.name] = fact.details["totals"], fact.after
            first_told_after.setdefault(fact.name, fact.after)
        elif fact.kind == "correct":
            row = numbers.searchsorted(fact.details["event"])
            table["reward"][row], table["count"][row] = (
                fact.details["reward"],
                fact.details["count"],
            )
            is_withdrawn[row] = not (fact.details["count"] or table["answers"][row])
    for (
        row,
        row_columns,
    ) in further_columns.items():  # a report replaces the single rewards of its period too
        if numbers[row] <= last_told_after.get(row_columns.get("period", ""), 0):
            table["count"][row], is_withdrawn[row] = 0, not table["answers"][row]

    totals = [(name, store.StoredReward.of_total(row)) for name in reports for row in reports[name]]
    for row, (name, reward) in enumerate(totals, numbers.size):
        further_columns[row] = {"period": name, **reward.more}
    table = {
        key: np.append(table[key], total_values) for key, total_values in _columns(totals).items()
    }
    # Adding 0.5 sorts a period's totals just after the last event before its first report.
    positions = np.append(numbers, [first_told_after[name] + 0.5 for name, _ in totals])
    order = np.argsort(positions, kind="stable")
    order = order[~np.append(is_withdrawn, np.zeros(len(totals), bool))[order]]
    places = enumerate(order.tolist()) if further_columns else ()
    further_columns = {
        place: further_columns[row] for place, row in places if row in further_columns
    }
    return _observations(
        database, setup, {key: table[key][order] for key in table}, further_columns
    )


def observations_of_totals(
    database: sqlite3.Connection, setup: Setup, totals: Sequence[store.StoredReward]
) -> Observations:
    """Convert stored rewards that are not events into rows with the columns of a log."""
    more = {row: total.more for row, total in enumerate(totals)}
    return _observations(database, setup, _columns([("", total) for total in totals]), more)


def tickets_of(database: sqlite3.Connection, head: Head, log: Observations) -> Ints:
    """Return each row's ticket.

    That is the ticket which the reward was told with. Failing that it is the ticket of the ask that
    the reward answers, unless another reward has claimed it, and otherwise the reward's own number.
    """
    select = "SELECT number, event FROM tickets WHERE event NOT NULL AND"
    tickets, reward_events = _read(database, select, 0, head.event).T.astype(np.int64)
    ticket_of_event = np.zeros(head.event + 1, np.int64)
    ticket_of_event[reward_events[reward_events <= head.event]] = tickets[
        reward_events <= head.event
    ]
    numbers, answers = log.numbers("number"), log.numbers("answers")
    fallback_tickets = np.where((answers > 0) & ~np.isin(answers, tickets), answers, numbers)
    return np.where(ticket_of_event[numbers] > 0, ticket_of_event[numbers], fallback_tickets)


def _read(database: sqlite3.Connection, select: str, first: int, last: int) -> Floats:
    """Run `select`, a few rows at a time, for the numbers above `first` and up to `last`.

    `select` must end in WHERE or AND, since the condition on `number` is appended to it.
    """
    parts = []
    for start in range(first, max(last, first + 1), ROWS):
        bounds = start, min(start + ROWS, last)
        cursor = database.execute(f"{select} number > ? AND number <= ? ORDER BY number", bounds)
        parts.append(np.array(cursor.fetchall(), float).reshape(-1, len(cursor.description)))
    return np.concatenate(parts)


def _events(database: sqlite3.Connection, first: int, last: int, asks: bool) -> dict[str, Floats]:
    """Read the numeric columns of the events after `first` up to `last`, with or without asks."""
    without_asks = "" if asks else "coalesce(reward, answers) NOT NULL AND"
    select = f"SELECT {', '.join(_NUMBERS.values())} FROM events WHERE {without_asks}"
    return dict(zip(_NUMBERS, _read(database, select, first, last).T.copy(), strict=True))


def _columns(totals: Sequence[tuple[str, store.StoredReward]]) -> dict[str, Floats]:
    """Return the columns that `_events` gives, for pairs of a period's name and a total."""
    rewards, zeros = [reward for _, reward in totals], np.zeros(len(totals))
    return {
        "number": zeros,
        "cell": np.array([reward.cell for reward in rewards], float),
        "reward": np.array([reward.total for reward in rewards], float),
        "answers": zeros,
        "count": np.array([reward.events for reward in rewards], float),
        "se": np.array([reward.se for reward in rewards], float),
        "per": np.array([reward.per for reward in rewards], float),
        "block": np.array([reward.block or 0 for reward in rewards], float),
    }


def _observations(
    database: sqlite3.Connection,
    setup: Setup,
    table: dict[str, Floats],
    further_columns: dict[int, dict[str, Any]],
) -> Observations:
    """Make a log from numeric columns. `further_columns` has more for some rows, by their index."""
    numbers = {key: table[key].astype(np.int64 if key in _WHOLE else float) for key in table}
    cells, blocks = numbers.pop("cell"), numbers.pop("block")
    columns: dict[str, Column] = {"arm": setup.whole_grid.arms[cells], **numbers}
    if blocks.any():  # the names are read after the rows, and so are no fewer than those use
        columns["block"] = Factor(blocks - 1, tuple(store.block_names(database)))
    for name in dict.fromkeys(
        name for row_columns in further_columns.values() for name in row_columns
    ):
        values = [
            further_columns[row].get(name) if row in further_columns else None
            for row in range(cells.size)
        ]
        if any(isinstance(value, str) for value in values):
            columns[name] = Factor.of(f"{x:.15g}" if isinstance(x, float) else x for x in values)
        else:
            columns[name] = np.array(values, float)
    return Observations(columns, setup.kept.get("date_format"))
