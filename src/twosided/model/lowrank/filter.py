"""The sampler's quick update: an ensemble Kalman filter on the promising cells, between two fits.

`Filter` is a `Tracker`. Its methods call the compiled functions below, and so may a compiled loop.

A cell's *structure* is the sum of the terms that it shares with other cells. Its *latent value*,
which is its mean on the link's scale, adds a *cell effect* of its own. A *site* is a measured
cell's likelihood in Gaussian form: a noisy measurement of its latent value, called the *target*,
with a precision. A `Lanes` value holds one number for each Markov chain, which `get` and `put` read
and write. The *ensemble* is the set of the chains' recent states. `Tracker` in `model/protocol.py`
describes the methods.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.compiled import allocating, inner, kernel
from twosided.model.lowrank.fit import SamplerFit
from twosided.model.lowrank.lanes import CHAINS, Lanes, average, empty, get, lanes, put
from twosided.model.lowrank.link import (
    ChainLink,
    cell_given,
    information,
    link_of,
    quantile,
    tangent,
    through,
)
from twosided.model.lowrank.standardised import SamplerScale
from twosided.model.lowrank.terms import Terms, structure
from twosided.model.protocol import Outlook

NEGLIGIBLE = 0.003  # an update that would remove less variance than this is left to the next fit
WILD = 3.0  # a reward beyond this many times the range so far calls for a new fit at once


class Filter(NamedTuple):
    """The filter's state for a shortlist of arms. A *cell* is an index into that list.

    The posterior of the cells' structure is held as means, variances and an ensemble of deviations,
    which gives the covariances. Each chain keeps its own link.
    """

    arms: Ints
    labels: Ints  # (cells, sides)
    targets: Singles  # with `precisions`, each cell's site in each chain
    precisions: Singles
    counts: Floats  # the number of each cell's rewards
    pending: Floats  # pulls whose rewards are awaited
    means: Floats  # of each cell's structure, as are `variances` and `deviations`
    variances: Floats
    deviations: Singles  # (cells, snapshots, chains)
    scalars: Singles  # as in `Chains`
    scale: SamplerScale
    changed: Ints  # the cells that the last update touched, with the pulled cell first
    sign: float  # the factor that turns the sampler's means, so that more is better

    @classmethod
    def of(cls, fit: SamplerFit, arms: Ints, sign: int) -> "Filter":
        """Start a filter of these sorted arms from the last sweeps of a fit."""
        labels, pending = _labels(arms, fit.terms.shape), np.zeros(arms.size)
        cell_state = *fit.measurements(arms), pending, *_ensemble(fit.terms, *fit.recent, arms)
        link_state = fit.chains.scalars, fit.data.scale
        return cls(arms, labels, *cell_state, *link_state, np.arange(arms.size), float(sign))

    @property
    def spread(self) -> float:
        return 1.0

    def pulls(self, cells: Ints) -> Floats:
        return self.counts[cells] + self.pending[cells]

    def outlook(self, cells: Ints, relative: bool) -> Outlook:
        return Outlook(*_outlooks(self, cells, relative))

    def quantiles(self, cells: Ints, sds: Floats, scores: Floats) -> Floats:
        values = _quantiles(self, cells, sds.astype(np.float32), scores.astype(np.float32))
        return self.sign * self.scale.centre + self.scale.unit * values.astype(float)

    def expect(self, cell: int, pulls: float) -> None:
        _expect(self, cell, pulls)

    def settle(self, cell: int, reward: float) -> float:
        return _settle(self, cell, reward)


@kernel
def _outlooks(state: Filter, cells: Ints, relative: bool) -> Singles:
    """Return the fields of the cells' `Outlook`, as one array."""
    link, fields = link_of(state.scalars, state.scale), empty((3, cells.size))
    centre = centre_of(state, cells)
    for place, cell in enumerate(cells):
        _, own_variance, shared_variance, precision = outlook(state, link, cell)
        if relative:
            shared_variance = contrast_variance(state, link, cell, own_variance, centre)
        put(fields, (0, place), own_variance)
        put(fields, (1, place), shared_variance)
        put(fields, (2, place), precision)
    return fields


