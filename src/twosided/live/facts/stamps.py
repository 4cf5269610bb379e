"""Records and reads *stamps*, which say when a choice was made, and for whom.

An ask has a stamp if it was served by `choose`, or if its experiment has a window.

An *ask* is the record that a combination was handed out, and its number is its *ticket*. The
*window* is the time that a reward may take to arrive. A *segment* is a combination of the labels
that a request brings along, such as a visitor's country. It is *unknown* if the experiment lacks
one of those labels.
"""

import sqlite3
import time
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.observations import Factor
from twosided.errors import InputError
from twosided.live.facts.log import ROWS
from twosided.live.setup import Setup
from twosided.live.store import StoredReward
from twosided.text.durations import seconds_of
from twosided.text.messages import named


class Stamps(NamedTuple):
    """One entry for each stamped ask, in the order of their tickets. Times are Unix seconds."""

    asks: Ints
    times: Floats
    served: Flags
    answered: Floats  # the time at which the reward came, or NaN
    units: Factor
    unknown: Factor  # the given labels of a request that named no known segment, as JSON
    candidates: Factor  # a digest of the options to which a request was limited

    def places_of(self, asks: Ints) -> Ints:
        """Each ask's place among the stamps, or −1 if it has no stamp."""
        if not self.asks.size:
            return np.full(asks.size, -1)
        places = self.asks.searchsorted(asks).clip(max=self.asks.size - 1)
        return np.where(self.asks[places] == asks, places, -1)


def window_of(setup: Setup) -> float | None:
    """Return how many seconds a reward may take to come, or None if there is no window."""
    return seconds_of(setup.kept["window"]) if setup.kept.get("window") else None


def add_stamp(
    database: sqlite3.Connection,
    ask: int,
    served: bool = False,
    unit: str | None = None,
    unknown: str | None = None,
    candidates: str | None = None,
) -> None:
    """Stamp an ask with the present time. `Stamps` describes the other arguments."""
    row = ask, time.time(), served, unit, unknown, candidates
    database.execute("INSERT INTO stamps VALUES (?, ?, ?, ?, ?, ?, NULL)", row)


def read_stamps(database: sqlite3.Connection, after: int, last: int) -> Stamps:
    """The stamps of the asks whose numbers lie above `after` and up to `last`."""
    query = "SELECT ask, time, served, answered, unit, unknown, candidates FROM stamps"
    rows = list[tuple]()
    for start in range(after, last, ROWS):
        bounds = start, min(start + ROWS, last)
        rows += database.execute(f"{query} WHERE ask > ? AND ask <= ?", bounds).fetchall()
    asks, times, served, answered, *texts = zip(*rows, strict=True) if rows else [()] * 7
    return Stamps(
        np.array(asks, np.int64),
        np.array(times, float),
        np.array(served, bool),
        np.array(answered, float),
        *map(Factor.of, texts),
    )


def has_stamps(database: sqlite3.Connection) -> bool:
    return bool(database.execute("SELECT 1 FROM stamps LIMIT 1").fetchall())


def is_closed(database: sqlite3.Connection, setup: Setup, ticket: int) -> bool:
    """Whether the ticket has a window, and that has ended."""
    if (window := window_of(setup)) is None:
        return False
    query = "SELECT 1 FROM stamps WHERE ask = ? AND time <= ?"
    return bool(database.execute(query, (ticket, time.time() - window)).fetchall())


def count_closed(database: sqlite3.Connection, setup: Setup, since: float, until: float) -> int:
    """The number of windows that ended between the two times."""
    if (window := window_of(setup)) is None:
        return 0
    query = "SELECT count(*) FROM stamps WHERE time > ? AND time <= ?"
    return database.execute(query, (since - window, until - window)).fetchall()[0][0]


def stop_awaiting_closed(database: sqlite3.Connection, setup: Setup) -> None:
    """Take the asks whose window has ended off the table `pending`.

    Otherwise a reward without a ticket could be taken for the answer to one of them.
    """
    if (window := window_of(setup)) is not None:
        database.execute(
            "DELETE FROM pending WHERE (SELECT time FROM stamps WHERE ask = number) <= ?",
            (time.time() - window,),
        )


def as_asked(
    database: sqlite3.Connection, setup: Setup, rewards: dict[int, StoredReward], exported: bool
) -> dict[int, StoredReward]:
    """Adapt rewards that were told with labels and tickets to the way their asks are stored.

    The ask of an unknown segment is stored at the cell of another segment, so its reward is moved
    there too. In an `exported` table, a 0 for a ticket whose window has ended says nothing new, and
    is left out. The rewards are keyed by their rows in the batch.
    """
    if not has_stamps(database):
        return rewards
    query = "SELECT arm FROM stamps JOIN events ON number = ask WHERE ask = ? AND unknown NOT NULL"
    grid, adapted_rewards = setup.whole_grid, {}

    def chosen_labels(cell: int) -> list[str]:
        labels = zip(grid.sides, grid.labels(grid.arms[cell]), strict=True)
        return [label for side, label in labels if side not in setup.given]

    for row, reward in rewards.items():
        if (
            exported
            and reward.ticket
            and not reward.total
            and is_closed(database, setup, reward.ticket)
        ):
            continue
        for (cell,) in database.execute(query, (reward.ticket,)).fetchall():
            if chosen_labels(cell) == chosen_labels(reward.cell):
                reward = reward._replace(cell=cell)
        adapted_rewards[row] = reward
    return adapted_rewards


def check_single_rewards(database: sqlite3.Connection, setup: Setup) -> None:
    """Refuse to stamp asks in an experiment that cannot take one plain reward for each of them."""
    if setup.kept.get("cumulative"):
        raise InputError(
            f"this experiment is told running totals ({named('cumulative')}), so it cannot count a "
            "reward for each choice. Hand out its traffic with `weights`"
        )
    if has_exposures(database):
        raise InputError(
            f"the rewards of this experiment have an exposure ({named('per')}), and that of a "
            "single choice has none. Hand out its traffic with `weights`"
        )
    low, high = setup.bounds
    excludes_zero = (low is not None and low > 0) or (high is not None and high < 0)
    if excludes_zero and window_of(setup) is not None:
        raise InputError(
            f"with {named('window')}, a choice without a reward counts as 0, which lies outside "
            f"the {named('bounds')}. State bounds that include 0"
        )


def has_exposures(database: sqlite3.Connection) -> bool | None:
    """Whether the experiment's rewards have an exposure, or None while nothing has decided that."""
    if has_stamps(database):
        return False
    # The first reward decides, be it an event or a period's total, whose entry 4 is its exposure.
    first = database.execute(
        "SELECT * FROM (SELECT per NOT NULL FROM events WHERE reward NOT NULL LIMIT 1) UNION"
        " SELECT * FROM (SELECT json_extract(json, '$.totals[0][4]') NOT NULL FROM changes"
        " WHERE kind = 'period' AND json_array_length(json, '$.totals') LIMIT 1)"
    ).fetchone()
    return bool(first[0]) if first else None
