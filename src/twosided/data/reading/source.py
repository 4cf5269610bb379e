"""The settings that say where a table is and how to read it. docs/input.md lists every key."""

import io
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from twosided.data.schema import Flag, Section

STANDARD_INPUT = "-"  # as a path

# YAML turns an unquoted name such as 3 into a number.
Text = Annotated[
    str, BeforeValidator(lambda v: str(v) if type(v) is int else v), Field(min_length=1)
]


def listed(value: Any) -> Any:
    """Return the value as a list. A string, a mapping or a single value becomes its only entry."""
    many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if many else [value]


Texts = Annotated[list[Text], BeforeValidator(listed)]


class Reading(Section):
    """How to read a file. A setting that is None is inferred from the file."""

    encoding: Annotated[
        Text | None, Flag("The file's text encoding, such as cp1252 or gb18030.")
    ] = None
    delimiter: Annotated[
        Annotated[str, Field(min_length=1, max_length=4)] | None,
        Flag("The separator between fields, such as ';', '::' or tab."),
    ] = None
    quoted: Annotated[
        bool | None, Flag("Whether double quotes enclose fields, or are ordinary text.", bool)
    ] = None
    decimal: Annotated[Literal[".", ","] | None, Flag("The decimal mark: '.' or ','.")] = None
    date_format: Annotated[Text | None, Flag("How dates are spelled, such as %d/%m/%Y.")] = None
    skip: Annotated[NonNegativeInt | None, Flag("The number of lines above the header.", int)] = (
        None
    )
    header: Annotated[
        bool | None,
        Flag(
            "Whether the file has a header. Without one, the columns are called 1, 2, 3 and so on.",
            bool,
        ),
    ] = None
    header_rows: Annotated[
        PositiveInt | None,
        Flag("The number of rows in the header. The first of them has the columns' names.", int),
    ] = None
    columns: Annotated[
        Texts, Flag("Names for the columns of a file without a header, as in a,b,c.", tuple)
    ] = Field(default=[])
    number_rows: Annotated[
        bool | None,
        Flag(
            "With --wide, whether the first column holds rewards and not labels. If so, the rows "
            "are labelled by their numbers.",
            bool,
        ),
    ] = None
    missing: Annotated[
        Texts, Flag("A text that stands for no value, such as -999. Repeatable.", list)
    ] = Field(default=[])
    values: Annotated[
        dict[Text, float],
        Flag(
            "TEXT=NUMBER, to read a score that is written in words or letters, as in good=2. "
            "Repeatable.",
            dict,
        ),
    ] = Field(default={})
    sheet: Annotated[Text | None, Flag("The name of the sheet to read from a workbook.")] = None
    member: Annotated[
        Text | None,
        Flag(
            "The file to read from a zip archive, or a glob of several. For a JSON document, the "
            "array to read."
        ),
    ] = None
    query: Annotated[
        Text | None, Flag("An SQL query that selects the rows from a DuckDB file.")
    ] = None

    @property
    def headerless(self) -> bool:
        """Whether the file has no header, as `header` states or `columns` implies."""
        return self.header is False or (bool(self.columns) and self.header is None)

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), name or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; try cp1252 or gb18030") from None
        return name

    @field_validator("delimiter", mode="before")
    @classmethod
    def _spelled(cls, value: Any) -> Any:
        if isinstance(value, str) and set(value) & set('"\r\n\0'):
            raise ValueError("a delimiter cannot hold a quote or a line end")
        return "\t" if value in ("tab", "\\t") else value


class Source(Reading):
    """One table, with how to read it. Its path is a file, a glob of files, or a list of either."""

    path: Text | Annotated[list[Text], Field(min_length=1)]

    @property
    def paths(self) -> list[str]:
        return [self.path] if isinstance(self.path, str) else self.path

    @model_validator(mode="before")
    @classmethod
    def _short(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | list) else value


class Join(Source):
    """An attribute table whose unique `key` matches the column `match` of an earlier table.

    Both may be lists of columns.
    """

    name: Annotated[str, Field(pattern=r"^\w+$")]
    key: Text | Annotated[list[Text], Field(min_length=1)]
    match: Text | list[Text] | None = None

    @property
    def keys(self) -> list[str]:
        return listed(self.key)

    @property
    def matches(self) -> list[str]:
        return listed(self.match or self.key)

    @model_validator(mode="after")
    def _paired(self) -> "Join":
        if len(self.keys) != len(self.matches):
            raise ValueError("match needs one column for each column of key")
        return self


class Matrices(Section):
    """Ready-made cells: a table for each split, or one long `table` with a `split` column."""

    layout: Literal["long", "wide"]
    historical: Source | None = None
    test: Source | None = None
    table: Source | None = None
    split: Text = "split"
    row: Text = "row"
    col: Text = "col"
    mean: Text = "mean"
    n: Text | None = None
    sd: Text | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "Matrices":
        has_two_tables = self.historical and self.test and not self.table
        has_one_table = self.table and not (self.historical or self.test)
        if not (has_two_tables or has_one_table):
            raise ValueError("give both historical and test, or one table with a split column")
        if self.layout == "wide" and (self.table or self.n or self.sd):
            raise ValueError("table, n and sd need layout: long")
        return self