@kernel
def _quantiles(state: Filter, cells: Ints, sds: Singles, scores: Singles) -> Singles:
    link, values = link_of(state.scalars, state.scale), empty((cells.size,))
    for place, cell in enumerate(cells):
        mean = outlook(state, link, cell)[0]
        put(
            values,
            place,
            optimistic_estimate(state, link, cell, mean, get(sds, place), get(scores, place)),
        )
    return values


@kernel
def _expect(state: Filter, cell: int, pulls: float) -> None:
    expect(state, link_of(state.scalars, state.scale), cell, pulls)


@kernel
def _settle(state: Filter, cell: int, reward: float) -> float:
    settle(state, link_of(state.scalars, state.scale), cell, reward)
    return news(state, cell, reward)


@kernel
def _labels(arms: Ints, shape: Ints) -> Ints:
    """Return each arm's label on each side."""
    labels = np.empty((arms.size, shape.size), np.int64)
    for cell in range(arms.size):
        rest = arms[cell]
        for side in range(shape.size - 1, -1, -1):
            rest, labels[cell, side] = rest // shape[side], rest % shape[side]
    return labels


@kernel
def _ensemble(
    terms: Terms, factors: Singles, loadings: Singles, arms: Ints
) -> tuple[Floats, Floats, Singles]:
    """Return the mean and variance of the arms' structure, and each member's deviation from it."""
    count, means, variances = len(factors), np.zeros(arms.size), np.zeros(arms.size)
    deviations = empty((arms.size, count))
    for k in range(count):
        structures = structure(terms, factors[k], loadings[k], arms)
        for cell in range(arms.size):
            put(deviations, (cell, k), get(structures, cell))
            means[cell] += average(get(structures, cell)) / count
    for cell in range(arms.size):
        for k in range(count):
            deviation = get(deviations, (cell, k)) - means[cell]
            put(deviations, (cell, k), deviation)
            variances[cell] += average(deviation * deviation) / count
    return means, variances, deviations


