"""Thompson sampling for each cell, with Gaussian priors (Agrawal and Goyal, AISTATS 2013).

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. The label of a *given* side is observed and not chosen, like a visitor's segment, and an
*arrival* is one combination of such labels. A *slate* is several different arms that are shown
together.
"""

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

DRAW_STREAM = 1  # the policy's random stream for the posterior draws


@dataclass(frozen=True)
class Thompson(Unaided):
    r"""Thompson sampling with an independent Gaussian posterior for each cell.

    Each step draws every cell's mean from its posterior, and pulls the cell with the largest draw.
    With the prior $N(\mu_0, \tau^2)$ and the noise sd $\sigma$, a cell whose $n$ rewards sum to $s$
    has the posterior

    $$
    N\left(\frac{s + n_0 \mu_0}{n + n_0}, \frac{\sigma^2}{n + n_0}\right),
    \qquad n_0 = \frac{\sigma^2}{\tau^2}.
    $$

    The policy makes no use of rows and columns. It takes given sides and slates, and runs in
    simulations only.

    Parameters
    ----------
    prior : tuple of float, optional
        The prior's mean and sd, $(\mu_0, \tau)$. By default they are estimated from the first
        reward of each pulled cell (empirical Bayes), so that not every cell needs a pull.
    spread : float, default 1.0
        Multiplies the sd of the draws. Below 1, the policy explores less than Thompson sampling
        does.
    arms : int, optional
        Keep to a random sample of this many cells, or with given sides this many for each
        combination of their labels. By default all cells are candidates.

    References
    ----------
    Agrawal and Goyal (AISTATS 2013).

    Examples
    --------
    >>> import twosided as ts
    >>> policy = ts.Thompson(prior=(1.5, 2.0))
    >>> ts.simulate([[0.0, 1.0], [2.0, 3.0]], policy, horizon=100).choice
    (1, 1)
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
        """Accept slates."""

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Accept given sides, and refuse averaged ones."""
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
    """One run of `Thompson`, which keeps an independent Gaussian posterior for each cell."""

    def __init__(self, task: Task, policy: Thompson) -> None:
        self._policy, self._noise_sd, self._rng = policy, task.noise_sd, task.rng(DRAW_STREAM)
        rows = self._rows = task.rng().permuted(task.table(), axis=1)
        self._candidates = [row[row >= 0][: policy.arms] for row in rows]
        self.counts, self.sums = np.zeros(task.size), np.zeros(task.size)
        self._first_rewards = _Moments()
        # The degrees of freedom and the sum of squares within cells, for the noise's estimate.
        self._within_freedom, self._within_squares = 0, 0.0

    def choose(self) -> int:
        return self.choose_for(0)

    def choose_for(self, arrival: int) -> int:
        return self.choose_among(self._candidates[arrival])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        return self.choose_among(besides(self._candidates[arrival], self._rows[arrival], shown))

    def choose_among(self, arms: Ints) -> int:
        """Return the arm with the largest draw or, without a prior, one of the least pulled."""
        if not self._has_scale():
            # A random fraction on each count breaks ties.
            return int(arms[(self.counts[arms] + self._rng.random(arms.size)).argmin()])
        means, sds = self._posterior(arms)
        draws = means + self._policy.spread * sds * self._rng.standard_normal(arms.size)
        return int(arms[draws.argmax()])

    def pulled(self, arm: int) -> None:
        """Do nothing. Each choice is a fresh draw, which is enough to spread a batch."""

    def observe(self, arm: int, value: float) -> None:
        if earlier_count := self.counts[arm]:
            self._within_freedom += 1
            self._within_squares += (
                (value - self.sums[arm] / earlier_count) ** 2 * earlier_count / (earlier_count + 1)
            )
        else:
            self._first_rewards.add(value)
        self.counts[arm] += 1
        self.sums[arm] += value

    def recall(self, arm: int, value: float) -> None:
        self.observe(arm, value)

    def answer(self) -> int | None:
        arms = np.flatnonzero(self.counts)
        return int(arms[self._posterior(arms)[0].argmax()]) if arms.size else None

    def _has_scale(self) -> bool:
        """Return whether there is a prior: a stated one, or enough data to estimate its scale."""
        if self._policy.prior is not None:
            return True
        first_rewards = self._first_rewards
        return first_rewards.count > 0 and first_rewards.squares + self._noise_variance() > 0

    def _posterior(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return the posterior means and sds of these arms."""
        noise_variance = self._noise_variance()
        centre, variance = self._prior(noise_variance)
        # The prior is worth this many pulls.
        prior_pulls = max(noise_variance, 1e-12 * variance) / variance if variance else 1e12
        weights = self.counts[arms] + prior_pulls
        means = (self.sums[arms] + prior_pulls * centre) / weights
        return means, np.sqrt(variance * prior_pulls / weights)

    def _noise_variance(self) -> float:
        """Return the stated noise variance, or else estimate it from repeated pulls.

        Half the variance of the cells' first rewards counts as one more repeat, so that there is an
        estimate before any cell has two rewards.
        """
        if self._noise_sd is not None:
            return self._noise_sd**2
        return (self._within_squares + self._first_rewards.variance / 2) / (
            self._within_freedom + 1
        )

    def _prior(self, noise_variance: float) -> tuple[float, float]:
        """Return the prior's mean and variance, as stated or estimated from the first rewards.

        The estimated variance is kept at or above its own standard error. If it were near 0 by
        chance, the policy would stop exploring, and so never correct it.
        """
        if self._policy.prior is not None:
            return self._policy.prior[0], self._policy.prior[1] ** 2
        first_rewards = self._first_rewards
        standard_error = noise_variance * math.sqrt(2 / first_rewards.count)
        return first_rewards.mean, max(first_rewards.variance - noise_variance, standard_error)
