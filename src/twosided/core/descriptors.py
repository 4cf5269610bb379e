"""Descriptors: the covariates of a side's labels, such as the weight of each solvent.

`Described` holds them in a form that JSON can store, and `as_numbers` encodes them for the model.
data/descriptors.py reads them from files.

A *side* is a factor such as the solvent, and its levels are its *labels*. A side is *ordered* if
its labels are themselves numbers, such as 80 °C.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TypedDict

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.order import look_ordered, scale_of
from twosided.text.messages import joined, setting

Value = float | str | None  # a number, a category or a gap
Sides = Mapping[str, Sequence[str]]
# A positive column whose maximum is this many times its minimum may be put on a log scale.
SKEWED = 1000


class Described(TypedDict):
    """The descriptors of one side."""

    columns: list[str]
    rows: dict[str, list[Value]]  # for each label, its value in each column
    notes: list[str]  # warnings on how it was read


def as_numbers(
    sides: Sides, descriptors: Mapping[str, Described], ordered: Collection[str]
) -> dict[int, Floats]:
    """Return a matrix of features, with a row for each label, by the axis of each side.

    An `ordered` side gets a column for the values of its labels. Sides that have no feature are
    left out.
    """
    features = {}
    for axis, (side, labels) in enumerate(sides.items()):
        columns = [scale_of(side, labels).places] if side in ordered else []
        rows = (descriptors[side]["rows"][label] for label in labels if side in descriptors)
        for values in zip(*rows, strict=True):
            columns += _columns(values)
        if columns:
            features[axis] = np.column_stack(columns)
    return features


def tells(values: Sequence[Value]) -> bool:
    """Return whether a descriptor, once encoded, makes some labels more alike than others."""
    return any(np.fmax.reduce(column) > np.fmin.reduce(column) for column in _columns(values))


def in_use(descriptors: Mapping[str, Described], ordered: Collection[str]) -> str:
    """Return a sentence on the order and the descriptors that the estimates use, or "" if none."""
    parts = [f"the order of {side}" for side in ordered]
    for side, described in descriptors.items():
        useful_count = sum(map(tells, zip(*described["rows"].values(), strict=True)))
        parts.append(f"{useful_count:,} of {len(described['columns']):,} descriptors of {side}")
    return f"Estimates draw on {' and on '.join(parts)}." if parts else ""


def _columns(values: Sequence[Value]) -> list[Floats]:
    """Encode one descriptor as numeric columns, with NaN for a missing value.

    Numbers give one column, of logarithms if they are strongly skewed. Categories give an indicator
    for each category that at least two labels share.
    """
    if not any(isinstance(value, str) for value in values):
        numbers = np.array(values, float)
        spans_widely = 0 < SKEWED * np.fmin.reduce(numbers) <= np.fmax.reduce(numbers)
        is_skewed = spans_widely and np.nanmedian(numbers) < np.nanmean(numbers) / 3
        return [np.log(numbers) if is_skewed else numbers]
    names, gaps = np.array(values, object), [np.nan if value is None else 0 for value in values]
    shared_names = (
        name for name, count in Counter(values).items() if count > 1 and name is not None
    )
    # Adding `gaps` turns an indicator into floats, with NaN where the category is missing.
    return [(names == name) + np.array(gaps, float) for name in shared_names]


def hints(sides: Sides, described_sides: Collection[str]) -> list[str]:
    """Suggest the setting `ordered` for sides whose labels are numbers.

    The `described_sides` already have an order or descriptors. The list holds at most one sentence.
    """
    numeric_sides = [
        side
        for side, labels in sides.items()
        if side not in described_sides and look_ordered(labels)
    ]
    if not numeric_sides:
        return []
    flags = setting("ordered", numeric_sides)
    return [
        f"The labels of {joined(numeric_sides)} are numbers. If near ones behave alike, {flags} "
        "makes use of that."
    ]
