"""The posterior of a fitted mixed model, in the rewards' unit.

A *leap* is a rare, large addition to one cell's random effect, which gives those effects heavy
tails. A *latent* value is a mean on the scale of the link function, such as log odds. A cell's
*plain mean* comes from its own rows alone, with no shrinkage toward other cells. A *case* is one
set of values of the variance parameters, and many cases are computed at once.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.beliefs import CHUNK, Beliefs
from twosided.model.links import Link
from twosided.model.mixed.linear import Solution
from twosided.model.mixed.tails import BLUR, Tails

# The cells' variances are estimated from up to MOST_VALUES / cells draws, or from LEAST_DRAWS if
# that is more.
MOST_VALUES, LEAST_DRAWS = 2**20, 32
LARGE_GRID = 2**17  # beyond this many cells, a few cells' moments are computed without the rest
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)  # Gauss–Hermite quadrature
_WEIGHTS /= _WEIGHTS.sum()


class _Latent(NamedTuple):
    """All cells' values on the link's scale, as they are without a leap."""

    centres: Floats
    variances: Floats
    estimates: Floats  # the centres, moved for the link's curvature
    bends: Floats  # how far the draws are bent; empty on a straight link


class Fitted(Beliefs):
    """A mixture for each cell: the `solution` if it has not leapt, and the `tails` if it has.

    A latent value is `offsets` + `unit` times the solution's value. `precisions` are those with
    which the measured cells' own rewards measure them. On a curved link, the posterior of a cell
    with few events is skewed, which a normal approximation misses. So its draws are *bent* to that
    skew.
    """

    def __init__(
        self,
        solution: Solution,
        tails: Tails,
        link: Link,
        unit: float,
        offsets: Floats | float,
        precisions: Floats,
    ) -> None:
        self._solution, self._tails, self._link, self._unit = solution, tails, link, unit
        size, measured_arms = math.prod(solution.shape), solution.seen
        self._offsets = np.broadcast_to(offsets, size)
        self._places = np.full(size, -1)
        self._places[measured_arms] = np.arange(measured_arms.size)
        leap_chances = np.full(size, tails.shares.sum())
        leap_chances[measured_arms] = tails.chances.sum(axis=1)
        # Leaps are few, so they are dealt among the draws as a Poisson process of these rates.
        self._leap_rates = -np.log(np.maximum(1 - leap_chances, 1e-6))
        self._precisions = precisions

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        """Return the arms' means and sds. The first call computes and caches those of all cells.

        The exception is a call for a few cells of a very large grid.

        Where another model has all the weight, only those of the measured cells are ever needed.
        """
        size = self._places.size
        if self._link.is_linear and size > LARGE_GRID and 0 < arms.size < size // 8:
            centres, variances = self._latent_moments(arms)
            centres = self._offsets[arms] + self._unit * centres
            means, sds = self._moments_with_leaps(arms, centres, centres, self._unit**2 * variances)
            return means, sds
        return self._all_moments[0, arms], self._all_moments[1, arms]

    @cached_property
    def _latent(self) -> _Latent:
        link, measured_arms, size = self._link, self._solution.seen, self._places.size
        centres, unscaled_variances = self._latent_moments(np.arange(size))
        centres = self._offsets + self._unit * centres
        variances = self._unit**2 * unscaled_variances
        if link.is_linear:
            return _Latent(centres, variances, centres, np.empty(0))
        data_shares, central_means = np.zeros(size), link.mean(centres)
        data_shares[measured_arms] = np.minimum(
            self._precisions * unscaled_variances[measured_arms], 1
        )
        convexity = np.minimum(variances, 1) * (1 - data_shares) / 2
        mean_convexity = (
            np.average(convexity[measured_arms], weights=self._precisions)
            if measured_arms.size
            else 0.0
        )
        estimates = centres + link.curvature(central_means) * np.minimum(convexity, mean_convexity)
        return _Latent(centres, variances, estimates, link.skew(central_means) * data_shares / 2.5)

    @cached_property
    def _all_moments(self) -> Floats:
        centres, variances, estimates, _ = self._latent
        return np.hstack(
            [
                self._moments_with_leaps(arms, estimates[arms], centres[arms], variances[arms])
                for arms in _chunks(np.arange(centres.size))
            ]
        )

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        solution = self._solution
        columns = solution.cases + draws % (solution.columns - solution.cases)
        latent, variances = solution.conditional(arms, columns)
        latent += np.sqrt(variances) * rng.standard_normal(latent.shape, np.float32)
        rows = np.arange(arms.size).repeat(rng.poisson(self._leap_rates[arms] * draws.size))
        draw_places = rng.integers(max(draws.size, 1), size=rows.size)
        leapt_values = self._draw_after_leap(
            rng, arms[rows], columns[draw_places], latent[rows, draw_places]
        )
        latent *= self._unit
        latent += self._offsets[arms, None]
        if not self._link.is_linear:
            latent = self._skewed_means(arms, latent - self._latent.centres[arms, None])
        latent[rows, draw_places] = self._link.mean(
            self._offsets[arms[rows]] + self._unit * leapt_values
        )
        return latent

    def _draw_after_leap(
        self, rng: np.random.Generator, arms: Ints, columns: Ints, without_leap: Floats
    ) -> Floats:
        """Draw each arm's value after a leap, given the same column's draw without one."""
        chances, offsets, variances = self._leaps(arms)
        cumulative_chances = chances.cumsum(axis=1)
        kinds = (
            cumulative_chances[:, :-1] < rng.random((arms.size, 1)) * cumulative_chances[:, -1:]
        ).sum(axis=1)
        chosen = np.arange(arms.size), kinds
        places, means = self._places[arms], self._solution.means
        is_measured = places >= 0
        without_leap[is_measured] = means[
            places[is_measured], columns[is_measured] % means.shape[1]
        ]
        return without_leap + rng.normal(offsets[chosen], np.sqrt(variances[chosen]))

    def _leaps(self, arms: Ints) -> Floats:
        """Return the probability, offset and variance of each kind of leap, for each arm.

        A measured cell leaps to near its plain mean, and any other from where it would have lain.
        """
        tails, places = self._tails, self._places[arms]
        # Sums over the leaps are quicker so.
        leap_table = np.empty((3, tails.leaps.size, arms.size)).mT
        leap_table[:] = np.array([tails.shares, tails.leaps, (BLUR * tails.leaps) ** 2])[:, None]
        for column, measured in zip(
            leap_table, (tails.chances, tails.offsets, tails.variances), strict=True
        ):
            column[places >= 0] = measured[places[places >= 0]]
        return leap_table

    def _moments_with_leaps(
        self, arms: Ints, latent: Floats, centres: Floats, variances: Floats
    ) -> Floats:
        """Return the arms' estimates and sds with leaps, from their `_Latent` values without.

        Leaps are averaged on the link's scale, or else uncertainty alone would raise a small rate.
        """
        starts, start_variances, link = centres.copy(), variances.copy(), self._link
        if not link.is_linear:
            values = self._skewed_means(arms, np.sqrt(variances)[:, None] * _NODES)
            variances = (values - (values @ _WEIGHTS)[:, None]) ** 2 @ _WEIGHTS
        chances, offsets, leap_variances = self._leaps(arms)
        is_measured = self._places[arms] >= 0
        plain_means = self._solution.means[self._places[arms[is_measured]]]
        case_average = plain_means[:, : self._solution.cases].mean(1)
        starts[is_measured] = self._offsets[arms[is_measured]] + self._unit * case_average
        start_variances[is_measured] = self._unit**2 * plain_means.var(axis=1)
        centres = starts[:, None] + self._unit * offsets
        leap_sds = np.sqrt(start_variances[:, None] + self._unit**2 * leap_variances)
        differences = link.mean(centres) - link.mean(latent)[:, None]
        leap_variances = ((link.mean(centres + leap_sds) - link.mean(centres - leap_sds)) / 2) ** 2
        shifts = (chances * differences).sum(axis=1)
        no_leap_chances = 1 - chances.sum(axis=1).clip(max=1)
        variances = no_leap_chances * (variances + shifts**2)
        variances += (chances * (leap_variances + (differences - shifts[:, None]) ** 2)).sum(axis=1)
        latent = latent + (chances * (centres - latent[:, None])).sum(axis=1)
        return np.array([link.mean(latent), np.sqrt(variances)])

    def _skewed_means(self, arms: Ints, deviations: Floats) -> Floats:
        """Return the means at these latent deviations from the centres, after skewing them."""
        bends = self._latent.bends[arms, None] * deviations / 2
        deviations = deviations * (1 - np.minimum(bends, 0)) / (1 + np.maximum(bends, 0))
        return self._link.mean(self._latent.centres[arms, None] + deviations)

    def _latent_moments(self, arms: Ints) -> Floats:
        """Return the means and variances without a leap, in the solution's unit."""
        solution, moments = self._solution, np.empty((2, arms.size))
        cases, draws = solution.cases, max(MOST_VALUES // self._places.size, LEAST_DRAWS)
        columns = np.arange(min(solution.columns, cases + draws))
        for part in _chunks(np.arange(arms.size)):
            means, variances = solution.conditional(arms[part], columns)
            moments[0, part] = centres = means[:, :cases].mean(axis=1)
            between_draws = ((means[:, cases:] - centres[:, None]) ** 2).mean(axis=1)
            moments[1, part] = between_draws + variances.mean(axis=1)
        return moments


def _chunks(arms: Ints) -> list[Ints]:
    return np.split(arms, range(CHUNK, arms.size, CHUNK))
