"""The Pareto front of many draws at once, and how far a chosen set falls short of it.

An *aim* is an outcome to maximise, and a *draw* is one joint posterior draw of all aims. A *group*
is a set of options that compete with each other. An option is *allowed* in a draw if it exists and
keeps the limits there.
"""

import numpy as np

from twosided.core.arrays import Flags, Floats

OPTIONS_PER_PASS = 32  # comparing all pairs of n options costs about as much as n / 32 passes
MOST_WORDS = 2**17  # in the bit sets that are held at a time, so that they stay in the cache


def on_front(aims: Floats, allowed: Flags) -> Flags:
    """Flag the Pareto front of each draw: the allowed options that no allowed option dominates.

    `aims` has the shape (aims, groups, options, draws), and more is better. `allowed` and the
    result have the shape (groups, options, draws). Equal options do not dominate each other.

    In each pass, the remaining option with the largest sum of scaled aims must be on the front, and
    removes all options that it dominates. With many aims a pass removes few, so the options that
    are left after some passes are compared in pairs. A *case* is one group in one draw.
    """
    count, groups, options, draws = aims.shape
    points = np.ascontiguousarray(np.moveaxis(aims, 2, 3)).reshape(count, -1, options)
    remaining = np.moveaxis(allowed, 1, 2).reshape(-1, options)
    ranges = np.array([np.ptp(aim[remaining]) if remaining.any() else 1 for aim in points])
    weights = 1 / np.where(ranges > 0, ranges, 1)
    front, cases = np.zeros(remaining.shape, bool), np.arange(len(remaining))[:, None]
    places, passes = np.broadcast_to(np.arange(options), remaining.shape), 0
    while remaining.any() and passes < remaining.shape[1] // OPTIONS_PER_PASS:
        sums = np.where(remaining, np.einsum("a,aco->co", weights, points), -np.inf)
        best = points[:, cases, sums.argmax(axis=1)[:, None]]
        front[cases, places] |= remaining & (points == best).all(axis=0)
        remaining, passes = remaining & (points > best).any(axis=0), passes + 1
        if (
            2 * (most_remaining := remaining.sum(axis=1).max()) <= remaining.shape[1]
        ):  # drop what no draw has left
            kept_columns = np.argsort(~remaining, axis=1, kind="stable")[:, :most_remaining]
            points, remaining, places = (
                points[:, cases, kept_columns],
                remaining[cases, kept_columns],
                places[cases, kept_columns],
            )
    step = max(MOST_WORDS // (remaining.shape[1] * (remaining.shape[1] // 64 + 1) + 1), 1)
    for first in range(0, len(remaining) if remaining.any() else 0, step):
        part = slice(first, first + step)
        front[cases[part], places[part]] |= _undominated(points[:, part], remaining[part])
    return np.moveaxis(front.reshape(groups, draws, options), 2, 1)


def _undominated(points: Floats, allowed: Flags) -> Flags:
    """Flag the allowed options that no allowed option dominates, by comparing all pairs.

    `points` has the shape (aims, cases, options). Each option's rivals are held as a bit set, so
    that one operation compares it with 64 of them.
    """
    (size, options), words = allowed.shape, allowed.shape[1] // 64 + 1
    cases, ranks = np.arange(size)[:, None], np.arange(options)
    bits = allowed.astype(np.uint64) << (ranks % 64).astype(np.uint64)
    # For each option: the rivals that are no worse in every aim, and those that are better in any.
    no_worse = np.full((size, options, words), ~np.uint64(0))
    better = np.zeros_like(no_worse)
    for aim in points:
        order = np.argsort(-aim, axis=1)
        leading = np.zeros((size, options + 1, words), np.uint64)  # the best 0, 1, 2, … options
        leading[cases, ranks + 1, order // 64] = bits[cases, order]
        leading = np.bitwise_or.accumulate(leading, axis=1).reshape(-1, words)
        # Each option's run of equal values starts at one rank, and ends before another.
        steps = np.diff(aim[cases, order], axis=1, prepend=np.nan, append=np.nan) != 0
        starts, ends = np.empty_like(order), np.empty_like(order)
        starts[cases, order] = np.maximum.accumulate(ranks * steps[:, :-1], axis=1)
        backwards = np.where(steps[:, 1:], ranks + 1, options)[:, ::-1]
        ends[cases, order] = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
        better |= leading.take(starts + cases * (options + 1), axis=0)
        no_worse &= leading.take(ends + cases * (options + 1), axis=0)
    return allowed & ~(no_worse & better).any(axis=2)


def epsilon_indicator(aims: Floats, allowed: Flags, chosen: Flags) -> Floats:
    """Return the additive ε-indicator of the chosen options, as (groups, draws).

    That is the least amount to add to every aim of the chosen options so that each allowed option
    is matched or dominated by one of them. It is at least 0, and ∞ where no chosen option is
    allowed. `chosen` has the shape (groups, options), and the other arguments are as for
    `on_front`.

    To avoid comparing all pairs, each unchosen option has an upper bound on its lead over the
    chosen set. The option with the highest bound is compared with all chosen options, and the
    nearest of those then lowers the bounds of all the others. This repeats until no bound exceeds
    the largest lead found.
    """
    chosen_points, chosen_allowed = _among(aims, allowed, chosen)
    rivals, rival_allowed = _among(aims, allowed, ~chosen)
    largest_leads, bounds = (
        np.where(chosen_allowed.any(axis=1), 0, np.inf),
        np.where(rival_allowed, np.inf, -np.inf),
    )
    cases = np.arange(largest_leads.size)
    while (unsettled := bounds.max(axis=1) > largest_leads[cases]).any():
        if 2 * unsettled.sum() <= cases.size:
            cases, bounds, chosen_allowed = (
                cases[unsettled],
                bounds[unsettled],
                chosen_allowed[unsettled],
            )
            chosen_points, rivals = chosen_points[:, unsettled], rivals[:, unsettled]
        rows, highest = np.arange(cases.size), bounds.argmax(axis=1)
        leads = np.where(
            chosen_allowed, _largest_gap(rivals[:, rows, highest, None], chosen_points), np.inf
        )
        nearest = leads.argmin(axis=1)
        largest_leads[cases] = np.fmax(
            largest_leads[cases], np.fmin(leads[rows, nearest], bounds[rows, highest])
        )
        np.fmin(bounds, _largest_gap(rivals, chosen_points[:, rows, nearest, None]), out=bounds)
        bounds[rows, highest] = -np.inf
    return largest_leads.reshape(len(chosen), -1)


def _among(aims: Floats, allowed: Flags, members: Flags) -> tuple[Floats, Flags]:
    """Return the members' values as (aims, groups × draws, members), and which are allowed."""
    groups, width = np.arange(len(members))[:, None], max(members.sum(axis=1).max(), 1)
    order = np.argsort(~members, axis=1, kind="stable")[:, :width]
    values = np.ascontiguousarray(np.moveaxis(aims[:, groups, order], 2, 3))
    counted = allowed[groups, order] & members[groups, order, None]
    return values.reshape(len(aims), -1, width), np.moveaxis(counted, 1, 2).reshape(-1, width)


def _largest_gap(first: Floats, second: Floats) -> Floats:
    """Return the most by which `first` exceeds `second` in any aim. Aims are the first axis."""
    gaps = first[0] - second[0]
    for ours, theirs in zip(first[1:], second[1:], strict=True):
        np.maximum(gaps, ours - theirs, out=gaps)
    return gaps
