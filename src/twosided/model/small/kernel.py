"""The kernel of the Gaussian process: the sum of the sides' kernels and of all their products.

    K = (Πₛ (1 + ρ·vₛ·Kₛ) − 1) / ρ + the kernel of the covariates

Side s has main effects of variance vₛ, and each further side in an interaction brings a factor
ρ·vₛ. Kₛ is the identity, or with descriptors (1 − t)·I + t·(their kernel), where t is the trust.
With a pair, a cell is the sum of the process at both of its orders, over √2.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. *Descriptors* are numeric features of a side's labels, and the *trust* is the share
of the variance of the side's effects that they explain. A *pair* is two sides that have the same
labels in no order, like the parents of a cross, and a *self* is a label paired with itself.
"""

import math
from functools import reduce
from operator import imul
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.pairs import stand_in
from twosided.model.mixed.design import GridStructure

# The means and sds of the priors of log vₛ (on two sides), of log ρ, and of a trust's log odds.
SIDE, COUPLING, TRUST = (-1.2, 0.8), (0.3, 0.7), (1.5, 1.5)
LEVEL_SD, SELF_SD, RELATED_SD = 2.0, 1.0, 0.25  # the prior sds of the `covariates`' slopes
PRODUCTS = 3  # one draw from the prior is the sum of this many products of the sides' effects


class PriorDraws(NamedTuple):
    """Draws of the process from its prior, in a form that can be evaluated at any arm.

    A draw is a sum of a few products Πₛ (1 + a random effect of side s), less their mean.

    Its covariance is exactly the kernel, and its main effects are normal. Its interactions have
    longer tails than normal ones, and need no table as large as the grid.
    """

    factors: dict[int, Singles]  # by axis: (labels, PRODUCTS, draws)
    slopes: Floats  # (covariates, draws)
    coupling: float  # ρ


