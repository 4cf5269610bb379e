"""A log's data in a config: its files, its columns, and how a study divides it.

A *log* is a table of events. A *study* divides it into two *splits*: it tunes policies on the
historical one and scores them on the test one. Ready-made *matrices* give each split's mean rewards
directly, in place of events. columns.py has the settings that say what the columns mean.
"""

import os
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from twosided.data.columns import Columns
from twosided.data.reading.arrow import is_arrow
from twosided.data.reading.source import Join, Matrices, Reading, Source, Text, Texts
from twosided.data.schema import Section, Stated, validated
from twosided.data.terms import Bound, Condition
from twosided.errors import InputError
from twosided.text.messages import named

SPLITS = ("historical", "test")
FRAME = "DataFrame"  # stands for the path of a table that has none
# The settings of `Columns` that apply to ready-made matrices too.
_OF_MATRICES = "kind", "bounds", "control", "descriptors", "ordered", "merge_labels", "keep_totals"


class Split(Section):
    """The rule that divides a log into historical events, for tuning, and test events."""

    column: Text | None = None
    cutoff: Bound | None = None
    historical: Texts = Field(default=[])
    test: Texts = Field(default=[])
    historical_if: list[Condition] = Field(default=[])
    test_if: list[Condition] = Field(default=[])
    seed: Annotated[int, Field(ge=0)] | None = None
    test_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    none: Literal[True] | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return {"none": True} if value == "none" else value

    @model_validator(mode="after")
    def _one_form(self) -> "Split":
        stated_keys = {key for key, value in self if value not in (None, [])} - {"test_share"}
        forms = (
            {"column"},
            {"column", "historical", "test"},
            {"column", "cutoff"},
            {"historical_if", "test_if"},
            {"seed"},
            {"none"},
        )
        if stated_keys not in forms or (self.test_share != 0.5 and self.seed is None):
            raise ValueError(
                "give one of: column; column, historical and test; column and cutoff; "
                "historical_if and test_if; seed and perhaps test_share; none"
            )
        if not all(test.bounds or test.one_of for test in (*self.historical_if, *self.test_if)):
            raise ValueError("each condition needs above, at_least, below, at_most or one_of")
        return self


NO_SPLIT = Split(none=True)


class LogData(Columns):
    """A whole description of a table: where it is, what its columns mean, and how it is split.

    It has either `events` with the columns that turn them into cells, or ready-made `matrices`.
    """

    events: Source | None = None
    joins: list[Join] = Field(default=[])
    split: Split | None = None
    matrices: Matrices | None = None
    min_events: Annotated[int, Field(ge=1)] = 10
    empty: Literal["fill", "absent"] = "fill"

    @property
    def divisible(self) -> bool:
        """Whether there are historical events that are not test events, and can be halved."""
        return bool(self.matrices.n) if self.matrices else self.split != NO_SPLIT

    @model_validator(mode="after")
    def _one_form(self) -> "LogData":
        if self.matrices:
            columns = (key for key in Columns.model_fields if key not in _OF_MATRICES)
            if extra := self.stated("events", *columns, "split", "joins"):
                raise ValueError(f"matrices are ready-made: remove {extra}")
            return self
        if absent := [key for key in ("events", "split") if not getattr(self, key)]:
            raise ValueError(f"add {', '.join(absent)}, or give matrices in place of events")
        if not (self.wide or self.sides or (self.row and self.col)):
            raise ValueError(
                f"give {named('sides')} for each column of labels, or {named('row')} and "
                f"{named('col')}, or {named('wide')}"
            )
        if not (self.wide or self.reward or self.rate):
            raise ValueError(f"give {named('reward')}, or {named('rate')} with {named('count')}")
        if self.wide and self.joins:
            raise ValueError("a wide table takes no joins")
        if len({join.name for join in self.joins}) < len(self.joins):
            raise ValueError("each join needs a name of its own")
        return self

    @model_validator(mode="after")
    def _groups_fit(self) -> "LogData":
        if self.similar_sides and self.split == NO_SPLIT:
            raise ValueError(
                "merge: similar learns from historical events and is judged on test events, so it "
                "needs a study with a split. For one table, run `twosided groups` or `ts.group`, "
                f"and give its mapping as {named('groups')}"
            )
        if self.similar_sides and self.groups is not None:
            raise ValueError("give a file of groups, or merge: similar, not both")
        if self.cumulative and self.has_mapping:
            raise ValueError(
                "the running totals of several labels cannot be put into one group. Give each "
                f"period's own totals, without {named('cumulative')}"
            )
        return self

    @model_validator(mode="after")
    def _described_are_sides(self) -> "LogData":
        for name in (*self.descriptors, *self.ordered):
            self.side_named(name)
        return self


def as_config(paths: list[str], stated: Stated) -> dict[str, Any]:
    """Arrange flags or arguments as the section `data` of a config.

    Flags have the settings for reading a file beside the others. A config has them under `events`.
    """
    reading = {key: value for key, value in stated.items() if key in Reading.model_fields}
    columns = {key: value for key, value in stated.items() if key not in reading}
    path = paths[0] if len(paths) == 1 else paths
    return {"events": {"path": path, **reading} if reading else path, **columns}


def log_data(table: Any, stated: Stated) -> LogData:
    """Return the checked description of a table that is not split.

    `table` is one or more paths, a DataFrame or an Arrow table.
    """
    if unknown := set(stated) - {*Columns.model_fields, *Reading.model_fields}:
        raise InputError(f"{named(min(unknown)).strip('`')}: there is no such setting")
    if hasattr(table, "to_parquet") or is_arrow(table):
        paths, stated = [FRAME], {"header": True, **stated}
    elif isinstance(table, str | os.PathLike):
        paths = [os.fspath(table)]
    elif isinstance(table, list) and table and all(isinstance(path, str) for path in table):
        paths = table
    else:
        raise InputError(
            "the table must be a path or a DataFrame or an Arrow table, "
            f"not a {type(table).__name__}"
        )
    return validated(LogData, as_config(paths, stated) | {"split": "none"})
