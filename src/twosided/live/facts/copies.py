"""Recognises a batch without tickets that is sent again with more outcomes, or with fewer.

Such a *copy* must not count its rewards twice, but its new outcomes must reach the earlier rows.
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
    return repr((*bare[:6], sorted(bare.more.items())))


def pairing(
    earlier: Sequence[StoredReward], versions: Sequence[Versions], later: Sequence[StoredReward]
) -> list[int] | None:
    """Return each later row's place among the earlier rows, or None if the batch is no copy.

    It is a copy if the rows are the same in any order, except for outcomes that one of the batches
    lacks. `versions` has the values that each earlier row's outcomes have had.
    """
    if len(earlier) != len(later):
        return None
    old_keys, new_keys = [*map(identity, earlier)], [*map(identity, later)]
    outcomes = [outcomes_in(row.more) for row in later]
    earlier_names = {name for of_row in versions for name in of_row}
    shared = sorted(earlier_names & {name for of_row in outcomes for name in of_row})
    # Rows that are otherwise equal are paired in their order, or else in that of their outcomes.
    for names in (list[str](), shared):
        old = [
            (key, [of_row.get(x, [math.inf])[0] for x in names])
            for key, of_row in zip(old_keys, versions, strict=True)
        ]
        new = [
            (key, [of_row.get(x, math.inf) for x in names])
            for key, of_row in zip(new_keys, outcomes, strict=True)
        ]
        orders = (sorted(range(len(rows)), key=rows.__getitem__) for rows in (new, old))
        places = [place for _, place in sorted(zip(*orders, strict=True))]
        if all(
            key == old_keys[place] and _agrees(of_row, versions[place])
            for key, of_row, place in zip(new_keys, outcomes, places, strict=True)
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
    ticketed = [row for row in batch.values() if row.ticket]
    loose = {index: row for index, row in batch.items() if not row.ticket}
    if not loose:
        return None
    whole = digest([*batch.values()])
    if store.has_batch(database, whole):
        return {}
    history, rows = None, [*loose.values()]
    for numbers, earlier in _runs_like(database, rows):
        if not store.has_batch(database, digest([*earlier, *ticketed])):
            continue
        told = told_outcomes(database, head_of(database)) if history is None else []
        history = history or TicketHistory.after(database, told)
        if (places := pairing(earlier, [*map(history.of, numbers)], rows)) is not None:
            store.add_batch(database, whole)
            return {
                index: row._replace(ticket=numbers[place])
                for (index, row), place in zip(loose.items(), places, strict=True)
                if outcomes_in(row.more)
            }
    new = store.add_batch(database, whole) if history else is_new(database, [*batch.values()])
    return None if new else {}


def _runs_like(
    database: sqlite3.Connection, rows: list[StoredReward]
) -> Iterator[tuple[list[int], list[StoredReward]]]:
    """Yield each run of consecutive stored rewards without tickets that may equal `rows`.

    A run comes as its events' numbers and its rewards. It is found by the sum of the rows' hashes,
    which does not depend on their order, so the caller must confirm the match.
    """
    found = database.execute(
        "SELECT number, arm, reward, count, se, per, block, more FROM events WHERE reward NOT NULL"
        " AND number NOT IN (SELECT event FROM tickets WHERE event NOT NULL) ORDER BY number"
    ).fetchall()
    stored = [StoredReward(*row[1:-1])._replace(more=json.loads(row[-1] or "{}")) for row in found]
    new_hashes, stored_hashes = (
        np.array([hash(identity(x)) for x in batch], np.int64) for batch in (rows, stored)
    )
    # The sums may overflow, which does no harm.
    sums, size = np.append(0, stored_hashes.cumsum()), len(rows)
    for first in np.flatnonzero(sums[size:] - sums[: max(sums.size - size, 0)] == new_hashes.sum()):
        yield [row[0] for row in found[first : first + size]], stored[first : first + size]
