"""The quick model of a small table of plain rewards: a Gaussian process with `kernel.py`.

A cell's mean is the process plus a cell effect. The variances are their posterior's mode, which
average-information steps find. Given them, all means and covariances are exact. 0/1 events are
fitted on the log odds by penalised quasi-likelihood.

A *quick* model is a single one that is cheap enough to refit between pulls, in place of the stacked
average of several. A *cell effect* is the random effect that a cell shares with no other cell.
*Related* means are those of the same cells in another context, such as last year. Rewards are
*plain* if they come one by one, with no periods, long tails or unequal noise. A *repeat* is a
degree of freedom for the noise's variance.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.beliefs import Beliefs
from twosided.model.links import Link
from twosided.model.mixed.design import GridStructure
from twosided.model.rows.effects import linearised, starting_means
from twosided.model.small.kernel import Kernel

CELL = -2.5, 0.8  # the mean and sd of the prior of the cell effects' log variance
RELATED_SLOPE = 0.12  # the prior mean of the slope on the related cells
# If no noise is stated, its prior puts it at this share of the cells' variance, and is worth this
# many repeats.
GUESSED_NOISE, GUESSED_REPEATS = 0.2, 2.0
# The search for the variances: its most steps, its longest step, and when it has converged.
MOST_STEPS, LONGEST_STEP, SETTLED = 8, 1.5, 0.2
LEAST_CELL_VARIANCE = 1e-6
CHUNK = 2**16  # cells that are asked about times cells that are measured, at a time


class Plain(NamedTuple):
    """The data of the Gaussian process: each measured cell's mean of `counts` rewards, by arm."""

    arms: Ints
    means: Floats
    counts: Floats
    link: Link  # the identity, or the logit for 0/1 events
    # The dispersion: the variance of one reward, over the link's variance function.
    noise: float = 1.0
    repeats: float = math.inf  # the degrees of freedom of `noise`
    stated_sd: float | None = None  # the sd of one reward, if the user stated it


