"""Running totals: turning them into increments, and noticing rows that look like them.

A *series* is the rows that share one running total over time, such as those of one combination. A
row's *size* is its number of events, or its exposure.

An *increment* is what one period adds to a running total. An *entry* is all the rows of one series
in one period.
"""

import math

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import EXCLUDED, Factor, Observations, RowError, groups_of

# The evidence that is needed before rows are said to look like running totals.
LEAST_STEPS = 6  # increases from one period to the next, in all series together
LEAST_GROWTH = 1.5  # the ratio of the series' last values to their first
LEAST_ODDS = 300  # the likelihood ratio of running totals to independent rows
OVERDISPERSION = 1.5  # the factor by which variation between days may inflate a variance


def increments(running: Observations) -> Observations:
    """Replace running totals by what each period added to them.

    Rows that have no period or no events stay as they are.

    A reward that comes in a period with no new events is counted with the last events before it.
    """
    dated = np.flatnonzero((running.periods.codes >= 0) & (running.counts > 0))
    if not dated.size:
        return running
    rows = running.where(dated)
    series, first_rows, sizes, totals = _summed(rows)
    size_column = _size_column(rows)
    size_increments = _steps(series, sizes) if size_column else sizes
    is_needed = ~rows.excluded[first_rows]
    is_needed[:-1] |= is_needed[1:] & (
        np.diff(series) == 0
    )  # the totals that a used period starts from
    if (falls := (size_increments < 0) & is_needed).any():
        raise RowError(
            int(dated[first_rows[falls.argmax()]]),
            f"its {'exposure' if size_column == 'per' else 'count'} is lower than in the period "
            "before, but a running total cannot fall",
        )
    # An entry without new events is dropped, and its reward goes to the last entry that is kept.
    is_kept = (size_increments != 0) | (size_column == "per")
    credited_entry = np.maximum.accumulate(np.where(is_kept, np.arange(is_kept.size), 0))
    reward_increments = np.bincount(credited_entry, _steps(series, totals), is_kept.size)
    changed = {
        "reward": reward_increments,
        "repeats": np.ones(is_kept.size),
        size_column or "count": size_increments,
    }
    columns = {name: running.numbers(name).copy() for name in changed}
    for name, values in changed.items():
        columns[name][dated[first_rows]] = values
    stays = np.ones(len(running), bool)
    stays[dated] = False
    stays[dated[first_rows[is_kept]]] = True
    return running.having(**columns).where(stays)


def look_cumulative(rows: Observations) -> bool:
    """Return whether all totals and all their sizes only ever grow from one period to the next.

    Rows without periods are sorted by size, which makes growth much more likely by chance. Their
    rates must then also agree more closely than those of independent rows would.
    """
    are_single_numbers = rows.counts.max(initial=0) <= 1 and np.isnan(rows.exposures).all()
    if (
        len(rows) <= LEAST_STEPS
        or rows.totals.min() < 0
        or (are_single_numbers and not rows.periods)
    ):
        return False
    series, _, sizes, totals = _summed(rows)
    continues_series = np.diff(series, prepend=-1) == 0
    if are_single_numbers and sizes.max() > 1:  # several rows a period are single rewards
        return False
    reward_increments, size_increments = (
        _steps(series, totals)[continues_series],
        _steps(series, sizes)[continues_series],
    )
    if (
        (reward_increments < 0).any()
        or (size_increments < 0).any()
        or not (are_single_numbers or np.mean([*size_increments, 0]) > 0)
    ):
        return False
    is_first, is_last = ~continues_series, np.append(~continues_series[1:], True)
    growing = totals if are_single_numbers else sizes
    if np.count_nonzero(reward_increments) < (
        2 * LEAST_STEPS if are_single_numbers else LEAST_STEPS
    ):
        return False
    if growing[is_last].sum() < LEAST_GROWTH * growing[is_first].sum():
        return False
    return bool(rows.periods) or _agree_too_well(series, sizes, totals)


