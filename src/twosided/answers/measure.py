"""How to name an outcome in the user's own column names, and how to print its numbers.

An *outcome* is the reward or another measured column. Its mean is a total over a size, such as
clicks over views. A *writer* is a function that formats one number.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Writer = Callable[[float], str]
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([A-Z]{3}|[$€£¥])[)\]]")
MOST_DIGITS = 7  # the most significant digits that are printed to tell two values apart
_TIMES = "hour", "day", "week", "month", "quarter", "year"


class Measure(NamedTuple):
    """The words for an outcome's mean, and the way that its values are printed."""

    name: str  # of the mean, as in "clicks per view"
    total: str  # of its numerator, as in "clicks"
    size: str  # of its denominator, as in "views" or "rows"
    share: bool = False  # whether the mean is a proportion, which is printed in percent

    def writer(self, *values: ArrayLike, apart: ArrayLike = math.nan, places: int = 0) -> Writer:
        """Return a formatter like that of the function `writer`, which prints a share in percent.

        It prints NaN as an empty text.
        """
        scale = 100 if self.share else 1
        scaled = (scale * np.asarray(part) for part in values)
        write = writer(*scaled, apart=scale * np.asarray(apart), places=places)
        unit = "%" if self.share else ""
        return lambda value: "" if math.isnan(value) else write(scale * value) + unit

    def places(self, leaders: ArrayLike, low: ArrayLike, high: ArrayLike) -> int:
        """Return the fewest decimal places that tell the leaders' values apart.

        Digits that mean nothing are not used. The limit is three significant digits, or a hundredth
        of the narrowest interval from `low` to `high` if that is finer.
        """
        scale = 100 if self.share else 1
        values = scale * np.asarray(leaders, float)
        if not (values := values[np.isfinite(values) & (values != 0)]).size:
            return 0
        size, width = abs(values).min(), scale * np.fmin.reduce(np.subtract(high, low))
        finest = min(size / 100, max(np.nan_to_num(width, nan=size) / 100, size / 10**MOST_DIGITS))
        most_places = -math.floor(math.log10(finest))
        if finest < size / 100:
            most_places -= 1
        most_places = min(max(most_places, 0), 8)
        distinct_counts = [
            np.unique(values.round(places)).size for places in range(most_places + 1)
        ]
        return distinct_counts.index(max(distinct_counts))

    def value(self, value: float) -> str:
        """Write one mean to three significant digits."""
        return f"{rounded(100 * value, 3)}%" if self.share else rounded(value, 3)

    def gap(self, size: float) -> str:
        """Write a difference or a loss, with its unit."""
        if self.share:
            return f"{rounded(100 * size)} percentage points"
        return (
            f"{rounded(size)} {self.name}"
            if " per " in self.name
            else f"{rounded(size)} in {self.name}"
        )


def measure_of(names: Mapping[str, str], share: bool, counted: bool) -> Measure:
    """Name an outcome's mean after the user's columns.

    `names` has the column of the "reward" or the "rate", and those of any "count" or "per".
    `counted` says whether some row stands for several events.
    """
    size = names.get("per") or names.get("count")
    if "rate" in names:
        return Measure(names["rate"], "total", size or "events", share)
    total = names.get("reward", "reward")
    if not size:
        return Measure(total, total, "events" if counted else "rows", share)
    return Measure(
        f"{f'({total})' if ' + ' in total else total} per {one_of(size)}", total, size, share
    )


def one_of(things: str) -> str:
    """Return the singular: "view" for "views", or "USD of Spend" for "Spend (USD)"."""
    if match := _WITH_UNIT.fullmatch(things):
        return f"{match[2]} of {match[1]}"
    # A final s stays where dropping it may be wrong, as in "status", "class" or "queries".
    return re.sub(r"(?<=[a-z]{2}[^aiosu\W\d])(?<!ie|he|xe|se)s$", "", things)


def period_noun(names: Mapping[str, str]) -> str:
    """Return "day", "week" or the like if the period's column has it in its name, else "period"."""
    words = re.findall(r"[a-z]+", names.get("period", "").lower())
    return next((noun for noun in _TIMES if noun in words), "period")


def rounded(value: float, digits: int = 2) -> str:
    """Write a value to so many significant digits, with no exponent where people write none."""
    if not value or not 1e-7 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{value:,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded_up(size: float) -> float:
    """Round a positive number up to two significant digits."""
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    # Formatting removes the floating-point error of the product, as in 0.30000000000000004.
    return float(f"{math.ceil(size / step) * step:.2g}")


def percent(chance: float) -> str:
    """Write a probability in percent, rounded down so that 89.6% does not read as 90%.

    The extremes are "under 1%" and "over 99%", since a sample of draws cannot show a certainty.
    """
    if math.isnan(chance):
        return "unknown"
    whole = math.floor(100 * chance + 1e-9)
    return "over 99%" if chance > 0.99 else f"{whole}%" if whole else "under 1%"


def writer(*values: ArrayLike, apart: ArrayLike = math.nan, places: int = 0) -> Writer:
    """Return a function that formats numbers with enough decimal places for the range of `values`.

    It uses up to one more place if that is what it takes to tell the values in `apart` from each
    other. It uses at least `places` decimal places, except in numbers that are large enough to do
    without.
    """
    least, width = extent(*values, apart)
    width = max(min(width, 2 * extent(apart)[1] or width), width / 10)
    digits = 1 - math.floor(math.log10(width / 4 or abs(least) or 1))
    if not -6 <= digits <= 8:
        return "{:.4g}".format

    def write(value: float) -> str:
        needed = places if abs(value) < 10.0 ** (MOST_DIGITS - places) else 0
        return f"{value:z,.{max(digits, needed)}f}"

    return write


def extent(*values: ArrayLike) -> tuple[float, float]:
    """Return the least of the finite values, and the width of their range."""
    finite = np.concatenate([np.ravel(part) for part in values])
    finite = finite[np.isfinite(finite)]
    return (finite.min(), np.ptp(finite)) if finite.size else (0.0, 0.0)
