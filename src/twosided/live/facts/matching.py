"""Matches outcomes that came without a ticket to the rows of their combination and period.

A *late* row has further outcomes, but no reward and no ticket. The *halves* of a ratio such as
spend/orders are its numerator and its denominator, and they count only if one row has both.

A *further outcome* is a quantity that is measured beside the reward, such as a cost. A *ticket* is
the number of an *ask*, the record that a combination was handed out. A *period* is a span of time
that the user names, such as a day, and its *report* is a batch of its totals. A row's *size* is its
count of events or its exposure.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.doubts import Doubt
from twosided.core.observations import EXCLUDED, OUTCOME, Factor, Observations, groups_of
from twosided.data.limits import parts_of
from twosided.text.messages import counted, named


def joined_by_period(rows: Observations) -> Observations:
    """Move each late outcome into the one row that it can belong to, as if they had come together.

    Among the rows of a combination and period, that is the only row with a reward or, if none has a
    reward, the first late row. It must have the same count or exposure as the late row, unless that
    states none. Rows that are left with nothing are dropped.
    """
    is_late = _is_late(rows) & (rows.periods.codes >= 0)
    if not is_late.any():
        return rows
    groups = _groups(rows, is_late)
    has_reward = rows.rewarded & (rows.counts > 0)
    rewards_in_group = np.bincount(groups, has_reward)[groups]
    (possible_targets,) = np.where(np.where(rewards_in_group > 0, has_reward, is_late))
    target_of_group = np.zeros(groups.max() + 1, np.int64)
    # The last write wins, so writing in reverse leaves each group with its first possible target.
    target_of_group[groups[possible_targets[::-1]]] = possible_targets[::-1]
    targets = target_of_group[groups]
    has_fitting_size = (rows.sizes == rows.sizes[targets]) | _is_unsized(rows)
    may_move = (
        is_late & (rewards_in_group <= 1) & has_fitting_size & (targets != np.arange(len(rows)))
    )
    columns = {}
    for name in rows.starting(OUTCOME):
        columns[name] = values = rows.numbers(name).copy()
        has_value = ~np.isnan(values)
        is_moved = may_move & has_value & (np.bincount(groups, has_value)[groups] == 1)
        values[targets[is_moved]], values[is_moved] = values[is_moved], np.nan
    return _without_emptied(rows.having(**columns))


def with_halves_matched(
    rows: Observations, outcomes: Sequence[str], measure: Mapping[str, str]
) -> tuple[Observations, list[Doubt]]:
    """Bring the halves of each ratio into the same rows, and return the rows and any doubts.

    Where a period has several rows of a combination, the ratio is that of their sums. So the half
    that came late is divided among the rows that have the other half, in proportion to their sizes.
    Halves that neither a ticket nor a period connects raise a doubt.
    """
    doubts, is_late = [], _is_late(rows)
    for name in outcomes if is_late.any() else ():
        if OUTCOME + name in rows.columns or len(halves := parts_of(name)) < 2:
            continue
        for half, other_half in (halves, halves[::-1]):
            if OUTCOME + half not in rows.columns:
                continue
            lacks_half = np.isnan(rows.numbers(OUTCOME + half))
            has_other_half = _has_half(rows, other_half, measure)
            sources, targets = (
                is_late & ~lacks_half & ~has_other_half,
                lacks_half & has_other_half & (rows.counts > 0),
            )
            rows = rows.having(
                **{OUTCOME + half: _divided_among_targets(rows, half, sources, targets)}
            )
            lacks_half = np.isnan(rows.numbers(OUTCOME + half))
            unmoved_sources, unfilled_targets = sources & ~lacks_half, targets & lacks_half
            has_no_period = rows.periods.codes < 0
            is_unmatched = unmoved_sources & np.isin(
                rows.arms, rows.arms[unfilled_targets & has_no_period]
            )
            is_unmatched |= (
                unmoved_sources & has_no_period & np.isin(rows.arms, rows.arms[unfilled_targets])
            )
            if is_unmatched.any():
                doubts.append(_doubt_of_unmatched(name, half, other_half, int(is_unmatched.sum())))
                break
    return (_without_emptied(rows) if is_late.any() else rows), doubts


def _doubt_of_unmatched(ratio: str, half: str, other: str, rows: int) -> Doubt:
    return Doubt(
        f"{half} and {other} were told apart",
        f"In {counted(rows, 'row')}, {half} came without {other}, and with no ticket or period "
        f"that leads to it. Those rows do not count for {ratio}. Tell both columns together, or "
        f"each with its ticket or {named('period')}.",
    )


def _has_half(rows: Observations, half: str, measure: Mapping[str, str]) -> Flags:
    """Mark the rows that have this half of a ratio, which may be the reward, count or exposure."""
    if half in (measure.get("count"), measure.get("per")):
        return rows.rewarded | ~_is_unsized(rows)
    if half in ("reward", measure.get("reward"), measure.get("rate")):
        return rows.rewarded
    return ~np.isnan(rows.numbers(OUTCOME + half))


def _divided_among_targets(rows: Observations, half: str, sources: Flags, targets: Flags) -> Floats:
    """Return the column `half`, with each group's sum over `sources` moved to its `targets`.

    The targets get parts in proportion to their sizes, or equal parts if all sizes are 0. A group
    without a target keeps its values where they are.
    """
    values = rows.numbers(OUTCOME + half).copy()
    if not (sources := sources & (rows.periods.codes >= 0)).any():
        return values
    groups = _groups(rows, sources)
    totals = np.bincount(groups, np.where(sources, values, 0))[groups]
    sizes = np.where(targets, rows.sizes, 0)
    sizes = np.where(np.bincount(groups, sizes)[groups] > 0, sizes, targets)
    group_sizes = np.bincount(groups, sizes)[groups]
    receives_part = targets & (np.bincount(groups, sources)[groups] > 0)
    values[receives_part] = totals[receives_part] * (
        sizes[receives_part] / group_sizes[receives_part]
    )
    values[sources & (group_sizes > 0)] = np.nan
    return values


def _groups(rows: Observations, is_late: Flags) -> Ints:
    """Number the groups of rows within which a late outcome may move.

    The rows of a group have the same combination and period, and fail the same filters. They also
    agree in each factor, such as the block, that both the late rows and the others have.
    """
    factors = [column for column in rows.columns.values() if isinstance(column, Factor)]
    has_period = (rows.periods.codes >= 0) & (rows.counts > 0)
    shared_codes = (
        factor.codes
        for factor in factors
        if all(
            (factor.codes[part] >= 0).any()
            for part in (is_late, has_period & ~is_late)
            if part.any()
        )
    )
    filters = (rows.numbers(name) == 1 for name in rows.starting(EXCLUDED))
    return groups_of(rows.arms, rows.periods.codes, *shared_codes, *filters)


def _is_late(rows: Observations) -> Flags:
    return ~rows.rewarded & (rows.numbers("ticket") == 0)


def _is_unsized(rows: Observations) -> Flags:
    """Mark the rows that state neither a count nor an exposure."""
    return (rows.counts == 1) & np.isnan(rows.exposures)


def _without_emptied(rows: Observations) -> Observations:
    """Drop the rows that have neither a reward nor an outcome."""
    filled = [~np.isnan(rows.numbers(name)) for name in rows.starting(OUTCOME)]
    return rows.where(np.any([rows.rewarded, *filled], axis=0))
