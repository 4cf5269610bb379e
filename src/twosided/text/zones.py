"""Time zones as people name them. An abbreviation is a fixed offset, in any season."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

_BY_HOURS = {
    -10: "HST", -9: "AKST", -8: "AKDT PST", -7: "PDT MST", -6: "MDT CST", -5: "CDT EST",
    -4: "EDT AST", -3.5: "NST", -3: "ADT ART BRT", -2.5: "NDT", 0: "Z UTC GMT UCT WET",
    1: "BST WEST WAT CET MET MEZ", 2: "CEST MESZ CAT SAST EET", 3: "EEST MSK EAT", 5.5: "IST",
    8: "AWST HKT SGT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT",
    12: "NZST", 13: "NZDT",
}  # fmt: skip
HOURS = {name: hours for hours, names in _BY_HOURS.items() for name in names.split()}
AMBIGUOUS = {
    "CST": "US Central time, and not China's or Cuba's",
    "IST": "India's time, and not Ireland's or Israel's",
    "AST": "Atlantic time, and not Arabia's",
}
# Where a setting names a zone by an abbreviation, it means the clock on the wall there.
_REGIONS = {
    "America/Anchorage": "AKST AKDT", "America/Los_Angeles": "PST PDT", "America/Denver": "MDT",
    "America/Chicago": "CST CDT", "America/New_York": "EDT", "America/Halifax": "AST ADT",
    "America/St_Johns": "NST NDT", "Europe/London": "BST", "Europe/Lisbon": "WET WEST",
    "Europe/Brussels": "CET CEST MET MEZ MESZ", "Europe/Athens": "EET EEST", "Asia/Kolkata": "IST",
    "Australia/Adelaide": "ACST ACDT", "Australia/Sydney": "AEST AEDT",
    "Pacific/Auckland": "NZST NZDT",
}  # fmt: skip
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?):?([0-5]\d)?(?: \(.*\))?")


@cache
def zone_of(text: str) -> tzinfo | None:
    """Return the zone of an offset, an abbreviation or a name such as Europe/London, or None."""
    if offset := _OFFSET.fullmatch(text):
        sign = -1 if offset[1] == "-" else 1
        hours = sign * (int(offset[2]) + int(offset[3] or 0) / 60)
        return timezone(timedelta(hours=hours)) if abs(hours) < 24 else None
    if text.upper() in HOURS:
        return timezone(timedelta(hours=HOURS[text.upper()]))
    try:
        return ZoneInfo(text) if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None


def region_of(name: str) -> str:
    """Return the tz database's name for the zone that a setting names.

    Abbreviations are translated here, since DuckDB would take BST for Bangladesh's time.
    """
    if name.upper() not in HOURS:
        return name
    regions = (region for region, names in _REGIONS.items() if name.upper() in names.split())
    # The names under Etc/ have the opposite sign: Etc/GMT-9 is nine hours ahead of UTC.
    return next(regions, None) or f"Etc/GMT{-HOURS[name.upper()]:+}"
