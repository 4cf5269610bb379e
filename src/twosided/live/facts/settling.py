"""Decides how the choices that have a stamp count at this moment, which *settles* the log.

With a window, a choice counts only once its window has ended: with its reward if that came in time,
and otherwise as 0. Were early rewards counted before the zeros of the same hour, a combination
whose rewards come quickly would look better than it is.

The reward of a served choice gets the UTC day of the choice as its period, and the request's unit
as its unit. It is also adjusted for its hour of the day. The shares change within a day, so an
option that has the traffic of a good evening would otherwise be taken for a good option, and keep
the traffic. Its block is the request's set of candidates, since that set may depend on how keen the
user is.

A *stamp* is the record of when a choice was made, and for whom. The *window* is the time that a
reward may take to arrive. An *ask* is the record that a combination was handed out. A choice is
*served* if `choose` or the server drew it from the published shares of the traffic. A *segment* is
a combination of the labels that a request brings along, such as a country. A *block* is a group of
rows whose common level the model estimates and removes.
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

HOUR = f"{ADJUST}hour served"  # the column of the hour of the day, which the model adjusts for
MOST_SETS = 50  # the number of sets of candidates that get a block of their own
TIME = "time"  # the column with the time of each row's choice, in Unix seconds
UNKNOWN = "unknown"  # the column that is 1 where the row's segment is not one of the experiment's


class ChoiceCounts(NamedTuple):
    """The numbers of stamped choices in each state, at the Unix `time` of the count."""

    time: float
    served: int = 0
    open: int = 0  # choices whose window has not ended
    late: int = 0  # choices whose reward came after the window, and so counts as 0
    unanswered: int = 0  # choices that were served with no window, and have no reward
    unknown: int = 0  # choices that were served to an unknown segment


class Settled(NamedTuple):
    """The settled log, and the counts of its stamped choices.

    `every_row` includes the choices for unknown segments. Those are stored at the cell of another
    segment, so no model may see them.
    """

    every_row: Observations
    choice_counts: ChoiceCounts

    @property
    def known_rows(self) -> Observations:
        """The rows for the model: those of known segments, without the times of the choices."""
        rows = self.every_row
        if TIME not in rows.columns:
            return rows
        rows = rows.where(rows.numbers(UNKNOWN) != 1).without(TIME, UNKNOWN)
        # A row without a unit is taken as one by itself, so units of one row each add nothing.
        has_repeated_unit = np.bincount(rows.units.codes + 1)[1:].max(initial=0) > 1
        return rows if has_repeated_unit else rows.without("unit")


def settled_results(
    database: sqlite3.Connection, setup: Setup, head: Head, log: Observations
) -> Settled:
    """Settle a log that has no asks, and give its rows their tickets and further outcomes."""
    log = log.having(ticket=tickets_of(database, head, log))
    return settled(database, setup, head, log, partial(with_outcomes, database, setup, head))


def settled(
    database: sqlite3.Connection,
    setup: Setup,
    head: Head,
    log: Observations,
    join_outcomes: Callable[[Observations], Observations] = lambda log: log,
) -> Settled:
    """Apply the window to the log as it stands, and describe its served choices for the model.

    `join_outcomes` may add further columns and rows. It is called after the zeros of the choices
    without a reward are added, so that those get their outcomes too.
    """
    now, stamps = time.time(), read_stamps(database, 0, head.event)
    if not stamps.asks.size:
        return Settled(join_outcomes(log), ChoiceCounts(now))
    is_unanswered = ~np.isin(stamps.asks, log.numbers("answers"))
    choice_counts = ChoiceCounts(now, served=int(stamps.served.sum()))
    if (window := window_of(setup)) is None:
        log = join_outcomes(log)
        unanswered_count = int((is_unanswered & stamps.served).sum())
        choice_counts = choice_counts._replace(unanswered=unanswered_count)
    else:
        is_open = stamps.times > now - window
        expired_asks = stamps.asks[is_unanswered & ~is_open]
        log = join_outcomes(_with_zeros(database, setup.whole_grid, log, expired_asks))
        stamp_places = stamps.places_of(_asks_of(log))
        corrected_tickets = [int(fact.name) for fact in changes(database, head.change, "correct")]
        is_late = (stamps.answered > stamps.times + window) & ~np.isin(
            stamps.asks, corrected_tickets
        )
        is_late = _row_flags(is_late, stamp_places) & (log.counts > 0) & log.rewarded
        late_count = int(np.count_nonzero(log.totals[is_late]))
        choice_counts = choice_counts._replace(open=int(is_open.sum()), late=late_count)
        is_result = (log.counts > 0) | ~log.rewarded
        log = log.having(reward=np.where(is_late, 0.0, log.totals))
        log = log.where(~(_row_flags(is_open, stamp_places) & is_result))
    log = _in_order_of_choice(log, stamps)
    stamp_places = stamps.places_of(_asks_of(log))
    log = _with_stamp_columns(log, stamps, stamp_places)
    log, unknown_count = _with_segments(database, log, setup.whole_grid, stamps, stamp_places)
    return Settled(log, choice_counts._replace(unknown=unknown_count))


def _asks_of(log: Observations) -> Ints:
    """Return the number of the ask that each row is, answers or has outcomes of, or 0 for none."""
    answers, is_ask = log.numbers("answers"), (log.counts == 0) & log.rewarded
    number_or_ticket = np.where(
        log.rewarded, np.where(is_ask, log.numbers("number"), 0), log.numbers("ticket")
    )
    return np.where(answers > 0, answers, number_or_ticket)


def _row_flags(flags: Flags, places: Ints) -> Flags:
    """Return the flag of each row's stamp, which `places` locates. No stamp gives False."""
    return np.append(flags, False)[places]


