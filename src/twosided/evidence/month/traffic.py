"""A simulated month of traffic on a matrix of rates, with a changing catalogue and late rewards."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from twosided.core.arrays import Floats, Ints

DAYS, DAILY_CHOICES, MEAN_RATE = 30, 10_000, 0.05
ON_OFFER, DAILY_ITEMS = 40, 3  # items; so many come each day, and as many of the oldest go
ITEMS = ON_OFFER + DAILY_ITEMS * (DAYS - 1)
MEAN_DELAY = 0.25  # days. A reward's delay is exponential, and its window is one day
# The share of a day's rewards that arrive before that day ends, if its choices are spread evenly.
SAME_DAY = 1 / -np.expm1(-1 / MEAN_DELAY) - MEAN_DELAY


class Day(NamedTuple):
    """One day's choices, in arrays of (segments, items)."""

    shown: Ints
    rewards: Ints  # those that have arrived so far
    early_rewards: Ints  # those that arrived on the day itself
    is_closed: bool  # whether the windows of all these choices have closed


class Chooser(Protocol):
    def shares(self, days: Sequence[Day], offered: Ints) -> Floats:
        """Today's probabilities of (segments, offered items), from all earlier days.

        It is called once each morning, when only yesterday's windows can still be open.
        """


class Month(NamedTuple):
    """`rates` has the chance of a reward within the window, for (segments, items as they come)."""

    rates: Floats
    seed: int
    days: int

    def loss(self, chooser: Chooser) -> float:
        """The expected rewards lost, against showing each segment the best item on offer."""
        rng, segments = np.random.default_rng([self.seed, 1]), len(self.rates)
        known: list[Day] = []
        total, late_rewards = 0.0, np.zeros(self.rates.shape, np.int64)
        for today in range(self.days):
            offered = DAILY_ITEMS * today + np.arange(ON_OFFER)
            probabilities = np.zeros(self.rates.shape)
            probabilities[:, offered] = chooser.shares(known, offered)
            gaps = self.rates[:, offered].max(axis=1, keepdims=True) - self.rates
            total += DAILY_CHOICES / segments * float((probabilities * gaps).sum())

            shown = rng.multinomial(DAILY_CHOICES // segments, probabilities)
            rewards = rng.binomial(shown, self.rates)
            early_rewards = rng.binomial(rewards, SAME_DAY)
            if known:
                yesterday = known[-1]
                known[-1] = yesterday._replace(
                    rewards=yesterday.rewards + late_rewards, is_closed=True
                )
            known.append(Day(shown, early_rewards, early_rewards, is_closed=False))
            late_rewards = rewards - early_rewards
        return total


def month_on(matrix: Floats, segments: int, seed: int, days: int = DAYS) -> Month:
    """Segments and items are drawn from the matrix's rows and columns, and scaled to rates."""
    rng = np.random.default_rng([seed, 0])
    rows = matrix[rng.choice(len(matrix), segments, replace=False)]
    complete = np.flatnonzero(~np.isnan(rows).any(axis=0))
    values = rows[:, rng.choice(complete, ITEMS, replace=False)]
    return Month(np.minimum(values * MEAN_RATE / values.mean(), 1), seed, days)
