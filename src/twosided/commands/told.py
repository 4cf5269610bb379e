"""A file of rewards for an experiment, as `tell` and `new --history` read it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from twosided.commands.columns import check_columns, show_notes
from twosided.data.reading.messages import shown
from twosided.data.reading.source import Reading
from twosided.data.spec import WIDE_HEADING, WIDE_LABEL, WIDE_VALUE
from twosided.errors import InputError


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

    def of_sides(self, names: list[str]) -> list[str]:
        check_columns(self.row, self.col, self.side, self.reward, self.rate, self.count, self.wide)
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
    rows: list[tuple]  # as `tell_many` takes them or, with a count, `tell_counts`
    lines: list[int]
    ticketed: bool
    periods: list[str] | None  # of each row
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
    path: Path, sides: Mapping[str, list[str]], columns: Columns, reading: Reading, tickets: bool
) -> ToldFile:
    from twosided.data.rewards import read_results

    try:
        table, notes = read_results(
            path,
            columns.of_sides(list(sides)),
            WIDE_VALUE if columns.wide else columns.rate or columns.reward or "reward",
            reading,
            "ticket" if tickets else columns.period,
            id_optional=tickets,
            count=columns.count,
            rated=bool(columns.rate),
            labels={label for labels in sides.values() for label in labels},
        )
    except InputError as error:
        if not any(f"has no column {shown(side)}" in str(error) for side in sides):
            raise
        flags = "--row and --col" if len(sides) == 2 else "one --side for each side"
        raise InputError(f"{error}. Name the columns of the labels with {flags}") from None
    show_notes(notes)
    for key, labels in zip(table, sides.values(), strict=False):
        spellings = _look_alikes(table[key].unique(), labels)
        if spellings and not columns.merge_labels:
            found, meant = next(iter(spellings.items()))
            raise InputError(
                f"{path}, line {table['line'][table[key] == found].iloc[0]}: {found!r} is not a "
                f"label of this experiment. If it is {meant!r}, add --merge-labels; "
                "nothing was recorded"
            )
        table[key] = table[key].replace(spellings)
    lines = table.pop("line").tolist()
    periods = table.pop("id").tolist() if columns.period else None
    rows = list(table.itertuples(index=False, name=None))
    return ToldFile(path, rows, lines, "id" in table, periods)


def read_related(
    path: Path, sides: Mapping[str, list[str]], columns: Columns, reading: Reading
) -> ToldFile:
    """Unless an option names it, the column of values is `reward` or else `mean`."""
    try:
        told = read_told(path, sides, columns, reading, tickets=False)
    except InputError as error:
        if columns.reward or f"has no column {shown('reward')}" not in str(error):
            raise
        columns = replace(columns, **{"rate" if columns.count else "reward": "mean"})  # type: ignore[arg-type]
        told = read_told(path, sides, columns, reading, tickets=False)
    if columns.count:
        told = replace(told, rows=[(*labels, total / n, n) for *labels, total, n in told.rows])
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
