"""Low rank as a candidate on a small table, from the cells' means as the reference adjusts them.

The *reference* is the mixed model that is fitted to every table, and a *candidate* is a richer
model that is averaged with it by cross-validated stacking. An *entry* sums up the rewards of one
cell in one period or block. A cell's *structure* is the sum of the terms that it shares with other
cells. Its *latent value*, which is its mean on the link's scale, adds a *cell effect* of its own. A
*state* is one draw of all unknowns from one Markov chain.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints, Singles
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.links import Link
from twosided.model.mixed.design import GridStructure
from twosided.model.mixed.fit import Mixed
from twosided.model.priors import Priors
from twosided.model.rows.effects import linearised
from twosided.model.rows.table import EntryTable
from twosided.model.small.gibbs import Measured, SmallChains, SmallState
from twosided.model.small.layout import TermLayout

# So few cells show no more than three factors. The terms are as large as at the usual rank of five.
PRIORS = Priors(rank=3, main=0.36, low_rank=0.26)
CHAINS = 16
LEAST_VARIANCE = 1e-12  # the least sampling variance of a cell's mean, in the sampler's unit
# Sweeps that are discarded, and those that predict held-out entries.
WARM_UP, PREDICTIVE_SWEEPS = 24, 20
# The sweeps between two stored states of a chain, and the most states of all chains together.
SWEEPS_APART, MOST_STATES = 2, 256
# Moments come from up to MOST_VALUES / cells states, or from LEAST_STATES if that is more.
MOST_VALUES, LEAST_STATES = 2**23, 32
# The cells times states that are handled at a time, for the moments and for the features.
CHUNK, FEATURE_CHUNK = 2**20, 2**15


class _Scale(NamedTuple):
    """The map from the sampler's values to means in the rewards' unit."""

    link: Link
    centre: float
    unit: float

    def means(self, values: Floats | Singles) -> Floats:
        return self.link.mean(self.centre + self.unit * values.astype(float))

    def moments(self, means: Singles, variances: Singles) -> Floats:
        """The mean and variance over the states on the first axis, by a two-point rule in each."""
        ends = self.means(np.vstack([means - np.sqrt(variances), means + np.sqrt(variances)]))
        return np.array([ends.mean(axis=0), ends.var(axis=0)])


class SmallLowRank:
    """The low-rank candidate in NumPy.

    Each fit starts from fresh chains, so a held-out entry leaves no trace. A curved link is
    linearised at the estimates of the reference.
    """

    def __init__(
        self, table: EntryTable, reference: Mixed, reference_beliefs: Beliefs, grid: GridStructure
    ) -> None:
        self._table, self._reference, link = table, reference, reference.link
        self._arms, means, _ = reference.cell_values(np.ones(table.summary.arms.size, bool))
        self._points = means if link.is_linear else reference_beliefs.moments(self._arms)[0]
        self._priors = PRIORS if link.is_linear else PRIORS.for_rates()
        unit = (float(means.std()) or 1.0) if link.is_linear else 1.0
        self._scale = _Scale(link, float(link.latent(self._points).mean()), unit)
        self._layout = TermLayout(grid, self._priors)

    def predict(self, folds: Flags, rng: np.random.Generator) -> Prediction:
        reference, link = self._reference, self._reference.link
        data = self._chain_data(~folds, max(CHAINS // len(folds), 1))
        chains, sweeps = self._warmed_up(data, rng), []
        for _ in range(PREDICTIVE_SWEEPS):
            chains.sweep()
            moments = _conditional_moments(
                chains.structure, data, chains.cell_variance, chains.noise
            )
            sweeps.append(np.broadcast_arrays(*moments, chains.noise))
        predictions, by_fold = [], np.split(np.array(sweeps).swapaxes(0, 1), len(folds), axis=2)
        for fold, states in zip(folds, by_fold, strict=True):
            cells = self._table.summary.cells[fold]
            values, variances, factors = states.reshape(3, -1, self._arms.size)[..., cells]
            means, mean_variances = self._scale.moments(values, variances)
            means_at_levels = reference.at_levels(fold, means)
            noise = (
                factors.mean()
                * reference.entry_variances()[fold]
                * link.slope(means_at_levels) ** 2
            )
            predictions.append(
                (
                    means_at_levels,
                    mean_variances * (link.slope(means_at_levels) / link.slope(means)) ** 2,
                    noise,
                )
            )
        return Prediction(*np.hstack(predictions))

    def beliefs(self, draws: int, rng: np.random.Generator) -> Beliefs:
        data = self._chain_data(np.ones((1, self._table.summary.arms.size), bool), CHAINS)
        chains, states = self._warmed_up(data, rng), []
        for _ in range(math.ceil(min(draws, MOST_STATES) / CHAINS)):
            for _ in range(SWEEPS_APART):
                chains.sweep()
            states.append(chains.state())
        factors, *others = zip(*states[::-1], strict=True)
        joined = SmallState([*map(np.vstack, zip(*factors, strict=True))], *map(np.vstack, others))
        return States(self._layout, data, joined, self._scale)

    def _warmed_up(self, data: Measured, rng: np.random.Generator) -> SmallChains:
        chains = SmallChains(self._layout, data, self._priors, rng)
        for _ in range(WARM_UP):
            chains.sweep()
        return chains

    def _chain_data(self, training_entries: Flags, chains: int) -> Measured:
        """Return the data of that many chains for each mask in `training_entries`."""
        summary, family = self._table.summary, self._table.family
        link, centre, unit = self._scale
        values_and_precisions = np.zeros((2, len(training_entries), self._arms.size), np.float32)
        for row, entries in enumerate(training_entries):
            arms, means, variances = self._reference.cell_values(entries)
            cells = self._arms.searchsorted(arms)
            values = (linearised(link, means, self._points[cells])[0] - centre) / unit
            variances = variances / (unit * link.slope(self._points[cells])) ** 2
            values_and_precisions[:, row, cells] = values, 1 / (variances + LEAST_VARIANCE)
        repeats = float(summary.freedoms.sum() + summary.arms.size - self._arms.size)
        if family.known_variance or family.noise_sd == 0:
            repeats = math.inf
        elif family.noise_sd is None:
            repeats += PRIORS.guessed_repeats
        else:
            repeats += PRIORS.stated_repeats
        values, precisions = values_and_precisions.repeat(chains, axis=1)
        return Measured(self._arms, values, precisions, min(repeats, 1e4))


class States(Beliefs):
    """The posterior that the sampler's stored states make up.

    Draw d uses state d modulo their number, and gets new cell effects.
    """

    def __init__(
        self, layout: TermLayout, data: Measured, states: SmallState, scale: _Scale
    ) -> None:
        self._layout, self._data, self._states = layout, data, states
        self._scale = scale

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        most_states = max(MOST_VALUES // math.prod(self._layout.grid.shape), LEAST_STATES)
        moments, step = np.empty((2, arms.size)), CHUNK // min(most_states, MOST_STATES)
        for first in range(0, arms.size, step):
            part = slice(first, first + step)
            moments[:, part] = self._scale.moments(*self._conditional(arms[part], most_states))
        return moments[0], np.sqrt(moments[1])

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        states = draws % len(self._states.loadings)
        means, variances = self._conditional(arms, states.max(initial=0) + 1)
        return self._scale.means(rng.normal(means[states], np.sqrt(variances[states])).T)

    def _conditional(self, arms: Ints, count: int) -> tuple[Singles, Singles]:
        """Return the arms' means and variances in each of the first `count` states."""
        layout, data, states = self._layout, self._data, self._states
        loadings = states.loadings[:count, :, None]
        structure = np.empty((len(loadings), arms.size), np.float32)
        step = FEATURE_CHUNK // len(loadings)
        for first in range(0, arms.size, step):
            part = arms[first : first + step]
            levels = layout.levels(part)
            cell_factors = {
                axes: factors[:count].take(levels[axes], axis=2)
                for facet, factors in zip(layout.facets, states.factors, strict=True)
                for axes in facet.readings
            }
            features = layout.features(cell_factors, layout.covariates(part))
            structure[:, first : first + step] = (loadings * features).sum(axis=1)
        places = data.arms.searchsorted(arms).clip(max=data.arms.size - 1)
        precisions = np.where(data.arms[places] == arms, data.precisions[:1, places], 0)
        arm_data = data._replace(values=data.values[:1, places], precisions=precisions)
        return _conditional_moments(
            structure, arm_data, states.cell_variance[:count], states.noise[:count]
        )


def _conditional_moments(
    structure: Singles, data: Measured, cell_variance: Singles, noise: Singles
) -> tuple[Singles, Singles]:
    """Return the cells' means and variances, given all but their cell effects."""
    shrinkage: Singles = np.divide(noise, noise + cell_variance * data.precisions)
    return data.values + shrinkage * (structure - data.values), shrinkage * cell_variance
