"""The config of one log's data. docs/input.md lists every key.

Snakemake loads this module at every start, so it imports nothing heavy.
"""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from twosided.data.reading.source import Join, Matrices, Source, Text, Texts
from twosided.schema import Section

SPLITS = ("historical", "test")
MAX_GROUPS = 1000


def _bound(value: Any) -> Any:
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
        given = {">": self.above, ">=": self.at_least, "<": self.below, "<=": self.at_most}
        return {sign: bound for sign, bound in given.items() if bound is not None}

    @model_validator(mode="after")
    def _one_kind(self) -> "Condition":
        if len({type(bound) for bound in self.bounds.values()}) + bool(self.one_of) > 1:
            raise ValueError("compare a column with numbers, with dates or with one_of, not a mix")
        return self


class Term(Condition):
    """One part of the reward: the column's number or, with a comparison, 1 where that holds."""

    weight: float = 1.0
    if_missing: float | None = None


class Reward(Section):
    """`scale` times the weighted sum of the terms."""

    sum: Annotated[list[Term], Field(min_length=1)]
    scale: float = 1.0

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return _gathered(value, "sum")


class Key(_OfColumn):
    """One grouping column."""

    name: Text | None = None
    ordered: bool = False
    bins: list[float] = Field(default=[])
    labels: Texts = Field(default=[])
    part: Literal["year", "month", "weekday", "hour"] | None = None
    timezone: Text | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Key":
        if self.bins != sorted(set(self.bins)):
            raise ValueError("bins must rise")
        if self.labels and (not self.bins or len(self.labels) != len(self.bins) + 1):
            raise ValueError("labels needs bins, and one label more than there are bins")
        if self.ordered and self.bins:
            raise ValueError("give ordered or bins, not both")
        if self.timezone and not self.part:
            raise ValueError("timezone needs part")
        return self


class Side(Section):
    """The rows or the columns of the matrix: a group for each combination of the keys."""

    by: Annotated[list[Key], Field(min_length=1)]
    groups: Annotated[int, Field(ge=2, le=MAX_GROUPS)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return _gathered(value, "by")

    @model_validator(mode="after")
    def _one_order(self) -> "Side":
        if sum(key.ordered for key in self.by) > 1:
            raise ValueError("only one column of a side can be ordered")
        return self


def _gathered(value: Any, key: str) -> Any:
    """Let one column, or a list of them, stand for a section that holds such a list."""
    if isinstance(value, str | int | list) or (isinstance(value, dict) and "column" in value):
        value = {key: value}
    if isinstance(value, dict) and not isinstance(value.get(key, []), list | tuple):
        return {**value, key: [value[key]]}
    return value


class Split(Section):
    """Which events are historical and which are test."""

    column: Text | None = None
    cutoff: Bound | None = None
    historical: Texts = Field(default=[])
    test: Texts = Field(default=[])
    historical_if: list[Condition] = Field(default=[])
    test_if: list[Condition] = Field(default=[])
    seed: Annotated[int, Field(ge=0)] | None = None
    test_share: Annotated[float, Field(gt=0, lt=1)] = 0.5

    @model_validator(mode="after")
    def _one_form(self) -> "Split":
        given = {key for key, value in self if value not in (None, [])} - {"test_share"}
        forms = (
            {"column"},
            {"column", "historical", "test"},
            {"column", "cutoff"},
            {"historical_if", "test_if"},
            {"seed"},
        )
        if given not in forms or (self.test_share != 0.5 and self.seed is None):
            raise ValueError(
                "give one of: column; column, historical and test; column and cutoff; "
                "historical_if and test_if; seed and perhaps test_share"
            )
        if not all(test.bounds or test.one_of for test in (*self.historical_if, *self.test_if)):
            raise ValueError("each condition needs above, at_least, below, at_most or one_of")
        return self


class LogData(Section):
    """Either `events` with the rules that turn them into cells, or ready-made `matrices`."""

    events: Source | None = None
    joins: list[Join] = Field(default=[])
    row: Side | None = None
    col: Side | None = None
    reward: Reward | None = None
    split: Split | None = None
    matrices: Matrices | None = None
    min_events: Annotated[int, Field(ge=1)] = 10

    @model_validator(mode="after")
    def _one_form(self) -> "LogData":
        rules = ("events", "row", "col", "reward", "split")
        if self.matrices:
            if extra := [key for key in (*rules, "joins") if getattr(self, key)]:
                raise ValueError(f"matrices are ready-made: remove {', '.join(extra)}")
        elif absent := [key for key in rules if not getattr(self, key)]:
            raise ValueError(f"add {', '.join(absent)}, or give matrices in place of events")
        if len({join.name for join in self.joins}) < len(self.joins):
            raise ValueError("each join needs a name of its own")
        return self
