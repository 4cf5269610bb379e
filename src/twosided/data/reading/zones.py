"""The zone or offset that ends a time. DuckDB's own list has BST in Bangladesh."""

from twosided.data.reading.table import Column
from twosided.data.reading.values import SAMPLE_ROWS, let
from twosided.data.reading.workspace import literal

_HOURS = {
    -10: "HST", -9: "AKST", -8: "AKDT", -7: "PDT MST", -6: "MDT", -5: "CDT EST", -4: "EDT AST",
    -3: "ADT ART BRT", 0: "Z UTC GMT UCT", 1: "BST WEST WAT", 2: "CEST MESZ CAT SAST",
    3: "EEST MSK EAT", 8: "AWST HKT SGT", 9: "JST KST", 10: "AEST", 11: "AEDT", 12: "NZST",
    13: "NZDT",
}  # fmt: skip
ZONES = {name: f"Etc/GMT{-hours:+}" for hours, names in _HOURS.items() for name in names.split()}
# People write these all year round, and mean the clock on the wall.
ZONES |= {"PST": "America/Los_Angeles", "CST": "America/Chicago", "NST": "America/St_Johns"}
ZONES |= {"CET": "CET", "MET": "CET", "MEZ": "CET", "EET": "EET", "WET": "WET"}
ZONES |= {"IST": "Asia/Kolkata", "ACST": "Australia/Darwin"}
_DOUBTS = {
    "CST": "US Central time, and not China's or Cuba's",
    "IST": "India's time, and not Ireland's or Israel's",
    "AST": "Atlantic time, and not Arabia's",
}
_CLOCK = r"^(.*\d:\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?) ?"
_ZONED = _CLOCK + r"(?:(?:UTC|GMT)? ?([-+])(\d\d?):?([0-5]\d)?(?: \(.*\))?|([A-Za-z]{3,4}|Z))$"


def is_zoned(text: str) -> str:
    return f"regexp_matches({text}, '{_ZONED}')"


def without_zone(text: str) -> str:
    return f"regexp_extract({text}, '{_ZONED}', 1)"


def in_utc(text: str, local: str) -> str:
    """The `local` time of a zoned text, in UTC. NULL if its zone is unknown."""
    sign, hours, minutes, name = (f"regexp_extract({text}, '{_ZONED}', {k})" for k in range(2, 6))
    offset = f"({sign} || '1')::INT * (60 * {hours}::INT + ('0' || {minutes})::INT)"
    zones = " ".join(f"WHEN '{own}' THEN '{zone}'" for own, zone in ZONES.items())
    named = f"timezone(CASE upper({name}) {zones} END, wall)::TIMESTAMP"
    return let(
        "wall", local, f"CASE WHEN {sign} = '' THEN {named} ELSE wall - to_minutes({offset}) END"
    )


def warn_of_doubtful_zones(column: Column) -> None:
    table, names = column.table, ", ".join(map(literal, _DOUBTS))
    sample = f"SELECT upper(rtrim({column.sql})[-3:]) AS zone FROM {table.view} LIMIT {SAMPLE_ROWS}"
    for (name,) in table.space.run(
        f"SELECT DISTINCT zone FROM ({sample}) WHERE zone IN ({names}) ORDER BY 1"
    ):
        table.space.warn(
            f"{table.name}: {name} is read as {_DOUBTS[name]}. For another, write its offset, "
            "such as +08:00"
        )
