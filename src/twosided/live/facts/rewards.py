"""The rewards that are told to an experiment, checked and recorded."""

import hashlib
import json
import math
import sqlite3
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from twosided.errors import InputError
from twosided.live import store
from twosided.live.grid import Grid

LARGEST_REWARD = 1e100  # squares of rewards are summed, and must stay finite
LARGEST_COUNT = 10**12


class RewardError(InputError):
    """One reward of a batch was refused. `index` is its place in the batch, from 0."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(f"{cause}; nothing was recorded")
        self.index = index


@contextmanager
def at_row(index: int, kind: type[RewardError] = RewardError) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise kind(index, str(error)) from None


class Told(NamedTuple):
    cell: int
    total: float
    ticket: int | None
    events: int


def checked(item: Sequence[Any], grid: Grid, absent: Container[int], counted: bool) -> Told:
    """From (*labels, reward), or (*labels, total, count) if `counted`, and perhaps a ticket."""
    fields, sides = [*grid.sides, *(["total", "count"] if counted else ["reward"])], len(grid.shape)
    if len(item := tuple(item)) - len(fields) not in (0, 1):
        raise InputError(f"{item!r} is not ({', '.join(fields)}), with perhaps a ticket")
    if (cell := grid.cell(item[:sides])) in absent:
        labels = grid.labels(grid.arms[cell])
        raise InputError(f"the combination {labels} does not exist in this experiment")
    total, count = checked_total(item[sides], item[sides + 1] if counted else 1)
    ticket = item[-1] if len(item) > len(fields) else None
    return Told(cell, total, None if ticket is None else checked_ticket(ticket), count)


def checked_total(total: Any, count: Any) -> tuple[float, int]:
    if not (0 <= (events := number(count)) <= LARGEST_COUNT and events.is_integer()):
        raise InputError(f"the count {count!r} is not a whole number from 0 to 1e12")
    if events and not abs(number(total)) < LARGEST_REWARD:
        raise InputError(f"the reward {total!r} is not a finite number below 1e100")
    return number(total), int(events)


def checked_ticket(ticket: Any) -> int:
    if isinstance(ticket, float) and ticket.is_integer():  # as in a column that has gaps
        ticket = int(ticket)
    if not (str(ticket).isdecimal() and int(ticket) < 2**63):
        raise InputError(f"the ticket {ticket!r} is not one that ask gave")
    return int(ticket)


def digest(batch: list[Told]) -> str:
    """The same in any order. Files keep these, so a single reward's part must not change."""
    parts = (repr(tuple(told) if told.events > 1 else told[:3]) for told in batch)
    return hashlib.sha256("".join(sorted(parts)).encode()).hexdigest()


def record_all(database: sqlite3.Connection, batch: dict[int, Told], grid: Grid, once: bool) -> int:
    """From each reward's row. Returns how many were new."""
    added, guarded = 0, once and any(told.ticket is None for told in batch.values())
    if guarded and not store.add_batch(database, digest(list(batch.values()))):
        return 0
    for index, told in batch.items():
        with at_row(index):
            added += _record(database, told, grid)
    return added


def _record(database: sqlite3.Connection, told: Told, grid: Grid) -> bool:
    """False if the ticket has this reward already, or had it before a correction."""
    cell, total, ticket, events = told
    if ticket is not None:
        if not store.was_asked(database, ticket, cell):
            labels = grid.labels(grid.arms[cell])
            raise InputError(f"the ticket {ticket} was not given for {labels}")
        earlier = _versions(database, ticket)
        if any(count == events and math.isclose(reward, total) for reward, count in earlier):
            return False
        if earlier:
            reward, count = earlier[-1]
            if not count:
                raise InputError(f"the ticket {ticket} was cancelled. Leave the ticket out")
            over = f" over {count:,} events" if max(count, events) > 1 else ""
            raise InputError(
                f"the ticket {ticket} already has the reward {reward:g}{over}. To change it, use "
                "`correct`"
            )
    store.add_reward(database, cell, total, ticket, events)
    return True


def _versions(database: sqlite3.Connection, ticket: int) -> list[tuple[float, int]]:
    """Each reward and count that was stated for the ticket. A count of 0 cancels."""
    cancelled = "SELECT 0.0, 0 FROM events WHERE answers = ? AND reward IS NULL"
    first = store.reward_of(database, ticket) or database.execute(cancelled, (ticket,)).fetchone()
    query = "SELECT json FROM changes WHERE kind = 'correct' AND name = ? ORDER BY number"
    later = [json.loads(text) for (text,) in database.execute(query, (str(ticket),))]
    return [*[first] * bool(first), *((fact["reward"], fact["count"]) for fact in later)]


def number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
