"""The terms of the low-rank model, laid out for NumPy. docs/model.md has the formula.

Every term is a loading times a product of standard normal factors. A *facet* holds those factors:
`rank` of them for each label of a side. A cell reads a facet by its label on that side's axis. The
two sides of a pair read the same facet.

A *pair* is two sides that have the same labels in no order, like the parents of a cross, and a
*self* is a label paired with itself. A *loading* is a term's coefficient, and a *reading* is the
axis by which a cell looks up its factors.
"""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.pairs import stand_in
from twosided.model.mixed.design import GridStructure
from twosided.model.priors import Priors

Axes = tuple[int, ...]


class Facet(NamedTuple):
    """The description of one side's factors, or of those that the two sides of a pair share."""

    readings: list[Axes]  # the axes by which a cell looks up its factors: two for a pair, else one
    width: int  # the number of factors of one level
    levels: int  # the number of labels
    root: Floats | None = None  # a root of the kernel of the side's descriptors


class LowRankTerm(NamedTuple):
    """A main effect or a low-rank interaction, with `width` loadings.

    Each of its `products` lists the one or two readings whose factors are multiplied. A term has
    several products only with a pair. They are added up, and share their loadings.
    """

    products: list[tuple[Axes, ...]]
    width: int
    median: float  # the prior median of the sd of its loadings


class TermLayout:
    """The facets and terms of the low-rank model on one grid."""

    def __init__(self, grid: GridStructure, priors: Priors) -> None:
        self.grid = grid
        axes = [axis for axis, size in enumerate(grid.shape) if size > 1]
        sides, pairs = self._tied([(axis,) for axis in axes]), self._tied([*combinations(axes, 2)])
        self.facets = [
            Facet(x, priors.rank, self._count(x[0]), grid.roots.get(x[0][0])) for x in sides
        ]
        # Sides and pairs share their kind's variance, so the prior's spread is alike on any grid.
        main_scale, pair_scale = (2 / len(axes)) ** 0.5, math.comb(len(axes), 2) ** -0.5
        terms = [
            LowRankTerm([(x,) for x in side], priors.rank, priors.main * main_scale)
            for side in sides
        ]
        for readings in pairs:
            products: list[tuple[Axes, ...]] = [((one,), (other,)) for one, other in readings]
            terms.append(LowRankTerm(products, priors.rank, priors.low_rank * pair_scale))
        self.terms = [term for term in terms if term.median > 0]
        # Term k has the loadings from edges[k] up to edges[k + 1].
        self.edges = np.cumsum([0, *(term.width for term in self.terms)])

    def levels(self, arms: Ints) -> dict[Axes, Ints]:
        """For each reading, the level of its facet that each arm reads."""
        shape = self.grid.shape
        labels = np.unravel_index(arms, shape)
        return {
            axes: np.ravel_multi_index([labels[x] for x in axes], [shape[x] for x in axes])
            for facet in self.facets
            for axes in facet.readings
        }

    def covariates(self, arms: Ints) -> Singles:
        """Return rows for the intercept, for a pair's selfs, and for the related cells."""
        rows = [np.ones(arms.size), self.selfs(arms)]
        if self.grid.covariates.size:
            rows += [*self.grid.covariates[arms].T]
        return np.array(rows, np.float32)

    def selfs(self, arms: Ints) -> Singles:
        """1 where an arm pairs a label with itself, and else 0."""
        if not self.grid.pair:
            return np.zeros(arms.size, np.float32)
        labels, (first, second) = np.unravel_index(arms, self.grid.shape), self.grid.pair
        return (labels[first] == labels[second]).astype(np.float32)

    def times(self, product: tuple[Axes, ...], values: Singles, covariates: Singles) -> Singles:
        """Return a product's values, with 0 where it would square a label's factors.

        Such a square would not be linear in the factors, as the Gibbs steps need.
        """
        if len(product) == 2 and {*product[0], *product[1]} == {*self.grid.pair}:
            return values * (1 - covariates[1])
        return values

    def features(self, cell_factors: dict[Axes, Singles], covariates: Singles) -> Singles:
        """Return the regressors of the loadings, given the factors that each cell reads.

        Their shape is (chains, loadings, cells).
        """
        chains, _, cells = next(iter(cell_factors.values())).shape
        regressors = np.zeros((chains, self.edges[-1] + len(covariates), cells), np.float32)
        regressors[:, self.edges[-1] :] = covariates
        for term, first in zip(self.terms, self.edges, strict=False):
            for product in term.products:
                values = cell_factors[product[0]]
                if len(product) == 2:
                    values = self.times(product, values * cell_factors[product[1]], covariates)
                regressors[:, first : first + term.width] += values
        return regressors

    def _count(self, axes: Axes) -> int:
        return math.prod(self.grid.shape[axis] for axis in axes)

    def _tied(self, groups: list[Axes]) -> list[list[Axes]]:
        """Collect the groups of axes that share a term, as they differ only by a pair's side."""
        groups_by_term, pair = defaultdict(list), self.grid.pair
        for group in groups:
            axes = tuple(sorted(group, key=lambda axis: stand_in(axis, pair)))
            groups_by_term[tuple(stand_in(axis, pair) for axis in axes)].append(axes)
        return [*groups_by_term.values()]
