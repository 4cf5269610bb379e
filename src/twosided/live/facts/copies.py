"""Recognises a batch without tickets that is sent again with more outcomes, or with fewer."""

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
from twosided.live.store import Reward


def was_told(value: float, versions: Sequence[float]) -> bool:
    return any(math.isclose(value, version) for version in versions)


def identity(row: Reward) -> str:
    """All that a row has but its further outcomes."""
    bare = without_outcomes(row)
    return repr((*bare[:6], sorted(bare.more.items())))


def pairing(
    earlier: Sequence[Reward], versions: Sequence[Versions], later: Sequence[Reward]
) -> list[int] | None:
    """Each later row's place among the earlier ones, if the two batches differ only in gaps."""
    if len(earlier) != len(later):
        return None
    old_keys, new_keys = [*map(identity, earlier)], [*map(identity, later)]
    outcomes = [outcomes_in(row.more) for row in later]
    shared = sorted({x for own in versions for x in own} & {x for own in outcomes for x in own})
    # Rows that are otherwise equal are paired in their order, or else in that of their outcomes.
    for names in (list[str](), shared):
        old = [
            (key, [own.get(x, [math.inf])[0] for x in names])
            for key, own in zip(old_keys, versions, strict=True)
        ]
        new = [
            (key, [own.get(x, math.inf) for x in names])
            for key, own in zip(new_keys, outcomes, strict=True)
        ]
        orders = (sorted(range(len(rows)), key=rows.__getitem__) for rows in (new, old))
        places = [place for _, place in sorted(zip(*orders, strict=True))]
        if all(
            key == old_keys[place] and _agrees(own, versions[place])
            for key, own, place in zip(new_keys, outcomes, places, strict=True)
        ):
            return places
    return None


def _agrees(outcomes: dict[str, float], versions: Versions) -> bool:
    return all(was_told(x, versions[name]) for name, x in outcomes.items() if name in versions)


def resent(database: sqlite3.Connection, batch: dict[int, Reward]) -> dict[int, Reward] | None:
    """None for a new batch, which is then noted. For a copy, its rows under their events' numbers.

    As with a changed reward, a changed outcome makes a new batch.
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
    database: sqlite3.Connection, rows: list[Reward]
) -> Iterator[tuple[list[int], list[Reward]]]:
    """The runs of rewards without tickets that are those rows in some order, with their numbers."""
    found = database.execute(
        "SELECT number, arm, reward, count, se, per, block, more FROM events WHERE reward NOT NULL"
        " AND number NOT IN (SELECT event FROM tickets WHERE event NOT NULL) ORDER BY number"
    ).fetchall()
    stored = [Reward(*row[1:-1])._replace(more=json.loads(row[-1] or "{}")) for row in found]
    ours, theirs = (np.array([hash(identity(x)) for x in own], np.int64) for own in (rows, stored))
    sums, size = np.append(0, theirs.cumsum()), len(rows)  # they wrap around, which does no harm
    for first in np.flatnonzero(sums[size:] - sums[: max(sums.size - size, 0)] == ours.sum()):
        yield [row[0] for row in found[first : first + size]], stored[first : first + size]
