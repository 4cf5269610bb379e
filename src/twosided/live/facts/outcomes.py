"""Reads the further outcomes that are stored apart from a reward. `late.py` records them.

Such outcomes may come before their reward, or after it. Those of a row with a ticket are always
stored apart, so that a later batch can add to them.

A *further outcome* is a quantity that is measured beside the reward, such as a cost. To *tell* is
to report results to the experiment, as `Experiment.tell` does. A *ticket* is the number of an
*ask*, the record that a combination was handed out. A *period* is a span of time that the user
names, such as a day, and its *report* is a batch of its totals. A *change* is an entry of the
experiment's log that is not an ask, a reward or a cancellation. The *head* marks how far the
experiment's log went at one moment. A stored row's `more` is the dict of its further columns, in
which the names of outcomes start with the prefix `OUTCOME`.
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
    """A stored row of outcomes, with the `number` of the change that holds it.

    `reported` says that the row is part of a period's report, which replaces the period's earlier
    values of these outcomes. `beside_rewards` says that the same batch had other rows of the period
    with both rewards and outcomes, so that the values which came with rewards are not replaced.
    """

    number: int
    row: StoredReward
    reported: bool
    beside_rewards: bool


def outcomes_in(more: dict[str, Any]) -> dict[str, float]:
    """Return the further outcomes among a stored reward's further columns."""
    return {name: value for name, value in more.items() if name.startswith(OUTCOME)}


def without_outcomes(row: StoredReward) -> StoredReward:
    return row._replace(more={k: v for k, v in row.more.items() if not k.startswith(OUTCOME)})


def told_outcomes(database: sqlite3.Connection, head: Head) -> list[OutcomeRow]:
    """Return the stored rows of outcomes in order, except those that a fuller copy has replaced."""
    facts = changes(database, head.change, "outcomes")
    replaced_changes, stored_rows = {fact.details.get("replaces") for fact in facts}, []
    for fact in facts:
        periods_beside_rewards = set(fact.details.get("beside", ()))
        for row in (StoredReward(*values) for values in fact.details["rows"]):
            is_reported = fact.details["reports"] and "period" in row.more
            if row.ticket or is_reported or fact.number not in replaced_changes:
                stored_rows.append(
                    OutcomeRow(
                        fact.number,
                        row,
                        is_reported,
                        row.more.get("period") in periods_beside_rewards,
                    )
                )
    return stored_rows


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
        """Return the values that each of the ticket's outcomes has had, oldest first."""
        return self._versions.setdefault(self._events.get(ticket, ticket), {})

    def add(self, ticket: int, outcomes: dict[str, float]) -> None:
        for name, value in outcomes.items():
            self.of(ticket).setdefault(name, []).append(value)

    @classmethod
    def after(cls, database: sqlite3.Connection, stored_rows: list[OutcomeRow]) -> "TicketHistory":
        """Return the history of the outcomes that came with rewards or in `stored_rows`."""
        history = cls(database)
        for row in (entry.row for entry in stored_rows):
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
    if not (stored_rows := told_outcomes(database, head)):
        return log
    names = dict.fromkeys(name for entry in stored_rows for name in outcomes_in(entry.row.more))
    columns = {name: log.numbers(name).copy() for name in names}
    row_of_ticket = {
        ticket: place
        for key in ("number", "ticket")
        for place, ticket in enumerate(log.numbers(key).tolist())
        if ticket
    }
    withdrawals = (
        fact for fact in changes(database, head.change, "correct") if not fact.details["count"]
    )
    cancelled_tickets = {
        key for fact in withdrawals for key in (int(fact.name), fact.details["event"])
    }
    rows_awaiting_reward: dict[int, StoredReward] = {}
    for row in (entry.row for entry in stored_rows):
        if row.ticket in row_of_ticket:
            for name, value in outcomes_in(row.more).items():
                columns[name][row_of_ticket[row.ticket]] = value
        elif row.ticket and row.ticket not in cancelled_tickets:
            earlier_columns = (
                rows_awaiting_reward[row.ticket].more if row.ticket in rows_awaiting_reward else {}
            )
            rows_awaiting_reward[row.ticket] = row._replace(more=earlier_columns | row.more)
    unjoined_rows = [
        *rows_awaiting_reward.values(),
        *_without_tickets(database, head, stored_rows, log, columns),
    ]
    outcome_rows = observations_of_totals(database, setup, unjoined_rows)
    tickets = np.array([row.ticket or 0 for row in unjoined_rows], np.int64)
    outcome_rows = outcome_rows.having(reward=np.full(len(unjoined_rows), np.nan), ticket=tickets)
    return joined_by_period(stacked(log.having(**columns), outcome_rows))


