"""The low-rank model as a candidate. It gets the cells' means adjusted for blocks.

The *reference* is the mixed model that is fitted to every table, and a *candidate* is a richer
model that is averaged with it by cross-validated stacking. An *entry* sums up the rewards of one
cell in one period or block. A *snapshot* is the state of all the sampler's Markov chains after one
sweep. *Descriptors* are numeric features of a side's labels, and the *trust* is the share of the
variance of the side's effects that they explain.
"""

from collections.abc import Callable

import numpy as np

from twosided.core.arrays import Flags
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.lowrank.chains import from_prior
from twosided.model.lowrank.fit import SamplerFit, fitted
from twosided.model.lowrank.lanes import CHAINS
from twosided.model.lowrank.snapshots import snapshots_from
from twosided.model.lowrank.standardised import Standardised, of_events, of_measurements
from twosided.model.lowrank.terms import Terms
from twosided.model.mixed.fit import Mixed
from twosided.model.priors import STRAIGHT, Priors
from twosided.model.rows.table import EntryTable

# The most sweeps of the final fit, the most for one fold, and the fewest for either.
MOST_SWEEPS, FOLD_SWEEPS, LEAST_SWEEPS = 75, 40, 10
SWEEP_BUDGET = 200_000  # the budget of one fit, in cells times sweeps
MOST_SNAPSHOTS = 16
MOST_CURVED = 5000  # with more measured cells the link stays linear, as it would mix too slowly
# The least variance of a cell's mean while the chains first learn their trust.
WARM_UP_VARIANCE = 0.1


class LowRank:
    """The low-rank candidate by the compiled sampler.

    Each fit starts from fresh chains, so a held-out entry leaves no trace. `terms` builds the
    model's terms for given priors, and `apart` is the number of sweeps between two snapshots.
    """

    def __init__(
        self,
        table: EntryTable,
        reference: Mixed,
        terms: Callable[[Priors], Terms],
        priors: Priors,
        apart: int,
    ) -> None:
        self._table, self._reference, self._sweeps_apart = table, reference, apart
        self._binomial = table.family.binary and not table.link.is_linear
        priors = priors.for_rates() if self._binomial else priors
        if table.summary.cells[-1] >= MOST_CURVED:
            priors = priors._replace(gap_mean=STRAIGHT.gap_mean, link_steps=0)
        self._terms, self._priors = terms(priors), priors

    def predict(self, folds: Flags, rng: np.random.Generator) -> Prediction:
        reference, predictions = self._reference, []
        for fold in folds:
            entries, fit = np.flatnonzero(fold), self._fit(~fold, FOLD_SWEEPS, rng)
            arms = self._table.summary.arms[entries]
            snapshots = 3 if arms.size < 200 else 0
            means, sds = snapshots_from(fit, snapshots, apart=3, rng=rng).moments(arms)
            entry_means, link = reference.at_levels(fold, means), reference.link
            noise = reference.entry_variances()[entries] * link.slope(entry_means) ** 2
            if self._binomial:
                noise = link.variance(entry_means) / reference.entry_weights()[entries]
            elif reference.dispersion:
                noise *= fit.noise * fit.data.scale.unit**2 / self._unit_variance
            variances = (sds * link.slope(entry_means) / link.slope(means)) ** 2
            predictions.append((entry_means, variances, noise))
        return Prediction(*np.hstack(predictions))

    def beliefs(self, draws: int, rng: np.random.Generator) -> Beliefs:
        fit = self._fit(np.ones(self._table.summary.arms.size, bool), MOST_SWEEPS, rng)
        count = min(max(draws // CHAINS, 1), MOST_SNAPSHOTS)
        return snapshots_from(
            fit, count, min(self._sweeps_apart, 1 + SWEEP_BUDGET // 10 // fit.data.arms.size), rng
        )

    def _fit(self, is_training: Flags, most_sweeps: int, rng: np.random.Generator) -> SamplerFit:
        """Fit fresh chains to the entries in `is_training`, with at most `most_sweeps` sweeps."""
        data, terms, priors = self._standardised(is_training), self._terms, self._priors
        sweeps = int(np.clip(SWEEP_BUDGET // data.arms.size, LEAST_SWEEPS, most_sweeps))
        chains = from_prior(terms, priors, rng)
        if terms.functions.sds.size and not self._binomial:
            # Exact rewards pin a chain to its random start, whose offsets no descriptor explains.
            warm_up_noise = max(data.scale.noise, WARM_UP_VARIANCE * float(np.median(data.counts)))
            warm_up_data = data._replace(
                scale=data.scale._replace(noise=warm_up_noise, repeats=1e4)
            )
            chains = fitted(terms, priors, warm_up_data, chains, sweeps, rng).chains
        return fitted(terms, priors, data, chains, sweeps, rng)

    def _standardised(self, is_training: Flags) -> Standardised:
        """Return the cells' adjusted means from the training entries, in the sampler's units."""
        reference, summary = self._reference, self._table.summary
        arms, means, variances = reference.cell_values(is_training)
        if self._binomial:
            counts = np.bincount(
                summary.cells[is_training], reference.entry_weights()[is_training]
            ).astype(float)
            return of_events(arms, means.clip(0, 1), counts[counts > 0])
        self._unit_variance = noise = float(np.median(variances))
        counts, is_stated = noise / variances, self._table.family.noise_sd is not None
        repeats = summary.freedoms.sum() + summary.arms.size - summary.cells[-1] - 1
        repeats = min(float(repeats) + (self._priors.stated_repeats if is_stated else 0.0), 1e4)
        return of_measurements(
            arms, means, counts, noise if repeats > 0 else 0.0, repeats, is_stated, self._priors
        )
