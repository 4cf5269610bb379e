"""Converts what a user tells an experiment, as a table, tuples or tickets, into a `Batch`.

To *tell* is to report results to the experiment, as `Experiment.tell` does. A *ticket* is the
number under which a combination was handed out. The *grid* is all combinations of the sides'
(factors') labels, and an *arm* is a combination's flat index in it. A *period* is a span of time
that the user names, such as a day, and its *report* is a batch of its totals. A *sheet* is a table
that has been read and checked.
"""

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
    """The rewards of one call, as observations on a grid, before they are recorded.

    The column `line` has each row's place in the user's input, from 1, for error messages. The
    column `period` may have a name that no row uses, which says that the period had no traffic.
    """

    rows: Observations
    grid: Grid  # the grid that the rows' arms refer to
    reports: bool = False  # whether a period's rows replace all that was told of it
    exported: bool = False  # whether the table has the form that `export` writes
    source: str | None = None  # the name of the file that the rows were read from
    stated: Stated = field(default_factory=dict)  # the settings that came with the rows
    notes: Sequence[str] = ()
    doubts: Sequence[Doubt] = ()
    is_empty: bool = False  # whether no row came, not even one with a count of 0
    measure: Mapping[str, str] = field(default_factory=dict)  # as in `Columns.measure`
    assumptions: Sequence[Assumption] = ()
    failures: Observations = NO_ROWS  # the rows that were tried and gave no result
    by_ticket: bool = False  # whether the rows came without labels, and so have no true arms yet
    adds_labels: bool = False  # whether the grid may have labels that the experiment is yet to get

    @contextmanager
    def naming_lines(self) -> Iterator[None]:
        """Within the block, add the file and the line to the message of any `RowError`."""
        try:
            yield
        except RowError as error:
            line = int(self.rows.numbers("line")[error.index])
            place = f"{self.source}, line {line}: " if self.source else ""
            raise RowError(line - 1, f"{place}{error}; nothing was recorded") from None


def is_table(rewards: object) -> bool:
    """Whether the rewards are a DataFrame or a path.

    This does not import pandas, which is slow. A caller who has a DataFrame has imported it
    already.
    """
    is_frame = "pandas" in sys.modules and isinstance(rewards, sys.modules["pandas"].DataFrame)
    return is_frame or isinstance(rewards, str | os.PathLike)


@contextmanager
def at_row(index: int, ending: str = "") -> Iterator[None]:
    """Within the block, turn an `InputError` into a `RowError` at that row, and append `ending`."""
    try:
        yield
    except InputError as error:
        raise RowError(index, f"{error}{ending}") from None


def batch_of_tuples(
    tuples: Sequence[Sequence[Any]], grid: Grid, counted: bool, add_labels: bool | None = None
) -> Batch:
    """Make a batch from tuples of `(*labels, reward)`, each perhaps with a ticket at its end.

    With `counted`, a tuple is `(*labels, total, count)`. `add_labels` says whether unknown labels
    are to be added. It is None where the user has no such setting, so that no error suggests it.
    """
    tuples = [*map(tuple, tuples)]
    if add_labels:
        grid = _with_new_labels(grid, zip(*tuples, strict=False))
    fields = [*grid.sides, *(["total", "count"] if counted else ["reward"])]
    dtypes = {
        "line": np.int64,
        "arm": np.int64,
        "reward": float,
        "count": np.int64,
        "ticket": np.int64,
    }
    columns: dict[str, list] = {name: [] for name in dtypes}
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
    rows = Observations({name: np.array(columns[name], dtypes[name]) for name in dtypes})
    return Batch(rows, grid, adds_labels=bool(add_labels))


def batch_of_tickets(rewards: Mapping[Any, Any], grid: Grid) -> Batch:
    """Make a batch from a mapping of tickets to rewards. Its arms are filled in on recording.

    A ticket is a number, or any object that has the number as its attribute `ticket`.
    """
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
    """Make a batch from a table that was read, by looking up its labels in the grid.

    The sheet's last sides correspond to the grid's. With `by_ticket` the rows have no labels, and
    their tickets will identify them. With `merge`, a label that differs from one of the grid's only
    in case, width or end punctuation is taken for that one. `add_labels` is as in
    `batch_of_tuples`.
    """
    shape = [max(len(labels), 1) for labels in sheet.sides.values()]
    sheet_labels = list(sheet.sides.values())[-len(grid.shape) :]
    if add_labels and not by_ticket:
        grid = _with_new_labels(grid, sheet_labels)

    def arms_of(rows: Observations) -> Ints:
        places, arms = (
            np.unravel_index(rows.arms, shape)[-len(grid.shape) :],
            np.zeros_like(rows.arms),
        )
        for side, codes, labels in zip(grid.sides, places, sheet_labels, strict=True):
            place_of_label = _offering_to_add(
                partial(grid.recognised, side, merge=merge), add_labels
            )
            arms = arms * len(grid.sides[side]) + _number_of_each_row(
                Factor(codes, tuple(labels)), place_of_label
            )
        return grid.folded(arms)

    def on_grid(rows: Observations) -> Observations:
        if (rows.repeats > 1).any():
            rows = rows.where(np.arange(len(rows)).repeat(rows.repeats))
        with Batch(rows, grid, source=source).naming_lines():
            arms = rows.arms if by_ticket else arms_of(rows)
            tickets = _number_of_each_row(rows.factor("ticket"), checked_ticket)
        return rows.without("repeats").having(arm=arms, ticket=tickets)

    return Batch(
        on_grid(sheet.observations),
        grid,
        reports=True,
        exported=sheet.exported,
        source=source,
        notes=sheet.notes,
        doubts=sheet.doubts,
        is_empty=sheet.is_empty,
        assumptions=sheet.assumptions,
        failures=on_grid(sheet.failures),
        by_ticket=by_ticket,
        adds_labels=bool(add_labels),
    )


