"""A mixed model's beliefs about the cells, in the rewards' unit."""

import math

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.beliefs import CHUNK, Beliefs
from twosided.model.links import Link
from twosided.model.mixed.linear import Solution
from twosided.model.mixed.tails import BLUR, Tails

MOST_VALUES, LEAST_DRAWS = 2**20, 32  # from which the variances are taken
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


class Fitted(Beliefs):
    """A mixture for each cell: the `solution` if it has not leapt, and the `tails` if it has.

    `precisions` are those with which the seen cells' own rewards measure them. On a curved link, a
    cell with few events has a short tail away from them, which the normal law lacks: draws are bent
    to that.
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
        centres, variances = self._latent_moments(size)
        self._centres, self._variances = self._offsets + unit * centres, unit**2 * variances
        latent = self._centres
        if not link.is_linear:
            measured, middles = np.zeros(size), link.mean(self._centres)
            measured[seen] = np.minimum(precisions * variances[seen], 1)
            self._bends = link.skew(middles) * measured / 2.5
            convexity = np.minimum(self._variances, 1) * (1 - measured) / 2
            usual = np.average(convexity[seen], weights=precisions) if seen.size else 0.0
            latent = latent + link.curvature(middles) * np.minimum(convexity, usual)
        self._means, self._sds = np.hstack(
            [self._mixed(arms, latent[arms]) for arms in _chunks(size)]
        )

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        return self._means[arms], self._sds[arms]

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
            latent = self._bent(arms, latent - self._centres[arms, None])
        latent[rows, turns] = self._link.mean(self._offsets[arms[rows]] + self._unit * leapt)
        return latent

    def _leapt(self, rng: np.random.Generator, arms: Ints, columns: Ints, plain: Floats) -> Floats:
        """A draw of each arm's value after a leap. `plain` has its column's draw without one."""
        chances, offsets, variances = self._leaps(arms)
        ends = chances.cumsum(axis=1)
        kinds = (ends[:, :-1] < rng.random((arms.size, 1)) * ends[:, -1:]).sum(axis=1)
        chosen, places, means = (
            (np.arange(arms.size), kinds),
            self._places[arms],
            self._solution.means,
        )
        seen = places >= 0
        plain[seen] = means[places[seen], columns[seen] % means.shape[1]]
        return plain + rng.normal(offsets[chosen], np.sqrt(variances[chosen]))

    def _leaps(self, arms: Ints) -> Floats:
        """The chances, offsets and variances. A cell never seen leaps from where it would lie."""
        tails, places = self._tails, self._places[arms]
        found = np.empty((3, tails.leaps.size, arms.size)).mT  # sums over the leaps are quicker so
        found[:] = np.array([tails.shares, tails.leaps, (BLUR * tails.leaps) ** 2])[:, None]
        for column, own in zip(found, (tails.chances, tails.offsets, tails.variances), strict=True):
            column[places >= 0] = own[places[places >= 0]]
        return found

    def _mixed(self, arms: Ints, latent: Floats) -> Floats:
        """The arms' estimates and sds, from their estimates without a leap, on the link's scale.

        Leaps are averaged on that scale too, or else doubt alone would raise a small rate.
        """
        variances, link = self._variances[arms], self._link
        if not link.is_linear:
            values = self._bent(arms, np.sqrt(variances)[:, None] * _NODES)
            variances = (values - (values @ _WEIGHTS)[:, None]) ** 2 @ _WEIGHTS
        chances, offsets, spreads = self._leaps(arms)
        starts, doubts = self._centres[arms], self._variances[arms]
        seen = self._places[arms] >= 0
        own = self._solution.means[self._places[arms[seen]]]
        starts[seen] = self._offsets[arms[seen]] + self._unit * own[:, : self._solution.cases].mean(
            1
        )
        doubts[seen] = self._unit**2 * own.var(axis=1)
        centres = starts[:, None] + self._unit * offsets
        reach = np.sqrt(doubts[:, None] + self._unit**2 * spreads)
        away = link.mean(centres) - link.mean(latent)[:, None]
        spreads = ((link.mean(centres + reach) - link.mean(centres - reach)) / 2) ** 2
        shifts, stayed = (chances * away).sum(axis=1), 1 - chances.sum(axis=1).clip(max=1)
        variances = stayed * (variances + shifts**2)
        variances += (chances * (spreads + (away - shifts[:, None]) ** 2)).sum(axis=1)
        latent = latent + (chances * (centres - latent[:, None])).sum(axis=1)
        return np.array([link.mean(latent), np.sqrt(variances)])

    def _bent(self, arms: Ints, away: Floats) -> Floats:
        bends = self._bends[arms, None] * away / 2
        away = away * (1 - np.minimum(bends, 0)) / (1 + np.maximum(bends, 0))
        return self._link.mean(self._centres[arms, None] + away)

    def _latent_moments(self, size: int) -> Floats:
        solution, found = self._solution, np.empty((2, size))
        cases = solution.cases
        columns = np.arange(min(solution.columns, cases + max(MOST_VALUES // size, LEAST_DRAWS)))
        for arms in _chunks(size):
            means, variances = solution.conditional(arms, columns)
            found[0, arms] = centres = means[:, :cases].mean(axis=1)
            between = ((means[:, cases:] - centres[:, None]) ** 2).mean(axis=1)
            found[1, arms] = between + variances.mean(axis=1)
        return found


def _chunks(size: int) -> list[Ints]:
    return np.split(np.arange(size), range(CHUNK, size, CHUNK))
