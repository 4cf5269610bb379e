"""Records single rewards, so that the reward of a ticket counts once however often it is told.

A *single* reward is one that is not a period's total. A *ticket* is the number of an *ask*, the
record that a combination was handed out. To *tell* is to report results to the experiment, as
`Experiment.tell` does. A batch without tickets is recognised by its *digest*, a hash of its rows
that the file keeps.
"""

import hashlib
import json
import math
import sqlite3

from twosided.core.grid import Grid
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import at_row
from twosided.live.store import StoredReward


def digest(batch: list[StoredReward]) -> str:
    """Return a hash of the batch that does not depend on the order of its rows.

    Files of earlier releases hold these digests, so the text that is hashed must never change.
    """
    parts = []
    for reward in batch:
        count = (reward.events,) if reward.events > 1 else ()
        parts.append(repr((reward.cell, reward.total, reward.ticket, *count, *reward.stated)))
    return hashlib.sha256("".join(sorted(parts)).encode()).hexdigest()


def is_new(database: sqlite3.Connection, batch: list[StoredReward]) -> bool:
    """Note the batch's digest, and return whether the batch was not noted before.

    A batch in which every reward has a ticket is always new, since its tickets prevent double
    counting. Up to format 3 a digest left out the further columns, so that form is looked for too.
    """
    if all(reward.ticket for reward in batch):
        return True
    without_further_columns = [reward._replace(more={}) for reward in batch]
    return not store.has_batch(database, digest(without_further_columns)) and store.add_batch(
        database, digest(batch)
    )


def record_all(
    database: sqlite3.Connection, batch: dict[int, StoredReward], grid: Grid, exported: bool
) -> int:
    """Record the rewards, which are keyed by their rows in the batch. Return how many were new."""
    new_count = 0
    for index, reward in batch.items():
        with at_row(index):
            if not _was_exported(database, reward, exported):
                new_count += record_one(database, reward, grid)
    return new_count


def _was_exported(database: sqlite3.Connection, reward: StoredReward, exported: bool) -> bool:
    """Whether the reward is one that was told without a ticket, and now returns from an export.

    `export` shows such a reward under its own number, or under the ticket of the ask that it
    answered. That ticket is recognised only in an `exported` table, and is otherwise still free to
    be used. A row that has such a number and another value is refused.
    """
    query = "SELECT number, reward, count FROM events WHERE arm = :cell AND reward NOT NULL AND"
    query += " (number = :ticket OR (answers = :ticket AND :exported))"
    parameters = {"cell": reward.cell, "ticket": reward.ticket, "exported": exported}
    if reward.ticket is None or not (event := database.execute(query, parameters).fetchone()):
        return False
    event_number, total, count = event
    if _is_among(reward, [(total, count), *_corrections(database, reward.ticket)]):
        return True
    if event_number == reward.ticket or store.reward_of(database, reward.ticket) is None:
        raise InputError(
            f"the ticket {reward.ticket} has another reward. To change it, use `correct`"
        )
    return False


def record_one(database: sqlite3.Connection, reward: StoredReward, grid: Grid) -> bool:
    """Record a reward and return True, or return False if its ticket has had this value before.

    A ticket that has another reward, or that was cancelled, is refused.
    """
    if (ticket := reward.ticket) is not None:
        if not store.was_asked(database, ticket, reward.cell):
            labels = grid.labels(grid.arms[reward.cell])
            raise InputError(f"the ticket {ticket} was not given for {labels}")
        past_values = _versions(database, ticket)
        if _is_among(reward, past_values):
            return False
        if past_values:
            total, count = past_values[-1]
            if not count:
                raise InputError(
                    f"the ticket {ticket} was cancelled. To record the reward even so, leave the "
                    "ticket out"
                )
            count_text = f" over {count:,} events" if max(count, reward.events) > 1 else ""
            raise InputError(
                f"the ticket {ticket} already has the reward {total:g}{count_text}. To change it, "
                "use `correct`"
            )
    store.add_reward(database, reward)
    return True


def _is_among(reward: StoredReward, versions: list[tuple[float, int]]) -> bool:
    """Whether the reward equals, up to rounding, one of these pairs of a total and a count."""
    return any(n == reward.events and math.isclose(total, reward.total) for total, n in versions)


def _versions(database: sqlite3.Connection, ticket: int) -> list[tuple[float, int]]:
    """Return each (reward, count) that the ticket has had, in order. A count of 0 cancels."""
    cancellation_query = "SELECT 0.0, 0 FROM events WHERE answers = ? AND reward IS NULL"
    first = (
        store.reward_of(database, ticket)
        or database.execute(cancellation_query, (ticket,)).fetchone()
    )
    corrections = _corrections(database, ticket)
    return [first, *corrections] if first else corrections


def _corrections(database: sqlite3.Connection, ticket: int) -> list[tuple[float, int]]:
    query = "SELECT json FROM changes WHERE kind = 'correct' AND name = ? ORDER BY number"
    facts = (json.loads(text) for (text,) in database.execute(query, (str(ticket),)))
    return [(fact["reward"], fact["count"]) for fact in facts]
