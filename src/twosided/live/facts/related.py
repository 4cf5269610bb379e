"""Related data: the combinations' means at another time or in another setting.

A new experiment can start from such means, so that it need not learn everything anew. This module
checks them. A *cell* is the permanent number under which the file stores a combination of labels.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from twosided.core.grid import Grid
from twosided.core.sides import heading
from twosided.errors import InputError, MissingColumnError
from twosided.live.batch import LARGEST_COUNT, LARGEST_REWARD, Batch, at_row, is_table, number


class _Mean(NamedTuple):
    cell: int
    mean: float
    events: float | None


def checked_related(related: Any, grid: Grid) -> dict[str, Any] | None:
    """Return related data in the form that the settings store, or None if there is none.

    `related` is a batch, a DataFrame, or rows of `(*labels, mean)` or `(*labels, mean, count)`. The
    rows of one combination are pooled into a weighted mean, in which a row without a count is one
    event.
    """
    rows = [
        *(_means_of_batch(related) if isinstance(related, Batch) else _means_of_rows(related, grid))
    ]
    mean_and_events: dict[int, tuple[float, float]] = {}
    for row in rows:
        mean_so_far, events = mean_and_events.get(row.cell, (0.0, 0.0))
        events += row.events or 1
        mean_and_events[row.cell] = (
            mean_so_far + (row.mean - mean_so_far) * ((row.events or 1) / events),
            events,
        )
    if not mean_and_events:
        return None
    means, counts = zip(*mean_and_events.values(), strict=True)
    has_counts = rows[0].events is not None or len(rows) > len(mean_and_events)
    return {
        "cells": list(mean_and_events),
        "means": means,
        "counts": counts if has_counts else None,
    }


def _means_of_batch(batch: Batch) -> Iterator[_Mean]:
    rows = batch.rows
    counts = rows.counts.tolist() if "count" in rows.columns else [None] * len(rows)
    cells, means = batch.grid.cells[rows.arms].tolist(), (rows.totals / rows.counts).tolist()
    return map(_Mean, cells, means, counts)


def _means_of_rows(related: Any, grid: Grid) -> Iterator[_Mean]:
    """Yield the checked mean of each row. One with a missing mean or a count of 0 is skipped."""
    side_count, widths = len(grid.shape), set()
    for index, row in enumerate(_rows_of_frame(related, grid) if is_table(related) else related):
        with at_row(index, "; nothing was recorded"):
            widths.add(len(row := tuple(row)))
            if len(row) - side_count not in (1, 2) or len(widths) > 1:
                raise InputError(
                    f"the related row {row!r} is not ({', '.join(grid.sides)}, mean), with a "
                    "count in all rows or in none"
                )
            cell, mean, has_count = (
                grid.cell(row[:side_count]),
                row[side_count],
                len(row) > side_count + 1,
            )
            if mean is None or mean != mean or (has_count and row[-1] == 0):
                continue
            if not abs(number(mean)) < LARGEST_REWARD:
                raise InputError(f"the related mean {mean!r} is not a finite number below 1e100")
            if has_count and not 0 < number(row[-1]) <= LARGEST_COUNT:
                raise InputError(f"the related count {row[-1]!r} is not a number from 0 to 1e12")
        yield _Mean(cell, number(mean), number(row[-1]) if has_count else None)


def _rows_of_frame(frame: Any, grid: Grid) -> Iterator[tuple]:
    """Return a DataFrame's rows as tuples. Its counts are weights, and need not be whole."""
    if not hasattr(frame, "columns"):
        raise InputError("related must be a DataFrame or rows of values, and not a path")
    if any(frame.index.names):  # as a groupby leaves it
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    reserved_names = {
        "mean",
        "reward",
        "count",
        *(side for side in grid.sides if f"{side}_side" in frame),
    }
    names = [
        heading(side, reserved_names - {side} if f"{side}_side" in grid.sides else reserved_names)
        for side in grid.sides
    ]
    names += ["reward" if "reward" in frame and "mean" not in frame else "mean"]
    if missing := [name for name in names if name not in frame]:
        frame_columns = ", ".join(map(str, frame.columns))
        message = f"the DataFrame has no column {missing[0]!r}. Found: {frame_columns}"
        raise MissingColumnError(message, missing[0])
    if "count" in frame:
        names.append("count")
    selected_columns = frame[names]
    return (
        selected_columns.astype(object)
        .where(selected_columns.notna(), None)
        .itertuples(index=False, name=None)
    )
