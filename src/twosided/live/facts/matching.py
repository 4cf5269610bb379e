"""Brings outcomes that came without a ticket to the rows of their combination and period.

The two halves of a ratio count only where they are in one row.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.doubts import Doubt
from twosided.core.observations import EXCLUDED, OUTCOME, Factor, Observations, groups_of
from twosided.data.limits import parts_of
from twosided.text.messages import counted, named


def joined_by_period(rows: Observations) -> Observations:
    """Fills an outcome into the only row that it can be of, as if they had come in one table.

    That is the row with the reward, or else the first without. It must have the same count or
    exposure, unless the outcome's row has none.
    """
    late = _is_late(rows) & (rows.periods.codes >= 0)
    if not late.any():
        return rows
    groups = _groups(rows, late)
    rewarded = rows.rewarded & (rows.counts > 0)
    rewards = np.bincount(groups, rewarded)[groups]
    (anchors,) = np.where(np.where(rewards > 0, rewarded, late))
    firsts = np.zeros(groups.max() + 1, np.int64)
    firsts[groups[anchors[::-1]]] = anchors[::-1]
    targets = firsts[groups]
    fitting = (rows.sizes == rows.sizes[targets]) | _is_unsized(rows)
    moving = late & (rewards <= 1) & fitting & (targets != np.arange(len(rows)))
    columns = {}
    for name in rows.starting(OUTCOME):
        columns[name] = values = rows.numbers(name).copy()
        filled = ~np.isnan(values)
        moved = moving & filled & (np.bincount(groups, filled)[groups] == 1)
        values[targets[moved]], values[moved] = values[moved], np.nan
    return _without_emptied(rows.having(**columns))


def with_halves_matched(
    rows: Observations, outcomes: Sequence[str], measure: Mapping[str, str]
) -> tuple[Observations, list[Doubt]]:
    """Where a period has several rows of a combination, a ratio is that of their sums.

    The half that came late is shared among the rows of the other half, by their sizes. Halves
    that neither a ticket nor a period connects raise a doubt.
    """
    doubts, late = [], _is_late(rows)
    for name in outcomes if late.any() else ():
        if OUTCOME + name in rows.columns or len(halves := parts_of(name)) < 2:
            continue
        for half, other in (halves, halves[::-1]):
            if OUTCOME + half not in rows.columns:
                continue
            lacking = np.isnan(rows.numbers(OUTCOME + half))
            complete = _has(rows, other, measure)
            sources, targets = late & ~lacking & ~complete, lacking & complete & (rows.counts > 0)
            rows = rows.having(**{OUTCOME + half: _shared(rows, half, sources, targets)})
            lacking = np.isnan(rows.numbers(OUTCOME + half))
            stray, waiting = sources & ~lacking, targets & lacking
            undated = rows.periods.codes < 0
            lost = stray & np.isin(rows.arms, rows.arms[waiting & undated])
            lost |= stray & undated & np.isin(rows.arms, rows.arms[waiting])
            if lost.any():
                doubts.append(_unmatched(name, half, other, int(lost.sum())))
                break
    return (_without_emptied(rows) if late.any() else rows), doubts


def _unmatched(ratio: str, half: str, other: str, rows: int) -> Doubt:
    return Doubt(
        f"{half} and {other} were told apart",
        f"In {counted(rows, 'row')}, {half} came without {other}, and with no ticket or period "
        f"that leads to it. Those rows do not count for {ratio}. Tell both columns together, or "
        f"each with its ticket or {named('period')}.",
    )


def _has(rows: Observations, half: str, measure: Mapping[str, str]) -> Flags:
    """The rows that have a half of a ratio, which may be the reward, its count or its exposure."""
    if half in (measure.get("count"), measure.get("per")):
        return rows.rewarded | ~_is_unsized(rows)
    if half in ("reward", measure.get("reward"), measure.get("rate")):
        return rows.rewarded
    return ~np.isnan(rows.numbers(OUTCOME + half))


def _shared(rows: Observations, half: str, sources: Flags, targets: Flags) -> Floats:
    values = rows.numbers(OUTCOME + half).copy()
    if not (sources := sources & (rows.periods.codes >= 0)).any():
        return values
    groups = _groups(rows, sources)
    totals = np.bincount(groups, np.where(sources, values, 0))[groups]
    sizes = np.where(targets, rows.sizes, 0)
    sizes = np.where(np.bincount(groups, sizes)[groups] > 0, sizes, targets)
    whole = np.bincount(groups, sizes)[groups]
    served = targets & (np.bincount(groups, sources)[groups] > 0)
    values[served] = totals[served] * (sizes[served] / whole[served])
    values[sources & (whole > 0)] = np.nan
    return values


def _groups(rows: Observations, late: Flags) -> Ints:
    """By combination, period and failed filter, and by each factor that both kinds of row have."""
    factors = [column for column in rows.columns.values() if isinstance(column, Factor)]
    dated = (rows.periods.codes >= 0) & (rows.counts > 0)
    shared = (
        factor.codes
        for factor in factors
        if all((factor.codes[own] >= 0).any() for own in (late, dated & ~late) if own.any())
    )
    filters = (rows.numbers(name) == 1 for name in rows.starting(EXCLUDED))
    return groups_of(rows.arms, rows.periods.codes, *shared, *filters)


def _is_late(rows: Observations) -> Flags:
    return ~rows.rewarded & (rows.numbers("ticket") == 0)


def _is_unsized(rows: Observations) -> Flags:
    return (rows.counts == 1) & np.isnan(rows.exposures)


def _without_emptied(rows: Observations) -> Observations:
    filled = [~np.isnan(rows.numbers(name)) for name in rows.starting(OUTCOME)]
    return rows.where(np.any([rows.rewarded, *filled], axis=0))
