"""Records corrected rewards and cancelled pulls. What was first told stays in the log.

A *pull* is one handing out of a combination, and its *ticket* is the number of the event that
records it. A pull is *pending* until a reward or a cancellation answers it. A *further outcome* is
a quantity that is measured beside the reward, such as a cost.
"""

import sqlite3
from collections.abc import Mapping
from typing import Any

from twosided.data.limits import parts_of
from twosided.errors import InputError
from twosided.live import batch, store
from twosided.live.batch import LARGEST_REWARD, checked_ticket, checked_total
from twosided.live.facts.late import record_correction
from twosided.live.facts.readable import staying_readable
from twosided.live.facts.stamps import is_closed
from twosided.live.setup import Setup
from twosided.model.family import check_fit
from twosided.text.messages import listing, shown


def correct(
    database: sqlite3.Connection,
    setup: Setup,
    ticket: Any,
    reward: Any,
    count: Any,
    outcomes: Mapping[str, Any],
) -> None:
    """Record a ticket's right reward, the right values of its further outcomes, or both."""
    if reward is None and (count is not None or not outcomes):
        raise InputError("give the ticket's right reward, or only its further outcomes")
    with staying_readable(database, setup):
        if reward is not None:
            _record_silent_zero(database, setup, _ticket_number(ticket))
            _correct_reward(database, ticket, reward, count, setup.kind)
        if outcomes:
            _reward_event(
                database, number := _ticket_number(ticket)
            )  # which refuses an unknown one
            record_correction(database, number, _checked_outcomes(setup, outcomes))


def _record_silent_zero(database: sqlite3.Connection, setup: Setup, ticket: int) -> None:
    """Record the 0 of a ticket whose window ended without a reward, so that it can be corrected."""
    query = "SELECT arm FROM events WHERE number = :ticket"
    query += " AND NOT EXISTS (SELECT 1 FROM events WHERE answers = :ticket)"
    if is_closed(database, setup, ticket):
        for (cell,) in database.execute(query, {"ticket": ticket}).fetchall():
            store.add_reward(database, store.StoredReward(cell, 0.0, ticket=ticket))


def _checked_outcomes(setup: Setup, outcomes: Mapping[str, Any]) -> dict[str, float]:
    """Return the values as floats, and refuse a name that is no further outcome's column."""
    reward_columns = {
        "reward",
        *(setup.measure.get(key) for key in ("reward", "rate", "count", "per")),
    }
    parts = (part for name in setup.outcomes for part in (*parts_of(name), name))
    outcome_columns = [name for name in dict.fromkeys(parts) if name not in reward_columns]
    for name, value in outcomes.items():
        if name not in outcome_columns:
            raise InputError(
                f"{shown(name)} is no further outcome of this experiment, which has "
                + (listing(outcome_columns) or "none")
            )
        if not abs(batch.number(value)) < LARGEST_REWARD:
            raise InputError(f"the {name} {value!r} is not a finite number below 1e100")
    return {name: float(value) for name, value in outcomes.items()}


def _correct_reward(
    database: sqlite3.Connection, ticket: Any, reward: Any, count: Any, kind: str | None
) -> None:
    """Record the ticket's right reward. Without a `count`, it keeps its latest count above 0."""
    number = _ticket_number(ticket)
    if (event := _reward_event(database, number)) is None:
        raise InputError(f"the ticket {number} has no reward to correct")
    if count is None:
        (count,) = database.execute(
            "SELECT coalesce((SELECT json_extract(json, '$.count') AS count FROM changes WHERE"
            " kind = 'correct' AND name = ? AND count > 0 ORDER BY number DESC LIMIT 1), count)"
            " FROM events WHERE number = ?",
            (str(number), event),
        ).fetchone()
    total, count = checked_total(reward, count)
    if not count:
        raise InputError("a count of 0 leaves no reward; use `cancel` to withdraw one")
    (per,) = database.execute("SELECT per FROM events WHERE number = ?", (event,)).fetchone()
    if per is not None and count != 1:
        raise InputError("that reward has an exposure, and no count. Cancel it, and tell it anew")
    check_fit(kind, total, count if per is None else per)
    _restate(database, number, event, total, count)


def cancel(database: sqlite3.Connection, setup: Setup, *tickets: Any) -> None:
    """Cancel the tickets' pulls, and withdraw any rewards that they have."""
    with staying_readable(database, setup):
        for ticket in tickets:
            _cancel(database, ticket)


def _cancel(database: sqlite3.Connection, ticket: Any) -> None:
    number = _ticket_number(ticket)
    if (event := _reward_event(database, number)) is not None:
        _restate(database, number, event, 0.0, 0)
        return
    answer = database.execute("SELECT reward FROM events WHERE answers = ?", (number,)).fetchone()
    if answer is None:
        (cell,) = database.execute("SELECT arm FROM events WHERE number = ?", (number,)).fetchone()
        store.add_cancellation(database, cell, number)
    elif answer[0] is not None:
        raise InputError(f"the ticket {number} is not pending, and has no reward of its own")


def _ticket_number(ticket: Any) -> int:
    return checked_ticket(getattr(ticket, "ticket", ticket))


def _restate(
    database: sqlite3.Connection, ticket: int, event: int, reward: float, count: int
) -> None:
    """Record that the event now has that reward and count. A count of 0 withdraws the reward."""
    fact = {"event": event, "reward": reward, "count": count}
    store.add_change(database, "correct", fact, name=str(ticket))


def _reward_event(database: sqlite3.Connection, ticket: int) -> int | None:
    """Return the number of the event that holds the ticket's reward, or None if it has none.

    A reward that was told without a ticket has its own number as its ticket. An unknown ticket is
    refused.
    """
    cursor = database.execute("SELECT arm, reward, answers FROM events WHERE number = ?", (ticket,))
    event_row = cursor.fetchone()
    cell, reward, answered_ask = event_row or (None, None, None)
    is_cancellation = reward is None and answered_ask is not None
    if event_row is None or is_cancellation:
        raise InputError(f"the ticket {ticket} is not one of this experiment; `export` lists them")
    if reward is not None:
        return ticket
    unclaimed_sql = "number NOT IN (SELECT event FROM tickets WHERE event NOT NULL)"
    claim = database.execute("SELECT reward, event FROM tickets WHERE number = ?", (ticket,))
    if (ticket_row := claim.fetchone()) is None:  # told without its ticket, if at all
        query = "SELECT max(number) FROM events WHERE answers = ? AND reward NOT NULL"
        query += f" AND {unclaimed_sql}"
        return database.execute(query, (ticket,)).fetchone()[0]
    ticket_reward, ticket_event = ticket_row
    if ticket_event is not None:
        return ticket_event
    # Format 1 did not note which event a ticket's reward is. Any equal one will do.
    (event,) = database.execute(
        f"SELECT number FROM events WHERE arm = ? AND reward = ? AND {unclaimed_sql}"
        " ORDER BY answers IS NOT ?, number DESC LIMIT 1",
        (cell, ticket_reward, ticket),
    ).fetchone()
    database.execute("UPDATE tickets SET event = ? WHERE number = ?", (event, ticket))
    return event