class SearchProcess(Beliefs):
    """The posterior of the Gaussian process, which is fitted when it is constructed.

    Its draws are prior draws that are moved by kriging (Matheron's rule). Draw d uses the process's
    draw d modulo `draws`, and gets new cell effects.
    """

    def __init__(
        self, grid: GridStructure, data: Plain, draws: int, rng: np.random.Generator
    ) -> None:
        self._kernel, self._link, self._arms = Kernel(grid), data.link, data.arms
        self._unit, noise, repeats = _unit_and_noise(data)
        cells, self._level = np.arange(data.arms.size), 0.0
        points = starting_means(data.link, cells, 0 * cells, data.means, data.counts)
        if cells.size:
            self._level = float(np.mean(data.link.latent(points) - self._offsets(data.arms)))
        self._slack = (1e-3 * self._unit) ** 2 if data.link.is_linear else 0.0  # for rounding
        self._learn(data, points, noise, repeats)
        self._prior = self._kernel.drawn(self._parameters, draws, rng)
        residual_sds = np.sqrt(self._cell_variance + self._sampling_variances)[:, None]
        perturbed_values = self._values[:, None] - residual_sds * rng.standard_normal(
            (cells.size, draws)
        )
        self._kriging_weights = self._inverse @ (
            perturbed_values - self._kernel.values(self._prior, data.arms)
        )

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        means, sds = self._latent(arms, float)
        low, high = self._link.mean(means - sds), self._link.mean(means + sds)
        return (low + high) / 2, (high - low) / 2

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return latent means and sds in single precision, which suffices to screen a grid."""
        return self._latent(arms, np.float32)

    def _latent(self, arms: Ints, dtype: type) -> tuple[Floats, Floats]:
        """Return the arms' posterior means and sds on the link's scale."""
        means, variances = np.empty((2, arms.size))
        whitening: Floats = self._whitening.astype(dtype)
        kriging_weights: Floats = (self._inverse @ self._values).astype(dtype)
        for part in self._chunks(arms):
            cross_covariances = self._kernel.between(
                self._parameters, arms[part], self._arms, dtype
            )
            means[part], whitened = (
                cross_covariances @ kriging_weights,
                cross_covariances @ whitening,
            )
            variances[part] = self._kernel.variances(self._parameters, arms[part])
            variances[part] -= np.einsum("ij,ij->i", whitened, whitened)
        values, shrinkage = self._values_and_shrinkage(arms)
        variances = shrinkage**2 * np.maximum(variances, 0) + shrinkage * self._cell_variance
        means = values + shrinkage * (means - values)
        return self._offsets(arms) + self._unit * means, self._unit * np.sqrt(variances)

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        process = np.empty((arms.size, self._kriging_weights.shape[1]))
        for part in self._chunks(arms):
            cross_covariances = self._kernel.between(self._parameters, arms[part], self._arms)
            process[part] = (
                self._kernel.values(self._prior, arms[part])
                + cross_covariances @ self._kriging_weights
            )
        values, shrinkage = (column[:, None] for column in self._values_and_shrinkage(arms))
        means = (values + shrinkage * (process - values)).astype(np.float32)
        # The cell effects come in pairs of opposite sign, since normal numbers are the main cost.
        effects = rng.standard_normal((arms.size, (draws.size + 1) // 2), np.float32)
        effects *= np.sqrt(shrinkage * self._cell_variance, dtype=np.float32)
        values = means.take(draws % means.shape[1], axis=1)
        values[:, : effects.shape[1]] += effects
        values[:, effects.shape[1] :] -= effects[:, : draws.size // 2]
        latent = np.multiply(values, self._unit, dtype=float)
        latent += self._offsets(arms)[:, None]
        return self._link.mean(latent)

    def strays(self, data: Plain, least_pulls: int, most_errors: float) -> bool:
        """Whether it misses a mean of `least_pulls` pulls by `most_errors` standard errors."""
        well_measured = data.counts >= least_pulls
        plain_means, fitted = data.means[well_measured], self.moments(data.arms[well_measured])[0]
        variances = (
            self.dispersion
            * self._link.variance((plain_means + fitted) / 2)
            / data.counts[well_measured]
        )
        return bool(
            ((fitted - plain_means) ** 2 > most_errors**2 * (variances + self._slack)).any()
        )

    def _learn(self, data: Plain, points: Floats, noise: float, repeats: float) -> None:
        """Find the posterior mode of the variances, relinearising the link at `points` on the way.

        The parameters are the kernel's, then the log of the cell effects' variance, and then the
        log of a factor on the noise.
        """
        link, offsets = data.link, self._offsets(data.arms)
        centre, sds = np.transpose(
            [*self._kernel.priors, CELL, (0, (2 / min(repeats, 1e6)) ** 0.5)]
        )
        mode, step = centre, np.zeros(centre.size)
        for _ in range(MOST_STEPS):
            mode = mode + step / max(abs(step).max() / LONGEST_STEP, 1)
            self._parameters, self._cell_variance = (
                mode[:-2],
                math.exp(mode[-2]) + LEAST_CELL_VARIANCE,
            )
            self.dispersion = noise * math.exp(mode[-1]) * self._unit**2
            values, unit_variances = linearised(link, data.means, points)
            self._values = (values - offsets) / self._unit
            self._sampling_variances = (
                self.dispersion / self._unit**2 * unit_variances / data.counts
            )
            matrix, derivatives = self._kernel.with_derivatives(self._parameters, data.arms)
            diagonals = np.array(
                [np.full(values.size, math.exp(mode[-2])), self._sampling_variances]
            )
            self._whitening = _whitening(
                matrix + np.diag(self._cell_variance + self._sampling_variances)
            )
            self._inverse = inverse = self._whitening @ self._whitening.T
            kriging_weights = inverse @ self._values
            working_variates = np.vstack(
                [derivatives @ kriging_weights, diagonals * kriging_weights]
            )
            traces = np.append(np.tensordot(derivatives, inverse), diagonals @ inverse.diagonal())
            gradient = (working_variates @ kriging_weights - traces) / 2 + (centre - mode) / sds**2
            step = np.linalg.solve(
                working_variates @ inverse @ working_variates.T / 2 + np.diag(sds**-2.0), gradient
            )
            moves = np.zeros(values.size)
            if not link.is_linear:
                moves = values - self._sampling_variances * kriging_weights - link.latent(points)
                points = link.mean(link.latent(points) + moves.clip(-LONGEST_STEP, LONGEST_STEP))
            if max(step @ gradient, abs(moves).max(initial=0)) < SETTLED:
                break

    def _values_and_shrinkage(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return the arms' observed values, and the share that the process has in their means.

        An arm that was never measured has the value 0 and the share 1.
        """
        values, shrinkage = np.zeros(arms.size), np.ones(arms.size)
        places = self._arms.searchsorted(arms)
        is_seen = np.append(self._arms, -1)[places] == arms
        errors = self._sampling_variances[places[is_seen]]
        values[is_seen] = self._values[places[is_seen]]
        shrinkage[is_seen] = errors / (errors + self._cell_variance)
        return values, shrinkage

    def _offsets(self, arms: Ints) -> Floats:
        """Return the arms' prior means on the link's scale."""
        related = self._kernel.grid.covariates
        scores = related[arms].sum(axis=1) if related.size else np.zeros(arms.size)
        return self._level + RELATED_SLOPE * self._unit * scores

    def _chunks(self, arms: Ints) -> list[slice]:
        size = max(CHUNK // max(self._arms.size, 32), 2048)
        return [slice(first, first + size) for first in range(0, arms.size, size)]


def _whitening(matrix: Floats) -> Floats:
    """Return the triangular W for which W·Wᵀ is the inverse of a covariance matrix."""
    from scipy.linalg.lapack import dtrtri  # slow to load, and not needed for an answer

    return dtrtri(np.linalg.cholesky(matrix), lower=1)[0].T if matrix.size else matrix


def _unit_and_noise(data: Plain) -> tuple[float, float, float]:
    """The cells' spread, the variance of one reward in that unit, and its degrees of freedom."""
    if not data.link.is_linear:
        return 1.0, data.noise, data.repeats
    mean_inverse_count = float(np.mean(1 / data.counts)) if data.arms.size else 1.0
    variance = (
        max(data.means.var() if data.arms.size else 0, data.noise * mean_inverse_count / 4) or 1.0
    )
    noise = data.noise / variance
    if data.stated_sd is not None:
        return math.sqrt(variance), noise, data.repeats
    guess, repeats = GUESSED_NOISE / mean_inverse_count, GUESSED_REPEATS + data.repeats
    if data.repeats:  # repeats that agree closely overrule the guess
        guess = min(guess, noise * (1 + 100 / data.repeats**2) + guess / (1 + data.repeats) ** 4)
    return math.sqrt(variance), (GUESSED_REPEATS * guess + data.repeats * noise) / repeats, repeats
