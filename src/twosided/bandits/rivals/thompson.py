"""Thompson sampling for each cell, with Gaussian priors (Agrawal and Goyal, AISTATS 2013)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.roles import Axes, besides
from twosided.core.arrays import Floats, Ints
from twosided.errors import InputError


@dataclass(frozen=True)
class Thompson(Unaided):
    """Draw each cell's mean from its posterior, and pull the largest. It knows no rows or columns.

    prior: the mean and sd of a cell's mean. By default they are estimated from each cell's first
        reward (empirical Bayes), so that not every cell needs a pull.
    spread: multiplies the sd of the draws. Below 1 it explores less than Thompson's rule.
    arms: keep to this many random cells, or to so many for each arrival.
    """

    prior: tuple[float, float] | None = None
    spread: float = 1.0
    arms: int | None = None

    anytime = True

    def __post_init__(self) -> None:
        real("spread", self.spread)
        if self.arms is not None:
            whole("arms", self.arms)
        if self.prior is not None:
            mean, sd = self.prior if np.shape(self.prior) == (2,) else (None, None)
            if not (isinstance(mean, Real) and math.isfinite(mean)):
                raise InputError(f"prior must be a pair (mean, sd), not {self.prior!r}")
            real("the prior's sd", sd)

    def check_slates(self) -> None:
        """It fills them."""

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        super().check_roles((), averaged)

    def start(self, task: Task) -> Learner:
        return CellSampler(task, self)


class _Moments:
    """Welford's running mean and sum of squares."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    @property
    def variance(self) -> float:
        return self.squares / max(self.count - 1, 1)


class CellSampler(Learner):
    """Keeps an independent Gaussian posterior for each cell."""

    def __init__(self, task: Task, policy: Thompson) -> None:
        self._policy, self._noise_sd, self._rng = policy, task.noise_sd, task.rng(1)
        rows = self._rows = task.rng().permuted(task.table(), axis=1)
        self._candidates = [row[row >= 0][: policy.arms] for row in rows]
        self.counts, self.sums = np.zeros(task.size), np.zeros(task.size)
        self._firsts = _Moments()
        self._repeats, self._within = 0, 0.0  # later rewards, and their sum of squares

    def choose(self) -> int:
        return self.choose_for(0)

    def choose_for(self, arrival: int) -> int:
        return self.choose_among(self._candidates[arrival])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        return self.choose_among(besides(self._candidates[arrival], self._rows[arrival], shown))

    def choose_among(self, arms: Ints) -> int:
        if not self._has_scale():
            return int(arms[(self.counts[arms] + self._rng.random(arms.size)).argmin()])
        means, sds = self._posterior(arms)
        draws = means + self._policy.spread * sds * self._rng.standard_normal(arms.size)
        return int(arms[draws.argmax()])

    def pulled(self, arm: int) -> None:
        """Fresh draws spread a batch."""

    def observe(self, arm: int, value: float) -> None:
        if before := self.counts[arm]:
            self._repeats += 1
            self._within += (value - self.sums[arm] / before) ** 2 * before / (before + 1)
        else:
            self._firsts.add(value)
        self.counts[arm] += 1
        self.sums[arm] += value

    def recall(self, arm: int, value: float) -> None:
        self.observe(arm, value)

    def answer(self) -> int | None:
        arms = np.flatnonzero(self.counts)
        return int(arms[self._posterior(arms)[0].argmax()]) if arms.size else None

    def _has_scale(self) -> bool:
        if self._policy.prior is not None:
            return True
        return self._firsts.count > 0 and self._firsts.squares + self._noise_variance() > 0

    def _posterior(self, arms: Ints) -> tuple[Floats, Floats]:
        noise = self._noise_variance()
        centre, variance = self._prior(noise)
        # The prior is worth this many pulls.
        worth = max(noise, 1e-12 * variance) / variance if variance else 1e12
        weights = self.counts[arms] + worth
        return (self.sums[arms] + worth * centre) / weights, np.sqrt(variance * worth / weights)

    def _noise_variance(self) -> float:
        """As told, or from repeated pulls, to which half the cells' variance adds one more."""
        if self._noise_sd is not None:
            return self._noise_sd**2
        return (self._within + self._firsts.variance / 2) / (self._repeats + 1)

    def _prior(self, noise: float) -> tuple[float, float]:
        """An estimated variance is at least its own standard error, or a poor start would last."""
        if self._policy.prior is not None:
            return self._policy.prior[0], self._policy.prior[1] ** 2
        firsts = self._firsts
        return firsts.mean, max(firsts.variance - noise, noise * math.sqrt(2 / firsts.count))
