"""Records the shares that are handed out for a period, and the totals that are reported of it.

A *period* is a span of time that the user names, such as a day, and its *report* is a batch of its
totals. A later report replaces all that was told of the period before. The *shares* are the
fractions of the traffic that the options should get.
"""

import json
import sqlite3

import numpy as np

from twosided.answers.question import Question
from twosided.core.arrays import Floats
from twosided.live import store

_PERIOD = "json_extract(more, '$.period')"  # the SQL for the period of a reward that is an event


def period_names(database: sqlite3.Connection) -> list[str]:
    """Return the names of all periods that have a report or a single reward."""
    query = "SELECT name FROM changes WHERE kind = 'period' UNION"
    query += f" SELECT {_PERIOD} AS name FROM events WHERE more NOT NULL AND name NOT NULL"
    return [name for (name,) in database.execute(query)]


def record_reports(
    database: sqlite3.Connection, reports: dict[str, list[store.StoredReward]]
) -> int:
    """Replace each period's rewards by its reported totals, and return how many totals are new."""
    return sum(_record_report(database, name, rewards) for name, rewards in reports.items())


def _record_report(
    database: sqlite3.Connection, name: str, rewards: list[store.StoredReward]
) -> int:
    """Record one period's totals and return their number, or 0 if they would change nothing."""
    rewards = sorted(rewards, key=lambda x: (x.cell, x.total, x.events, repr([*x.stated])))
    totals = [reward.as_total() for reward in rewards]
    query = (
        "SELECT json, after FROM changes WHERE kind = 'period' AND name = ? ORDER BY number DESC"
    )
    last_report, event_before_report = database.execute(f"{query} LIMIT 1", (name,)).fetchone() or (
        '{"totals": []}',
        0,
    )
    later_rewards_query = (
        f"SELECT 1 FROM events WHERE number > ? AND more NOT NULL AND {_PERIOD} = ?"
    )
    if (
        totals == json.loads(last_report)["totals"]
        and not database.execute(later_rewards_query, (event_before_report, name)).fetchone()
    ):
        return 0
    store.add_change(database, "period", {"totals": totals}, name)
    return len(totals)


def record_shares(
    database: sqlite3.Connection, setup: Question, shares: Floats, name: str | None
) -> None:
    """Record the shares above 0, for the period `name` or else for the periods told next."""
    arms = np.flatnonzero(shares)
    fact = {"cells": setup.grid.cells[arms].tolist(), "shares": shares[arms].tolist()}
    store.add_change(database, "weights", fact, name)
