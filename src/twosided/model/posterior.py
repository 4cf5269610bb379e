"""The posterior that is acted on: a mixture of models, in the rewards' own sign and bounds.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *level* is a period or block, or the effect that it has on all cells alike. A cell's
*plain mean* comes from its own rows alone, with no shrinkage toward other cells. A *pair* is two
sides that have the same labels in no order, like the parents of a cross. *Exposure* is the
denominator of a ratio, such as spend.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.beliefs import Beliefs
from twosided.model.family import Family
from twosided.model.links import Link
from twosided.model.lowrank.filter import Filter
from twosided.model.lowrank.fit import SamplerFit
from twosided.model.lowrank.screening import promising
from twosided.model.mixed.fit import CellValues
from twosided.model.protocol import Contrasts, Tracker
from twosided.model.rows.outliers import Suspect
from twosided.model.tracking import IndependentTracker

HEAVY_FREEDOM = 3.0  # the degrees of freedom of the Student's t for `Posterior.heavy`
# Multiples of the golden ratio, modulo 1, are spread evenly. They assign the draws to the models of
# a mixture in proportion to their weights.
GOLDEN = (5**0.5 - 1) / 2


class Notes(NamedTuple):
    """What the fit found out, for an answer's warnings and its description of the model."""

    suspects: tuple[Suspect, ...] = ()  # the outliers that were set aside
    guessed: bool = False  # whether the rewards are totals whose noise had to be guessed
    overdispersed: bool = False
    drifts: bool = False
    faded: int | None = None  # the arm that leads over all periods together, but has since fallen
    unexposed: tuple[int, ...] = ()  # arms with a reward and no exposure at all
    few_events: bool = False  # whether the rarer outcome is too rare to show how cells differ
    unadjusted: tuple[int, ...] = ()  # the further factors that were left out for their many levels
    models: tuple[tuple[str, float], ...] = ()  # each model's name and weight
    held_out: float = np.nan  # the squared error on held-out rows, over that of plain means


class Replacement(NamedTuple):
    """An estimate and draws for one arm, which take the place of the models' own."""

    mean: float
    draws: Floats


