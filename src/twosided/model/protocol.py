"""All that an objective or an acquisition rule may ask of a posterior. More is better in each."""

from typing import NamedTuple, Protocol

import numpy as np

from twosided.core.arrays import Floats, Ints

DRAWS = 32  # joint draws in one snapshot of a posterior


class Fitting(NamedTuple):
    """What a caller needs of a fit. It says nothing of what is sought."""

    snapshots: int | None = None  # by default, as many as the size of the grid allows
    apart: int = 6  # the sampler's sweeps between two snapshots
    quick: bool = False  # whether one quick model will do, where it suits the rows
    updated: bool = False  # whether single rewards will follow, each by a quick update
    exact_covariances: bool = False  # whether a model that has `Contrasts` is to be preferred
    priors: tuple[tuple[str, float], ...] = ()  # changes to the fields of `Priors`
    cells_only: bool = False  # whether only single cells will be compared, and no averages of many


class OutcomePosterior(Protocol):
    """Beliefs about the cells' means of any outcome. No call needs more cells than it is given."""

    @property
    def size(self) -> int:
        """The number of joint draws."""

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        """The estimates of these arms' means, and their sds."""

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        """(arms, draws), for distinct arms.

        A draw's number fixes all that cells share, so calls for other arms are joint with this one.
        """


class Outlook(NamedTuple):
    """Arrays of (cells, members of the ensemble), on the scale of the model's link.

    The variances are those that will be left once the pending pulls have their rewards.
    """

    own_variance: Floats  # which only a pull of the cell itself can reduce
    shared_variance: Floats  # which the cell has in common with others
    precision: Floats  # of one more reward


class Tracker(Protocol):
    """The quick update: beliefs about a few arms, kept up between two fits.

    A *cell* is a place among those arms.
    """

    @property
    def spread(self) -> float:
        """The variance among the grid's cells, on the scale of the link."""

    def pulls(self, cells: Ints) -> Floats:
        """The number of each cell's rewards and pending pulls, as far as it is known."""

    def outlook(self, cells: Ints, relative: bool) -> Outlook:
        """If `relative`, the shared variance is that of a difference from these cells' average."""

    def quantiles(self, cells: Ints, sds: Floats, scores: Floats) -> Floats:
        """The mean reward at that many of those sds above each cell's estimate."""

    def expect(self, cell: int, pulls: float) -> None:
        """Remove the variance that the rewards of these pulls will, whatever they are."""

    def settle(self, cell: int, reward: float) -> float:
        """Take the reward of a pending pull. Returns its news: about 1 for a cell's first."""


class Contrasts(Protocol):
    """Each option's average over its arms, less that of the leading option, on any one scale.

    A *cell* is a place among the arms that may be pulled.
    """

    means: Floats

    def variances(self) -> Floats:
        """Those that will be left once the expected pulls have their rewards."""

    def excess(self) -> Floats:
        """The expectation of each contrast's positive part, at those variances."""

    def explained(self, options: Ints, weights: Floats) -> Floats:
        """For each cell, the weighted sum of the variances that its next reward would remove."""

    def expect(self, cell: int, pulls: float) -> None:
        """Remove the variance that the rewards of these pulls will, whatever they are."""


class RewardPosterior(OutcomePosterior, Protocol):
    """Beliefs about the reward, which also say what one more pull would tell."""

    @property
    def event_variance(self) -> float | None:
        """p·(1 − p) at the average rate if the rewards are 0/1 events, and otherwise None."""

    @property
    def upper_bound(self) -> float:
        """The value that no mean exceeds, as the user stated it, or infinity."""

    def noise(self, means: Floats) -> Floats:
        """The variance of one more reward of cells with those means."""

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """`moments` of rising arms, on any scale that keeps their order. It may be quicker."""

    def promising(self, arms: Ints, size: int, optimism: float) -> Ints:
        """Of rising arms, the `size` with the highest mean + optimism·sd, and the best few."""

    def tracker(self, arms: Ints) -> Tracker:
        """For rising arms."""

    def contrasts(self, table: Ints, arms: Ints) -> Contrasts | None:
        """None unless the model has exact covariances.

        An option is a column of the table, with −1 for no arm. The rising `arms` may be pulled.
        """