def _summed(rows: Observations) -> tuple[Ints, Ints, Floats, Floats]:
    """Add up the rows of each series and period.

    Returns four arrays, sorted by series and time: the series, the index of the first row, the size
    and the total. Without periods, each row stands alone, in order of size.
    """
    series = _series(rows)
    if rows.periods:
        entries = groups_of(series, rows.times())
    else:
        entries = np.argsort(np.lexsort((rows.totals, rows.sizes, series)))
    firsts = np.unique(entries, return_index=True)[1]
    sizes, totals = (np.bincount(entries, rows.repeats * x) for x in (rows.sizes, rows.totals))
    return series[firsts], firsts, sizes.astype(float), totals.astype(float)


def _size_column(rows: Observations) -> str:
    """Return the name of the column of sizes, or "" if each row is a single number."""
    if not np.isnan(rows.exposures).all():
        return "per"
    return "count" if rows.counts.max() > 1 else ""


def _series(rows: Observations) -> Ints:
    """Number the series, and return the number of each row's series.

    Each combination and unit has its own series. So has each value of a block, a factor or a
    filter, such as a country, unless the value merely changes over time while the totals run on, as
    a weekday does.
    """
    factors = (x for x in (rows.blocks, *rows.adjustments.values()) if isinstance(x, Factor) and x)
    columns = [factor.codes for factor in factors]
    columns += [rows.numbers(name) == 1 for name in rows.starting(EXCLUDED)]
    keys = [rows.arms, rows.units.codes] if rows.units else [rows.arms]
    if not (rows.periods and columns):
        return groups_of(*keys, *columns)
    series, times, changing_over_time = groups_of(*keys), rows.times(), []
    for place, column in enumerate(columns):
        entries = groups_of(series, times)
        if groups_of(entries, column).max() > entries.max():  # one period has two of its values
            series = groups_of(series, column)
        elif column.dtype != bool:
            changing_over_time.append(place)
    growing = rows.sizes if _size_column(rows) else rows.totals
    for column in (columns[place] for place in changing_over_time):
        entries = groups_of(series, times)
        firsts = np.unique(entries, return_index=True)[1]
        sums = np.bincount(entries, rows.repeats * growing).astype(float)
        falls = _steps(series[firsts], sums) < 0
        if (falls[1:] & (np.diff(column[firsts]) != 0)).any():  # the totals start anew with it
            series = groups_of(series, column)
    return series


def _steps(series: Ints, values: Floats) -> Floats:
    """Return the differences of the values within each series, whose first value stays as it is."""
    return np.where(np.diff(series, prepend=-1) == 0, np.diff(values, prepend=0), values)


def _agree_too_well(series: Ints, sizes: Floats, totals: Floats) -> bool:
    """Return whether neighbouring rows' rates differ as little as if they shared their events.

    This is a likelihood ratio test in the normal approximation. For sizes m < n and a rate p, the
    difference of two rates has the variance p(1 − p)(1/m + 1/n) if the rows are independent, and
    p(1 − p)(1/m − 1/n) if the larger row includes the smaller.
    """
    if (totals % 1).any() or (totals > sizes).any() or not sizes.all():
        return False
    rates, earlier_sizes, later_sizes = totals / sizes, sizes[:-1], sizes[1:]
    is_usable = (
        (np.diff(series) == 0) & (later_sizes > earlier_sizes) & (rates[1:] > 0) & (rates[1:] < 1)
    )
    event_variances, squared_differences = (
        (rates * (1 - rates))[1:][is_usable],
        np.diff(rates)[is_usable] ** 2,
    )
    independent_variances = event_variances * (1 / earlier_sizes + 1 / later_sizes)[is_usable]
    nested_variances = (
        event_variances * (1 / earlier_sizes - 1 / later_sizes)[is_usable] * OVERDISPERSION
    )
    log_odds = (
        np.sum(
            np.log(independent_variances / nested_variances)
            + squared_differences / independent_variances
            - squared_differences / nested_variances
        )
        / 2
    )
    return bool(log_odds > math.log(LEAST_ODDS))