@dataclass(frozen=True)
class Posterior:
    """The posterior of the cells' mean rewards in the next period, or in an average block.

    `Model.posterior` returns it. Its public methods are `moments`, `interval` and `draws`. The
    others implement `RewardPosterior`, and are described there.
    """

    cells: int  # the number of cells of the grid
    size: int  # the number of joint draws
    family: Family
    models: tuple[Beliefs, ...]
    weights: tuple[float, ...] = (1.0,)
    # The variance of one reward, over what the family's variance function gives.
    dispersion: float = 0.0
    link: Link = field(default_factory=Link)  # the scale on which `shifts` and `steps` apply
    shifts: Floats | None = None  # draws of the error of the level that all cells share
    steps: Floats | None = None  # the sd of each arm's drift into the next period
    replaced: dict[int, Replacement] = field(default_factory=dict)  # by arm
    exact: Floats | None = None  # each arm's value if it was measured without noise, or NaN
    heavy: Flags | None = None  # cells whose draws are given the tails of a Student's t
    notes: Notes = field(default_factory=Notes)
    plain: CellValues | None = None  # the cells' own means, in the family's sign
    # With a pair, the arm that stands for each arm and its reverse order. `sample` accepts only
    # such arms.
    folded: Ints | None = None
    # These join `replaced` if the rewards turn out to be costs. They are for arms with no exposure.
    if_costs: dict[int, Replacement] = field(default_factory=dict)
    sampler: SamplerFit | None = None  # the compiled sampler's fit, if it is the only model
    sign: int = 1  # the factor that turns the sampler's means into this posterior's

    def turned(self, sign: int) -> "Posterior":
        """Return the posterior of the rewards times `sign`, which is chosen so that more is better.

        Only now is it known whether the rewards are costs. A cost that bought no exposure tells
        against its cell, but a gain on no exposure is not the cell's doing.
        """
        posterior = self
        if sign < 0:
            suspects = tuple(each._replace(value=-each.value) for each in self.notes.suspects)
            notes = self.notes._replace(suspects=suspects)
            posterior = replace(self, family=self.family.negated(), notes=notes, sign=-self.sign)
        if posterior.family.sign < 0 and self.if_costs:
            posterior = replace(posterior, replaced=self.replaced | self.if_costs)
        return posterior

    @property
    def event_variance(self) -> float | None:
        if not self.family.binary:
            return None
        if self.sampler:
            return 1 / self.sampler.data.scale.noise
        rate = float(self.plain.means.mean()) if self.plain else 0.5
        return abs(rate * (1 - rate))

    @property
    def upper_bound(self) -> float:
        stated = self.family.stated.bounds[1]
        return np.inf if stated is None else float(stated)

    def moments(self, arms: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation of each arm's mean reward.

        Parameters
        ----------
        arms : array_like of int, optional
            Flat indices of cells. By default, all cells.

        Returns
        -------
        means, sds : ndarray
            One value for each of the arms.

        Examples
        --------
        >>> from twosided.model.model import Model
        >>> model = Model((2, 2))
        >>> model.add(arms=[0, 1, 2, 3], totals=[100, 200, 300, 600], counts=2000)
        >>> means, sds = model.posterior().moments([2, 3])
        >>> means.round(2).tolist(), sds.round(2).tolist()
        ([0.15, 0.3], [0.01, 0.01])
        """
        arms = self._arms(arms)
        means, sds = np.swapaxes([model.moments(arms) for model in self.models], 0, 1)
        mean = np.average(means, 0, self.weights)
        variance = np.average(sds**2 + (means - mean) ** 2, 0, self.weights)
        mean = mean.clip(*self.family.bounds)
        if self.shifts is not None:
            variance += self.link.slope(mean) ** 2 * np.mean(self.shifts**2)
        if self.steps is not None:
            variance += (self.link.slope(mean) * self.steps[arms]) ** 2
        for arm, replacement in self.replaced.items():
            mean[arms == arm], variance[arms == arm] = replacement.mean, replacement.draws.var()
        if self.exact is not None:
            is_exact = ~np.isnan(self.exact[arms])
            mean[is_exact], variance[is_exact] = self.exact[arms[is_exact]], 0
        return self.family.sign * mean.clip(*self.family.bounds), np.sqrt(variance)

    def draws(
        self, rng: np.random.Generator, arms: ArrayLike | None = None, repeats: int = 1
    ) -> Floats:
        """Return joint posterior draws of the arms' mean rewards.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        arms : array_like of int, optional
            Flat indices of cells. By default, all cells.
        repeats : int, default 1
            How often each of the posterior's `size` joint draws is used. A repeat keeps the
            effects that cells share, and draws each cell's own effect anew.

        Returns
        -------
        ndarray of shape (size * repeats, arms)
            One row for each draw.

        Examples
        --------
        >>> import numpy as np
        >>> from twosided.model.model import Model
        >>> model = Model((2, 2))
        >>> model.add(arms=[0, 1, 2, 3], totals=[100, 200, 300, 600], counts=2000)
        >>> draws = model.posterior().draws(np.random.default_rng(0))
        >>> draws.shape
        (256, 4)
        >>> float(np.mean(draws.argmax(axis=1) == 3))  # the probability that arm 3 is the best
        1.0
        """
        distinct, places = np.unique(self._arms(arms), return_inverse=True)
        return self.sample(rng, distinct, np.arange(self.size * repeats))[places].T

    def interval(self, rng: np.random.Generator, arms: ArrayLike) -> tuple[Floats, Floats]:
        """Return a 95% credible interval for each arm's mean reward.

        It is the central interval of the draws, widened if need be to hold the posterior mean.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        arms : array_like of int
            Flat indices of cells.

        Returns
        -------
        low, high : ndarray
            The ends of each arm's interval.

        Examples
        --------
        >>> import numpy as np
        >>> from twosided.model.model import Model
        >>> model = Model((2, 2))
        >>> model.add(arms=[0, 1, 2, 3], totals=[100, 200, 300, 600], counts=2000)
        >>> low, high = model.posterior().interval(np.random.default_rng(0), [3])
        >>> low.round(2).tolist(), high.round(2).tolist()
        ([0.28], [0.32])
        """
        low, high = np.quantile(self.draws(rng, arms, repeats=8), [0.025, 0.975], axis=0)
        mean = self.moments(arms)[0]
        return np.minimum(low, mean), np.maximum(high, mean)

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        """Return draws as `Beliefs.sample` does. Each draw comes from one model of the mixture."""
        if len(self.models) == 1:
            values = self.models[0].sample(rng, arms, draws)
        else:
            values = np.empty((arms.size, draws.size))
            model_of_draw = np.cumsum(self.weights[:-1]).searchsorted(draws * GOLDEN % 1)
            for model_number, model in enumerate(self.models):
                values[:, model_of_draw == model_number] = model.sample(
                    rng, arms, draws[model_of_draw == model_number]
                )
        if self.heavy is not None and (heavy := self.heavy[arms]).any():
            centres = values[heavy].mean(axis=1, keepdims=True)
            squares = rng.chisquare(HEAVY_FREEDOM, (centres.size, draws.size))
            values[heavy] = centres + (values[heavy] - centres) * np.sqrt(HEAVY_FREEDOM / squares)
        if self.steps is not None:
            scores = rng.standard_normal(values.shape, np.float32)
            values = self.link.shifted(values, self.steps[arms, None] * scores)
        if self.shifts is not None:
            values = self.link.shifted(values, self.shifts[draws % self.shifts.size])
        for arm, replacement in self.replaced.items():
            values[arms == arm] = replacement.draws[draws % replacement.draws.size]
        if self.exact is not None:
            is_exact = ~np.isnan(self.exact[arms])
            values[is_exact] = self.exact[arms[is_exact], None]
        if np.isfinite(self.family.bounds).any():
            values.clip(*self.family.bounds, out=values)
        return values if self.family.sign > 0 else np.negative(values, out=values)

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return means and sds for ranking. With a single model they may be on its link's scale."""
        if len(self.models) > 1 or self.replaced or self.exact is not None:
            return self.moments(arms)
        means, sds = self.models[0].merits(arms)
        return self.family.sign * means, sds

    def promising(self, arms: Ints, size: int, optimism: float) -> Ints:
        if arms.size <= size:
            return arms
        if self.sampler:
            return promising(self.sampler, arms, size, optimism, self.sign)
        means, sds = self.merits(arms)
        highest_bounds = np.argpartition(-means - optimism * sds, size)[:size]
        return arms[np.union1d(highest_bounds, np.argpartition(-means, size // 8)[: 1 + size // 8])]

    def tracker(self, arms: Ints) -> Tracker:
        """Return the quick update for these arms, which is the sampler's filter if there is one.

        That filter also moves the cells that share a label with a pulled one.
        """
        if self.sampler:
            return Filter.of(self.sampler, arms, self.sign)
        means, sds = self.moments(arms)
        measured = np.isin(arms, self.plain.arms if self.plain else [])
        return IndependentTracker(means, sds, self.noise(means), measured)

    def contrasts(self, table: Ints, arms: Ints) -> Contrasts | None:
        if len(self.models) > 1:
            return None
        return self.models[0].contrasts(table, arms, self.family.sign)

    def noise(self, means: Floats) -> Floats:
        """Return the variance of one more reward of cells with those means."""
        return self.dispersion * self.family.variance(abs(means))

    def _arms(self, arms: ArrayLike | None) -> Ints:
        """Return the arms, or all, as an array in which a pair has only its standard order."""
        arms = np.arange(self.cells) if arms is None else np.asarray(arms, np.int64)
        return arms if self.folded is None else self.folded[arms]
