"""A Gibbs sampler of the low-rank model with a straight link, in NumPy.

All chains move together, along the first axis of every array. Each chain has data of its own, so
one run serves all folds of a cross-validation. Only the levels that a measured cell reads are kept.

A *facet* is the block of latent factors that belongs to one side, and *loadings* are the
coefficients of the factors' products. A cell's *structure* is the sum of the terms that it shares
with other cells. Its *latent value*, which is its mean on the link's scale, adds a *cell effect* of
its own. *Descriptors* are numeric features of a side's labels, and the *trust* is the share of the
variance of the side's effects that they explain. A *level* is here a label of a facet's side, and a
cell *reads* the factors of its labels.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.model.priors import Priors
from twosided.model.small.layout import Axes, Facet, TermLayout

# The grid on which a size or a trust is drawn, in sds from its prior's centre.
SCORES = np.linspace(-3, 3, 25)
LEAST_CELL_VARIANCE = 1e-3  # which keeps the equations within single precision
FIRST_CELL_VARIANCE = 0.3  # so large that the data do not pin a chain to its random start
FIXED_SD = 1.0  # the prior sd of the intercept, and of the effect of a pair's selfs


class Measured(NamedTuple):
    """The measured cells' means, in units of their spread. The float arrays are (chains, cells)."""

    arms: Ints
    values: Singles
    precisions: Singles  # those of the sampling errors; 0 for a cell that is hidden from the chain
    repeats: float  # the degrees of freedom with which the errors' common factor is known


class SmallState(NamedTuple):
    """One draw of all unknowns from each chain, with factors for the unmeasured labels too."""

    factors: list[Singles]  # for each facet: (chains, width, levels)
    loadings: Singles
    cell_variance: Singles  # (chains, 1)
    noise: Singles  # (chains, 1): the factor on the variances of the sampling errors


class _Factors:
    """The chains' factors of one facet, for the levels that measured cells read.

    With descriptors, their prior is root @ coefficients + √(1 − trust)·standard normals.
    """

    def __init__(self, facet: Facet, levels: dict[Axes, Ints], chains: int) -> None:
        self.facet = facet
        self.seen, places = np.unique([levels[x] for x in facet.readings], return_inverse=True)
        self.places = dict(zip(facet.readings, places, strict=True))
        self.values = np.zeros((chains, facet.width, self.seen.size), np.float32)
        self.means, self.variance = self.values.copy(), np.ones((chains, 1, 1), np.float32)
        # For each block of levels: which cells read each of them.
        self.blocks = [
            (block, (places[..., None] == block).any(axis=0).astype(np.float32))
            for block in _independent_blocks(places, self.seen.size)
        ]
        if facet.root is not None:
            # An offset that all labels share must not count against their descriptors.
            root = np.column_stack([facet.root, np.ones(facet.levels)])
            rows = root[self.seen]
            self._root = root @ np.linalg.eigh(rows.T @ rows)[1]  # orthogonal on the seen levels

    def read(self) -> dict[Axes, Singles]:
        """Return each measured cell's factors, for each way in which it reads the facet."""
        return {axes: self.values.take(places, axis=2) for axes, places in self.places.items()}

    def follow_descriptors(self, priors: Priors, rng: np.random.Generator) -> None:
        """Draw the trust with the coefficients integrated out, and then the coefficients."""
        rows = self._root[self.seen]
        trusts = 1 / (1 + np.exp(-priors.trust - priors.trust_sd * SCORES[:, None]))
        residual_variances = 1 - trusts
        precisions = 1 / trusts + (rows**2).sum(axis=0) / residual_variances
        projections = self.values @ rows
        squares = (self.values**2).sum(axis=(1, 2))[:, None] / residual_variances.T
        squares -= (projections**2).sum(axis=1) @ (1 / (precisions * residual_variances**2)).T
        log_determinants = len(rows) * np.log(residual_variances[:, 0]) + np.log(
            trusts * precisions
        ).sum(axis=1)
        chosen = _draw_grid_index(squares + self.facet.width * log_determinants, rng)[:, None]
        precision = precisions[chosen]
        self._coefficients = rng.normal(
            projections / residual_variances[chosen] / precision, precision**-0.5
        )
        self.means[:], self.variance[:] = self._coefficients @ rows.T, residual_variances[chosen]

    def of_all_levels(self, rng: np.random.Generator) -> Singles:
        """Return the factors of all levels. Those that no cell reads are drawn from their prior."""
        factors = rng.standard_normal((*self.values.shape[:2], self.facet.levels), np.float32)
        if self.facet.root is not None:
            factors *= np.sqrt(self.variance)
            factors += self._coefficients @ self._root.T
        factors[..., self.seen] = self.values
        return factors


