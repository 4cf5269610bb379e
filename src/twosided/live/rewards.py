"""The rewards that are told to an experiment, checked and recorded."""

import hashlib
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
    arm: int
    total: float
    ticket: int | None
    events: int


def checked(item: Sequence[Any], grid: Grid, absent: Container[int], counted: bool) -> Told:
    """From (*labels, reward), or (*labels, total, count) if `counted`, and perhaps a ticket."""
    fields, sides = [*grid.sides, *(["total", "count"] if counted else ["reward"])], len(grid.shape)
    if len(item := tuple(item)) - len(fields) not in (0, 1):
        raise InputError(f"{item!r} is not ({', '.join(fields)}), with perhaps a ticket")
    if (arm := grid.arm(item[:sides])) in absent:
        raise InputError(f"the combination {grid.labels(arm)} does not exist in this experiment")
    total, count = number(item[sides]), number(item[sides + 1]) if counted else 1.0
    if not (0 <= count <= LARGEST_COUNT and count.is_integer()):
        raise InputError(f"the count {item[sides + 1]!r} is not a whole number from 0 to 1e12")
    if count and not abs(total) < LARGEST_REWARD:
        raise InputError(f"the reward {item[sides]!r} is not a finite number below 1e100")
    ticket = item[-1] if len(item) > len(fields) else None
    if isinstance(ticket, float) and ticket.is_integer():  # as in a column that has gaps
        ticket = int(ticket)
    if ticket is not None and not (str(ticket).isdecimal() and int(ticket) < 2**63):
        raise InputError(f"the ticket {ticket!r} is not one that ask gave")
    return Told(arm, total, None if ticket is None else int(ticket), int(count))


def digest(batch: list[Told]) -> str:
    """The same in any order. Files keep these, so a single reward's part must not change."""
    parts = (repr(tuple(told) if told.events > 1 else told[:3]) for told in batch)
    return hashlib.sha256("".join(sorted(parts)).encode()).hexdigest()


def record(database: sqlite3.Connection, told: Told, grid: Grid) -> bool:
    """False if the ticket has this reward already."""
    arm, total, ticket, events = told
    if ticket is not None and not store.was_asked(database, ticket, arm):
        raise InputError(f"the ticket {ticket} was not given for {grid.labels(arm)}")
    earlier = None if ticket is None else store.reward_of(database, ticket)
    if earlier is None:
        store.add_reward(database, arm, total, ticket, events)
    elif not math.isclose(earlier[0], total) or earlier[1] != events:
        over = f" over {earlier[1]:,} events" if max(earlier[1], events) > 1 else ""
        raise InputError(f"the ticket {ticket} already has the reward {earlier[0]:g}{over}")
    return earlier is None


def number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
