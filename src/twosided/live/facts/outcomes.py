"""Reads the further outcomes that are stored apart from a reward. `late.py` records them.

Such outcomes may come before their reward, or after it. Those of a row with a ticket are always
stored apart, so that a later batch can add to them.
"""

import json
import sqlite3
from typing import Any, NamedTuple

import numpy as np

from twosided.core.observations import OUTCOME, Column, Factor, Observations
from twosided.live.facts.log import Head, changes, observations_of_totals
from twosided.live.facts.matching import joined_by_period
from twosided.live.setup import Setup
from twosided.live.store import StoredReward

Versions = dict[str, list[float]]  # for each outcome, all values that it was told with, in order


class OutcomeRow(NamedTuple):
    """A stored row of outcomes, with the `number` of the change that holds it."""

    number: int
    row: StoredReward
    reported: bool  # whether the change replaces the period's earlier values of these outcomes
    beside_rewards: bool  # whether the values that came with the period's rewards stay even so


def outcomes_in(more: dict[str, Any]) -> dict[str, float]:
    """Return the further outcomes among a stored reward's further columns."""
    return {name: value for name, value in more.items() if name.startswith(OUTCOME)}


def without_outcomes(row: StoredReward) -> StoredReward:
    return row._replace(more={k: v for k, v in row.more.items() if not k.startswith(OUTCOME)})


def told_outcomes(database: sqlite3.Connection, head: Head) -> list[OutcomeRow]:
    """Return the stored rows of outcomes in order, except those that a fuller copy has replaced."""
    facts = changes(database, head.change, "outcomes")
    replaced, told = {fact.details.get("replaces") for fact in facts}, []
    for fact in facts:
        beside = set(fact.details.get("beside", ()))
        for row in (StoredReward(*values) for values in fact.details["rows"]):
            reported = fact.details["reports"] and "period" in row.more
            if row.ticket or reported or fact.number not in replaced:
                told.append(
                    OutcomeRow(fact.number, row, reported, row.more.get("period") in beside)
                )
    return told


class TicketHistory:
    """All values that each ticket's outcomes have had.

    A reward that came without a ticket can be looked up both by its own number and by that of the
    ask which it answers.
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
    def after(cls, database: sqlite3.Connection, told: list[OutcomeRow]) -> "TicketHistory":
        """Return the history of the outcomes that came with rewards, and then those of `told`."""
        history = cls(database)
        for row in (entry.row for entry in told):
            if row.ticket:
                history.add(row.ticket, outcomes_in(row.more))
        return history


def with_outcomes(
    database: sqlite3.Connection, setup: Setup, head: Head, log: Observations
) -> Observations:
    """Add the outcomes that are stored apart to a log that has a column of tickets and no asks.

    An outcome joins the row of its ticket, or else that of its combination and period. One that
    finds no such row gets a row of its own, whose reward is NaN.
    """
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
        fact for fact in changes(database, head.change, "correct") if not fact.details["count"]
    )
    cancelled = {key for fact in withdrawn for key in (int(fact.name), fact.details["event"])}
    awaiting: dict[int, StoredReward] = {}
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


def last_reports(told: list[OutcomeRow]) -> dict[tuple[str, str], list[OutcomeRow]]:
    """Return the rows of the last report of each (period, outcome)."""
    last: dict[tuple[str, str], list[OutcomeRow]] = {}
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
    told: list[OutcomeRow],
    log: Observations,
    columns: dict[str, np.ndarray],
) -> list[StoredReward]:
    """Return the rows of outcomes that have no ticket and that no later report has replaced.

    Of each outcome in each period, only the last report stands. Where that replaces values which
    came with the log's rewards, they are set to NaN in `columns`.
    """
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
    """Return the rows of `first` and then those of `second`, with the columns of both."""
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
    """Return a column as a factor. A numeric covariate is one once any table has text in it."""
    if not isinstance(column := rows.columns.get(name), np.ndarray):
        return rows.factor(name)
    return Factor.of(None if np.isnan(x) else f"{x:.15g}" for x in column.tolist())
