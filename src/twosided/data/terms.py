"""The parts of a table's description: conditions, the terms of a reward, and the keys of a side.

A *side* is a factor whose labels are chosen among. Its *keys* are the user's columns that its
labels are made from, such as province and level. The *terms* of a reward are the weighted columns
that it adds up. A group of labels is *thin* if it has few events. Each validator called `_short`
expands a short form, such as a bare column name, to the full mapping.
"""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from twosided.core.sides import side_name
from twosided.data.reading.source import Source, Text, Texts, listed
from twosided.data.schema import Section

MAX_GROUPS = 1000


def _bound(value: Any) -> Any:
    """Turn a bound into a number, or into a date as ISO text."""
    if isinstance(value, date):
        return value.isoformat()
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        pass
    try:
        datetime.fromisoformat(value)
    except ValueError:
        raise ValueError(f"{value!r} is neither a number nor a date like 2024-03-31") from None
    return value


# A number, or a date or time as ISO text.
Bound = Annotated[float | str, BeforeValidator(_bound)]


class _OfColumn(Section):
    """Settings about one column, for which the column's bare name may stand."""

    column: Text

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str | int) else value


class Condition(_OfColumn):
    """A test of one column: it holds when all of the given comparisons do."""

    above: Bound | None = None
    at_least: Bound | None = None
    below: Bound | None = None
    at_most: Bound | None = None
    one_of: Texts = Field(default=[])

    @property
    def bounds(self) -> dict[str, float | str]:
        """The bounds that are given, by the sign of their comparison."""
        given = {">": self.above, ">=": self.at_least, "<": self.below, "<=": self.at_most}
        return {sign: bound for sign, bound in given.items() if bound is not None}

    @model_validator(mode="after")
    def _one_kind(self) -> "Condition":
        kinds = {type(bound) for bound in self.bounds.values()}
        if len(kinds) > 1 or (kinds and self.one_of):
            raise ValueError("compare a column with numbers, with dates or with one_of, not a mix")
        return self


class Term(Condition):
    """One part of the reward: the column's number or, with a comparison, 1 where that holds."""

    weight: float = 1.0
    if_missing: float | None = None


class Reward(Section):
    """The reward of a row, which is `scale` times the weighted sum of the terms."""

    sum: Annotated[list[Term], Field(min_length=1)]
    scale: float = 1.0

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return _gathered(value, "sum")

    @property
    def name(self) -> str:
        """The reward's name in messages, such as "clicks + likes", or else "reward"."""
        if self.scale != 1 or any(term.weight != 1 or term.one_of for term in self.sum):
            return "reward"

        def name_of(term: Term) -> str:
            bounds = (
                f"{sign} {x if isinstance(x, str) else f'{x:g}'}" for sign, x in term.bounds.items()
            )
            return " ".join([term.column, *bounds])

        return " + ".join(map(name_of, self.sum))

    @property
    def negated(self) -> bool:
        """Whether every column counts against the reward, which is a way to minimise them."""
        return all(self.scale * term.weight < 0 for term in self.sum)


class Key(_OfColumn):
    """One of the columns that a side's labels are made from. docs/input.md explains each field."""

    name: Text | None = None
    ordered: bool = False
    activity: bool = False
    bins: list[float] = Field(default=[])
    labels: Texts = Field(default=[])
    part: Literal["year", "month", "weekday", "hour"] | None = None
    timezone: Text | None = None

    @property
    def is_label(self) -> bool:
        """Whether the values serve as text, and not as numbers or as parts of a date."""
        return not (self.ordered or self.bins or self.part)

    @model_validator(mode="after")
    def _consistent(self) -> "Key":
        if self.bins != sorted(set(self.bins)):
            raise ValueError("bins must rise")
        if self.labels and (not self.bins or len(self.labels) != len(self.bins) + 1):
            raise ValueError("labels needs bins, and one label more than there are bins")
        if self.ordered and self.bins:
            raise ValueError("give ordered or bins, not both")
        if self.activity and not self.is_label:
            raise ValueError("activity counts a label's events: drop ordered, bins and part")
        if self.timezone and not self.part:
            raise ValueError(
                "timezone applies only to a part of a date. Add part, as in part: hour"
            )
        return self


class Side(Section):
    """How one side of the grid is made: a label for each combination of its keys' values.

    With `groups`, those labels are merged into that many groups. `merge` says whether the thinnest
    are merged, or those with similar rewards. `counted` says which splits' events decide what is
    thin.
    """

    by: Annotated[list[Key], Field(min_length=1)]
    groups: Annotated[int, Field(ge=2, le=MAX_GROUPS)] | None = None
    counted: Literal["both", "historical"] = "both"
    merge: Literal["thin", "similar"] = "thin"
    attributes: Source | None = None  # a table with a row for each label, for `merge: similar`

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return _gathered(value, "by")

    @model_validator(mode="after")
    def _one_order(self) -> "Side":
        if sum(key.ordered or key.activity for key in self.by) > 1:
            raise ValueError("only one column of a side can be ordered, or go by activity")
        return self

    @model_validator(mode="after")
    def _can_merge(self) -> "Side":
        if self.merge == "similar" and not self.groups:
            raise ValueError("merge: similar needs the number of groups, as in groups: 30")
        if self.merge == "similar" and any(key.activity for key in self.by):
            raise ValueError("merge: similar goes by rewards, and activity by counts. Drop one")
        if self.attributes and not (self.merge == "similar" and self.has_plain_labels):
            raise ValueError("attributes needs merge: similar, and one column of labels under by")
        return self

    @property
    def has_plain_labels(self) -> bool:
        """Whether the labels are simply the values of one column."""
        return len(self.by) == 1 and self.by[0].is_label and not self.by[0].activity


class NamedSide(Side):
    """An entry of `sides`. By default it is called after its first column."""

    name: Text | None = None

    @property
    def title(self) -> str:
        """The name of the side in tables and messages."""
        return side_name(self.name or self.by[0].part or self.by[0].column)


def sides_in_order(sides: Any) -> Any:
    """Turn a mapping of names to sides into a list, since tools may sort a mapping's keys."""
    if not isinstance(sides, dict):
        return listed(sides)
    entries = ((name, _gathered(side, "by")) for name, side in sides.items())
    return [{"name": name, **side} if isinstance(side, dict) else side for name, side in entries]


def _gathered(value: Any, key: str) -> Any:
    """Let one column, or a list of them, stand for a section that holds such a list."""
    if not isinstance(value, dict | Section) or (isinstance(value, dict) and "column" in value):
        value = {key: listed(value)}
    if isinstance(value, dict) and not isinstance(value.get(key, []), list | tuple):
        return {**value, key: [value[key]]}
    return value
