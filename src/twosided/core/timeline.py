"""When each period begins and ends, which a window for late rewards needs to know.

periods.py gives only the order of the periods.

A *period* is a day, a week or the like, under the name that the user's table gives it. The setting
`window` says how long a reward may take to come, and `as_of` says when the rewards were counted.
"""

import re
from calendar import monthrange
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from twosided.core.periods import counted_by, readings_of
from twosided.errors import InputError
from twosided.text.durations import UNITS, unit_of
from twosided.text.messages import named, setting, shown
from twosided.text.times import EPOCH, time_of

_ISO_WEEK = re.compile(r"(?i)(\d{4})[- ]?W(\d\d?)")
_NUMBERED = re.compile(r"(?P<word>[A-Za-z]*)[ _-]?(?P<number>\d{1,4})")


@dataclass(frozen=True)
class Timeline:
    """Periods from the earliest on, with their starts in seconds.

    Each period lasts until the next one begins, and the last is as long as the shortest before it.
    If the periods are numbered and not dated, `step` is the length of one in seconds, and time
    counts from the start of the period with the number 0.
    """

    names: tuple[str, ...]
    starts: tuple[float, ...]
    end: float  # of the last period
    step: int | None = None
    date_format: str | None = None

    def ending_after(self, time: float) -> tuple[str, ...]:
        """Return the names of the periods that end after the time."""
        ends = zip(self.names, (*self.starts[1:], self.end), strict=True)
        return tuple(name for name, end in ends if end > time)

    def check_begun(self, periods: Collection[str], as_of: str) -> None:
        """Refuse rewards that are said to have been counted before their period began."""
        now = self.moment(as_of)
        for name, start in zip(self.names, self.starts, strict=True):
            if start > now and name in periods:
                raise InputError(
                    f"the period {shown(name)} begins after {as_of}, which {named('as_of')} states "
                    "as the time at which its rewards were counted. Correct that time"
                )

    def moment(self, text: str) -> float:
        """Convert a time that the user states to seconds.

        It is a date or, if the periods are numbered, a period, which stands for its start.
        """
        if self.step is None:
            if time := time_of(text, stated=self.date_format) or time_of(text) or _week(text):
                return _seconds(time)
            example = "a time such as 2025-03-31 or 2025-03-31 18:00"
        else:
            found = _NUMBERED.fullmatch(text)
            if found and (not found["word"] or _length(found["word"]) == self.step):
                return int(found["number"]) * self.step
            example = f"a period such as {shown(self.names[-1])}, since the periods are numbered"
        raise InputError(f"{named('as_of')} must be {example}, and not {shown(text)}")


def timeline_of(names: Sequence[str], date_format: str | None, column: str) -> Timeline:
    """Return the timeline of one or more periods, or raise InputError if their names are unclear.

    If the periods are bare numbers, the name of their `column`, such as "day", may give the unit.
    """
    weeks = [time for name in names if (time := _week(name))]
    if len(weeks) == len(names):
        return _timeline(names, [*map(_seconds, weeks)], UNITS["w"])
    if numbered := _of_numbers(names, column):
        return numbered
    readings = {tuple(times) for times in readings_of(names, date_format)}
    if not readings:
        unreadable = next(
            (name for name in names if not readings_of([name], date_format)), names[0]
        )
        raise InputError(
            f"{named('window')} needs to know when each period was, but {shown(unreadable)} does "
            "not say. Write all periods as dates such as 2025-03-31, or number them as in 'day 3'"
        )
    times = readings.pop()
    if readings or not _has_year(names[0], times[0], date_format):
        raise InputError(
            f"{named('window')} needs to know when each period was, but {shown(names[0])} can be "
            "read in several ways. Write dates such as 2025-03-31, or give a spelling that has "
            f"the year, as in {setting('date_format', '%d/%m/%y')}"
        )
    starts, last = [*map(_seconds, times)], max(times)
    are_months = all(time == datetime(time.year, time.month, 1) for time in times)
    if are_months and (len(times) > 1 or not _is_day(names[0], date_format)):
        numbers = sorted({12 * time.year + time.month for time in times})
        months = min((later - earlier for earlier, later in pairwise(numbers)), default=1)
        end = last
        for _ in range(months):
            end += timedelta(days=monthrange(end.year, end.month)[1])
        return _timeline(names, starts, (end - last).total_seconds(), date_format=date_format)
    return _timeline(names, starts, _shortest(starts, UNITS["d"]), date_format=date_format)


def _timeline(
    names: Sequence[str],
    starts: Sequence[float],
    last_length: float,
    step: int | None = None,
    date_format: str | None = None,
) -> Timeline:
    """Sort the periods by their starts, and refuse two that start at the same time."""
    sorted_starts, sorted_names = zip(*sorted(zip(starts, names, strict=True)), strict=True)
    for place in range(1, len(sorted_starts)):
        if sorted_starts[place - 1] == sorted_starts[place]:
            raise InputError(
                f"the periods {shown(sorted_names[place - 1])} and {shown(sorted_names[place])} "
                f"begin at the same time, so {named('window')} cannot tell when they end. "
                "Give them one name"
            )
    return Timeline(sorted_names, sorted_starts, sorted_starts[-1] + last_length, step, date_format)


def _of_numbers(names: Sequence[str], column: str) -> Timeline | None:
    """Return the timeline of numbered periods, or None if the names are of another kind.

    Those are names such as "day 9", or bare numbers in a column with a name such as "day".
    """
    matches = [found for name in names if (found := _NUMBERED.fullmatch(name))]
    lengths = {_length(found["word"] or column) for found in matches}
    if len(matches) < len(names) or len(lengths) > 1 or not (step := lengths.pop()):
        return None
    # Weeks and days may start anew with the year or the month, as in 51, 52, 1, 2.
    if not (numbers := counted_by(names, plain=False)) and len(names) > 1:
        return None
    starts = [step * number for number in numbers or [int(matches[0]["number"])]]
    return _timeline(names, starts, _shortest(starts, step), step)


def _length(word: str) -> int | None:
    """Return the seconds in a week, day, hour or minute that the word names, or else None."""
    unit = unit_of(word)
    return UNITS[unit] if unit in ("w", "d", "h", "min") else None


def _week(name: str) -> datetime | None:
    """Return the Monday of an ISO week such as 2025-W14, or None for any other name."""
    if found := _ISO_WEEK.fullmatch(name):
        with suppress(ValueError):
            return datetime.fromisocalendar(int(found[1]), int(found[2]), 1)
    return None


def _has_year(name: str, time: datetime, date_format: str | None) -> bool:
    """Return whether the name states its year.

    A date without one is parsed as of the year 2000 or, with a stated format, of 1900.
    """
    if date_format and time_of(name, stated=date_format) and time.year == 1900:
        return False
    return time.year != 2000 or "00" in name


def _is_day(name: str, date_format: str | None) -> bool:
    """Return whether the name gives a day, and not just a month."""
    return "%d" in date_format if date_format else time_of(name) is not None


def _shortest(starts: Sequence[float], default: float) -> float:
    """Return the shortest gap between the starts, or the default if there is only one start."""
    return min((later - earlier for earlier, later in pairwise(sorted(starts))), default=default)


def _seconds(time: datetime) -> float:
    return (time - EPOCH).total_seconds()
