"""Each cell's mean and sd, and joint draws, in the rewards' own unit."""

from dataclasses import dataclass, replace

import numpy as np

from twosided.arrays import Floats, Ints, Singles
from twosided.compiled import inner, kernel
from twosided.model.chains import NOISE
from twosided.model.evidence import Scale
from twosided.model.fit import Fit
from twosided.model.gibbs.draws import normal, stream_from
from twosided.model.lanes import Lanes, Stream, average, empty, get, lanes, put, sqrt
from twosided.model.link import Link, cell_given, link_of, quantile, through
from twosided.model.worth.baseline import Baseline, baseline_at
from twosided.model.worth.kinds import EVENTS
from twosided.model.worth.outcome import Notes

Cells = tuple[Singles, Singles, Singles, Floats]  # structure, targets, precisions and counts

CHUNK = 2**14  # cells at a time
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True)
class Posterior:
    """Snapshots of all chains, some sweeps apart. Means are those to expect in the next period."""

    fits: tuple[Fit, ...]
    notes: Notes | None = None
    baseline: Baseline = ()  # in the model's unit, and to be added to what the fits say
    sound: bool = True  # False if the fit failed its checks

    def snapshots(self) -> list["Posterior"]:
        return [replace(self, fits=(fit,)) for fit in self.fits]

    def moments(self, arms: Ints | None = None) -> tuple[Floats, Floats]:
        """The mean and sd of the arms, or of all."""
        arms, scale = self._arms(arms), self.fits[0].evidence.scale
        mean, variance = np.empty(arms.size), np.empty(arms.size)
        for first in range(0, arms.size, CHUNK):
            part = slice(first, first + CHUNK)
            each = np.array([_moments(*_given(fit, arms[part])) for fit in self.fits])
            mean[part], variance[part] = each[:, 0].mean(0), each[:, 1].mean(0) + each[:, 0].var(0)
        mean += baseline_at(self.baseline, arms)
        return self._rewards(mean), scale.unit * np.sqrt(variance)

    def draws(self, rng: np.random.Generator, arms: Ints | None = None, repeats: int = 1) -> Floats:
        """Joint draws of the arms' means: (32·snapshots·repeats, arms).

        Repeats share a chain's structure, and draw the cell effects anew.
        """
        distinct, places = np.unique(self._arms(arms), return_inverse=True)
        return self._rewards(self.scaled_draws(rng, distinct, repeats)[0][places].T.astype(float))

    def scaled_draws(
        self, rng: np.random.Generator, arms: Ints, repeats: int
    ) -> tuple[Singles, Floats]:
        """Of distinct arms, in the model's unit: a row of draws each, and one reward's variance."""
        stream, found = stream_from(rng), []
        for fit in self.fits:
            given = _given(fit, arms)
            found += [_draws(*given, stream) for _ in range(repeats)]
        draws, scale = np.hstack(found), fit.evidence.scale
        if scale.binomial:
            slopes = (
                (draws - scale.lowest) * (scale.highest - draws) / (scale.highest - scale.lowest)
            )
            return draws, scale.noise * slopes.mean(axis=1, dtype=float)
        if self.baseline:
            draws += np.asarray(baseline_at(self.baseline, arms), np.float32)[:, None]
        return draws, np.full(arms.size, scale.noise * fit.chains.scalars[NOISE].mean(dtype=float))

    def interval(self, rng: np.random.Generator, arms: Ints) -> tuple[Floats, Floats]:
        """The ends of 95% intervals. For 0/1 events they lie within 0 to 1."""
        low, high = np.quantile(self.draws(rng, arms, repeats=8), [0.025, 0.975], axis=0)
        return low, high

    def _arms(self, arms: Ints | None) -> Ints:
        return np.arange(self.fits[0].terms.shape.prod()) if arms is None else np.asarray(arms)

    def _rewards(self, values: Floats) -> Floats:
        scale = self.fits[0].evidence.scale
        rewards = scale.origin + (scale.centre + scale.unit * values)
        if scale.binomial:  # rounding alone can pass an end
            size = 1 if self.notes and self.notes.kind == EVENTS else np.inf
            return (
                rewards.clip(0, size) if scale.origin + scale.centre > 0 else rewards.clip(-size, 0)
            )
        return rewards


def _given(fit: Fit, arms: Ints) -> tuple[Cells, Singles, Scale]:
    return (fit.structure(arms), *fit.measurements(arms)), fit.chains.scalars, fit.evidence.scale


@inner
def _latent(cells: Cells, link: Link, cell: int) -> tuple[Lanes, Lanes]:
    """Each chain's mean and sd."""
    structure, targets, precisions, _ = cells
    mean, share = cell_given(link, get(structure, cell), get(targets, cell), get(precisions, cell))
    return mean, sqrt(share * link.cell_variance)


@kernel
def _moments(cells: Cells, scalars: Singles, scale: Scale) -> Floats:
    """Means and variances, with each chain's cell effect integrated by quadrature."""
    link, found = link_of(scalars, scale), np.empty((2, len(cells[0])))
    for cell in range(len(cells[0])):
        latent, sd = _latent(cells, link, cell)
        middle, first, second = average(through(link, latent)[0]), lanes(0), lanes(0)
        for node in range(_NODES.size):
            offset = quantile(link, latent, sd, lanes(_NODES[node]), cells[3][cell]) - middle
            first, second = (
                first + _WEIGHTS[node] * offset,
                second + _WEIGHTS[node] * offset * offset,
            )
        found[0, cell] = middle + average(first)
        found[1, cell] = max(average(second) - average(first) ** 2, 0.0)
    return found


@kernel
def _draws(cells: Cells, scalars: Singles, scale: Scale, stream: Stream) -> Singles:
    link, found = link_of(scalars, scale), empty((len(cells[0]),))
    for cell in range(len(found)):
        latent, sd = _latent(cells, link, cell)
        put(found, cell, quantile(link, latent, sd, normal(stream), cells[3][cell]))
    return found
