"""Further outcomes that do not travel with their reward: they may come before it, or after.

Those of a row with a ticket are always kept apart, so that a later file can add to them. This
module reads them, and `late.py` records them.
"""

import json
import sqlite3
from typing import Any, NamedTuple

import numpy as np

from twosided.core.observations import OUTCOME, Column, Factor, Observations
from twosided.live.facts.log import Head, changes, observations_of_totals
from twosided.live.facts.matching import joined_by_period
from twosided.live.setup import Setup
from twosided.live.store import Reward

Versions = dict[str, list[float]]  # by outcome, each value that it was told with, the last one last


class Told(NamedTuple):
    """A row of outcomes, from the change with that number."""

    number: int
    row: Reward
    reported: bool  # whether its change has all that its period had of these outcomes,
    beside_rewards: bool  # or all but those that came with the period's rewards


def outcomes_in(more: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in more.items() if name.startswith(OUTCOME)}


def without_outcomes(row: Reward) -> Reward:
    return row._replace(more={k: v for k, v in row.more.items() if not k.startswith(OUTCOME)})


def told_outcomes(database: sqlite3.Connection, head: Head) -> list[Told]:
    """In order, without the batches whose place a copy with more columns has taken."""
    facts = changes(database, head.change, "outcomes")
    replaced, told = {fact.says.get("replaces") for fact in facts}, []
    for fact in facts:
        beside = set(fact.says.get("beside", ()))
        for row in (Reward(*values) for values in fact.says["rows"]):
            reported = fact.says["reports"] and "period" in row.more
            if row.ticket or reported or fact.number not in replaced:
                told.append(Told(fact.number, row, reported, row.more.get("period") in beside))
    return told


class TicketHistory:
    """The versions of each ticket's outcomes.

    A reward that came without a ticket goes by its own number, and by that of the ask it answers.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self._events: dict[int, int] = {}
        self._versions: dict[int, Versions] = {}
        for number, ask, more in database.execute(
            "SELECT number, CASE WHEN answers NOT IN (SELECT number FROM tickets) THEN answers END,"
            " more FROM events WHERE reward NOT NULL AND number NOT IN"
            " (SELECT event FROM tickets WHERE event NOT NULL)"
        ).fetchall():
            if ask:
                self._events[ask] = number
            if more:
                self.add(number, outcomes_in(json.loads(more)))

    def of(self, ticket: int) -> Versions:
        return self._versions.setdefault(self._events.get(ticket, ticket), {})

    def add(self, ticket: int, outcomes: dict[str, float]) -> None:
        for name, value in outcomes.items():
            self.of(ticket).setdefault(name, []).append(value)

    @classmethod
    def after(cls, database: sqlite3.Connection, told: list[Told]) -> "TicketHistory":
        history = cls(database)
        for row in (entry.row for entry in told):
            if row.ticket:
                history.add(row.ticket, outcomes_in(row.more))
        return history


def with_outcomes(
    database: sqlite3.Connection, setup: Setup, head: Head, log: Observations
) -> Observations:
    """A log that has its tickets and no asks, joined by them. A row without a reward has NaN."""
    if not (told := told_outcomes(database, head)):
        return log
    names = dict.fromkeys(name for entry in told for name in outcomes_in(entry.row.more))
    columns = {name: log.numbers(name).copy() for name in names}
    rows_of = {
        ticket: place
        for key in ("number", "ticket")
        for place, ticket in enumerate(log.numbers(key).tolist())
        if ticket
    }
    withdrawn = (
        fact for fact in changes(database, head.change, "correct") if not fact.says["count"]
    )
    cancelled = {key for fact in withdrawn for key in (int(fact.name), fact.says["event"])}
    awaiting: dict[int, Reward] = {}
    for row in (entry.row for entry in told):
        if row.ticket in rows_of:
            for name, value in outcomes_in(row.more).items():
                columns[name][rows_of[row.ticket]] = value
        elif row.ticket and row.ticket not in cancelled:
            earlier = awaiting[row.ticket].more if row.ticket in awaiting else {}
            awaiting[row.ticket] = row._replace(more=earlier | row.more)
    apart = [*awaiting.values(), *_without_tickets(database, head, told, log, columns)]
    others = observations_of_totals(database, setup, apart)
    tickets = np.array([row.ticket or 0 for row in apart], np.int64)
    others = others.having(reward=np.full(len(apart), np.nan), ticket=tickets)
    return joined_by_period(stacked(log.having(**columns), others))


def last_reports(told: list[Told]) -> dict[tuple[str, str], list[Told]]:
    """By period and outcome, the rows of the last report of it."""
    last: dict[tuple[str, str], list[Told]] = {}
    for entry in (entry for entry in told if entry.reported and not entry.row.ticket):
        for name in outcomes_in(entry.row.more):
            rows = last.setdefault((entry.row.more["period"], name), [])
            if rows and rows[0].number < entry.number:
                rows.clear()
            rows.append(entry)
    return last


def _without_tickets(
    database: sqlite3.Connection,
    head: Head,
    told: list[Told],
    log: Observations,
    columns: dict[str, np.ndarray],
) -> list[Reward]:
    """Of each outcome in each period, only the last report stands. The log's others are blanked."""
    whole = {fact.name: fact.number for fact in changes(database, head.change, "period")}
    codes, last = {name: code for code, name in enumerate(log.periods.names)}, {}
    for (period, name), (report, *_) in last_reports(told).items():
        rows, last[period, name] = log.periods.codes == codes.get(period, -2), report.number
        if whole.get(period, 0) > report.number and not np.isnan(columns[name][rows]).all():
            last[period, name] = whole[period]
        elif not report.beside_rewards:
            columns[name][rows] = np.nan
    standing = []
    for number, row, *_ in told:
        period = row.more.get("period", "")
        more = {k: v for k, v in row.more.items() if last.get((period, k), 0) <= number}
        if not row.ticket and outcomes_in(more):
            standing.append(row._replace(more=more))
    return standing


def stacked(first: Observations, second: Observations) -> Observations:
    columns: dict[str, Column] = {}
    for name in {**second.columns, **first.columns}:
        if first.factor(name) or second.factor(name):
            ours, theirs = _as_factor(first, name), _as_factor(second, name)
            both = Factor.of([*ours.names, *theirs.names])
            places = np.append(both.codes[len(ours.names) :], -1)
            columns[name] = Factor(np.append(ours.codes, places[theirs.codes]), both.names)
        else:
            columns[name] = np.append(first.numbers(name), second.numbers(name))
    return Observations(columns, first.date_format)


def _as_factor(rows: Observations, name: str) -> Factor:
    """A covariate is a factor as soon as one table has text in it."""
    if not isinstance(column := rows.columns.get(name), np.ndarray):
        return rows.factor(name)
    return Factor.of(None if np.isnan(x) else f"{x:.15g}" for x in column.tolist())
