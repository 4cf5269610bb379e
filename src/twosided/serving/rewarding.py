"""Rewards that come by ticket, recorded in a time that does not grow with the log.

A *ticket* is the number that came with a choice. The *window* is the time that a reward may take to
arrive after its choice.
"""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.core.bounds import check_bounds
from twosided.core.observations import Observations
from twosided.errors import InputError
from twosided.live.batch import checked_total
from twosided.live.facts.rewards import record_one
from twosided.live.facts.stamps import is_closed
from twosided.live.setup import Setup
from twosided.live.store import StoredReward
from twosided.model.family import check_fit


class UnknownTicketError(InputError):
    """No choice of the experiment has that ticket."""


class AnsweredTicketError(InputError):
    """The ticket has another reward already, or was cancelled."""


class Receipt(NamedTuple):
    """How many of a request's rewards were new, and how many had been told before.

    `late` counts the new ones that missed their window, and so count as 0.
    """

    recorded: int
    repeated: int
    late: int


def record_rewards(
    database: sqlite3.Connection, setup: Setup, rewards: Sequence[tuple[int, float]]
) -> Receipt:
    """Record each (ticket, reward). If one is refused, the caller must roll back the others."""
    _check_values(setup, [checked_total(reward)[0] for _, reward in rewards])
    query = "SELECT arm FROM events WHERE number = ? AND coalesce(reward, answers) IS NULL"
    recorded = late = 0
    for ticket, reward in rewards:
        if not (asks := database.execute(query, (ticket,)).fetchall()):
            raise UnknownTicketError(f"the ticket {ticket} is not one of this experiment")
        ((cell,),) = asks
        try:
            is_new = record_one(
                database, StoredReward(cell, reward, ticket=ticket), setup.whole_grid
            )
        except InputError as error:
            raise AnsweredTicketError(str(error)) from None
        if is_new:
            recorded += 1
            if is_closed(database, setup, ticket):
                late += 1
    return Receipt(recorded, len(rewards) - recorded, late)


def _check_values(setup: Setup, rewards: list[float]) -> None:
    values = np.array(rewards, float)
    check_fit(setup.kind, values, 1)
    rows = Observations({"arm": np.zeros(values.size, np.int64), "reward": values})
    check_bounds(rows, setup.bounds, setup.noise_sd)
