"""The names of periods, and their order in time, which need not be their order in the table.

A *period* is a day, a week or the like, under whatever name the user's table gives it. A *form* is
a strptime format for a day (text/times.py). A *reading* is one way to parse all the names as times,
of which 03/04 and 03/05 have several.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from twosided.errors import InputError
from twosided.text.numbers import numbers_of
from twosided.text.times import CLEAR_FORMS, DAY_FIRST, MONTH_FIRST, time_of

# Forms that one date cannot tell apart, but all of a table's periods mostly can.
_DATED = DAY_FIRST, MONTH_FIRST, "%d %m %y", "%m %d %y", "%y %m %d", "%b %d %y", "%b %Y", "%Y %b"
_MONTHLY = "%m %Y", "%Y %m", "%b %y", "%y %b"
_YEARLESS = "%b %d", "%d %b", "%m %d", "%d %m", "%b"
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?")
_SPAN = re.compile(r"(?i)^week (?:of|starting|ending) | (?:[-–—]|to) .*\d.*")
_CYCLE_ENDS = 12, 28, 29, 30, 31, 52, 53  # the last month, day or week before counting starts anew
_YEAR = timedelta(days=366)


class Chronology(NamedTuple):
    """The order in time of some periods, and what that order is based on.

    `basis` is "names" if the names settle the order. It is "guess" if the dates can be read in
    several ways that give different orders, and "arrival" if the periods are simply taken as they
    came.
    """

    order: tuple[int, ...]  # the indices of the names, from the earliest period on
    basis: Literal["names", "guess", "arrival"]


def period_name(period: object, what: str = "period") -> str:
    """Return one name for a period or block, whether it comes as text, a date or a timestamp."""
    if isinstance(period, float) and period.is_integer():  # as in a column that has gaps
        period = int(period)
    if period is None or (name := str(period).strip()) in ("", "nan", "NaT", "<NA>"):
        raise InputError(f"a {what} needs a name, such as 2025-03-01")
    return day[1] if (day := _MIDNIGHT.fullmatch(name)) else name


@lru_cache(maxsize=8)
def chronology(names: tuple[str, ...], date_format: str | None = None) -> Chronology:
    """Order periods by their dates, or by their numbers as in "day 9", or else as they come."""
    if len(names) < 2:
        return Chronology(tuple(range(len(names))), "names")
    are_bare_numbers = all(re.fullmatch(r"-?\d+([.,]\d+)?", name) for name in names)
    readings = readings_of(names, date_format) if date_format or not are_bare_numbers else []
    if readings:
        orders = [_order(times) for times in sorted(readings, key=_span_in_steps)]
        return Chronology(orders[0], "guess" if len(set(orders)) > 1 else "names")
    if keys := counted_by(names, are_bare_numbers):
        return Chronology(_order(keys), "names")
    return Chronology(tuple(range(len(names))), "arrival")


def _order(keys: Sequence[Any]) -> tuple[int, ...]:
    return tuple(sorted(range(len(keys)), key=keys.__getitem__))


def readings_of(names: Sequence[str], stated: str | None) -> list[list[datetime]]:
    """Return every way to read all the names as times. A span of days stands for its first day.

    `stated` is the user's strptime format, if there is one.
    """
    starts = [_SPAN.sub("", name) for name in names]
    if times := _times(starts, CLEAR_FORMS, stated) or _times(starts, CLEAR_FORMS):
        return [times]
    dated = [_times(starts, (form, *CLEAR_FORMS)) for form in (*_DATED, *_MONTHLY)]
    yearless = [_over_new_year(_times(starts, (form,))) for form in _YEARLESS]
    return [times for times in dated + yearless if times]


def _times(names: list[str], forms: tuple[str, ...], stated: str | None = None) -> list[datetime]:
    """Parse all the names as times, or return an empty list if any of them fails."""
    times = []
    for name in names:
        if not (time := time_of(name, forms, stated)):
            return []
        times.append(time)
    return times


def _over_new_year(times: list[datetime]) -> list[datetime]:
    """Move dates without a year into the next year, if they seem to run over New Year.

    They are taken to start after their longest gap, if that is clearly longer than the gap across
    New Year.
    """
    days = sorted(set(times))
    gap, first_day = max(((b - a, b) for a, b in pairwise(days)), default=(timedelta(0), None))
    if not first_day or gap < 1.5 * (days[0] + _YEAR - days[-1]):
        return times
    return [time + _YEAR if time < first_day else time for time in times]


def _span_in_steps(times: list[datetime]) -> float:
    """Return the span of the times, in units of their shortest step.

    The right reading of ambiguous dates leaves the fewest gaps, and so has the smallest span.
    """
    days = sorted(set(times))
    return (days[-1] - days[0]) / min((b - a for a, b in pairwise(days)), default=_YEAR)


def counted_by(names: Sequence[str], plain: bool) -> list[Any] | None:
    """Return a sort key for each numbered period, or None if the numbers give no order.

    The names must differ in only one number, or have a year together with a week or the like.
    `plain` says that all of them are bare numbers.
    """
    if plain and not all(name.isdecimal() for name in names):
        values = numbers_of(names)[0]
        return None if None in values else values
    numbers = [[*map(int, re.findall(r"\d{1,18}", name))] for name in names]
    if all(len(parts) > 1 and parts[0] >= 1900 for parts in numbers):
        return numbers
    if all(len(parts) == 2 and parts[1] >= 1900 for parts in numbers):
        return [parts[::-1] for parts in numbers]
    if len({re.sub(r"\d+", "0", name) for name in names}) > 1 or len({*map(len, numbers)}) > 1:
        return None
    varying = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    return _unwrapped(varying[0]) if len(varying) == 1 else None


def _unwrapped(numbers: Sequence[int]) -> list[int] | None:
    """Return sort keys for a count that may wrap around, as the weeks 51, 52, 1, 2 do.

    Returns None if the count seems to start anew at some other number, so that the order in which
    the numbers came is the better guide.
    """
    rising = sorted(numbers)
    gaps = [(low, high) for low, high in pairwise(rising) if high - low > 1]
    if (
        rising[0] == 1
        and rising[-1] in _CYCLE_ENDS
        and len(gaps) == 1
        and gaps[0][1] - gaps[0][0] > 4
    ):
        return [number + rising[-1] if number <= gaps[0][0] else number for number in numbers]
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    restarts = falls == 1 and numbers[-1] < numbers[0] - 4
    return None if restarts else list(numbers)
