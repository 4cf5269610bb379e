"""What is known about a side's labels, in a form that JSON can hold, and as the model takes it."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TypedDict

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.order import look_ordered, scale_of
from twosided.text.messages import joined, setting

Value = float | str | None  # a number, a category or a gap
Sides = Mapping[str, Sequence[str]]
SKEWED = 1000  # a positive column that spans this ratio counts by its logarithm


class Described(TypedDict):
    columns: list[str]
    rows: dict[str, list[Value]]  # by label
    notes: list[str]  # warnings on how it was read


def as_numbers(
    sides: Sides, descriptors: Mapping[str, Described], ordered: Collection[str]
) -> dict[int, Floats]:
    """By axis, a row for each label. A category that two labels share gets a column of 0 and 1."""
    found = {}
    for axis, (side, labels) in enumerate(sides.items()):
        columns = [scale_of(side, labels).places] if side in ordered else []
        rows = (descriptors[side]["rows"][label] for label in labels if side in descriptors)
        for values in zip(*rows, strict=True):
            columns += _columns(values)
        if columns:
            found[axis] = np.column_stack(columns)
    return found


def tells(values: Sequence[Value]) -> bool:
    return any(np.fmax.reduce(column) > np.fmin.reduce(column) for column in _columns(values))


def in_use(descriptors: Mapping[str, Described], ordered: Collection[str]) -> str:
    """As a sentence, or empty."""
    parts = [f"the order of {side}" for side in ordered]
    for side, known in descriptors.items():
        used = sum(map(tells, zip(*known["rows"].values(), strict=True)))
        parts.append(f"{used:,} of {len(known['columns']):,} descriptors of {side}")
    return f"Estimates draw on {' and on '.join(parts)}." * bool(parts)


def _columns(values: Sequence[Value]) -> list[Floats]:
    if not any(isinstance(value, str) for value in values):
        numbers = np.array(values, float)
        skewed = 0 < SKEWED * np.fmin.reduce(numbers) <= np.fmax.reduce(numbers)
        typical = skewed and np.nanmedian(numbers) < np.nanmean(numbers) / 3
        return [np.log(numbers) if typical else numbers]
    names, gaps = np.array(values, object), [np.nan if value is None else 0 for value in values]
    shared = (name for name, count in Counter(values).items() if count > 1 and name is not None)
    return [(names == name) + np.array(gaps, float) for name in shared]


def hints(sides: Sides, known: Collection[str]) -> list[str]:
    """On the sides that look ordered, other than those of which something is `known`."""
    found = [side for side, labels in sides.items() if side not in known and look_ordered(labels)]
    flags = setting("ordered", found)
    return [
        f"The labels of {joined(found)} are numbers. If near ones behave alike, {flags} "
        "makes use of that."
    ] * bool(found)
