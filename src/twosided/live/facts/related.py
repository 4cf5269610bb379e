"""Related data: the combinations' means at another time or in another setting."""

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
    rows = [*(_of_batch(related) if isinstance(related, Batch) else _of_rows(related, grid))]
    pooled: dict[int, tuple[float, float]] = {}
    for row in rows:
        before, events = pooled.get(row.cell, (0.0, 0.0))
        events += row.events or 1
        pooled[row.cell] = before + (row.mean - before) * ((row.events or 1) / events), events
    if not pooled:
        return None
    means, counts = zip(*pooled.values(), strict=True)
    counted = rows[0].events is not None or len(rows) > len(pooled)
    return {"cells": list(pooled), "means": means, "counts": counts if counted else None}


def _of_batch(batch: Batch) -> Iterator[_Mean]:
    rows = batch.rows
    counts = rows.counts.tolist() if "count" in rows.columns else [None] * len(rows)
    cells, means = batch.grid.cells[rows.arms].tolist(), (rows.totals / rows.counts).tolist()
    return map(_Mean, cells, means, counts)


def _of_rows(related: Any, grid: Grid) -> Iterator[_Mean]:
    """Yield the checked mean of each row. One with a missing mean or a count of 0 is skipped."""
    sides, widths = len(grid.shape), set()
    for index, row in enumerate(_of_frame(related, grid) if is_table(related) else related):
        with at_row(index, "; nothing was recorded"):
            widths.add(len(row := tuple(row)))
            if len(row) - sides not in (1, 2) or len(widths) > 1:
                raise InputError(
                    f"the related row {row!r} is not ({', '.join(grid.sides)}, mean), with a "
                    "count in all rows or in none"
                )
            cell, mean, counted = grid.cell(row[:sides]), row[sides], len(row) > sides + 1
            if mean is None or mean != mean or (counted and row[-1] == 0):
                continue
            if not abs(number(mean)) < LARGEST_REWARD:
                raise InputError(f"the related mean {mean!r} is not a finite number below 1e100")
            if counted and not 0 < number(row[-1]) <= LARGEST_COUNT:
                raise InputError(f"the related count {row[-1]!r} is not a number from 0 to 1e12")
        yield _Mean(cell, number(mean), number(row[-1]) if counted else None)


def _of_frame(frame: Any, grid: Grid) -> Iterator[tuple]:
    """Return a DataFrame's rows as tuples. Its counts are weights, and need not be whole."""
    if not hasattr(frame, "columns"):
        raise InputError("related must be a DataFrame or rows of values, and not a path")
    if any(frame.index.names):  # as a groupby leaves it
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    taken = {"mean", "reward", "count", *(side for side in grid.sides if f"{side}_side" in frame)}
    names = [
        heading(side, taken - {side} if f"{side}_side" in grid.sides else taken)
        for side in grid.sides
    ]
    names += ["reward" if "reward" in frame and "mean" not in frame else "mean"]
    if missing := [name for name in names if name not in frame]:
        found = ", ".join(map(str, frame.columns))
        message = f"the DataFrame has no column {missing[0]!r}. Found: {found}"
        raise MissingColumnError(message, missing[0])
    if "count" in frame:
        names.append("count")
    chosen = frame[names]
    return chosen.astype(object).where(chosen.notna(), None).itertuples(index=False, name=None)