def with_arguments(batch: Batch, size: int, period: Any, sd: Any = None, se: Any = None) -> Batch:
    """Return the batch with the columns that the arguments `period`, `sd` and `se` state.

    Each argument is None, one value for all rows, or a value for each of the `size` rows that the
    user gave. An sd is stored as the standard error of the row's mean.
    """
    rows, places = batch.rows, batch.rows.numbers("line") - 1
    if _is_single(period) and period is not None:
        if not size:
            raise InputError(
                f"the report of {period_name(period)} has no rows, and would erase that period. If "
                "it had no traffic, send a row with a count of 0; nothing was recorded"
            )
        rows = rows.having(period=Factor(np.zeros_like(places), (period_name(period),)))
    elif period is not None:
        names = _value_for_each_row(
            period, size, "periods", lambda x: None if x is None else period_name(x)
        )
        rows = rows.having(period=Factor.of(names)[places])
    has_exposures, has_standard_errors = (
        not np.isnan(x).all() for x in (rows.exposures, rows.errors)
    )
    if sd is not None and (se is not None or has_exposures or has_standard_errors):
        raise InputError("an sd is that of one event, so it goes with neither `se` nor `per`")
    for name, argument, divisor in (("sd", sd, np.sqrt(rows.counts)), ("se", se, 1)):
        if argument is not None:
            spreads = _value_for_each_row(
                argument, size, f"`{name}`", partial(_checked_spread, name)
            )
            rows = rows.having(se=np.array(spreads, float)[places] / divisor)
    return replace(batch, rows=rows, reports=batch.reports or period is not None)


def with_as_of(batch: Batch, as_of: object) -> Batch:
    """Return the batch with the time at which its rewards were counted, if that is not None."""
    return batch if as_of is None else replace(batch, stated={**batch.stated, "as_of": as_of})


def checked_total(total: Any, count: Any = 1) -> tuple[float, int]:
    """Return a total and its count as numbers, or refuse them. A count of 0 allows any total."""
    if not (0 <= (events := number(count)) <= LARGEST_COUNT and events.is_integer()):
        raise InputError(f"the count {count!r} is not a whole number from 0 to 1e12")
    if events and not abs(number(total)) < LARGEST_REWARD:
        raise InputError(f"the reward {total!r} is not a finite number below 1e100")
    return number(total), int(events)


def checked_ticket(ticket: Any) -> int:
    """Return a ticket as a positive integer, which may be written as 7, 7.0 or "7"."""
    if isinstance(ticket, float) and ticket.is_integer():  # as in a column that has gaps
        ticket = int(ticket)
    digits = str(ticket).removesuffix(".0")
    if not (digits.isdecimal() and 0 < int(digits) < 2**63):
        raise InputError(f"the ticket {ticket!r} is not one that ask gave")
    return int(digits)


def number(value: Any) -> float:
    """Return the value as a float, or NaN if it is not a number."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _with_new_labels(grid: Grid, labels_by_side: Iterable[Iterable[object]]) -> Grid:
    """Return the grid, enlarged by those labels of `labels_by_side` that it lacks.

    The new grid's cell numbers are provisional, and are not those of the file. A label that cannot
    be added is left out, so that the error comes later and names its row.
    """
    new_labels = {grid.stand_in(side): dict[str, None]() for side in grid.sides}
    for side, labels in zip(grid.sides, labels_by_side, strict=False):
        for text in dict.fromkeys(map(str, labels)):
            if text and grid.is_new(side, text):
                new_labels[grid.stand_in(side)][text] = None
    sides = {
        side: [*labels, *new_labels[grid.stand_in(side)]] for side, labels in grid.sides.items()
    }
    return WholeGrid(sides, pair=grid.paired)


def _offering_to_add(
    place_of: Callable[[Any], int], add_labels: bool | None
) -> Callable[[Any], int]:
    """Wrap a lookup of labels, so that its error for an unknown one suggests `add_labels`."""

    def with_offer(labels: Any) -> int:
        try:
            return place_of(labels)
        except UnknownLabelError as error:
            offer = (
                f"To add all the labels that the rewards have, give {setting('add_labels', True)}"
            )
            raise InputError(f"{error}. {offer}") from None

    return with_offer if add_labels is False else place_of


def _number_of_each_row(column: Factor, number_of: Callable[[str], int]) -> Ints:
    """Apply `number_of` once to each name of the column, and return a number for each row.

    A row without a name gets 0. If a name is refused, the error points to its first row.
    """
    numbers = np.zeros(len(column.names) + 1, np.int64)
    codes, firsts = np.unique(column.codes, return_index=True)
    for first, code in sorted(zip(firsts.tolist(), codes.tolist(), strict=True)):
        with at_row(first):
            numbers[code] = number_of(column.names[code]) if code >= 0 else 0
    return numbers[column.codes]


def _is_single(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def _value_for_each_row(
    argument: Any, size: int, name: str, check: Callable[[Any], Any]
) -> list[Any]:
    """Return a checked value for each of `size` rows, from one value or from a list of them."""
    values = [argument] * size if _is_single(argument) else list(argument)
    if len(values) != size:
        raise InputError(f"there are {size} totals, but {name} for {len(values)}")
    for index, value in enumerate(values):
        with at_row(index, "; nothing was recorded"):
            values[index] = check(value)
    return values


def _checked_spread(name: str, value: Any) -> float:
    """Return a stated sd or standard error as a float, which is NaN if it is missing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    if not 0 <= number(value) < LARGEST_REWARD:
        words = "standard error" if name == "se" else name
        raise InputError(f"the {words} {value!r} is not a finite number of at least 0")
    return number(value)
