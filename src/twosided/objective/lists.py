"""Shortlists in joint draws: the best k, or all above a mark.

Rewards are (groups, options, draws). An option whose `slack` is not at least 0 belongs on no list.
"""

import numpy as np

from twosided.core.arrays import Flags, Floats


def among_top(rewards: Floats, slack: Floats, top: int) -> Floats:
    """1 for the best so many, and else 0. Those that tie for the last places share them."""
    rewards = np.where(slack >= 0, rewards, -np.inf)
    last = _ranked(rewards, top)
    ahead, tied = rewards > last, (rewards == last) & np.isfinite(rewards)
    left = top - ahead.sum(axis=1, keepdims=True)
    return ahead + tied * np.minimum(left / np.maximum(tied.sum(axis=1, keepdims=True), 1), 1)


def misplaced(
    rewards: Floats, slack: Floats, listed: Flags, top: int | None, above: float | None
) -> Floats:
    """How far each option lies on the wrong side of the border. ∞ if it is listed and off limits.

    A listed one is held against the last that belongs there, and another against the first that
    does not.
    """
    keeps, mark = slack >= 0, -np.inf if above is None else above
    rewards = np.where(keeps, rewards, -np.inf)
    last, first = (
        (np.maximum(_ranked(rewards, k), mark) for k in (top, top + 1)) if top else (mark, mark)
    )
    floor = np.where(keeps, rewards, np.inf).min(axis=1, keepdims=True)  # if the list has room
    first = np.where(np.isneginf(first), floor, first)
    rewards = np.where(keeps, rewards, 0)
    gaps = np.maximum(np.where(listed[..., None], last - rewards, rewards - first), 0)
    return np.where(keeps, gaps, np.where(listed[..., None], np.inf, 0))


def _ranked(rewards: Floats, place: int) -> Floats:
    """The reward in that place from the top, or −∞ if there are fewer."""
    if place > rewards.shape[1]:
        return np.full(rewards[:, :1].shape, -np.inf)
    return np.partition(rewards, -place, axis=1)[:, [-place]]
