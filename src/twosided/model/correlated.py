"""Correct the posterior of a further outcome by the reward, as in a breeder's multi-trait BLUP.

A leading cell is chosen for its reward, which is partly true effect and partly sampling error. If
either is correlated with its counterpart in the further outcome, then a model of that outcome alone
is biased for the leaders. So the cell means of both outcomes get the bivariate model

    mean = intercept + main effects + cell + error

with one correlation for the effects and another for the errors. The outcome's posterior is shifted
by the difference that these two correlations make to its best linear unbiased prediction (BLUP). It
keeps its width, which allows for the error of that shift.

An *outcome* is any quantity that is recorded for a pull: the reward, or a further one such as a
cost. A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is
its flat index. A *cell effect* is the random effect that a cell shares with no other cell.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.posterior import Posterior

ROUNDS, SWEEPS = 20, 10  # the rounds of EM, and the sweeps of backfitting for a BLUP
PRIOR_EFFECTS = 1.0  # each covariance's prior is worth this many uncorrelated effects
# The shift is halved if the errors' correlation has this many degrees of freedom.
PRIOR_FREEDOM = 4.0
FARTHEST = 2.0  # the largest shift, in sds of the outcome's uncorrected posterior
UNMEASURED = 1e6  # the error variance of a cell in which only the other outcome was measured


class SharedError(NamedTuple):
    """The correlation of the two outcomes' errors in each arm, and its degrees of freedom."""

    correlations: Floats
    freedom: float


@dataclass(frozen=True)
class Moved:
    """An `OutcomePosterior` that shifts another one, within that one's bounds."""

    unshifted: Posterior
    steps: Floats  # the shift of each arm

    @property
    def size(self) -> int:
        return self.unshifted.size

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        means, sds = self.unshifted.moments(arms)
        return self._bounded(means + self.steps[arms]), sds

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        return self._bounded(self.unshifted.sample(rng, arms, draws) + self.steps[arms, None])

    def _bounded(self, values: Floats) -> Floats:
        sign = self.unshifted.family.sign
        return sign * np.clip(sign * values, *self.unshifted.family.bounds)


def given_reward(
    outcome: Posterior, reward: Posterior, shape: tuple[int, ...], shared: SharedError
) -> Posterior | Moved:
    """Return the outcome's posterior, corrected by what the reward says of each cell.

    Without repeated rows, correlated errors cannot be told from correlated effects. The outcome's
    posterior is then returned as it is.
    """
    if not (shared.freedom and reward.plain and outcome.plain):
        return outcome
    arms = np.union1d(reward.plain.arms, outcome.plain.arms)
    means, variances, scales = np.zeros((2, arms.size)), np.full((2, arms.size), UNMEASURED), []
    for k, (plain, sign) in enumerate((x.plain, x.family.sign) for x in (reward, outcome)):
        assert plain
        scales.append(np.sqrt(plain.means.var() + np.median(plain.variances)) or 1.0)
        places = arms.searchsorted(plain.arms)
        means[k, places] = sign * (plain.means - plain.means.mean()) / scales[k]
        variances[k, places] = np.minimum(plain.variances / scales[k] ** 2, UNMEASURED)
    has_both = (variances < UNMEASURED).all(axis=0)
    error_covariances = _covariance(variances, has_both * shared.correlations[arms])
    model = _Bivariate(shape, arms, means)
    covariances = model.estimate_covariances(error_covariances)
    uncorrelated = [
        _covariance(_diagonal(matrices), 0.0) for matrices in (error_covariances, *covariances)
    ]
    shifts = model.second_blup(error_covariances, covariances) - model.second_blup(
        uncorrelated[0], uncorrelated[1:]
    )
    shifts *= scales[1] * shared.freedom / (shared.freedom + PRIOR_FREEDOM)
    largest_shifts = FARTHEST * outcome.moments()[1]
    shifts = shifts if outcome.folded is None else shifts[outcome.folded]
    return Moved(outcome, shifts.clip(-largest_shifts, largest_shifts))


