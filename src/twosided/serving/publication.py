"""The shares that an experiment serves, as its file holds them, and the fit that renews them.

The *shares* are the fractions of the traffic that the options should get. A *segment* is a
combination of labels of the given sides (those that are observed and not chosen, such as a
visitor's country), and an *option* is a combination of labels of the other sides. A *cell* is the
permanent number under which the file stores a combination of labels. The *facts* are all that the
file has recorded, and the *head* marks how far they went at one moment.
"""

import hashlib
import json
import sqlite3
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twosided.answers.choices import shares_of
from twosided.bandits.checks import real
from twosided.core.arrays import Floats, Ints
from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.log import ROWS, head_of
from twosided.live.facts.stamps import check_single_rewards, count_closed
from twosided.live.policies import check_shares
from twosided.live.replay import Replay
from twosided.live.setup import Setup
from twosided.text.messages import named

EXPLORE = 0.02  # the part of the traffic that is spread evenly, unless the user states another


class Publication(NamedTuple):
    """The shares that are being served, as the one row of the table `publication` holds them.

    A cell's `traffic` is its share within its segment, times one more than that segment's number of
    rewards. So the sum over the segments gives the pooled shares. Cells without a share are left
    out. `salt` goes into the hash of each unit, and `explore` is the part of the traffic that is
    spread evenly.

    The table also has `event` and `change`, the head of the log that the fit read, and `due`, the
    time before which no other process should start a fit.
    """

    number: int  # which rises with each change of the shares
    time: float  # at which the fit read the facts, in Unix seconds; 0 before the first fit
    salt: str
    explore: float
    cells: Ints
    traffic: Floats


def number_of(database: sqlite3.Connection) -> int | None:
    """Return the number of the current publication, or None if there is none yet."""
    return database.execute("SELECT max(number) FROM publication").fetchall()[0][0]


def read_publication(database: sqlite3.Connection) -> Publication:
    query = "SELECT number, time, salt, explore, cells, traffic FROM publication"
    ((number, fit_time, salt, explore, cells, traffic),) = database.execute(query).fetchall()
    arrays = np.frombuffer(cells, "<i8"), np.frombuffer(traffic, "<f8")
    return Publication(number, fit_time, salt, explore, *arrays)


def start_serving(
    database: sqlite3.Connection, path: Path, setup: Setup, explore: float | None = None
) -> None:
    """Publish even shares if there are none yet, and store the part to explore if it is stated."""
    check_shares(setup.policy)
    if explore is not None and not 0 < real("explore", explore) <= 1:
        raise InputError(f"{named('explore')} must lie above 0 and be at most 1, not {explore:g}")
    if number_of(database) is None:
        check_single_rewards(database, setup)
        # Two experiments on the same units must not give them the same points.
        identity = json.dumps([setup.seed, path.name, setup.grid.sides]).encode()
        values = hashlib.sha256(identity).hexdigest()[:16], EXPLORE, b"", b""
        # The first publication has the number 1 and no cells. The zeros say that no fit has run.
        database.execute("INSERT INTO publication VALUES (1, 0, 0, 0, 0, ?, ?, ?, ?)", values)
    if explore is not None:
        database.execute("UPDATE publication SET number = number + 1, explore = ?", (explore,))


def refit(replay: Replay) -> None:
    """Fit the model to all facts with the file unlocked, and publish its shares."""
    analysis = replay.analysis()
    setup, head = analysis.question, analysis.head
    chosen_axes = tuple(k for k, side in enumerate(setup.grid.sides) if side not in setup.given)
    segment_counts = analysis.counts.reshape(setup.grid.shape).sum(axis=chosen_axes, keepdims=True)
    traffic = (shares_of(analysis, 0.0).reshape(setup.grid.shape) * (1.0 + segment_counts)).ravel()
    arms = np.flatnonzero(traffic)
    values = {"time": analysis.choice_counts.time, "event": head.event, "change": head.change}
    arrays = {"cells": setup.grid.cells[arms].astype("<i8"), "traffic": traffic[arms].astype("<f8")}
    with store.transaction(replay.path, write=True) as database:
        database.execute(  # unless a fit of newer facts has overtaken this one
            "UPDATE publication SET number = number + 1, time = :time, event = :event,"
            " change = :change, cells = :cells, traffic = :traffic"
            " WHERE event <= :event AND change <= :change",
            values | {name: array.tobytes() for name, array in arrays.items()},
        )


def is_stale(database: sqlite3.Connection, setup: Setup) -> bool:
    """Whether anything has happened since the last fit that could change the shares."""
    query = "SELECT time, event, change FROM publication"
    ((fit_time, event, change),) = database.execute(query).fetchall()
    head = head_of(database)
    if (
        not fit_time or head.change > change or head.event > event + ROWS
    ):  # too many to look through
        return True
    results_query = (
        "SELECT 1 FROM events WHERE number > ? AND coalesce(reward, answers) NOT NULL LIMIT 1"
    )
    if database.execute(results_query, (event,)).fetchall():
        return True
    return count_closed(database, setup, fit_time, time.time()) > 0


def claim_next_fit(database: sqlite3.Connection, pause: float) -> bool:
    """Claim the next fit for the caller, and return False if another claim is still in force.

    A claim lasts `pause` seconds, so that processes which share a file do not all run the same fit.
    """
    query = (
        "UPDATE publication SET due = :now + :pause WHERE due NOT BETWEEN :now AND :now + :pause"
    )
    return database.execute(query, {"now": time.time(), "pause": pause}).rowcount > 0
