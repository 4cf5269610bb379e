"""The sampler on a pair: it sees each measured cell in both orders, and its beliefs are averaged.

A label's factors in either column then learn from all of its cells once, as shared factors would.
So the two columns' factors are two independent draws of the same posterior.

A *pair* is two sides that have the same labels in no order, like the parents of a cross, and a
*self* is a label paired with itself. The *reference* is the mixed model that is fitted to every
table, and a *candidate* is a richer model that is averaged with it by cross-validated stacking.
*Beliefs* are one model's posterior.
"""

import math

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.pairs import are_selfs, stand_in
from twosided.model.beliefs import Beliefs
from twosided.model.kernels import Descriptors
from twosided.model.lowrank.candidate import LowRank
from twosided.model.lowrank.standardised import Standardised
from twosided.model.lowrank.terms import RELATED, Terms, terms_of
from twosided.model.mixed.design import GridStructure
from twosided.model.mixed.fit import Mixed
from twosided.model.priors import Priors
from twosided.model.rows.table import EntryTable

SELF_SD = 1.5  # the prior sd of the effect that all selfs share


class MirroredLowRank(LowRank):
    """The low-rank candidate for a grid with a pair.

    The indicator of a label with itself takes the place of the related cells' covariates, which are
    left to the reference.
    """

    def __init__(
        self,
        table: EntryTable,
        reference: Mixed,
        grid: GridStructure,
        descriptors: Descriptors,
        priors: Priors,
        apart: int,
    ) -> None:
        self._grid, shape, pair = grid, grid.shape, grid.pair
        covariates = np.zeros((math.prod(shape), RELATED), np.float32)
        covariates[:, 0] = are_selfs(np.arange(len(covariates)), shape, pair)
        sources = {axis: stand_in(axis, pair) for axis in range(len(shape))}
        axis_descriptors = {axis: descriptors[x] for axis, x in sources.items() if x in descriptors}

        def terms(priors: Priors) -> Terms:
            return terms_of(shape, priors, covariates, axis_descriptors)

        priors = priors._replace(related_mean=0.0, related_sd=SELF_SD)
        super().__init__(table, reference, terms, priors, apart)

    def beliefs(self, draws: int, rng: np.random.Generator) -> Beliefs:
        return _Symmetric(super().beliefs(draws, rng), self._grid)

    def _standardised(self, training_entries: Flags) -> Standardised:
        data = super()._standardised(training_entries)
        arms, places = np.unique(_both_orders(data.arms, self._grid), return_index=True)
        places %= data.arms.size
        return data._replace(arms=arms, values=data.values[places], counts=data.counts[places])


class _Symmetric(Beliefs):
    """The posterior of the average of a pair's two orders, with the spread of either alone."""

    def __init__(self, ordered: Beliefs, grid: GridStructure) -> None:
        self._ordered, self._grid = ordered, grid

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        means, sds = self._ordered.moments(_both_orders(arms, self._grid).ravel())
        return means.reshape(2, -1).mean(axis=0), np.sqrt((sds**2).reshape(2, -1).mean(axis=0))

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        distinct, places = np.unique(_both_orders(arms, self._grid), return_inverse=True)
        places, means = places.reshape(2, -1), self._ordered.moments(distinct)[0][:, None]
        deviations = self._ordered.sample(rng, distinct, draws) - means
        widening = np.where(places[0] == places[1], 1, math.sqrt(2))[:, None]
        return means[places].mean(axis=0) + widening * deviations[places].mean(axis=0)


def _both_orders(arms: Ints, grid: GridStructure) -> Ints:
    """Return two rows: the arms, and the same arms with the pair's labels swapped."""
    labels, (first, second) = list(np.unravel_index(arms, grid.shape)), grid.pair
    labels[first], labels[second] = labels[second], labels[first]
    return np.array([arms, np.ravel_multi_index(labels, grid.shape)])
