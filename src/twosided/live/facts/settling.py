"""What stamped choices count for at this moment.

With a window, a choice counts only once its window has ended: with its reward if that came in time,
and otherwise as 0. Were early rewards counted before the zeros of the same hour, a combination
whose rewards come quickly would look better than it is.

The reward of a served choice has the UTC day of the choice as its period, and the request's unit.
It is also adjusted for its hour of the day. The shares change within a day, so an option that has
the traffic of a good evening would otherwise be taken for a good option, and keep the traffic.
Its block is its set of candidates, since that may depend on how keen the user is.
"""

import json
import sqlite3
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.grid import Grid
from twosided.core.observations import ADJUST, Factor, Observations
from twosided.live.facts.log import Head, cells_of, changes, tickets_of
from twosided.live.facts.outcomes import stacked, with_outcomes
from twosided.live.facts.stamps import Stamps, read_stamps, window_of
from twosided.live.members import group_of
from twosided.live.setup import Setup
from twosided.text.durations import UNITS

HOUR = f"{ADJUST}hour served"
MOST_SETS = 50  # of candidates that get a block of their own
TIME = "time"  # the column with the time of each row's choice, in Unix seconds
UNKNOWN = "unknown"  # the column that is 1 where the row's segment is not one of the experiment's


class Tally(NamedTuple):
    """Numbers of stamped choices at one time."""

    time: float
    served: int = 0
    open: int = 0  # whose window has not ended
    late: int = 0  # whose reward came after the window, and so counts as 0
    unanswered: int = 0  # that were served with no window, and have no reward
    unknown: int = 0  # that were served to an unknown segment


class Settled(NamedTuple):
    """A row of an unknown segment stands at another segment's cell, and no model may see it."""

    every_row: Observations
    tally: Tally

    @property
    def known_rows(self) -> Observations:
        rows = self.every_row
        if TIME not in rows.columns:
            return rows
        rows = rows.where(rows.numbers(UNKNOWN) != 1).without(TIME, UNKNOWN)
        # A row without a unit is taken as one by itself, so units of one row each add nothing.
        recur = np.bincount(rows.units.codes + 1)[1:].max(initial=0) > 1
        return rows if recur else rows.without("unit")


def settled_results(
    database: sqlite3.Connection, setup: Setup, head: Head, log: Observations
) -> Settled:
    """From a log without its asks. The rows get their tickets and their further outcomes."""
    log = log.having(ticket=tickets_of(database, head, log))
    return settled(database, setup, head, log, partial(with_outcomes, database, setup, head))


def settled(
    database: sqlite3.Connection,
    setup: Setup,
    head: Head,
    log: Observations,
    joined: Callable[[Observations], Observations] = lambda log: log,
) -> Settled:
    """From the log as it stands. `joined` adds what belongs to its rows, the zeros among them."""
    now, stamps = time.time(), read_stamps(database, 0, head.event)
    if not stamps.asks.size:
        return Settled(joined(log), Tally(now))
    unanswered = ~np.isin(stamps.asks, log.numbers("answers"))
    tally = Tally(now, served=int(stamps.served.sum()))
    if (window := window_of(setup)) is None:
        log, tally = joined(log), tally._replace(unanswered=int((unanswered & stamps.served).sum()))
    else:
        is_open = stamps.times > now - window
        silent = stamps.asks[unanswered & ~is_open]
        log = joined(_with_zeros(database, setup.whole_grid, log, silent))
        places = stamps.places_of(_asks_of(log))
        corrected = [int(fact.name) for fact in changes(database, head.change, "correct")]
        is_late = (stamps.answered > stamps.times + window) & ~np.isin(stamps.asks, corrected)
        is_late = _of_rows(is_late, places) & (log.counts > 0) & log.rewarded
        late = int(np.count_nonzero(log.totals[is_late]))
        tally = tally._replace(open=int(is_open.sum()), late=late)
        is_result = (log.counts > 0) | ~log.rewarded
        log = log.having(reward=np.where(is_late, 0.0, log.totals))
        log = log.where(~(_of_rows(is_open, places) & is_result))
    log = _in_order_of_choice(log, stamps)
    places = stamps.places_of(_asks_of(log))
    log = _described(log, stamps, places)
    log, unknown = _with_segments(database, log, setup.whole_grid, stamps, places)
    return Settled(log, tally._replace(unknown=unknown))


def _asks_of(log: Observations) -> Ints:
    """The ask that each row is, answers, or has further outcomes of. It is 0 for none."""
    answers, is_ask = log.numbers("answers"), (log.counts == 0) & log.rewarded
    others = np.where(log.rewarded, log.numbers("number") * is_ask, log.numbers("ticket"))
    return np.where(answers > 0, answers, others)