def last_reports(stored_rows: list[OutcomeRow]) -> dict[tuple[str, str], list[OutcomeRow]]:
    """Return the rows of the last report of each (period, outcome)."""
    reports: dict[tuple[str, str], list[OutcomeRow]] = {}
    for entry in (entry for entry in stored_rows if entry.reported and not entry.row.ticket):
        for name in outcomes_in(entry.row.more):
            rows = reports.setdefault((entry.row.more["period"], name), [])
            if rows and rows[0].number < entry.number:
                rows.clear()
            rows.append(entry)
    return reports


def _without_tickets(
    database: sqlite3.Connection,
    head: Head,
    stored_rows: list[OutcomeRow],
    log: Observations,
    columns: dict[str, np.ndarray],
) -> list[StoredReward]:
    """Return the rows of outcomes that have no ticket and that no later report has replaced.

    Of each outcome in each period, only the last report stands. Where that replaces values which
    came with the log's rewards, they are set to NaN in `columns`.
    """
    change_of_rewards = {
        fact.name: fact.number for fact in changes(database, head.change, "period")
    }
    period_codes, last_change = {name: code for code, name in enumerate(log.periods.names)}, {}
    for (period, name), (report, *_) in last_reports(stored_rows).items():
        # No row has the code −2, whereas −1 would match the rows that have no period.
        in_period = log.periods.codes == period_codes.get(period, -2)
        last_change[period, name] = report.number
        if (
            change_of_rewards.get(period, 0) > report.number
            and not np.isnan(columns[name][in_period]).all()
        ):
            last_change[period, name] = change_of_rewards[period]
        elif not report.beside_rewards:
            columns[name][in_period] = np.nan
    standing_rows = []
    for number, row, *_ in stored_rows:
        period = row.more.get("period", "")
        current_columns = {
            k: v for k, v in row.more.items() if last_change.get((period, k), 0) <= number
        }
        if not row.ticket and outcomes_in(current_columns):
            standing_rows.append(row._replace(more=current_columns))
    return standing_rows


def stacked(first: Observations, second: Observations) -> Observations:
    """Return the rows of `first` and then those of `second`, with the columns of both."""
    columns: dict[str, Column] = {}
    for name in {**second.columns, **first.columns}:
        if first.factor(name) or second.factor(name):
            first_factor, second_factor = _as_factor(first, name), _as_factor(second, name)
            all_levels = Factor.of([*first_factor.names, *second_factor.names])
            new_codes = np.append(all_levels.codes[len(first_factor.names) :], -1)
            columns[name] = Factor(
                np.append(first_factor.codes, new_codes[second_factor.codes]), all_levels.names
            )
        else:
            columns[name] = np.append(first.numbers(name), second.numbers(name))
    return Observations(columns, first.date_format)


def _as_factor(rows: Observations, name: str) -> Factor:
    """Return a column as a factor. A numeric covariate is one once any table has text in it."""
    if not isinstance(column := rows.columns.get(name), np.ndarray):
        return rows.factor(name)
    return Factor.of(None if np.isnan(x) else f"{x:.15g}" for x in column.tolist())
