"""What is told to an experiment, as observations on its grid: from a table, or from tuples."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from twosided.core.arrays import Ints
from twosided.core.assumptions import Assumption
from twosided.core.doubts import Doubt
from twosided.core.grid import Grid
from twosided.core.labels import UnknownLabelError
from twosided.core.observations import NO_ROWS, Factor, Observations, RowError
from twosided.core.periods import period_name
from twosided.data.schema import Stated
from twosided.errors import InputError
from twosided.live.grids import WholeGrid
from twosided.text.messages import setting

if TYPE_CHECKING:
    from twosided.data.sheet import Sheet

LARGEST_REWARD = 1e100  # squares of rewards are summed, and must stay finite
LARGEST_COUNT = 10**12


@dataclass(frozen=True)
class Batch:
    """Each row has its `line`. A period may be named that has no row: it had no traffic."""

    rows: Observations
    grid: Grid  # that the arms are of
    reports: bool = False  # whether the rows of a period are all that it had
    exported: bool = False
    source: str | None = None  # the file
    stated: Stated = field(default_factory=dict)  # the settings that came with it
    notes: Sequence[str] = ()
    doubts: Sequence[Doubt] = ()
    is_empty: bool = False  # not even a row with a count of 0 came
    measure: Mapping[str, str] = field(default_factory=dict)  # as `Columns.measure`
    assumptions: Sequence[Assumption] = ()
    failures: Observations = NO_ROWS  # the rows that were tried and gave no result
    by_ticket: bool = False  # whether the rows came without labels, and so have no true arms yet
    adds_labels: bool = False  # whether the grid may have labels that the experiment is yet to get

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        try:
            yield
        except RowError as error:
            line = int(self.rows.numbers("line")[error.index])
            place = f"{self.source}, line {line}: " if self.source else ""
            raise RowError(line - 1, f"{place}{error}; nothing was recorded") from None


def is_table(rewards: object) -> bool:
    """pandas is slow to import, and whoever has a DataFrame has imported it."""
    framed = "pandas" in sys.modules and isinstance(rewards, sys.modules["pandas"].DataFrame)
    return framed or isinstance(rewards, str | os.PathLike)


@contextmanager
def at_row(index: int, ending: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RowError(index, f"{error}{ending}") from None


def batch_of_tuples(
    tuples: Sequence[Sequence[Any]], grid: Grid, counted: bool, add_labels: bool | None = None
) -> Batch:
    """From (*labels, reward), or (*labels, total, count) if `counted`, and perhaps a ticket.

    `add_labels` is None where the user has no such setting, so that no error names it.
    """
    tuples = [*map(tuple, tuples)]
    if add_labels:
        grid = _with_new_labels(grid, zip(*tuples, strict=False))
    fields = [*grid.sides, *(["total", "count"] if counted else ["reward"])]
    kinds = {
        "line": np.int64,
        "arm": np.int64,
        "reward": float,
        "count": np.int64,
        "ticket": np.int64,
    }
    columns: dict[str, list] = {name: [] for name in kinds}
    arm_of = _offering_to_add(grid.arm, add_labels)
    for index, row in enumerate(tuples):
        with at_row(index, "; nothing was recorded"):
            if len(row) - len(fields) not in (0, 1):
                raise InputError(f"{row!r} is not ({', '.join(fields)}), with perhaps a ticket")
            labels, values = row[: len(grid.shape)], row[len(grid.shape) : len(fields)]
            total, count = checked_total(*values)
            if count:  # a row without events says only that its period was reported
                ticket = row[-1] if len(row) > len(fields) else None
                columns["line"].append(index + 1)
                columns["arm"].append(arm_of(labels))
                columns["reward"].append(total)
                columns["count"].append(count)
                columns["ticket"].append(0 if ticket is None else checked_ticket(ticket))
    rows = Observations({name: np.array(columns[name], kinds[name]) for name in kinds})
    return Batch(rows, grid, adds_labels=bool(add_labels))


def batch_of_tickets(rewards: Mapping[Any, Any], grid: Grid) -> Batch:
    """From each ticket's reward. A ticket is its number, or anything with that as its `ticket`."""
    tickets, totals = np.zeros(len(rewards), np.int64), np.zeros(len(rewards))
    for index, (ticket, reward) in enumerate(rewards.items()):
        with at_row(index, "; nothing was recorded"):
            tickets[index] = checked_ticket(getattr(ticket, "ticket", ticket))
            totals[index], _ = checked_total(reward)
    lines, arms = np.arange(len(rewards)) + 1, np.zeros_like(tickets)
    rows = Observations({"line": lines, "arm": arms, "reward": totals, "ticket": tickets})
    return Batch(rows, grid, by_ticket=True)


def batch_of_sheet(
    sheet: "Sheet",
    grid: Grid,
    source: str | None,
    merge: bool = False,
    add_labels: bool | None = None,
    by_ticket: bool = False,
) -> Batch:
    """The sheet's last sides are the grid's, unless its rows go `by_ticket` alone.

    With `merge`, look-alikes of the grid's labels will do. `add_labels` is as for tuples.
    """
    shape = [max(len(labels), 1) for labels in sheet.sides.values()]
    spelled = list(sheet.sides.values())[-len(grid.shape) :]
    if add_labels and not by_ticket:
        grid = _with_new_labels(grid, spelled)

    def arms_of(rows: Observations) -> Ints:
        places, arms = np.unravel_index(rows.arms, shape)[-len(grid.shape) :], 0 * rows.arms
        for side, codes, labels in zip(grid.sides, places, spelled, strict=True):
            recognised = _offering_to_add(partial(grid.recognised, side, merge=merge), add_labels)
            arms = arms * len(grid.sides[side]) + _each(Factor(codes, tuple(labels)), recognised)
        return grid.folded(arms)

    def placed(rows: Observations) -> Observations:
        if (rows.repeats > 1).any():
            rows = rows.where(np.arange(len(rows)).repeat(rows.repeats))
        with Batch(rows, grid, source=source).naming_lines():
            arms = rows.arms if by_ticket else arms_of(rows)
            tickets = _each(rows.factor("ticket"), checked_ticket)
        return rows.without("repeats").having(arm=arms, ticket=tickets)

    return Batch(
        placed(sheet.observations),
        grid,
        reports=True,
        exported=sheet.exported,
        source=source,
        notes=sheet.notes,
        doubts=sheet.doubts,
        is_empty=sheet.is_empty,
        assumptions=sheet.assumptions,
        failures=placed(sheet.failures),
        by_ticket=by_ticket,
        adds_labels=bool(add_labels),
    )