def _of_rows(flags: Flags, places: Ints) -> Flags:
    """From a flag for each stamp, one for each row. A row without a stamp gets False."""
    return np.append(flags, False)[places]


def _with_zeros(
    database: sqlite3.Connection, grid: Grid, log: Observations, asks: Ints
) -> Observations:
    zeros = {"arm": grid.arms[cells_of(database, asks)], "reward": np.zeros(asks.size)}
    zeros["answers"] = asks
    if "ticket" in log.columns:
        zeros["ticket"] = asks
    return stacked(log, Observations(zeros))


def _in_order_of_choice(log: Observations, stamps: Stamps) -> Observations:
    """A reward moves up to its ask, or the zeros of a day would stand apart from its rewards."""
    asks = _asks_of(log)
    turns = np.maximum.accumulate(log.numbers("number")).astype(float)
    is_moved = (stamps.places_of(asks) >= 0) & (log.numbers("answers") > 0)
    return log.where(np.argsort(np.where(is_moved, asks + 0.5, turns), kind="stable"))


def _described(log: Observations, stamps: Stamps, places: Ints) -> Observations:
    """With each choice's time, and what else the model must know of those that were served."""
    is_served = _of_rows(stamps.served, places) & ((log.counts > 0) | ~log.rewarded)
    days = _named(stamps.times // UNITS["d"], lambda day: str(np.datetime64(day, "D")))
    hours = _named(stamps.times % UNITS["d"] // UNITS["h"], lambda hour: f"{hour:02}h")
    columns = {"period": days, "unit": stamps.units, HOUR: hours}
    for name, of_stamps in (columns | {"block": _commonest(stamps.candidates)}).items():
        lacking = is_served & (log.factor(name).codes < 0)
        new = Factor(np.where(lacking, of_stamps.codes[places], -1), of_stamps.names)
        new = new.only(np.isin(np.arange(len(new.names)), new.codes))
        is_constant = name in (HOUR, "block") and len(new.names) == 1 and not log.factor(name)
        if new and not is_constant:
            log = log.having(**{name: _filled(log.factor(name), new)})
    if (hour := log.factor(HOUR)) and (hour.codes < 0).any():
        others = Factor(np.where(hour.codes < 0, 0, -1), ("not served",))
        log = log.having(**{HOUR: _filled(hour, others)})
    return log.having(**{TIME: np.append(stamps.times, np.nan)[places]})


def _commonest(candidates: Factor) -> Factor:
    """The commonest sets of candidates keep their names, and the rest share one."""
    counts = np.bincount(candidates.codes + 1, minlength=len(candidates.names) + 1)[1:]
    common = {candidates.names[k] for k in np.argsort(-counts, kind="stable")[:MOST_SETS]}
    named = Factor(candidates.codes + 1, ("all", *candidates.names))
    return named.renamed(lambda name: name if name in common or name == "all" else "others")


def _named(numbers: Floats, name_of: Callable[[int], str]) -> Factor:
    values, codes = np.unique(numbers.astype(np.int64), return_inverse=True)
    return Factor(codes, tuple(map(name_of, values.tolist())))


def _filled(old: Factor, new: Factor) -> Factor:
    """The old column, with the new one's name in each row that has one there."""
    if not old:
        return new
    both = Factor.of([*old.names, *new.names])
    codes = both.codes[len(old.names) :][new.codes]
    return Factor(np.where(new.codes >= 0, codes, old.codes), both.names)


def _with_segments(
    database: sqlite3.Connection, log: Observations, grid: Grid, stamps: Stamps, places: Ints
) -> tuple[Observations, int]:
    """The log, and the number of choices whose segment is still unknown.

    The rows of a label that has been added or given a group since its request move to its cells.
    """
    if not stamps.unknown:
        return log, 0
    requests = [json.loads(text) for text in stamps.unknown.names]
    found = {
        side: np.array([_place(database, grid, side, request[side]) for request in requests])
        for side in requests[0]
    }
    is_known = np.all([each >= 0 for each in found.values()], axis=0)
    codes = np.append(stamps.unknown.codes, -1)[places]
    moved, labels = _of_rows(is_known, codes), list(np.unravel_index(log.arms, grid.shape))
    for side, of_requests in found.items():
        labels[grid.axis(side)] = np.where(moved, of_requests[codes], labels[grid.axis(side)])
    columns = {"arm": np.ravel_multi_index(labels, grid.shape)}
    columns[UNKNOWN] = np.where(_of_rows(~is_known, codes), 1.0, np.nan)
    return log.having(**columns), int(_of_rows(~is_known, stamps.unknown.codes).sum())


def _place(database: sqlite3.Connection, grid: Grid, side: str, label: str | None) -> int:
    """The place of the label or of its group, or −1 if it has none."""
    if label is not None and not grid.has(side, label):
        label = group_of(database, side, label)
    return -1 if label is None else grid.place(side, label)
