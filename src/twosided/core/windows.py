"""Which periods are still open to late rewards, and the rows without them.

A period closes when the window has passed since its end. Until then its rewards are incomplete, and
most so for the combinations whose rewards come slowly. The clock is never read, so the same rows
always give the same answer.

A *period* is a day, a week or the like, and the *window* is the time that a reward may take to
come, such as 7d.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags
from twosided.core.assumptions import Assumption, end_of_table
from twosided.core.observations import OUTCOME, Factor, Observations
from twosided.core.preparation import without_rows
from twosided.core.timeline import Timeline, timeline_of
from twosided.text.durations import seconds_of
from twosided.text.messages import counted, shown


class OpenPeriods(NamedTuple):
    """The periods that are left out as open, from the earliest on, with a note for the user."""

    names: tuple[str, ...] = ()
    note: str = ""
    assumptions: tuple[Assumption, ...] = ()


class Window(NamedTuple):
    """How long a reward may take to come, and what is needed to place the periods in time."""

    length: str  # such as 7d
    as_of: str | None = None  # the time up to which rewards were counted, if it is stated
    date_format: str | None = None
    column: str = "period"

    def timeline(self, periods: Sequence[str]) -> Timeline:
        return timeline_of(periods, self.date_format, self.column)

    def open_in(self, timeline: Timeline, time: str | None) -> tuple[str, ...]:
        """Return the periods that are open at `time`, or by default at the end of the last one."""
        now = timeline.end if time is None else timeline.moment(time)
        return timeline.ending_after(now - seconds_of(self.length))

    def open_among(self, periods: Sequence[str]) -> OpenPeriods:
        """Return those of the periods that are open at `as_of`, with a note on them."""
        if not periods:
            return OpenPeriods()
        timeline = self.timeline(periods)
        if self.as_of:
            timeline.check_begun(set(periods), self.as_of)
        if not (names := self.open_in(timeline, self.as_of)):
            return OpenPeriods()
        verb, whose = ("is", "its") if len(names) == 1 else ("are", "their")
        note = (
            f"A reward may take {self.length} to come, so {described(names)} {verb} still open, "
            f"and {whose} rows are left out."
        )
        if self.as_of:
            return OpenPeriods(names, note)
        return OpenPeriods(names, note, (end_of_table(self.column, shown(timeline.names[-1])),))


def described(periods: Sequence[str]) -> str:
    """Return a phrase for ordered periods: "the period 'a'", or "3 periods, from 'a' to 'c',"."""
    if len(periods) == 1:
        return f"the period {shown(periods[0])}"
    return f"{counted(len(periods), 'period')}, from {shown(periods[0])} to {shown(periods[-1])},"


def periods_of(rows: Observations, chosen: Flags) -> list[str]:
    """Return the names of the periods that the `chosen` rows are in."""
    codes = np.unique(rows.periods.codes[chosen])
    return [rows.periods.names[code] for code in codes[codes >= 0].tolist()]


def without_open(
    rows: Observations, window: Window, eligible: Flags, fixed: Collection[str]
) -> tuple[Observations, OpenPeriods]:
    """Drop the rows of open periods within the mask `eligible`, and return those periods too.

    The `fixed` outcomes, such as a price, are known at once. Their values therefore stay, in rows
    that hold no other value.
    """
    open_periods = window.open_among(periods_of(rows, eligible))
    if not open_periods.names:
        return rows, open_periods
    codes = np.flatnonzero(np.isin(rows.periods.names, open_periods.names))
    is_open = eligible & np.isin(rows.periods.codes, codes)
    has_fixed = np.zeros(len(rows), bool)
    for name in fixed:
        has_fixed |= ~np.isnan(rows.numbers(OUTCOME + name))
    if (is_open & has_fixed).any():
        rows = _emptied(rows, is_open, {OUTCOME + name for name in fixed})
        return rows.where(~is_open | has_fixed), open_periods
    return without_rows(rows, is_open), open_periods


def _emptied(rows: Observations, emptied: Flags, kept_outcomes: Collection[str]) -> Observations:
    """In the `emptied` rows, clear the reward, the factors and all but the `kept_outcomes`."""
    for name, column in without_rows(rows, emptied).columns.items():
        if isinstance(column, Factor):
            codes = np.full(len(rows), -1)
            codes[~emptied] = column.codes
            rows = rows.having(**{name: Factor(codes, column.names)})
        elif name == "reward" or (name.startswith(OUTCOME) and name not in kept_outcomes):
            rows = rows.having(**{name: np.where(emptied, np.nan, rows.numbers(name))})
    return rows