@inner
def outlook(state: Filter, link: ChainLink, cell: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a cell's latent mean, and then the three fields of its `Outlook`."""
    target, precision = get(state.targets, cell), get(state.precisions, cell)
    mean, _ = cell_given(link, lanes(state.means[cell]), target, precision)
    reward_precision = information(link, through(link, mean)[1], 1.0)
    shrinkage = 1 / (1 + (precision + state.pending[cell] * reward_precision) * link.cell_variance)
    shared_variance = shrinkage * shrinkage * state.variances[cell]
    return mean, shrinkage * link.cell_variance, shared_variance, reward_precision


@allocating
def centre_of(state: Filter, cells: Ints) -> Singles:
    """Return the average of these cells' deviations, for each member of the ensemble."""
    centre = np.zeros((state.deviations.shape[1], CHAINS), np.float32)
    for cell in cells:
        for k in range(len(centre)):
            put(centre, k, get(centre, k) + get(state.deviations, (cell, k)) / cells.size)
    return centre


@inner
def contrast_variance(
    state: Filter, link: ChainLink, cell: int, own_variance: Lanes, centre: Singles
) -> Lanes:
    """Return the shared variance of the cell's difference from a `centre_of` some cells."""
    squares, share = lanes(0), own_variance / link.cell_variance
    for k in range(len(centre)):
        contrast = get(state.deviations, (cell, k)) - get(centre, k)
        squares += contrast * contrast
    return share * share * average(squares) / len(centre)


@inner
def estimate(state: Filter, link: ChainLink, mean: Lanes) -> Lanes:
    """Return the mean reward at a latent mean, in the sampler's unit and times `sign`."""
    return state.sign * through(link, mean)[0]


@inner
def optimistic_estimate(
    state: Filter, link: ChainLink, cell: int, mean: Lanes, sd: Lanes, score: Lanes
) -> Lanes:
    """Return the `estimate` at `score` sds from the latent mean, on the better side."""
    pulls = state.counts[cell] + state.pending[cell]
    return state.sign * quantile(link, mean, sd, state.sign * score, pulls)


@inner
def expect(state: Filter, link: ChainLink, cell: int, pulls: float) -> int:
    """Note pulls, and remove the variance that their rewards will, whatever they are.

    Like `settle`, it returns how many cells it has listed in `changed`.
    """
    reward_precision = outlook(state, link, cell)[3]
    old_precision = get(state.precisions, cell) + state.pending[cell] * reward_precision
    state.pending[cell] += pulls
    gain = average(
        _weight(link, old_precision + pulls * reward_precision) - _weight(link, old_precision)
    )
    return _condition(state, cell, max(gain, 0.0), 0.0)


@inner
def settle(state: Filter, link: ChainLink, cell: int, reward: float) -> int:
    """Update the cell's site and the ensemble with the reward of a pending pull.

    Returns how many cells it has listed in `changed`.
    """
    scale, mean = state.scale, lanes(state.means[cell])
    old_target, old_precision = get(state.targets, cell), get(state.precisions, cell)
    target = old_target
    precision = old_precision
    value = (state.sign * reward - scale.centre) / scale.unit
    for _ in range(3):  # Gauss–Newton steps
        measurement, weight = tangent(
            link, cell_given(link, mean, target, precision)[0], value, 1.0
        )
        target = old_target + weight / (old_precision + weight) * (measurement - old_target)
        precision = old_precision + weight
    put(state.targets, cell, target)
    put(state.precisions, cell, precision)
    state.counts[cell] += 1
    state.pending[cell] = max(state.pending[cell] - 1, 0.0)
    gradient = average(
        _weight(link, precision) * (target - mean)
        - _weight(link, old_precision) * (old_target - mean)
    )
    return _condition(state, cell, 0.0, np.float64(gradient))


@inner
def news(state: Filter, cell: int, reward: float) -> float:
    """Return how much closer a settled reward brings the next fit.

    That is infinite for a reward far outside the range so far, which only a fit can judge.
    """
    scale = state.scale
    value = (state.sign * reward - scale.centre) / scale.unit
    limit = WILD * (max(scale.highest, -scale.lowest) + np.sqrt(scale.noise))
    is_extreme = not scale.binomial and abs(value) > limit
    return np.inf if is_extreme else 1 / np.sqrt(state.counts[cell])


@inner
def _weight(link: ChainLink, precision: Lanes) -> Lanes:
    """Return the precision with which a cell's rewards measure its structure."""
    return precision / (1 + precision * link.cell_variance)


@inner
def _condition(state: Filter, cell: int, precision: float, gradient: float) -> int:
    """Update the ensemble by a Gaussian likelihood of one cell's structure.

    The likelihood is exp(gradient·d − precision·d² / 2), where d is the structure less its mean.
    Returns how many cells it has listed in `changed`.

    This square-root update is confined to the cells that share a label with this one, since
    elsewhere the ensemble's covariances are mostly sampling noise.
    """
    deviations, labels, changed = state.deviations, state.labels, state.changed
    means, variances, count = state.means, state.variances, 1
    changed[0] = cell
    if (precision + gradient * gradient) * variances[cell] < NEGLIGIBLE:
        return 1
    growth, pulled_deviations = 1 + precision * variances[cell], deviations[cell]
    # The pulled cell comes last, since the other cells' updates need its old deviations.
    for place in range(cell + 1 - len(labels), cell + 1):
        other, shares_label = place + len(labels) if place < 0 else place, False
        for side in range(labels.shape[1]):
            shares_label |= labels[other, side] == labels[cell, side]
        if shares_label:
            products = lanes(0)
            for k in range(len(pulled_deviations)):
                products += get(deviations, (other, k)) * get(pulled_deviations, k)
            covariance = average(products) / len(pulled_deviations)
            step = covariance * precision / (growth + np.sqrt(growth))
            for k in range(len(pulled_deviations)):
                put(
                    deviations,
                    (other, k),
                    get(deviations, (other, k)) - step * get(pulled_deviations, k),
                )
            means[other] += covariance * gradient / growth
            variances[other] = max(variances[other] - covariance**2 * precision / growth, 0.0)
            if other != cell:
                changed[count], count = other, count + 1
    return count
