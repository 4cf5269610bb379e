"""The beliefs that are acted on: a mixture of models, in the rewards' own sign and bounds."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.beliefs import Beliefs
from twosided.model.family import Family
from twosided.model.links import Link
from twosided.model.lowrank.filter import Filter
from twosided.model.lowrank.fit import Fit
from twosided.model.lowrank.screening import promising
from twosided.model.mixed.fit import CellValues
from twosided.model.protocol import Contrasts, Tracker
from twosided.model.rows.outliers import Suspect
from twosided.model.tracking import IndependentTracker

HEAVY_FREEDOM = 3.0
GOLDEN = (5**0.5 - 1) / 2  # its multiples deal the draws out evenly among the models


class Notes(NamedTuple):
    """What a person should know of the rewards and the fit."""

    suspects: tuple[Suspect, ...] = ()
    guessed: bool = False  # they are totals, and nothing shows the spread within them
    overdispersed: bool = False
    drifts: bool = False
    faded: int | None = None  # the arm that led, and has fallen
    unexposed: tuple[int, ...] = ()  # arms with a reward and no exposure at all
    few_events: bool = False  # too few of the rarer outcome to show how cells differ
    unadjusted: tuple[int, ...] = ()  # the further factors that have too many levels
    models: tuple[tuple[str, float], ...] = ()  # each with its weight
    held_out: float = np.nan  # the squared error on held-out rows, over that of plain means


class Replacement(NamedTuple):
    """Beliefs about one arm that come from outside the models: draws, and an estimate."""

    mean: float
    draws: Floats


@dataclass(frozen=True)
class Posterior:
    """A `RewardPosterior`. Means are those to expect in the next period, or in an average block."""

    cells: int
    size: int  # the number of joint draws
    family: Family
    models: tuple[Beliefs, ...]
    weights: tuple[float, ...] = (1.0,)
    dispersion: float = 0.0  # the variance of one reward; of an event, over p·(1 − p)
    link: Link = field(default_factory=Link)  # on whose scale all cells share
    shifts: Floats | None = None  # these draws of the level's error
    steps: Floats | None = None  # and each cell drifts by this sd into the next period
    replaced: dict[int, Replacement] = field(default_factory=dict)
    exact: Floats | None = None  # each arm's value if it was measured without noise, or NaN
    heavy: Flags | None = None  # cells whose draws are given the tails of a Student's t
    notes: Notes = field(default_factory=Notes)
    plain: CellValues | None = None  # the cells' own means, in the family's sign
    folded: Ints | None = None  # with a pair, the arm that stands for each. `sample` takes no other
    if_costs: dict[int, Replacement] = field(default_factory=dict)  # of arms with no exposure
    sampler: Fit | None = None  # the chains, if they are the only model,
    sign: int = 1  # and the factor on their means

    def turned(self, sign: int) -> "Posterior":
        """That of the rewards times the sign, of which more is better.

        Only then is it known whether they are costs. A cost that bought nothing tells against its
        cell, but a gain on no exposure is not the cell's doing.
        """
        found = self
        if sign < 0:
            suspects = tuple(each._replace(value=-each.value) for each in self.notes.suspects)
            notes = self.notes._replace(suspects=suspects)
            found = replace(self, family=self.family.negated(), notes=notes, sign=-self.sign)
        if found.family.sign < 0 and self.if_costs:
            found = replace(found, replaced=self.replaced | self.if_costs)
        return found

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
        """The mean and sd of the arms, or of all."""
        arms = self._arms(arms)
        means, sds = np.swapaxes([model.moments(arms) for model in self.models], 0, 1)
        mean = np.average(means, 0, self.weights)
        variance = np.average(sds**2 + (means - mean) ** 2, 0, self.weights)
        mean = mean.clip(*self.family.bounds)
        if self.shifts is not None:
            variance += self.link.slope(mean) ** 2 * np.mean(self.shifts**2)
        if self.steps is not None:
            variance += (self.link.slope(mean) * self.steps[arms]) ** 2
        for arm, other in self.replaced.items():
            mean[arms == arm], variance[arms == arm] = other.mean, other.draws.var()
        if self.exact is not None:
            known = ~np.isnan(self.exact[arms])
            mean[known], variance[known] = self.exact[arms[known]], 0
        return self.family.sign * mean.clip(*self.family.bounds), np.sqrt(variance)

    def draws(
        self, rng: np.random.Generator, arms: ArrayLike | None = None, repeats: int = 1
    ) -> Floats:
        """Joint draws of the arms' means: (size·repeats, arms).

        Repeats share all that cells share, and draw the cell effects anew.
        """
        distinct, places = np.unique(self._arms(arms), return_inverse=True)
        return self.sample(rng, distinct, np.arange(self.size * repeats))[places].T

    def interval(self, rng: np.random.Generator, arms: ArrayLike) -> tuple[Floats, Floats]:
        """The ends of 95% intervals, which always hold the mean."""
        low, high = np.quantile(self.draws(rng, arms, repeats=8), [0.025, 0.975], axis=0)
        mean = self.moments(arms)[0]
        return np.minimum(low, mean), np.maximum(high, mean)

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        """As `Beliefs.sample`."""
        if len(self.models) == 1:
            found = self.models[0].sample(rng, arms, draws)
        else:
            found = np.empty((arms.size, draws.size))
            owners = np.cumsum(self.weights[:-1]).searchsorted(draws * GOLDEN % 1)
            for owner, model in enumerate(self.models):
                found[:, owners == owner] = model.sample(rng, arms, draws[owners == owner])
        if self.heavy is not None and (heavy := self.heavy[arms]).any():
            centres = found[heavy].mean(axis=1, keepdims=True)
            squares = rng.chisquare(HEAVY_FREEDOM, (centres.size, draws.size))
            found[heavy] = centres + (found[heavy] - centres) * np.sqrt(HEAVY_FREEDOM / squares)
        if self.steps is not None:
            scores = rng.standard_normal(found.shape, np.float32)
            found = self.link.shifted(found, self.steps[arms, None] * scores)
        if self.shifts is not None:
            found = self.link.shifted(found, self.shifts[draws % self.shifts.size])
        for arm, other in self.replaced.items():
            found[arms == arm] = other.draws[draws % other.draws.size]
        if self.exact is not None:
            known = ~np.isnan(self.exact[arms])
            found[known] = self.exact[arms[known], None]
        if np.isfinite(self.family.bounds).any():
            found.clip(*self.family.bounds, out=found)
        return found if self.family.sign > 0 else np.negative(found, out=found)

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """Of a single model, they may be on the scale of its link."""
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
        hopeful = np.argpartition(-means - optimism * sds, size)[:size]
        return arms[np.union1d(hopeful, np.argpartition(-means, size // 8)[: 1 + size // 8])]

    def tracker(self, arms: Ints) -> Tracker:
        """The sampler's compiled filter also moves the cells that share a label with a pull."""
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
        """The variance of one more reward of cells with those means."""
        return self.dispersion * self.family.variance(abs(means))

    def _arms(self, arms: ArrayLike | None) -> Ints:
        arms = np.arange(self.cells) if arms is None else np.asarray(arms, np.int64)
        return arms if self.folded is None else self.folded[arms]