def with_arguments(batch: Batch, size: int, period: Any, sd: Any = None, se: Any = None) -> Batch:
    """Each argument is None, one value, or one for each of the `size` rows that were given."""
    rows, places = batch.rows, batch.rows.numbers("line") - 1
    if _is_single(period) and period is not None:
        if not size:
            raise InputError(
                f"the report of {period_name(period)} has no rows, and would erase that period. If "
                "it had no traffic, send a row with a count of 0; nothing was recorded"
            )
        rows = rows.having(period=Factor(0 * places, (period_name(period),)))
    elif period is not None:
        names = _for_each(period, size, "periods", lambda x: None if x is None else period_name(x))
        rows = rows.having(period=Factor.of(names)[places])
    exposed, has_errors = (not np.isnan(x).all() for x in (rows.exposures, rows.errors))
    if sd is not None and (se is not None or exposed or has_errors):
        raise InputError("an sd is that of one event, so it goes with neither `se` nor `per`")
    for name, stated, divisor in (("sd", sd, np.sqrt(rows.counts)), ("se", se, 1)):
        if stated is not None:
            spreads = _for_each(stated, size, f"`{name}`", partial(_spread, name))
            rows = rows.having(se=np.array(spreads, float)[places] / divisor)
    return replace(batch, rows=rows, reports=batch.reports or period is not None)


def with_as_of(batch: Batch, as_of: object) -> Batch:
    """With the time at which its rewards were counted, unless that is None."""
    return batch if as_of is None else replace(batch, stated={**batch.stated, "as_of": as_of})


def checked_total(total: Any, count: Any = 1) -> tuple[float, int]:
    if not (0 <= (events := number(count)) <= LARGEST_COUNT and events.is_integer()):
        raise InputError(f"the count {count!r} is not a whole number from 0 to 1e12")
    if events and not abs(number(total)) < LARGEST_REWARD:
        raise InputError(f"the reward {total!r} is not a finite number below 1e100")
    return number(total), int(events)


def checked_ticket(ticket: Any) -> int:
    if isinstance(ticket, float) and ticket.is_integer():  # as in a column that has gaps
        ticket = int(ticket)
    digits = str(ticket).removesuffix(".0")
    if not (digits.isdecimal() and 0 < int(digits) < 2**63):
        raise InputError(f"the ticket {ticket!r} is not one that ask gave")
    return int(digits)


def number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _with_new_labels(grid: Grid, met: Iterable[Iterable[object]]) -> Grid:
    """The grid with the new ones among each side's labels. Its cells are not the file's.

    A label that cannot be added is left for its row to refuse.
    """
    new = {grid.stand_in(side): dict[str, None]() for side in grid.sides}
    for side, labels in zip(grid.sides, met, strict=False):
        for text in dict.fromkeys(map(str, labels)):
            if text and grid.is_new(side, text):
                new[grid.stand_in(side)][text] = None
    sides = {side: [*labels, *new[grid.stand_in(side)]] for side, labels in grid.sides.items()}
    return WholeGrid(sides, pair=grid.paired)


def _offering_to_add(
    place_of: Callable[[Any], int], add_labels: bool | None
) -> Callable[[Any], int]:
    """The same function, whose refusal of an unknown label names the setting that would add it."""

    def with_offer(labels: Any) -> int:
        try:
            return place_of(labels)
        except UnknownLabelError as error:
            offer = (
                f"To add all the labels that the rewards have, give {setting('add_labels', True)}"
            )
            raise InputError(f"{error}. {offer}") from None

    return with_offer if add_labels is False else place_of


def _each(column: Factor, number_of: Callable[[str], int]) -> Ints:
    """A number for each row, or 0 for none. A name that is refused is so at its first row."""
    numbers = np.zeros(len(column.names) + 1, np.int64)
    codes, firsts = np.unique(column.codes, return_index=True)
    for first, code in sorted(zip(firsts.tolist(), codes.tolist(), strict=True)):
        with at_row(first):
            numbers[code] = number_of(column.names[code]) if code >= 0 else 0
    return numbers[column.codes]


def _is_single(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def _for_each(stated: Any, size: int, name: str, checked: Callable[[Any], Any]) -> list[Any]:
    values = [stated] * size if _is_single(stated) else list(stated)
    if len(values) != size:
        raise InputError(f"there are {size} totals, but {name} for {len(values)}")
    for index, value in enumerate(values):
        with at_row(index, "; nothing was recorded"):
            values[index] = checked(value)
    return values


def _spread(name: str, value: Any) -> float:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    if not 0 <= number(value) < LARGEST_REWARD:
        words = "standard error" if name == "se" else name
        raise InputError(f"the {words} {value!r} is not a finite number of at least 0")
    return number(value)
