"""The steps that turn the rows as they were read into the rows that are analysed, in order.

1. The reader leaves out total rows, and sets the failed ones apart (data/cells/screening.py).
2. Running totals become what each period added.
3. Rows that fail a filter are left out. Without running totals, the reader has done that already.
4. With a window, the periods that are still open are left out (windows.py). Running totals take no
   window, so this step is taken once for all outcomes, before `prepared`.
5. The rewards are held to their bounds (bounds.py).

The model then adjusts for blocks, periods, units and covariates. A table, a study and an experiment
all go through `prepared`, and so does each further outcome.

The *reader* is the package data/. A *total row* is one in which a report adds up its other rows. A
*filter* is a comparison of the setting `where`. An *increment* is what one period adds to a running
total. The *window* is the time that a reward may take to come, and a period is *open* until that
has passed. A *further outcome* is a column besides the reward.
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
    """Apply steps 2 and 3: turn running totals into increments, and then apply the filters.

    Rows that need neither step are returned as they are.
    """
    if not (cumulative or rows.starting(EXCLUDED, COMPARED)):
        return rows
    rows = with_comparisons_made(rows, cumulative)
    return _filtered(increments(rows) if cumulative else rows)


def comparison_column(quantity: str, sign: str, values: list[float]) -> str:
    """Return the name of the column that carries a filter on increments.

    The name spells out the comparison. `quantity` is "reward", "rate", "count" or "per".
    """
    return COMPARED + " ".join([quantity, sign, *map(repr, values)])


def with_comparisons_made(rows: Observations, cumulative: bool) -> Observations:
    """Evaluate the filters on increments, and mark the rows that fail them as excluded.

    The marks are set once, from the reward's increments, and then hold for all outcomes.
    """
    if not (names := rows.starting(COMPARED)):
        return rows
    factors = [rows.periods, rows.blocks, rows.units, *rows.adjustments.values()]
    # Rows that add up to one increment share an entry. A row without a period is its own entry.
    entries = groups_of(rows.arms, *(x.codes for x in factors if isinstance(x, Factor)))
    entries = np.where(rows.periods.codes >= 0, entries, len(rows) + np.arange(len(rows)))
    compared_rows = rows.having(**{_ORIGIN: entries}).where(rows.rewarded)
    compared_rows = increments(compared_rows) if cumulative else compared_rows
    for name in names:
        fails = (compared_rows.numbers(name) == 1) & ~_passes(
            compared_rows, name.removeprefix(COMPARED)
        )
        marks = np.where(np.isin(entries, compared_rows.numbers(_ORIGIN)[fails]), 1.0, np.nan)
        rows = rows.without(name).having(**{EXCLUDED + name: marks})
    return rows


def _passes(rows: Observations, comparison: str) -> Flags:
    """Return whether each row passes a comparison that `comparison_column` has spelled."""
    quantity, sign, *texts = comparison.split()
    rates = rows.totals / np.maximum(rows.counts, 1)
    quantities = rates if quantity == "rate" else rows.numbers(quantity)
    quantities, values = (
        np.round(quantities, 9),
        [*map(float, texts)],
    )  # a difference has a rounding error
    if sign in _SIGNS:
        return _SIGNS[sign](quantities, values[0])
    return np.isin(quantities, values) == (sign == "=")


def _filtered(rows: Observations) -> Observations:
    """Drop the rows that fail a filter, and the columns that marked them."""
    return without_rows(rows.without(*rows.starting(EXCLUDED)), rows.excluded)


def without_rows(rows: Observations, excluded: Flags) -> Observations:
    """Drop the `excluded` rows, as if the table had never had them.

    A period, block or unit that loses all its rows is dropped from its factor's names too.
    """
    if not excluded.any():
        return rows
    for name, column in rows.columns.items():
        if isinstance(column, Factor):
            codes = np.arange(len(column.names))
            is_emptied = np.isin(codes, column.codes[excluded]) & ~np.isin(
                codes, column.codes[~excluded]
            )
            rows = rows.having(**{name: column.only(~is_emptied)})
    return rows.where(~excluded)