class Kernel:
    """The kernel on one grid. Its parameters are log ρ, each log vₛ, and each trust's log odds."""

    def __init__(self, grid: GridStructure) -> None:
        self.grid, axes = grid, [axis for axis, size in enumerate(grid.shape) if size > 1]
        self._side_of = {axis: stand_in(axis, grid.pair) for axis in axes}
        self._sides = sorted({*self._side_of.values()})
        self._described = [side for side in self._sides if side in grid.roots]
        side = SIDE[0] + math.log(2 / max(len(axes), 2)), SIDE[1]
        self.priors = [COUPLING, *[side] * len(self._sides), *[TRUST] * len(self._described)]

    def between(self, parameters: Floats, arms: Ints, others: Ints, dtype: type = float) -> Floats:
        """Return the covariances of the arms with the others, in the shape (arms, others).

        The work on each label is done once, so many arms cost little each.
        """
        coupling, labels = math.exp(parameters[0]), np.unravel_index(arms, self.grid.shape)
        covariances: Floats = np.matmul(
            self.covariates(arms), self.covariates(others).T, dtype=dtype
        )
        for order in self._orders(others) if self._sides else ():
            factors = []
            for axis, side in self._side_of.items():
                distinct, places = _distinct(labels[axis], self.grid.shape[axis])
                identity_weight, kernel_weight = self._kernel_weights(parameters, side)
                factor = 1 + identity_weight * (distinct[:, None] == order[axis])
                if (root := self.grid.roots.get(side)) is not None:
                    factor += kernel_weight * root[distinct] @ root[order[axis]].T
                factors.append(factor.astype(dtype).take(places, axis=0))
            product = reduce(imul, factors)
            product -= 1
            product /= coupling
            covariances += product
        return covariances

    def variances(self, parameters: Floats, arms: Ints) -> Floats:
        """Return each arm's prior variance, which is the diagonal of `between`."""
        coupling, labels = math.exp(parameters[0]), np.unravel_index(arms, self.grid.shape)
        diagonal = (self.covariates(arms) ** 2).sum(axis=1)
        for order in self._orders(arms):
            product = np.ones(arms.size)
            for axis, side in self._side_of.items():
                identity_weight, kernel_weight = self._kernel_weights(parameters, side)
                factor = 1 + identity_weight * (labels[axis] == order[axis])
                if (root := self.grid.roots.get(side)) is not None:
                    factor += kernel_weight * np.einsum(
                        "ij,ij->i", root[labels[axis]], root[order[axis]]
                    )
                product *= factor
            diagonal += (product - 1) / coupling
        return diagonal

    def with_derivatives(self, parameters: Floats, arms: Ints) -> tuple[Floats, Floats]:
        """Return the arms' kernel matrix, and its derivative by each parameter."""
        coupling, labels = math.exp(parameters[0]), np.unravel_index(arms, self.grid.shape)
        matrix = self.covariates(arms) @ self.covariates(arms).T
        derivatives = np.zeros((len(self.priors), *matrix.shape))
        for order in self._orders(arms):
            parts = []
            for axis, side in self._side_of.items():
                identity_weight, kernel_weight = self._kernel_weights(parameters, side)
                same_label, similarity = labels[axis][:, None] == order[axis], np.zeros(1)
                if (root := self.grid.roots.get(side)) is not None:
                    similarity = root[labels[axis]] @ root[order[axis]].T
                by_trust = (
                    identity_weight
                    * kernel_weight
                    / (identity_weight + kernel_weight)
                    * (similarity - same_label)
                    if kernel_weight
                    else 0.0
                )
                parts.append(
                    (side, identity_weight * same_label + kernel_weight * similarity, by_trust)
                )
            product = reduce(np.multiply, (1 + part[1] for part in parts), 1 / coupling)
            matrix += product - 1 / coupling
            derivatives[0] -= product - 1 / coupling
            for side, part, by_trust in parts:
                other_factors = product / (1 + part + 1e-300)
                by_size = other_factors * part
                derivatives[0] += by_size
                derivatives[1 + self._sides.index(side)] += by_size
                if side in self._described:
                    derivatives[self._trust_place(side)] += other_factors * by_trust
        return matrix, derivatives

    def covariates(self, arms: Ints) -> Floats:
        """Return the arms' covariates, each multiplied by the prior sd of its slope.

        They are the intercept, the indicator of a pair's selfs, and those from the related cells.
        """
        columns = [np.full(arms.size, LEVEL_SD)]
        if self.grid.pair:
            labels, (first, second) = np.unravel_index(arms, self.grid.shape), self.grid.pair
            columns.append(SELF_SD * (labels[first] == labels[second]))
        if self.grid.covariates.size:
            columns += [*RELATED_SD * self.grid.covariates[arms].T]
        return np.column_stack(columns)

    def drawn(self, parameters: Floats, draws: int, rng: np.random.Generator) -> PriorDraws:
        """Return that many draws from the prior."""
        factors = {}
        for axis, side in self._side_of.items():
            identity_weight, kernel_weight = self._kernel_weights(parameters, side)
            effects = rng.standard_normal((self.grid.shape[side], PRODUCTS * draws), np.float32)
            effects *= math.sqrt(identity_weight)
            if (root := self.grid.roots.get(side)) is not None:
                scores = rng.standard_normal((root.shape[1], PRODUCTS * draws), np.float32)
                effects += math.sqrt(kernel_weight) * root.astype(np.float32) @ scores
            factors[axis] = 1 + effects.reshape(-1, PRODUCTS, draws)
        slopes = rng.standard_normal((self.covariates(np.empty(0, np.int64)).shape[1], draws))
        return PriorDraws(factors, slopes, math.exp(parameters[0]))

    def values(self, prior: PriorDraws, arms: Ints) -> Floats:
        """Evaluate the prior draws at the arms, in the shape (arms, draws)."""
        orders, process = self._orders(arms), self.covariates(arms) @ prior.slopes
        for order in orders if prior.factors else ():
            product = reduce(imul, (x[order[axis]] for axis, x in prior.factors.items()))
            scale = math.sqrt(prior.coupling * PRODUCTS * len(orders))
            process += (product.sum(axis=1) - PRODUCTS) / scale
        return process

    def _kernel_weights(self, parameters: Floats, side: int) -> tuple[float, float]:
        """ρ·vₛ, split between the identity and the descriptors' kernel."""
        size = math.exp(parameters[0] + parameters[1 + self._sides.index(side)])
        if side not in self._described:
            return size, 0.0
        trust = 1 / (1 + math.exp(-parameters[self._trust_place(side)]))
        return size * (1 - trust), size * trust

    def _trust_place(self, side: int) -> int:
        return 1 + len(self._sides) + self._described.index(side)

    def _orders(self, arms: Ints) -> list[list[Ints]]:
        """Return the arms' labels by axis, and with a pair also those of the other order."""
        labels = [*np.unravel_index(arms, self.grid.shape)]
        if not self.grid.pair:
            return [labels]
        partner_of = dict(zip(self.grid.pair, self.grid.pair[::-1], strict=True))
        return [labels, [labels[partner_of.get(axis, axis)] for axis in range(len(labels))]]


def _distinct(labels: Ints, size: int) -> tuple[Ints, Ints]:
    """Return distinct labels that include these, and the index of each of these among them.

    If the side has few labels, all of them are returned, which saves sorting.
    """
    if size <= labels.size:
        return np.arange(size), labels
    return np.unique(labels, return_inverse=True)
