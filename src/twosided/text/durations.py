"""Parsing and writing lengths of time, such as 7d or 1h 30min."""

import re

from twosided.errors import InputError

UNITS = {"w": 604_800, "d": 86_400, "h": 3600, "min": 60, "s": 1}  # in seconds
_WORDS = {"week": "w", "wk": "w", "day": "d", "hour": "h", "hr": "h", "minute": "min"}
_WORDS |= {"min": "min", "second": "s", "sec": "s"}
_PART = r"(\d+(?:\.\d+)?|\.\d+) *([a-z]+) *"
_LONGEST = 100 * 365 * UNITS["d"]


def unit_of(word: str) -> str | None:
    """Return the key in `UNITS` for a word such as "Days" or "h", or None if it is no unit."""
    word = word.lower()
    return word if word in UNITS else _WORDS.get(word.removesuffix("s"))


def seconds_of(text: str) -> float:
    """Return a positive length of time in seconds.

    A bare number is refused, and so is the unit m, which could mean minutes or months.
    """
    lowered = text.strip().lower()
    parts = re.findall(_PART, lowered) if re.fullmatch(f"(?:{_PART})+", lowered, re.A) else []
    units = [unit_of(word) for _, word in parts]
    if not parts or None in units:
        raise InputError(
            f"{text!r} is not a length of time. Give a number with one of the units s, min, h, d "
            "and w, as in 7d"
        )
    seconds = sum(
        float(part[0]) * UNITS[unit or ""] for part, unit in zip(parts, units, strict=True)
    )
    if not 0 < seconds <= _LONGEST:
        raise InputError(f"the length of time must lie above 0 and within 100 years, not {text!r}")
    return seconds


def duration_text(seconds: float) -> str:
    """Write a length of time in the largest unit, up to a day, that gives a whole number.

    `seconds_of` reads the text back.
    """
    for unit in ("d", "h", "min", "s"):
        if seconds % UNITS[unit] == 0:
            return f"{int(seconds // UNITS[unit])}{unit}"
    return f"{seconds:.6f}".rstrip("0") + "s"
