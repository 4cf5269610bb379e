"""What an experiment has learnt so far."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twosided.bandits.tally import REPEATS_FOR_NOISE
from twosided.bandits.world import Floats


class Pair(NamedTuple):
    """`mean` ± `sd` estimates the pair's mean reward, from the policy's model if it has one.

    `sd` is NaN while the noise is unknown.
    """

    row: str
    col: str
    mean: float
    sd: float
    rewards: int


class Status(NamedTuple):
    horizon: int
    asked: int
    pending: int
    rewards: int
    best: list[Pair]


def best_pairs(
    seen: list[tuple[int, float]],
    beliefs: tuple[Floats, Floats] | None,
    noise_sd: float | None,
    top: int,
    labels: Callable[[int], tuple[str, str]],
) -> list[Pair]:
    """Pairs by falling mean − 2·sd, so that a lucky single reward does not head the list."""
    if not seen:
        return []
    arms, values = (np.array(column) for column in zip(*seen, strict=True))
    counts = np.bincount(arms, minlength=0 if beliefs is None else beliefs[0].size)
    if beliefs is None:
        mean = np.bincount(arms, values) / np.maximum(counts, 1)
        if noise_sd is None:
            repeats = arms.size - np.count_nonzero(counts)
            squares = ((values - mean[arms]) ** 2).sum()
            measured = repeats >= REPEATS_FOR_NOISE and squares > 0
            noise_sd = np.sqrt(squares / repeats) if measured else np.nan
        sd, known = noise_sd / np.sqrt(np.maximum(counts, 1)), np.flatnonzero(counts)
    else:
        (mean, sd), known = beliefs, np.arange(counts.size)
    order = known[np.argsort(-(mean - 2 * np.nan_to_num(sd))[known], kind="stable")[:top]]
    return [Pair(*labels(a), float(mean[a]), float(sd[a]), int(counts[a])) for a in order.tolist()]
