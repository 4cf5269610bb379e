"""The interfaces through which an objective or an acquisition rule uses a posterior.

Every value is signed so that more is better.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. An *outcome* is any quantity that is recorded for a pull: the reward, or a further one
such as a cost. A *pull* tries one arm, and is *pending* until its reward comes in. A *joint draw*
is one posterior sample of all cells' means together. The *ensemble* is the set of posterior
samples, such as Markov chains, on which a quick update works.
"""

from typing import NamedTuple, Protocol

import numpy as np

from twosided.core.arrays import Floats, Ints

DRAWS = 32  # joint draws in one snapshot of a posterior


class Fitting(NamedTuple):
    """What a caller needs of a fit, from which `fit.py` chooses the model."""

    # Sets of DRAWS draws; by default as many as the grid's size allows.
    snapshots: int | None = None
    apart: int = 6  # the sampler's sweeps between two snapshots
    quick: bool = False  # whether one quick model will do, where it suits the rows
    updated: bool = False  # whether single rewards will follow, each by a quick update
    exact_covariances: bool = False  # whether a model that has `Contrasts` is to be preferred
    priors: tuple[tuple[str, float], ...] = ()  # changes to the fields of `Priors`
    cells_only: bool = False  # whether only single cells will be compared, and no averages of many


class OutcomePosterior(Protocol):
    """The posterior of the cells' means of any outcome. No call needs the whole grid."""

    @property
    def size(self) -> int:
        """The number of joint draws."""

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return the posterior means and standard deviations of the arms."""

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        """Return posterior draws for distinct arms, as an array of shape (arms, draws).

        `draws` numbers the draws. A number fixes all the effects that cells share, so calls with
        the same numbers for other arms give draws that are joint with these.
        """


class Outlook(NamedTuple):
    """How uncertain some cells are, and how much one more pull would tell.

    The arrays have the shape (cells, members of the ensemble), and are on the scale of the model's
    link. The variances are those that will be left once the pending pulls have their rewards.
    """

    own_variance: Floats  # that of the cell effect, which only a pull of the cell can reduce
    shared_variance: Floats  # that of the effects which the cell shares with others
    precision: Floats  # the precision with which one more reward measures the cell


class Tracker(Protocol):
    """An approximate posterior of a few arms, which is quickly updated between two full fits.

    In its methods, a *cell* is an index into those arms.
    """

    @property
    def spread(self) -> float:
        """The variance among the grid's cells, on the scale of the link."""

    def pulls(self, cells: Ints) -> Floats:
        """Return the number of each cell's rewards and pending pulls, as far as it is known."""

    def outlook(self, cells: Ints, relative: bool) -> Outlook:
        """Return the cells' variances, and the precision of one more reward.

        If `relative`, the shared variance is that of a cell's difference from these cells' average.
        """

    def quantiles(self, cells: Ints, sds: Floats, scores: Floats) -> Floats:
        """Return each cell's mean reward at `scores` times `sds` above its latent estimate."""

    def expect(self, cell: int, pulls: float) -> None:
        """Note pending pulls, and remove the variance that their rewards are going to remove."""

    def settle(self, cell: int, reward: float) -> float:
        """Take in the reward of a pending pull, and return its *news*.

        The news measures how much closer the reward brings the next fit. It is about 1 for a cell's
        first reward, and less for later ones.
        """


class Contrasts(Protocol):
    """The posterior of each option's difference from the leading option, on any one scale.

    An option's value is the average over its arms. In the methods, a *cell* is an index into the
    arms that may be pulled.
    """

    means: Floats

    def variances(self) -> Floats:
        """Return the contrasts' variances once the pending pulls have their rewards."""

    def excess(self) -> Floats:
        """Return the expectation of each contrast's positive part, at those variances."""

    def explained(self, options: Ints, weights: Floats) -> Floats:
        """Return, for each cell, how much variance of these options' contrasts one more reward
        would remove, as a sum with these weights.
        """

    def expect(self, cell: int, pulls: float) -> None:
        """Note pending pulls, and remove the variance that their rewards are going to remove."""


class RewardPosterior(OutcomePosterior, Protocol):
    """The posterior of the reward, which also says what one more pull would tell."""

    @property
    def event_variance(self) -> float | None:
        """p·(1 − p) at the average rate if the rewards are 0/1 events, and otherwise None."""

    @property
    def upper_bound(self) -> float:
        """The value that no mean exceeds, as the user stated it, or infinity."""

    def noise(self, means: Floats) -> Floats:
        """Return the variance of one more reward of cells with those means."""

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return means and sds for ranking the sorted arms, on any scale that keeps their order.

        This may be quicker than `moments`.
        """

    def promising(self, arms: Ints, size: int, optimism: float) -> Ints:
        """Return a shortlist of the sorted arms.

        It has the `size` arms with the highest mean + optimism·sd, and the few with the best means.
        """

    def tracker(self, arms: Ints) -> Tracker:
        """Return a `Tracker` of these arms, which must be sorted."""

    def contrasts(self, table: Ints, arms: Ints) -> Contrasts | None:
        """Return the options' `Contrasts`, or None if the model lacks exact covariances.

        Each column of `table` lists the arms of one option, padded with −1. `arms` are those that
        may be pulled, sorted.
        """