class SmallChains:
    """The sampler's Markov chains, which start from a draw from the prior."""

    def __init__(
        self, layout: TermLayout, data: Measured, priors: Priors, rng: np.random.Generator
    ) -> None:
        self._layout, self._data, self._priors, self._rng = layout, data, priors, rng
        chains, levels = len(data.values), layout.levels(data.arms)
        self._facets = [_Factors(facet, levels, chains) for facet in layout.facets]
        self._covariates = layout.covariates(data.arms)
        self._read: dict[Axes, Singles] = {}
        for factors in self._facets:
            factors.values[:] = rng.standard_normal(factors.values.shape)
            self._read |= factors.read()
        self._medians = np.array([term.median for term in layout.terms])
        self._widths, related = np.diff(layout.edges), len(self._covariates) - 2
        sds = [*self._medians.repeat(self._widths), FIXED_SD, FIXED_SD]
        self._sds = np.tile(sds + [priors.related_sd] * related, (chains, 1))
        self._means = np.array([0.0] * len(sds) + [priors.related_mean] * related)
        self.loadings = rng.normal(self._means, self._sds).astype(np.float32)
        self.cell_variance = np.full((chains, 1), FIRST_CELL_VARIANCE, np.float32)
        self.noise = np.ones((chains, 1), np.float32)
        features = layout.features(self._read, self._covariates)
        self._residuals = data.values - (self.loadings[:, None] @ features)[:, 0]

    @property
    def structure(self) -> Singles:
        """The sum of the terms at each cell."""
        return self._data.values - self._residuals

    def sweep(self) -> None:
        """Update every unknown once."""
        weights = self._weights(self.cell_variance, self.noise)
        for factors in self._facets:
            for block, members in factors.blocks:
                self._draw_factors(factors, block, members, weights)
            if factors.facet.root is not None:
                factors.follow_descriptors(self._priors, self._rng)
        self._draw_loadings(weights)
        self._draw_sizes()
        self._draw_variances()

    def state(self) -> SmallState:
        """Return the chains' present state, with factors for every label."""
        factors = [facet.of_all_levels(self._rng) for facet in self._facets]
        return SmallState(factors, self.loadings, self.cell_variance, self.noise)

    def _weights(self, cell_variance: Singles, noise: Singles) -> Singles:
        """Return the precision of each cell's mean about the terms."""
        precisions = self._data.precisions
        return np.divide(precisions, noise + cell_variance * precisions)

    def _draw_factors(
        self, factors: _Factors, block: Ints, members: Singles, weights: Singles
    ) -> None:
        """Draw the factors of a block of levels, each as a ridge regression on the level's cells.

        `members` has a 1 where a cell reads a level of the block.
        """
        chains, width, _ = factors.values.shape
        parts = {axes: self._slopes(axes) for axes in factors.places}
        if len(parts) > 1:
            parts = {x: part * np.isin(factors.places[x], block) for x, part in parts.items()}
        slopes, *others = parts.values()
        slopes = sum(others, slopes)
        rows, columns = np.triu_indices(width, m=width + 1)
        slopes_and_residuals = np.concatenate([slopes, self._residuals[:, None]], axis=1)
        products = (slopes * weights[:, None])[:, rows] * slopes_and_residuals[:, columns]
        sums = (products.reshape(-1, len(members)) @ members).reshape(chains, -1, block.size)
        equations = np.zeros((width, width + 1, chains, block.size), np.float32)
        equations[rows, columns] = sums.swapaxes(0, 1)
        prior_gradients = (factors.means - factors.values)[..., block] / factors.variance
        equations[:, -1] += prior_gradients.swapaxes(0, 1)
        equations[range(width), range(width)] += 1 / factors.variance[:, 0]
        steps = _draw_normals(equations, self._rng).swapaxes(0, 1)
        factors.values[..., block] += steps
        cell_factors = factors.read()
        for axes, part in parts.items():
            self._residuals -= np.einsum("ckn,ckn->cn", part, cell_factors[axes] - self._read[axes])
        self._read |= cell_factors

    def _slopes(self, axes: Axes) -> Singles:
        """How each cell's structure changes with the factors that it reads by those axes."""
        layout, total_slopes = self._layout, np.zeros_like(self._read[axes])
        for term, first in zip(layout.terms, layout.edges, strict=False):
            for product in term.products:
                if axes in product:
                    slopes = self.loadings[:, first : first + term.width, None]
                    if len(product) == 2:
                        slopes = slopes * self._read[product[1 - product.index(axes)]]
                    total_slopes += layout.times(product, slopes, self._covariates)
        return total_slopes

    def _draw_loadings(self, weights: Singles) -> None:
        """Draw the loadings, by a ridge regression on perturbed data and perturbed prior means."""
        features, rng = self._layout.features(self._read, self._covariates), self._rng
        roots = np.sqrt(weights)
        scaled = features * roots[:, None]
        targets = roots * self._data.values + rng.standard_normal(roots.shape, np.float32)
        matrix = (scaled @ scaled.mT).astype(float)
        np.einsum("cii->ci", matrix)[:] += self._sds**-2
        from_prior = rng.normal(self._means, self._sds) / self._sds**2
        solution = np.linalg.solve(matrix, scaled @ targets[..., None] + from_prior[..., None])
        self.loadings = solution[..., 0].astype(np.float32)
        self._residuals = self._data.values - (self.loadings[:, None] @ features)[:, 0]

    def _draw_sizes(self) -> None:
        """Draw the prior sd of each term's loadings, on the grid of `SCORES`."""
        edges, widths = self._layout.edges, self._widths
        sizes = self._medians[:, None] * np.exp(self._priors.log_sd * SCORES)
        squares = np.add.reduceat(self.loadings[:, : edges[-1]] ** 2, edges[:-1], axis=1)
        deviances = squares[..., None] / sizes**2 + 2 * widths[:, None] * np.log(sizes)
        drawn = sizes[range(len(sizes)), _draw_grid_index(deviances, self._rng)]
        self._sds[:, : edges[-1]] = drawn.repeat(widths, axis=1)

    def _draw_variances(self) -> None:
        """Metropolis steps on the logarithms of the cell effects' variance and the noise's."""
        priors, repeats, rng = self._priors, self._data.repeats, self._rng
        squares, is_seen = self._residuals**2, self._data.precisions > 0

        def deviance(variances: Singles) -> Floats:
            cell, noise = variances
            weights = self._weights(cell, noise)
            data_deviance = (weights * squares - np.log(weights + ~is_seen)).sum(
                axis=1, dtype=float
            )
            prior = (np.log(cell / priors.cell**2) / (2 * priors.log_sd)) ** 2
            prior += repeats * (np.log(noise) + 1 / noise)
            return data_deviance + np.where(cell < LEAST_CELL_VARIANCE, np.inf, prior)[:, 0]

        current = np.array([self.cell_variance, self.noise])
        current_deviance, small_step = deviance(current), 3 / np.sqrt(squares.shape[1])
        # A well-known noise stays as it is.
        joint_steps = [small_step, small_step if repeats < 30 else 0.0]
        for steps in [1, 0], [0, 1.5 / np.sqrt(1 + repeats)], joint_steps:
            scores = rng.standard_normal(current.shape[1:])
            proposed = (current * np.exp(np.multiply.outer(steps, scores))).astype(np.float32)
            proposed_deviance = deviance(proposed)
            accepted = proposed_deviance - current_deviance < 2 * rng.exponential(
                size=current_deviance.size
            )
            current[:, accepted], current_deviance[accepted] = (
                proposed[:, accepted],
                proposed_deviance[accepted],
            )
        self.cell_variance, self.noise = current


