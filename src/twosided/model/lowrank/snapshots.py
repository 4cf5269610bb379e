"""The sampler's posterior, made of *snapshots*: the states of all chains, some sweeps apart.

A cell's *structure* is the sum of the terms that it shares with other cells. Its *latent value*,
which is its mean on the link's scale, adds a *cell effect* of its own. The *sampler's unit* is the
standardised scale of `standardised.py`.
"""

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.compiled import inner, kernel
from twosided.model.beliefs import CHUNK, Beliefs
from twosided.model.lowrank.fit import SamplerFit, fitted
from twosided.model.lowrank.gibbs.draws import normal, stream_from
from twosided.model.lowrank.lanes import (
    CHAINS,
    Lanes,
    Stream,
    average,
    empty,
    get,
    lanes,
    put,
    sqrt,
)
from twosided.model.lowrank.link import ChainLink, cell_given, link_of, quantile, through
from twosided.model.lowrank.screening import latent
from twosided.model.lowrank.standardised import SamplerScale

Cells = tuple[Singles, Singles, Singles, Floats]  # structure, targets, precisions and counts

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)  # Gauss–Hermite quadrature
_WEIGHTS /= _WEIGHTS.sum()


class Snapshots(Beliefs):
    """The posterior that one or more fits make up, with all means multiplied by `sign`.

    Draw d comes from chain d % CHAINS of snapshot d // CHAINS, modulo the number of snapshots.
    """

    def __init__(self, fits: tuple[SamplerFit, ...], sign: int = 1) -> None:
        self._fits, self._sign, self._scale = fits, sign, fits[0].data.scale

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        mean, variance = self.scaled_moments(arms)
        return self._rewards(mean), self._scale.unit * np.sqrt(variance)

    def scaled_moments(self, arms: Ints) -> Floats:
        """Return the means and variances, in the sampler's unit."""
        if len(self._fits) == 1 and arms.size <= CHUNK:
            return _moments(*_kernel_arguments(self._fits[0], arms))
        moments = np.empty((2, arms.size))
        for first in range(0, arms.size, CHUNK):
            part = slice(first, first + CHUNK)
            means, variances = np.stack(
                [_moments(*_kernel_arguments(fit, arms[part])) for fit in self._fits], 1
            )
            moments[:, part] = means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)
        return moments

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        stream, (blocks, places) = stream_from(rng), np.unique(draws // CHAINS, return_inverse=True)
        snapshots = (blocks % len(self._fits)).tolist()
        arguments = {
            snapshot: _kernel_arguments(self._fits[snapshot], arms) for snapshot in set(snapshots)
        }
        blocks_of_draws: list[np.ndarray] = [np.empty((arms.size, 0))]
        blocks_of_draws += [_draws(*arguments[snapshot], stream) for snapshot in snapshots]
        return self._rewards(
            np.hstack(blocks_of_draws).take(places * CHAINS + draws % CHAINS, axis=1)
        )

    def merits(self, arms: Ints) -> tuple[Floats, Floats]:
        means, sds = latent(self._fits[-1], arms).astype(float)
        return self._sign * means, sds

    def _rewards(self, values: Floats) -> Floats:
        """Convert values in the sampler's unit to rewards."""
        return self._sign * self._scale.centre + self._sign * self._scale.unit * values


def snapshots_from(
    fit: SamplerFit, count: int, apart: int, rng: np.random.Generator, sign: int = 1
) -> Snapshots:
    """Run the sampler on, and return `count` snapshots that are `apart` sweeps apart.

    With a count of 0, the fit itself is the only snapshot.
    """
    fits = [fit]
    for _ in range(count):
        fits.append(fitted(fit.terms, fit.priors, fit.data, fits[-1].chains, apart, rng))
    return Snapshots(tuple(fits[1:] or fits), sign)


def _kernel_arguments(fit: SamplerFit, arms: Ints) -> tuple[Cells, Singles, SamplerScale]:
    """Return the first three arguments of `_moments` and `_draws` for these arms."""
    return (fit.structure(arms), *fit.measurements(arms)), fit.chains.scalars, fit.data.scale


@inner
def _latent(cells: Cells, link: ChainLink, cell: int) -> tuple[Lanes, Lanes]:
    """Return each chain's mean and sd of the cell's latent value."""
    structure, targets, precisions, _ = cells
    mean, share = cell_given(link, get(structure, cell), get(targets, cell), get(precisions, cell))
    return mean, sqrt(share * link.cell_variance)


@kernel
def _moments(cells: Cells, scalars: Singles, scale: SamplerScale) -> Floats:
    """Return the cells' means and variances, with the cell effects integrated by quadrature."""
    link, moments = link_of(scalars, scale), np.empty((2, len(cells[0])))
    for cell in range(len(cells[0])):
        latent, sd = _latent(cells, link, cell)
        middle, first_moment, second_moment = average(through(link, latent)[0]), lanes(0), lanes(0)
        for node in range(_NODES.size):
            offset = quantile(link, latent, sd, lanes(_NODES[node]), cells[3][cell]) - middle
            first_moment = first_moment + _WEIGHTS[node] * offset
            second_moment = second_moment + _WEIGHTS[node] * offset * offset
        moments[0, cell] = middle + average(first_moment)
        moments[1, cell] = max(average(second_moment) - average(first_moment) ** 2, 0.0)
    return moments


@kernel
def _draws(cells: Cells, scalars: Singles, scale: SamplerScale, stream: Stream) -> Singles:
    """Return one draw of each cell's mean from each chain, with a new cell effect."""
    link, values = link_of(scalars, scale), empty((len(cells[0]),))
    for cell in range(len(values)):
        latent, sd = _latent(cells, link, cell)
        put(values, cell, quantile(link, latent, sd, normal(stream), cells[3][cell]))
    return values
