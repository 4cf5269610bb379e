"""Applies the window to told periods. `settling.py` applies it to tickets, by the clock.

The rows of an open period are stored like any others, and left out whenever the facts are read.
The file also notes the periods that were last told while they were open. Once such a period has
closed, its totals may lack the late rewards, and the answer is in doubt until it is told again.

A *period* is a span of time that the user names, such as a day, and its *report* is a batch of its
totals. To *tell* a period is to report its results, as `Experiment.tell` does. The *window* is the
time that a reward may take to arrive. A period is *open* until the window after its end has passed,
and *closed* from then on. A *doubt* is a warning that the answer may be wrong.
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
    is_told = are_told(log)
    rows, open_periods = setup.without_open(log, is_told)
    if undated_count := int(np.count_nonzero(is_told & log.rewarded & (log.periods.codes < 0))):
        open_periods = open_periods._replace(
            assumptions=(*open_periods.assumptions, assumptions.final_rewards(undated_count))
        )
    return rows, open_periods


def doubts_of_periods(setup: Setup, open_periods: OpenPeriods) -> Iterator[Doubt]:
    """Yield a doubt if any period has closed since it was last told."""
    if stale_periods := [name for name in setup.told_open if name not in open_periods.names]:
        yield assumptions.told_while_open(described(stale_periods), len(stale_periods))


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
    periods, latest_time, told_open = periods_of(log, are_told(log)), None, list[str]()
    if periods:
        timeline = window.timeline(periods)
        batch_periods = {*map(recognising(periods), periods_of(batch.rows, batch.rows.rewarded))}
        if as_of:
            timeline.check_begun(batch_periods, as_of)
        # A stated time lapses when a period is told that begins after it.
        times = [time for time in (setup.as_of, as_of) if time]
        times = [time for time in times if timeline.moment(time) >= timeline.starts[-1]]
        latest_time = max(times, key=timeline.moment, default=None)
        open_when_told = ({*setup.told_open} - batch_periods) | {
            *window.open_in(timeline, latest_time)
        }
        if as_of:  # it lies before the latest time if an old table is told again
            open_when_told |= batch_periods & {*window.open_in(timeline, as_of)}
        told_open = [name for name in timeline.names if name in open_when_told]
    if (latest_time, told_open) != (setup.as_of, setup.told_open):
        store.add_change(database, "window", {"as_of": latest_time, "told_open": told_open})
