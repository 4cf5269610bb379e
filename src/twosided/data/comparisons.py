"""Parsing a comparison, such as `state = COMPLETE` or `country in DE, FR`.

The settings `where`, `failed` and `limits` are written as such comparisons.
"""

import re
from typing import NamedTuple

_COMPARISON = re.compile(r"(.+?)\s*(==|!=|<>|<=|>=|[=<>≠≤≥])\s*(.*)", re.S)
_MEMBERSHIP = re.compile(r"(.+?)\s+((?:not\s+)?in)\s+(.+)", re.S)
_QUOTED = "|".join(f"{quote}(?:[^{quote}]|{quote}{quote})*{quote}" for quote in "\"'")
_ITEM = re.compile(rf",\s*({_QUOTED}|[^,]*?)\s*(?=,|\Z)")
_CLOSING = {"(": ")", "[": "]"}
_SIGNS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "in": "=", "not in": "!="}


class FilterComparison(NamedTuple):
    """A parsed comparison of a column with one or more values.

    `sign` is one of = != < <= > >=. With several values, `=` holds if the column has any of them,
    and `!=` if it has none.
    """

    column: str
    sign: str
    values: list[str]


def comparison_of(text: str) -> FilterComparison:
    """Parse a comparison, or raise ValueError."""
    text = text.strip()
    # A column's name may hold a sign, as in "views >= 3 s". It then stands in quotes.
    quoted = re.fullmatch(r"""(["'`])(.+?)\1(.+)""", text, re.S)
    masked = f"_{quoted[3]}" if quoted else text  # "_" stands in for the quoted name
    if (match := _MEMBERSHIP.fullmatch(masked)) and not _has_sign(match[1], _items(match[3])):
        values = _items(match[3])
    elif match := _COMPARISON.fullmatch(masked):
        values = [match[3]]
    else:
        raise ValueError(
            f"{text!r} is not a comparison. Write a column, one of = != < <= > >= and a value, as "
            "in 'state = COMPLETE', or list several values, as in 'country in DE, FR'"
        )
    sign = " ".join(match[2].split())
    column = quoted[2] if quoted else match[1]
    return FilterComparison(column, _SIGNS.get(sign, sign), [*map(_unquoted, values)])


def _has_sign(column: str, items: list[str]) -> bool:
    """Return whether a sign stands outside quotes. If so, an "in" is part of the column's name.

    An example is `time in s >= 3`.
    """
    unquoted = (item for item in items if not re.fullmatch(_QUOTED, item))
    return any(_COMPARISON.fullmatch(f"_{text}") for text in (column, *unquoted))


def _items(listed: str) -> list[str]:
    """Split a list at its commas, keeping quotes. Brackets around the whole list are dropped."""
    if _CLOSING.get(listed[0]) == listed[-1] and _is_balanced(listed[1:-1], listed[0]):
        listed = listed[1:-1]
    return _ITEM.findall(f",{listed}")


def _is_balanced(text: str, opening: str) -> bool:
    """Return whether no bracket closes before it opens, as one does inside `(none), (other)`."""
    depth = 0
    for character in re.sub(_QUOTED, "", text):
        if character == opening:
            depth += 1
        elif character == _CLOSING[opening]:
            depth -= 1
        if depth < 0:
            return False
    return True


def _unquoted(value: str) -> str:
    """Remove the quotes around a value. Inside them, a doubled quote stands for a single one."""
    quoted = re.fullmatch(r"""(["'])(.*)\1""", value := value.strip(), re.S)
    return quoted[2].replace(2 * quoted[1], quoted[1]) if quoted else value