class _Bivariate:
    """The additive random-effects model of two outcomes' cell means.

    Vectors have the shape (2, n) and matrices (2, 2, n). A list of `covariances` has that of each
    side's effects, and then that of the cell effects.
    """

    def __init__(self, shape: tuple[int, ...], arms: Ints, means: Floats) -> None:
        self._shape, self._arms, self._means = shape, arms, means
        self._labels = np.unravel_index(arms, shape)

    def estimate_covariances(self, error_covariances: Floats) -> list[Floats]:
        """Estimate the covariances by EM, taking each term's effects as independent of the rest."""
        start = _covariance(np.full((2, 1), 1 / (len(self._shape) + 2)), 0.0)
        covariances, effects = [start] * (len(self._shape) + 1), self._no_effects()
        counts = np.array([*(np.unique(side).size for side in self._labels), self._arms.size])
        for _ in range(ROUNDS):
            squares = self._sweep(effects, error_covariances, covariances)
            scatter_matrices = [PRIOR_EFFECTS * start + matrix[..., None] for matrix in squares]
            correlations = [
                matrix[0, 1, 0] / np.sqrt(_diagonal(matrix).prod()) for matrix in scatter_matrices
            ]
            pooled_correlation = np.average(correlations, weights=counts)
            covariances = [
                _covariance(_diagonal(matrix) / (count + PRIOR_EFFECTS), pooled_correlation)
                for matrix, count in zip(scatter_matrices, counts, strict=True)
            ]
        return covariances

    def second_blup(self, error_covariances: Floats, covariances: list[Floats]) -> Floats:
        """Return the second outcome's BLUP for every arm."""
        effects = self._no_effects()
        for _ in range(SWEEPS):
            self._sweep(effects, error_covariances, covariances)
        intercept, *mains, cells = (effect[1] for effect in effects)
        predictions = np.ravel(intercept + sum(np.ix_(*mains)))
        predictions[self._arms] += cells
        return predictions

    def _no_effects(self) -> list[Floats]:
        """Return zeros for the intercept, each side's effects and the measured cells' effects."""
        return [np.zeros((2, size)) for size in (1, *self._shape, self._arms.size)]

    def _sweep(
        self, effects: list[Floats], error_covariances: Floats, covariances: list[Floats]
    ) -> list[Floats]:
        """Update the effects in place by one sweep of backfitting.

        Returns, for each covariance, the expected sum of the outer products of its effects.
        """
        *side_covariances, cell_covariances = covariances
        weights, squares = _inverse(cell_covariances + error_covariances), []
        # Precisions; the intercept's is flat.
        priors = [0 * cell_covariances, *map(_inverse, side_covariances)]
        terms = [*zip(effects[:-1], [0 * self._arms, *self._labels], priors, strict=True)]
        residuals = self._means - sum(effect[:, labels] for effect, labels, _ in terms)
        for effect, labels, prior in terms:
            residuals += effect[:, labels]
            size = effect.shape[1]
            precisions = _sums(weights, labels, size)
            uncertainty = _inverse(prior + precisions)
            effect[:] = _times(uncertainty, _sums(_times(weights, residuals), labels, size))
            residuals -= effect[:, labels]
            squares.append(effect @ effect.T + uncertainty[..., precisions[0, 0] > 0].sum(axis=2))
        cells = effects[-1] = _times(cell_covariances, _times(weights, residuals))
        cell_covariance = cell_covariances[..., 0]
        uncertainty = (
            self._arms.size * cell_covariance
            - cell_covariance @ weights.sum(axis=2) @ cell_covariance
        )
        return [*squares[1:], cells @ cells.T + uncertainty]


def _covariance(variances: Floats, correlation: Floats | float) -> Floats:
    """Return 2 × 2 covariance matrices, from variances of shape (2, n) and correlations."""
    between = correlation * np.sqrt(variances.prod(axis=0))
    return np.array([[variances[0], between], [between, variances[1]]])


def _diagonal(matrices: Floats) -> Floats:
    return matrices[[0, 1], [0, 1]]


def _inverse(matrices: Floats) -> Floats:
    (first, between), (_, second) = matrices
    return np.array([[second, -between], [-between, first]]) / (first * second - between**2)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each 2 × 2 matrix by its vector."""
    return (matrices * vectors).sum(axis=1)


def _sums(values: Floats, labels: Ints, size: int) -> Floats:
    """Sum the values by label, along their last axis."""
    row_sums = [np.bincount(labels, row, size) for row in values.reshape(-1, labels.size)]
    return np.reshape(row_sums, (*values.shape[:-1], size))
