"""A reward that is a ratio, and that a report gives as 0 where its divisor is 0."""

import re
from itertools import permutations

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.assumptions import zero_of_ratio
from twosided.core.doubts import Doubt
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.table import Column
from twosided.text.numbers import numbers_of

ROWS, MOST_COLUMNS, LEAST_ROWS = 300, 40, 3
_COSTS = re.compile(r"\b(cp[acilmov]|cac|(cost|spend|kosten|coste?|coût) ?(per|pro|por|par|/))")


def doubt_of_ratio(column: Column) -> Doubt | None:
    """For a reward that has zeros. It goes by the other columns, or else by its name."""
    table = column.table
    header = table.parts[0].header
    place = table.position(table.parts[0], column.name)
    places = sorted({place, *range(min(len(header), MOST_COLUMNS))})
    texts = zip(places, zip(*table.first_rows(places, ROWS), strict=True), strict=False)
    values = {k: _numbers(entries) for k, entries in texts} if len(places) > 2 else {}
    ratios = values.pop(place, None)
    pairs = permutations([k for k in values if values[k].any()], 2)
    found = next(([a, b] for a, b in pairs if _is_ratio(ratios, values[a], values[b])), None)
    if not (found or _COSTS.search(fold(column.name))):
        return None
    dividend, divisor = (header[k] for k in found) if found else ("COST", "RESULTS")
    return zero_of_ratio(column.name, dividend, divisor)


def _numbers(texts: tuple[str | None, ...]) -> Floats:
    distinct = [*filter(None, set(texts))]
    known = dict(zip(distinct, numbers_of(distinct)[0], strict=True))
    return np.array([known.get(text or "") or 0.0 for text in texts])


def _is_ratio(ratios: Floats | None, dividends: Floats, divisors: Floats) -> bool:
    if ratios is None or not (undefined := divisors == 0).any() or ratios[undefined].any():
        return False
    exact = dividends[~undefined] / divisors[~undefined]
    if np.unique(exact).size < LEAST_ROWS or not dividends[undefined].any():
        return False
    return any(np.allclose(ratios[~undefined], exact * k, 0.005, 0.005) for k in (1, 100, 1000))