def _independent_blocks(places: Ints, count: int) -> list[Ints]:
    """Divide the levels into blocks that can be drawn at once, as no cell reads two of one block.

    With a pair, that takes a colouring of the graph whose edges are the measured cells.
    """
    if len(places) == 1:
        return [np.arange(count)]
    colours = np.full(count, -1)
    for level in np.argsort(-np.bincount(places.ravel(), minlength=count), kind="stable"):
        neighbour_colours = colours[places[:, (places == level).any(axis=0)]]
        colours[level] = np.setdiff1d(np.arange(colours.max() + 2), neighbour_colours)[0]
    return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]


def _draw_normals(equations: Singles, rng: np.random.Generator) -> Singles:
    """Draw from N(A⁻¹b, A⁻¹) for many small systems at once, by Gaussian elimination in place.

    The first two axes hold [A, b], of which only the upper triangle is used.
    """
    size = len(equations)
    for k in range(size - 1):
        row = equations[k, k + 1 :]
        equations[k + 1 :, k + 1 :] -= (row[:-1] / equations[k, k])[:, None] * row
    draws = rng.standard_normal(equations[:, 0].shape, np.float32)
    for k in reversed(range(size)):
        remainder = equations[k, -1] - (equations[k, k + 1 : -1] * draws[k + 1 :]).sum(axis=0)
        draws[k] = remainder / equations[k, k] + draws[k] / np.sqrt(equations[k, k])
    return draws


def _draw_grid_index(deviances: Floats, rng: np.random.Generator) -> Ints:
    """Draw an index into `SCORES`, given each one's −2 log likelihood along the last axis."""
    return (2 * rng.gumbel(size=deviances.shape) - deviances - SCORES**2).argmax(axis=-1)
