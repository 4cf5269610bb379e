"""The posterior of a fitted mixed model, in the rewards' unit."""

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
        size, seen = math.prod(solution.shape), solution.seen
        self._offsets = np.broadcast_to(offsets, size)
        self._places = np.full(size, -1)
        self._places[seen] = np.arange(seen.size)
        leaping = np.full(size, tails.shares.sum())
        leaping[seen] = tails.chances.sum(axis=1)
        # Leaps are few, so they are dealt among the draws as a Poisson process of these rates.
        self._rates = -np.log(np.maximum(1 - leaping, 1e-6))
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
            means, sds = self._mixed(arms, centres, centres, self._unit**2 * variances)
            return means, sds
        return self._all_moments[0, arms], self._all_moments[1, arms]

    @cached_property
    def _latent(self) -> _Latent:
        link, seen, size = self._link, self._solution.seen, self._places.size
        centres, unscaled = self._latent_moments(np.arange(size))
        centres, variances = self._offsets + self._unit * centres, self._unit**2 * unscaled
        if link.is_linear:
            return _Latent(centres, variances, centres, np.empty(0))
        measured, middles = np.zeros(size), link.mean(centres)
        measured[seen] = np.minimum(self._precisions * unscaled[seen], 1)
        convexity = np.minimum(variances, 1) * (1 - measured) / 2
        usual = np.average(convexity[seen], weights=self._precisions) if seen.size else 0.0
        estimates = centres + link.curvature(middles) * np.minimum(convexity, usual)
        return _Latent(centres, variances, estimates, link.skew(middles) * measured / 2.5)

    @cached_property
    def _all_moments(self) -> Floats:
        centres, variances, estimates, _ = self._latent
        return np.hstack(
            [
                self._mixed(arms, estimates[arms], centres[arms], variances[arms])
                for arms in _chunks(np.arange(centres.size))
            ]
        )

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        solution = self._solution
        columns = solution.cases + draws % (solution.columns - solution.cases)
        latent, variances = solution.conditional(arms, columns)
        latent += np.sqrt(variances) * rng.standard_normal(latent.shape, np.float32)
        rows = np.arange(arms.size).repeat(rng.poisson(self._rates[arms] * draws.size))
        turns = rng.integers(max(draws.size, 1), size=rows.size)
        leapt = self._leapt(rng, arms[rows], columns[turns], latent[rows, turns])
        latent *= self._unit
        latent += self._offsets[arms, None]
        if not self._link.is_linear:
            latent = self._bent(arms, latent - self._latent.centres[arms, None])
        latent[rows, turns] = self._link.mean(self._offsets[arms[rows]] + self._unit * leapt)
        return latent

    def _leapt(self, rng: np.random.Generator, arms: Ints, columns: Ints, plain: Floats) -> Floats:
        """Draw each arm's value after a leap. `plain` has the same column's draw without a leap."""
        chances, offsets, variances = self._leaps(arms)
        ends = chances.cumsum(axis=1)
        kinds = (ends[:, :-1] < rng.random((arms.size, 1)) * ends[:, -1:]).sum(axis=1)
        chosen = np.arange(arms.size), kinds
        places, means = self._places[arms], self._solution.means
        seen = places >= 0
        plain[seen] = means[places[seen], columns[seen] % means.shape[1]]
        return plain + rng.normal(offsets[chosen], np.sqrt(variances[chosen]))

    def _leaps(self, arms: Ints) -> Floats:
        """Return the probability, offset and variance of each kind of leap, for each arm.

        A measured cell leaps to near its plain mean, and any other from where it would have lain.
        """
        tails, places = self._tails, self._places[arms]
        found = np.empty((3, tails.leaps.size, arms.size)).mT  # sums over the leaps are quicker so
        found[:] = np.array([tails.shares, tails.leaps, (BLUR * tails.leaps) ** 2])[:, None]
        for column, measured in zip(
            found, (tails.chances, tails.offsets, tails.variances), strict=True
        ):
            column[places >= 0] = measured[places[places >= 0]]
        return found

    def _mixed(self, arms: Ints, latent: Floats, centres: Floats, variances: Floats) -> Floats:
        """Return the arms' estimates and sds with leaps, from their `_Latent` values without.

        Leaps are averaged on the link's scale, or else uncertainty alone would raise a small rate.
        """
        starts, start_variances, link = centres.copy(), variances.copy(), self._link
        if not link.is_linear:
            values = self._bent(arms, np.sqrt(variances)[:, None] * _NODES)
            variances = (values - (values @ _WEIGHTS)[:, None]) ** 2 @ _WEIGHTS
        chances, offsets, spreads = self._leaps(arms)
        seen = self._places[arms] >= 0
        plain_means = self._solution.means[self._places[arms[seen]]]
        over_cases = plain_means[:, : self._solution.cases].mean(1)
        starts[seen] = self._offsets[arms[seen]] + self._unit * over_cases
        start_variances[seen] = self._unit**2 * plain_means.var(axis=1)
        centres = starts[:, None] + self._unit * offsets
        reach = np.sqrt(start_variances[:, None] + self._unit**2 * spreads)
        away = link.mean(centres) - link.mean(latent)[:, None]
        spreads = ((link.mean(centres + reach) - link.mean(centres - reach)) / 2) ** 2
        shifts, stayed = (chances * away).sum(axis=1), 1 - chances.sum(axis=1).clip(max=1)
        variances = stayed * (variances + shifts**2)
        variances += (chances * (spreads + (away - shifts[:, None]) ** 2)).sum(axis=1)
        latent = latent + (chances * (centres - latent[:, None])).sum(axis=1)
        return np.array([link.mean(latent), np.sqrt(variances)])

    def _bent(self, arms: Ints, away: Floats) -> Floats:
        """Return the means at these latent deviations from the centres, after skewing them."""
        bends = self._latent.bends[arms, None] * away / 2
        away = away * (1 - np.minimum(bends, 0)) / (1 + np.maximum(bends, 0))
        return self._link.mean(self._latent.centres[arms, None] + away)

    def _latent_moments(self, arms: Ints) -> Floats:
        """Return the means and variances without a leap, in the solution's unit."""
        solution, found = self._solution, np.empty((2, arms.size))
        cases, draws = solution.cases, max(MOST_VALUES // self._places.size, LEAST_DRAWS)
        columns = np.arange(min(solution.columns, cases + draws))
        for part in _chunks(np.arange(arms.size)):
            means, variances = solution.conditional(arms[part], columns)
            found[0, part] = centres = means[:, :cases].mean(axis=1)
            between = ((means[:, cases:] - centres[:, None]) ** 2).mean(axis=1)
            found[1, part] = between + variances.mean(axis=1)
        return found


def _chunks(arms: Ints) -> list[Ints]:
    return np.split(arms, range(CHUNK, arms.size, CHUNK))
