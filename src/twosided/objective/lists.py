"""Shortlists in joint posterior draws: the best k options, or all options above a mark.

`rewards` and `slack` have the shape (groups, options, draws). An option belongs on no list if its
slack is negative (it breaks a limit) or NaN (it does not exist).

A *group* is a set of options that compete with each other. An option's *slack* is how far it lies
within its tightest constraint, and the *mark* is a threshold on the reward.
"""

import numpy as np

from twosided.core.arrays import Flags, Floats


def among_top(rewards: Floats, slack: Floats, top: int) -> Floats:
    """Return 1 for the `top` best options of each draw, and 0 for the others.

    Options that tie for the last places share those places equally.
    """
    rewards = np.where(slack >= 0, rewards, -np.inf)
    last_listed = _ranked(rewards, top)
    ahead, tied = rewards > last_listed, (rewards == last_listed) & np.isfinite(rewards)
    free_places = top - ahead.sum(axis=1, keepdims=True)
    return ahead + tied * np.minimum(
        free_places / np.maximum(tied.sum(axis=1, keepdims=True), 1), 1
    )


def misplaced(
    rewards: Floats, slack: Floats, listed: Flags, top: int | None, above: float | None
) -> Floats:
    """Return how far each option lies on the wrong side of the shortlist's border in each draw.

    `listed` flags the options of the proposed list, as (groups, options). A listed option is
    compared with the last option that truly belongs on the list, and an unlisted option with the
    first that does not. Neither border lies below the mark `above`. The distance is 0 for an option
    on the right side, and ∞ for a listed option that breaks a limit.
    """
    keeps_limits, mark = slack >= 0, -np.inf if above is None else above
    rewards = np.where(keeps_limits, rewards, -np.inf)
    last_listed, first_unlisted = (
        (np.maximum(_ranked(rewards, k), mark) for k in (top, top + 1)) if top else (mark, mark)
    )
    floor = np.where(keeps_limits, rewards, np.inf).min(
        axis=1, keepdims=True
    )  # if the list has room
    first_unlisted = np.where(np.isneginf(first_unlisted), floor, first_unlisted)
    rewards = np.where(keeps_limits, rewards, 0)
    gaps = np.maximum(
        np.where(listed[..., None], last_listed - rewards, rewards - first_unlisted), 0
    )
    return np.where(keeps_limits, gaps, np.where(listed[..., None], np.inf, 0))


def _ranked(rewards: Floats, place: int) -> Floats:
    """Return the reward in that place, where 1 is the highest, or −∞ if there are fewer options."""
    if place > rewards.shape[1]:
        return np.full(rewards[:, :1].shape, -np.inf)
    return np.partition(rewards, -place, axis=1)[:, [-place]]
