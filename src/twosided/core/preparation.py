"""The steps from the rows as they were read to the rows that are analysed, in their one order.

1. The reader leaves out total rows, and sets the failed ones apart (data/cells/screening.py).
2. Running totals become what each period added.
3. Rows that fail a filter are left out. Without running totals, the reader has done that already.
4. With a window, the periods that are still open are left out (windows.py). Running totals take no
   window, so this step is taken once for all outcomes, before `prepared`.
5. The rewards are held to their bounds (bounds.py).

The model then adjusts for blocks, periods, units and covariates. A table, a study and an experiment
all go through `prepared`, and so does each further outcome.
"""

import operator

import numpy as np

from twosided.core.arrays import Flags
from twosided.core.cumulative import increments
from twosided.core.observations import (
    COMPARED,
    EXCLUDED,
    Factor,
    Observations,
    groups_of,
)

_ORIGIN = "origin"  # a column that leads from an increment back to its running totals
_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def prepared(rows: Observations, cumulative: bool) -> Observations:
    """After the second and the third step. Rows that need neither are returned as they are."""
    if not (cumulative or rows.starting(EXCLUDED, COMPARED)):
        return rows
    rows = with_comparisons_made(rows, cumulative)
    return _filtered(increments(rows) if cumulative else rows)


def comparison_column(quantity: str, sign: str, values: list[float]) -> str:
    """The name of the column that holds the `reward`, `rate`, `count` or `per` to a comparison."""
    return COMPARED + " ".join([quantity, sign, *map(repr, values)])


def with_comparisons_made(rows: Observations, cumulative: bool) -> Observations:
    """Filters on the reward's increments become marks on the rows, which hold for all outcomes."""
    if not (names := rows.starting(COMPARED)):
        return rows
    factors = [rows.periods, rows.blocks, rows.units, *rows.adjustments.values()]
    entries = groups_of(rows.arms, *(x.codes for x in factors if isinstance(x, Factor)))
    entries = np.where(rows.periods.codes >= 0, entries, len(rows) + np.arange(len(rows)))
    added = rows.having(**{_ORIGIN: entries}).where(rows.rewarded)
    added = increments(added) if cumulative else added
    for name in names:
        fails = (added.numbers(name) == 1) & ~_passes(added, name.removeprefix(COMPARED))
        marks = np.where(np.isin(entries, added.numbers(_ORIGIN)[fails]), 1.0, np.nan)
        rows = rows.without(name).having(**{EXCLUDED + name: marks})
    return rows


def _passes(rows: Observations, comparison: str) -> Flags:
    quantity, sign, *texts = comparison.split()
    rates = rows.totals / np.maximum(rows.counts, 1)
    found = rates if quantity == "rate" else rows.numbers(quantity)
    found, values = np.round(found, 9), [*map(float, texts)]  # a difference has a rounding error
    if sign in _SIGNS:
        return _SIGNS[sign](found, values[0])
    return np.isin(found, values) == (sign == "=")


def _filtered(rows: Observations) -> Observations:
    return without_rows(rows.without(*rows.starting(EXCLUDED)), rows.excluded)


def without_rows(rows: Observations, excluded: Flags) -> Observations:
    """A period, block or unit goes with its last row, as if the table had never had it."""
    if not excluded.any():
        return rows
    for name, column in rows.columns.items():
        if isinstance(column, Factor):
            codes = np.arange(len(column.names))
            gone = np.isin(codes, column.codes[excluded]) & ~np.isin(codes, column.codes[~excluded])
            rows = rows.having(**{name: column.only(~gone)})
    return rows.where(~excluded)
