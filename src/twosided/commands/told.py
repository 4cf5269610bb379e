"""A file of rewards for an experiment, as `tell` and `new --history` read it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from twosided.commands.columns import check_columns, show_notes
from twosided.data.reading.messages import shown
from twosided.data.reading.source import Reading
from twosided.data.spec import WIDE_HEADING, WIDE_LABEL, WIDE_VALUE
from twosided.errors import InputError
from twosided.live.frames import has_column, heading
from twosided.storage.spreadsheet import plain_text, safe_text


@dataclass(frozen=True)
class Columns:
    """What the options say of the file's columns. By default a side's column has its name."""

    row: str | None
    col: str | None
    side: list[str]
    reward: str | None
    rate: str | None
    count: str | None
    wide: bool
    merge_labels: bool
    period: str | None = None
    per: str | None = None
    sd: str | None = None
    se: str | None = None

    @property
    def more(self) -> dict[str, str]:
        named = {"period": self.period, "per": self.per, "sd": self.sd, "se": self.se}
        return {key: name for key, name in named.items() if name}

    def of_sides(self, names: list[str]) -> list[str]:
        check_columns(self.row, self.col, self.side, self.reward, self.rate, self.count, self.wide)
        if self.wide and self.more:
            raise InputError("--wide goes with none of --period-column, --per, --sd and --se")
        listed = ", ".join(names)
        if len(names) > 2 and (self.row or self.col):
            raise InputError(f"the sides are {listed}. Name their columns with --side")
        if self.wide and len(names) == 2:
            names = [WIDE_LABEL, WIDE_HEADING]
        default = [self.row or names[0], self.col or names[1], *names[2:]]
        default[-1] = WIDE_HEADING if self.wide else default[-1]
        given = [*self.side, *[WIDE_HEADING] * self.wide]
        if not self.side or sorted(given) == sorted(default):
            return default
        if len(given) != len(names):
            raise InputError(f"give one --side for each of {listed}, in that order")
        return given


@dataclass(frozen=True)
class ToldFile:
    path: Path
    rows: Any  # a DataFrame, as `tell_many` takes it
    lines: list[int]
    related: bool = False  # then the rows are as `create` takes related data

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        from twosided.live.facts.related import RelatedError
        from twosided.live.facts.rewards import RewardError

        try:
            yield
        except RewardError as error:
            if isinstance(error, RelatedError) != self.related:
                raise
            raise InputError(f"{self.path}, line {self.lines[error.index]}: {error}") from None


def read_told(
    path: Path,
    sides: Mapping[str, list[str]],
    columns: Columns,
    reading: Reading,
    tickets: bool,
    periodic: bool = False,
) -> ToldFile:
    """In a `periodic` file, a count of 0 says that the period had no traffic there."""
    from twosided.data.rewards import read_results

    try:
        table, notes = read_results(
            path,
            columns.of_sides(list(sides)),
            WIDE_VALUE if columns.wide else columns.rate or columns.reward or "reward",
            reading,
            "ticket" if tickets else None,
            id_optional=tickets,
            count=columns.count,
            rated=bool(columns.rate),
            labels={form(x) for own in sides.values() for x in own for form in (str, safe_text)},
            more=columns.more,
            keep_empty=periodic,
        )
    except InputError as error:
        if not any(f"has no column {shown(side)}" in str(error) for side in sides):
            raise
        flags = "--row and --col" if len(sides) == 2 else "one --side for each side"
        raise InputError(f"{error}. Name the columns of the labels with {flags}") from None
    show_notes(notes)
    for key, labels in zip(table, sides.values(), strict=False):
        table[key] = table[key].replace({safe_text(x): x for x in labels if safe_text(x) != x})
        spellings = _look_alikes(table[key].dropna().unique(), labels)
        if spellings and not columns.merge_labels:
            found, meant = next(iter(spellings.items()))
            raise InputError(
                f"{path}, line {table['line'][table[key] == found].iloc[0]}: {found!r} is not a "
                f"label of this experiment. If it is {meant!r}, add --merge-labels; "
                "nothing was recorded"
            )
        table[key] = table[key].replace(spellings)
    if "share" in table and "period" in table:  # an export
        table["period"] = table["period"].map(plain_text, na_action="ignore")
    lines = table.pop("line").tolist()
    if (columns.more or periodic) and "count" not in table:
        table["count"] = 1
    table = table.rename(columns={"id": "ticket"})
    names = [heading(side, table.columns[len(sides) :]) for side in sides]
    return ToldFile(path, table.set_axis([*names, *table.columns[len(sides) :]], axis=1), lines)


def read_related(
    path: Path, sides: Mapping[str, list[str]], columns: Columns, reading: Reading
) -> ToldFile:
    """Unless an option names it, the column of values is `reward` or else `mean`."""
    columns = replace(columns, period=None, per=None, sd=None, se=None)
    try:
        told = read_told(path, sides, columns, reading, tickets=False)
    except InputError as error:
        if columns.reward or f"has no column {shown('reward')}" not in str(error):
            raise
        columns = replace(columns, **{"rate" if columns.count else "reward": "mean"})  # type: ignore[arg-type]
        told = read_told(path, sides, columns, reading, tickets=False)
    if has_column(told.rows, "count", sides):
        told.rows["reward"] /= told.rows["count"]
    return replace(told, related=True)


def _look_alikes(found: list[str], labels: list[str]) -> dict[str, str]:
    """The unknown labels that look like just one of the experiment's."""
    from twosided.data.cells.lookalikes import likeness
    from twosided.live.labels import Labels

    known, alike = Labels("side", labels), dict[str, list[str]]()
    for label in labels:
        alike.setdefault(likeness(label), []).append(label)
    matches = {label: alike.get(likeness(label), []) for label in found if label not in known}
    return {label: meant[0] for label, meant in matches.items() if len(meant) == 1}
