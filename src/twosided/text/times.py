"""The parser of dates and times. A time with an offset or a zone is converted to UTC.

A *form* is a strptime format for the day alone. The *clear* forms are those in which the day and
the month cannot be confused. The *clock* is the time of day, and a *stated* format is the user's
setting `date_format`.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from twosided.text.cleaning import clean
from twosided.text.zones import zone_of

# A form is a strptime format for a day whose parts stand apart by single spaces.
CLEAR_FORMS = "%Y %m %d", "%d %b %Y", "%b %d %Y", "%d %b %y"
DAY_FIRST, MONTH_FIRST = "%d %m %Y", "%m %d %Y"
EPOCH = datetime(1970, 1, 1)


class NumericTime(NamedTuple):
    """A way to write a time as one number, such as Unix seconds or a spreadsheet's days.

    `low` and `high` are its values for about the years 1973 and 2099. These ranges do not overlap,
    so the size of a number tells which way is meant.
    """

    low: float
    high: float
    microseconds: int  # the length of one unit
    start: int = 0  # the number of 1 January 1970


UNIX_COUNTS = (
    NumericTime(1e8, 4.1e9, 10**6),
    NumericTime(1e11, 4.1e12, 10**3),
    NumericTime(1e14, 4.1e15, 1),
)
_SPREADSHEET_DAYS = NumericTime(26665, 73050, 86400 * 10**6, 25569)
_TIME = re.compile(
    r"(?P<day>.*?)(?:(?:^|T|,? +(?:at +)?|(?<=日))(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?: ?(?P<half>[AaPp])\.?[Mm]\b\.?)? ?(?P<zone>.*))?",
    re.S,
)
_WEEKDAY = re.compile(r"\b(mon|tue|tues|wed|wednes|thu|thur|thurs|fri|sat|satur|sun)(day)?\b")
_MONTHS = "january february march april may june july august september october november december"
_SHORT = {month: month[:3] for month in _MONTHS.split()} | {"sept": "sep"}
_SHORT |= {"q1": "jan", "q2": "apr", "q3": "jul", "q4": "oct", "h1": "jan", "h2": "jul"}


def time_of(
    text: str, forms: tuple[str, ...] = CLEAR_FORMS, stated: str | None = None
) -> datetime | None:
    """Parse a date or a time, or return None if the text is neither.

    With a `stated` strptime format, only that and dates that start with the year are accepted.
    Otherwise the day is read by the first of the `forms` that fits.
    """
    parts = _TIME.fullmatch(text := clean(text))
    assert parts
    try:
        local_time = _as_stated(text, parts, stated) if stated else None
        local_time = local_time or _wall_clock(
            parts, CLEAR_FORMS[:1] if stated else forms, bool(stated)
        )
        if not (local_time and parts["zone"]):
            return local_time
        zone = zone_of(parts["zone"])
        return (
            local_time.replace(tzinfo=zone).astimezone(UTC).replace(tzinfo=None) if zone else None
        )
    except OverflowError:
        return None


def zone_in(text: str) -> str:
    """Return the text of a time's zone or offset, or "" if it has none."""
    parts = _TIME.fullmatch(clean(text))
    return (parts and parts["zone"]) or ""


def day_and_month(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """Infer whether dates such as 03/01/2024 have the day or the month first.

    Returns the form, or None if no number above 12 settles it; and one such date, or None if the
    texts have none.
    """
    votes, example = {DAY_FIRST: 0, MONTH_FIRST: 0}, None
    for text in texts:
        if found := re.match(r"\s*(\d\d?)[-/](\d\d?)[-/]\d{4}", text):
            example = min(example or text, text)
            if int(found[1]) > 12:
                votes[DAY_FIRST] += 1
            if int(found[2]) > 12:
                votes[MONTH_FIRST] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None, example


def _as_stated(text: str, parts: re.Match[str], stated: str) -> datetime | None:
    """Parse a time by the user's format, which may leave out the clock and the zone."""
    spelling = re.sub(" ?%[Zz]$", "", stated).replace("%-", "%")
    zoneless = text[: parts.start("zone")].rstrip() if parts["zone"] else text
    for whole in (zoneless, text):
        with suppress(ValueError, re.error):
            return datetime.strptime(whole, spelling).replace(tzinfo=None)
    with suppress(ValueError, re.error):
        clock = _clock(parts)
        return None if clock is None else datetime.strptime(parts["day"], spelling) + clock
    return None


def _wall_clock(parts: re.Match[str], forms: tuple[str, ...], forms_only: bool) -> datetime | None:
    """Return the local time that the text gives, before its zone is applied."""
    day, clock = _day(parts["day"], forms, forms_only), _clock(parts)
    return None if day is None or clock is None else day + clock


def _clock(parts: re.Match[str]) -> timedelta | None:
    """Return the time since midnight, or None if the hour is impossible."""
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    if hour > (12 if parts["half"] else 24):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 if parts["half"] in "Pp" else hour % 12
    seconds, _, fraction = (parts["second"] or "0").replace(",", ".").partition(".")
    micro = int(fraction[:6].ljust(6, "0"))
    return timedelta(hours=hour, minutes=minute, seconds=int(seconds), microseconds=micro)


@lru_cache(maxsize=2**14)
def _day(text: str, forms: tuple[str, ...], forms_only: bool) -> datetime | None:
    """Parse a day by the `forms` or, unless `forms_only`, as a timestamp or as in 31.3.2025."""
    if not forms_only and re.fullmatch(r"\d{5,}(\.\d*)?([eE]\+?\d+)?", text, re.A):
        return _numeric_time(text)
    if not forms_only and re.fullmatch(
        r"\d\d?\. ?\d\d?\. ?\d{4}", text
    ):  # points put the day first
        forms = (*forms, DAY_FIRST)
    return _by_forms(_words(text), forms)


def _words(day: str) -> str:
    """Reduce a day to its numbers and its month, without the weekday and the marks between."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", day.lower()))
    text = re.sub(r"(?<=\d)(?=[a-z])|(?<=[a-z]{3})(?=\d)", " ", text)
    return " ".join(_SHORT.get(word, word) for word in re.findall(r"[^\s,./'年月日-]+", text))


def _by_forms(words: str, forms: Sequence[str]) -> datetime | None:
    for form in forms:
        with suppress(ValueError):
            if "%y" in form.lower():
                return datetime.strptime(words, form)
            # A date without a year is put in a leap year, which has every day.
            return datetime.strptime(f"2000 {words}", f"%Y {form}")
    return None


def _numeric_time(text: str) -> datetime | None:
    """Parse a time that is one number: 20250331, a Unix timestamp or a spreadsheet's day."""
    number = float(text)
    if 19000101 <= number <= 20991231:
        with suppress(ValueError):
            return datetime.strptime(text, "%Y%m%d")
    for time_unit in UNIX_COUNTS:
        if time_unit.low <= number <= time_unit.high:
            return EPOCH + timedelta(microseconds=round(number * time_unit.microseconds))
    if (days := _SPREADSHEET_DAYS).low <= number <= days.high:
        return EPOCH + timedelta(seconds=round((number - days.start) * days.microseconds / 1e6))
    return None
