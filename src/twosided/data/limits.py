"""Parsing a limit on an outcome, such as `cost <= 0.05` or `visits >= control - 2%`.

A *limit* is a constraint that the best combination must meet. An *outcome* is a column of the
table, or a ratio of two. The *control* is the combination that the others are compared with.
"""

import re
from typing import NamedTuple

from twosided.data.comparisons import comparison_of
from twosided.text.numbers import numbers_of

_OF_CONTROL = re.compile(r"control\s*(?:([-+−])\s*(.+))?", re.I)


class StatedLimit(NamedTuple):
    """A parsed limit on an outcome.

    `at_most` is true for an upper limit, and `strict` for < or >. If `of_control` is set, `bound`
    is a signed margin around the control's value. That margin is a share of the value if it is
    `relative`.
    """

    text: str
    outcome: str
    at_most: bool
    strict: bool
    bound: float
    of_control: bool = False
    relative: bool = False

    @property
    def words(self) -> str:
        """The limit in words: "cost at most 5", or "visits at most 2% below the control's"."""
        beyond, within = ("above", "below") if self.at_most else ("below", "above")
        if not self.of_control:
            relation = within if self.strict else "at most" if self.at_most else "at least"
            return f"{self.outcome} {relation} {comparison_of(self.text).values[0]}"
        if not self.bound:
            return f"{self.outcome} not {beyond} the control's"
        margin = f"{100 * abs(self.bound):g}%" if self.relative else f"{abs(self.bound):g}"
        if (self.bound > 0) == self.at_most:
            return f"{self.outcome} at most {margin} {beyond} the control's"
        return f"{self.outcome} at least {margin} {within} the control's"


def limit_of(text: str) -> StatedLimit:
    """Parse a limit, or raise ValueError."""
    fault = ValueError(
        f"{text!r} is not a limit. Write a column or a ratio of two, then <= or >=, and then a "
        "number, control, or control with a margin, as in 'visits >= control - 2%'"
    )
    try:
        outcome, sign, (value, *_) = comparison_of(text)
    except ValueError:
        raise fault from None
    if sign[0] not in "<>":
        raise fault
    text, at_most, strict = text.strip(), sign[0] == "<", len(sign) == 1
    if not (found := _OF_CONTROL.fullmatch(value)):
        if (bound := numbers_of([value])[0][0]) is None:
            raise fault
        return StatedLimit(text, outcome, at_most, strict, bound)
    if (margin := numbers_of([found[2] or "0"])[0][0]) is None:
        raise fault
    bound = margin if found[1] == "+" else -margin
    relative = value.endswith("%")
    return StatedLimit(text, outcome, at_most, strict, bound, of_control=True, relative=relative)


def parts_of(outcome: str) -> list[str]:
    """Return the two columns of a ratio such as spend/orders, or else the one column."""
    parts = [part.strip() for part in outcome.split("/")]
    return parts if len(parts) == 2 and all(parts) else [outcome]