def _with_zeros(
    database: sqlite3.Connection, grid: Grid, log: Observations, asks: Ints
) -> Observations:
    """Append to the log a reward of 0 for each of the asks."""
    zeros = {"arm": grid.arms[cells_of(database, asks)], "reward": np.zeros(asks.size)}
    zeros["answers"] = asks
    if "ticket" in log.columns:
        zeros["ticket"] = asks
    return stacked(log, Observations(zeros))


def _in_order_of_choice(log: Observations, stamps: Stamps) -> Observations:
    """Move the answer of each stamped ask to the ask's place in the log.

    Otherwise the zeros of a day, which are appended, would stand apart from its rewards.
    """
    asks = _asks_of(log)
    positions = np.maximum.accumulate(log.numbers("number")).astype(float)
    is_moved = (stamps.places_of(asks) >= 0) & (log.numbers("answers") > 0)
    # Adding 0.5 sorts an answer just after its ask, and before the next event.
    return log.where(np.argsort(np.where(is_moved, asks + 0.5, positions), kind="stable"))


def _with_stamp_columns(log: Observations, stamps: Stamps, stamp_places: Ints) -> Observations:
    """Add each choice's time and, if it was served, its day, unit, hour and candidates' block.

    A row that was told with a period, a unit or a block keeps it.
    """
    is_served = _row_flags(stamps.served, stamp_places) & ((log.counts > 0) | ~log.rewarded)
    days = _named_factor(stamps.times // UNITS["d"], lambda day: str(np.datetime64(day, "D")))
    hours = _named_factor(stamps.times % UNITS["d"] // UNITS["h"], lambda hour: f"{hour:02}h")
    columns = {"period": days, "unit": stamps.units, HOUR: hours}
    for name, stamp_column in (columns | {"block": _candidate_blocks(stamps.candidates)}).items():
        needs_value = is_served & (log.factor(name).codes < 0)
        new_column = Factor(
            np.where(needs_value, stamp_column.codes[stamp_places], -1), stamp_column.names
        )
        new_column = new_column.only(np.isin(np.arange(len(new_column.names)), new_column.codes))
        is_constant = (
            name in (HOUR, "block") and len(new_column.names) == 1 and not log.factor(name)
        )
        if new_column and not is_constant:
            log = log.having(**{name: _overwritten(log.factor(name), new_column)})
    if (hour := log.factor(HOUR)) and (hour.codes < 0).any():
        not_served = Factor(np.where(hour.codes < 0, 0, -1), ("not served",))
        log = log.having(**{HOUR: _overwritten(hour, not_served)})
    return log.having(**{TIME: np.append(stamps.times, np.nan)[stamp_places]})


def _candidate_blocks(candidates: Factor) -> Factor:
    """Return the blocks of the candidates: the commonest sets by name, "others" and "all"."""
    counts = np.bincount(candidates.codes + 1, minlength=len(candidates.names) + 1)[1:]
    commonest_names = {candidates.names[k] for k in np.argsort(-counts, kind="stable")[:MOST_SETS]}
    blocks = Factor(candidates.codes + 1, ("all", *candidates.names))
    return blocks.renamed(
        lambda name: name if name in commonest_names or name == "all" else "others"
    )


def _named_factor(numbers: Floats, name_of: Callable[[int], str]) -> Factor:
    """Return whole numbers as a factor, whose levels are named by `name_of`."""
    values, codes = np.unique(numbers.astype(np.int64), return_inverse=True)
    return Factor(codes, tuple(map(name_of, values.tolist())))


def _overwritten(old: Factor, new: Factor) -> Factor:
    """Return the factor `old`, overwritten by `new` in each row in which that has a value."""
    if not old:
        return new
    all_levels = Factor.of([*old.names, *new.names])
    codes = all_levels.codes[len(old.names) :][new.codes]
    return Factor(np.where(new.codes >= 0, codes, old.codes), all_levels.names)


def _with_segments(
    database: sqlite3.Connection, log: Observations, grid: Grid, stamps: Stamps, stamp_places: Ints
) -> tuple[Observations, int]:
    """Mark the rows of unknown segments, and return the log and the number of such choices.

    If a request's label has since been added or given a group, its rows move to that label's cells.
    """
    if not stamps.unknown:
        return log, 0
    requests = [json.loads(text) for text in stamps.unknown.names]
    label_places = {
        side: np.array([_place(database, grid, side, request[side]) for request in requests])
        for side in requests[0]
    }
    is_known = np.all([side_places >= 0 for side_places in label_places.values()], axis=0)
    request_codes = np.append(stamps.unknown.codes, -1)[stamp_places]
    is_moved, labels = (
        _row_flags(is_known, request_codes),
        list(np.unravel_index(log.arms, grid.shape)),
    )
    for side, request_places in label_places.items():
        labels[grid.axis(side)] = np.where(
            is_moved, request_places[request_codes], labels[grid.axis(side)]
        )
    columns = {"arm": np.ravel_multi_index(labels, grid.shape)}
    columns[UNKNOWN] = np.where(_row_flags(~is_known, request_codes), 1.0, np.nan)
    return log.having(**columns), int(_row_flags(~is_known, stamps.unknown.codes).sum())


def _place(database: sqlite3.Connection, grid: Grid, side: str, label: str | None) -> int:
    """The place of the label or of its group, or −1 if it has none."""
    if label is not None and not grid.has(side, label):
        label = group_of(database, side, label)
    return -1 if label is None else grid.place(side, label)
