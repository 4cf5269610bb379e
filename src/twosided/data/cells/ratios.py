"""Noticing a reward that is a ratio, such as cost per click, and is 0 where it is undefined.

Advertising platforms write a cost per click of 0 where there was no click, which makes the worst
rows look like the cheapest. The result is a *doubt*: a warning that also withholds the advice to
stop.
"""

import re
from itertools import permutations

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.assumptions import zero_of_ratio
from twosided.core.doubts import Doubt
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.table import SqlColumn
from twosided.text.numbers import numbers_of

ROWS, MOST_COLUMNS = 300, 40  # how much of the table is searched for the dividend and the divisor
LEAST_ROWS = 3  # the number of different quotients that must match
_COSTS = re.compile(r"\b(cp[acilmov]|cac|(cost|spend|kosten|coste?|coût) ?(per|pro|por|par|/))")


def doubt_of_ratio(column: SqlColumn) -> Doubt | None:
    """Return a doubt if the zeros of the reward seem to stand for a division by 0, or else None.

    The evidence is that the reward equals the ratio of two other columns in the first rows, or else
    that its name is that of a cost per result.
    """
    table = column.table
    header = table.parts[0].header
    place = table.position(table.parts[0], column.name)
    places = sorted({place, *range(min(len(header), MOST_COLUMNS))})
    texts = zip(places, zip(*table.first_rows(places, ROWS), strict=True), strict=False)
    values = {k: _numbers(entries) for k, entries in texts} if len(places) > 2 else {}
    ratios = values.pop(place, None)
    pairs = permutations([k for k in values if values[k].any()], 2)
    operands = next(([a, b] for a, b in pairs if _is_ratio(ratios, values[a], values[b])), None)
    if not (operands or _COSTS.search(fold(column.name))):
        return None
    dividend, divisor = (header[k] for k in operands) if operands else ("COST", "RESULTS")
    return zero_of_ratio(column.name, dividend, divisor)


def _numbers(texts: tuple[str | None, ...]) -> Floats:
    """Parse a column, with 0 for anything that is empty or no number."""
    distinct = [*filter(None, set(texts))]
    number_of_text = dict(zip(distinct, numbers_of(distinct)[0], strict=True))
    return np.array([number_of_text.get(text or "") or 0.0 for text in texts])


def _is_ratio(ratios: Floats | None, dividends: Floats, divisors: Floats) -> bool:
    """Return whether `ratios` is the quotient, times 1, 100 or 1000, and 0 where the divisor is."""
    if ratios is None or not (undefined := divisors == 0).any() or ratios[undefined].any():
        return False
    exact = dividends[~undefined] / divisors[~undefined]
    if np.unique(exact).size < LEAST_ROWS or not dividends[undefined].any():
        return False
    return any(np.allclose(ratios[~undefined], exact * k, 0.005, 0.005) for k in (1, 100, 1000))
