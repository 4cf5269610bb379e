"""Applies the window to told periods. `settling.py` applies it to tickets, by the clock.

The rows of an open period are stored like any others, and left out whenever the facts are read.
The file also notes the periods that were last told while they were open. Once such a period has
closed, its totals may lack the late rewards, and the answer is in doubt until it is told again.
"""

import sqlite3
from collections.abc import Iterator

import numpy as np

from twosided.core import assumptions
from twosided.core.arrays import Flags
from twosided.core.doubts import Doubt
from twosided.core.labels import recognising
from twosided.core.observations import Observations
from twosided.core.windows import OpenPeriods, described, periods_of
from twosided.data.columns import Columns
from twosided.data.schema import validated
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import Batch
from twosided.live.facts.log import head_of, standing
from twosided.live.setup import Setup
from twosided.text.messages import named


def are_told(log: Observations) -> Flags:
    """Mark the results that were told by themselves, and not as the answer to a pull."""
    is_result = np.where(log.rewarded, log.counts > 0, log.numbers("ticket") == 0)
    return is_result & (log.numbers("answers") == 0)


def closed_rows(setup: Setup, log: Observations) -> tuple[Observations, OpenPeriods]:
    """Return the log without the told rows of open periods, and a description of those periods."""
    if not setup.window:
        return log, OpenPeriods()
    told = are_told(log)
    rows, found = setup.without_open(log, told)
    if undated := int(np.count_nonzero(told & log.rewarded & (log.periods.codes < 0))):
        found = found._replace(assumptions=(*found.assumptions, assumptions.final_rewards(undated)))
    return rows, found


def doubts_of_periods(setup: Setup, found: OpenPeriods) -> Iterator[Doubt]:
    """Yield a doubt if any period has closed since it was last told."""
    if stale := [name for name in setup.told_open if name not in found.names]:
        yield assumptions.told_while_open(described(stale), len(stale))


def record_window(database: sqlite3.Connection, setup: Setup, batch: Batch) -> None:
    """Record the stated present (`as_of`), and which periods were last told while open.

    Call this after the batch's rows and settings are recorded.
    """
    as_of = validated(Columns, {"as_of": batch.stated.get("as_of")}).as_of
    if as_of and not setup.window:
        raise InputError(f"{named('as_of')} needs a {named('window')}; nothing was recorded")
    if not (window := setup.window) or not (as_of or batch.rows.periods or batch.stated):
        return
    log = standing(database, setup, head_of(database), asks=False)
    periods, latest, told_open = periods_of(log, are_told(log)), None, list[str]()
    if periods:
        timeline = window.timeline(periods)
        told = {*map(recognising(periods), periods_of(batch.rows, batch.rows.rewarded))}
        if as_of:
            timeline.check_begun(told, as_of)
        # A stated time lapses when a period is told that begins after it.
        times = [time for time in (setup.as_of, as_of) if time]
        times = [time for time in times if timeline.moment(time) >= timeline.starts[-1]]
        latest = max(times, key=timeline.moment, default=None)
        found = ({*setup.told_open} - told) | {*window.open_in(timeline, latest)}
        if as_of:  # it lies before the latest time if an old table is told again
            found |= told & {*window.open_in(timeline, as_of)}
        told_open = [name for name in timeline.names if name in found]
    if (latest, told_open) != (setup.as_of, setup.told_open):
        store.add_change(database, "window", {"as_of": latest, "told_open": told_open})
