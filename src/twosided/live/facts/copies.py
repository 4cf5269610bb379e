"""Recognises a batch without tickets that is sent again with more outcomes, or with fewer.

Such a *copy* must not count its rewards twice, but its new outcomes must reach the earlier rows.

A *further outcome* is a quantity that is measured beside the reward, such as a cost. A *ticket* is
the number of an *ask*, the record that a combination was handed out. A reward with a ticket is
recognised by it, but *loose* rows, which have none, can be recognised only by their content. A
*digest* is a hash of a batch's rows, which the file keeps.
"""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence

import numpy as np

from twosided.live import store
from twosided.live.facts.log import head_of
from twosided.live.facts.outcomes import (
    TicketHistory,
    Versions,
    outcomes_in,
    told_outcomes,
    without_outcomes,
)
from twosided.live.facts.rewards import digest, is_new
from twosided.live.store import StoredReward


def was_told(value: float, versions: Sequence[float]) -> bool:
    """Whether the value is, up to rounding, one of the versions that were told before."""
    return any(math.isclose(value, version) for version in versions)


def identity(row: StoredReward) -> str:
    """Return a key that is equal for rows which differ only in ticket and further outcomes."""
    bare = without_outcomes(row)
    fields = bare.cell, bare.total, bare.events, bare.se, bare.per, bare.block
    return repr((*fields, sorted(bare.more.items())))


def pairing(
    earlier_rows: Sequence[StoredReward],
    past_values: Sequence[Versions],
    later_rows: Sequence[StoredReward],
) -> list[int] | None:
    """Return each later row's place among the earlier rows, or None if the batch is no copy.

    It is a copy if the rows are the same in any order, except for outcomes that one of the batches
    lacks. `past_values` has the values that each earlier row's outcomes have had.
    """
    if len(earlier_rows) != len(later_rows):
        return None
    old_keys, new_keys = [*map(identity, earlier_rows)], [*map(identity, later_rows)]
    outcomes = [outcomes_in(row.more) for row in later_rows]
    earlier_names = {name for row_values in past_values for name in row_values}
    shared_names = sorted(earlier_names & {name for row_values in outcomes for name in row_values})
    # Rows that are otherwise equal are paired in their order, or else in that of their outcomes.
    for names in (list[str](), shared_names):
        old_sort_keys = [
            (key, [row_values.get(x, [math.inf])[0] for x in names])
            for key, row_values in zip(old_keys, past_values, strict=True)
        ]
        new_sort_keys = [
            (key, [row_values.get(x, math.inf) for x in names])
            for key, row_values in zip(new_keys, outcomes, strict=True)
        ]
        orders = (
            sorted(range(len(rows)), key=rows.__getitem__)
            for rows in (new_sort_keys, old_sort_keys)
        )
        places = [place for _, place in sorted(zip(*orders, strict=True))]
        if all(
            key == old_keys[place] and _agrees(row_values, past_values[place])
            for key, row_values, place in zip(new_keys, outcomes, places, strict=True)
        ):
            return places
    return None


def _agrees(outcomes: dict[str, float], versions: Versions) -> bool:
    """Whether each outcome that a row has had before now has one of its earlier values."""
    return all(was_told(x, versions[name]) for name, x in outcomes.items() if name in versions)


def resent(
    database: sqlite3.Connection, batch: dict[int, StoredReward]
) -> dict[int, StoredReward] | None:
    """Note the batch's digest, and return None if the batch is new.

    For a copy of an earlier batch, return those of its rows that have outcomes, each with the
    number of the earlier event as its ticket. An exact copy gives no rows. A batch in which the
    value of an outcome differs is new, as is one in which a reward differs.
    """
    ticketed_rows = [row for row in batch.values() if row.ticket]
    loose_rows = {index: row for index, row in batch.items() if not row.ticket}
    if not loose_rows:
        return None
    batch_digest = digest([*batch.values()])
    if store.has_batch(database, batch_digest):
        return {}
    history, rows = None, [*loose_rows.values()]
    for event_numbers, earlier_rows in _runs_like(database, rows):
        if not store.has_batch(database, digest([*earlier_rows, *ticketed_rows])):
            continue
        stored_outcomes = told_outcomes(database, head_of(database)) if history is None else []
        history = history or TicketHistory.after(database, stored_outcomes)
        if (places := pairing(earlier_rows, [*map(history.of, event_numbers)], rows)) is not None:
            store.add_batch(database, batch_digest)
            return {
                index: row._replace(ticket=event_numbers[place])
                for (index, row), place in zip(loose_rows.items(), places, strict=True)
                if outcomes_in(row.more)
            }
    is_new_batch = (
        store.add_batch(database, batch_digest) if history else is_new(database, [*batch.values()])
    )
    return None if is_new_batch else {}


def _runs_like(
    database: sqlite3.Connection, rows: list[StoredReward]
) -> Iterator[tuple[list[int], list[StoredReward]]]:
    """Yield each run of consecutive stored rewards without tickets that may equal `rows`.

    A run comes as its events' numbers and its rewards. It is found by the sum of the rows' hashes,
    which does not depend on their order, so the caller must confirm the match.
    """
    event_rows = database.execute(
        "SELECT number, arm, reward, count, se, per, block, more FROM events WHERE reward NOT NULL"
        " AND number NOT IN (SELECT event FROM tickets WHERE event NOT NULL) ORDER BY number"
    ).fetchall()
    stored_rewards = [
        StoredReward(*row[1:-1])._replace(more=json.loads(row[-1] or "{}")) for row in event_rows
    ]
    new_hashes, stored_hashes = (
        np.array([hash(identity(x)) for x in batch], np.int64) for batch in (rows, stored_rewards)
    )
    # The sums may overflow, which does no harm.
    running_sums, size = np.append(0, stored_hashes.cumsum()), len(rows)
    for first in np.flatnonzero(
        running_sums[size:] - running_sums[: max(running_sums.size - size, 0)] == new_hashes.sum()
    ):
        yield (
            [row[0] for row in event_rows[first : first + size]],
            stored_rewards[first : first + size],
        )
