"""Thompson sampling with a beta prior for each cell, and the settings that practice tunes."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.evidence.month.traffic import SAME_DAY, Day, Month

DRAWS = 100  # from which a day's shares are estimated


class Setting(NamedTuple):
    prior_mean: float  # relative to the rate that the segment's traffic has earned so far
    prior_rewards: float  # the number of rewards that the prior is worth
    sharpness: float  # the factor on the posterior's counts. Above 1 it explores less


SETTINGS = [*map(Setting._make, product((0.2, 0.4, 0.65, 0.9), (0.12, 0.5, 2, 8), (1, 4, 16)))]


def thompson_loss(month: Month, setting: Setting, waits: bool) -> float:
    """Unless it `waits` for the window, it uses open choices too, by the true law of the delays."""
    return month.loss(_Thompson(month, setting, waits))


class _Thompson:
    def __init__(self, month: Month, setting: Setting, waits: bool) -> None:
        self._shape, self._setting, self._waits = month.rates.shape, setting, waits
        self._rng = np.random.default_rng([month.seed, 2])

    def shares(self, days: Sequence[Day], offered: Ints) -> Floats:
        rewards, choices = np.zeros((2, *self._shape))
        for day in (day for day in days if day.is_closed or not self._waits):
            rewards += day.rewards
            choices += day.shown if day.is_closed else SAME_DAY * day.shown
        if not choices.any():
            return np.full((len(choices), offered.size), 1 / offered.size)
        prior_mean, prior_rewards, sharpness = self._setting
        means = prior_mean * (rewards.sum(axis=1) + 0.5) / (choices.sum(axis=1) + 1)
        hits = rewards + prior_rewards
        misses = np.maximum(choices - rewards, 0) + prior_rewards * (1 / means[:, None] - 1)
        hits, misses = sharpness * hits[:, offered], sharpness * misses[:, offered]
        winners = self._rng.beta(hits, misses, (DRAWS, *hits.shape)).argmax(axis=2)
        return np.array([np.bincount(row, minlength=offered.size) for row in winners.T]) / DRAWS
