"""The stacked posterior: the reference, mixed with the candidates that predict better than it.

The *reference* is the mixed model that is fitted to every table, and a *candidate* is a richer
model that is averaged with it by cross-validated stacking. An *entry* sums up the rewards of one
cell in one period or block. A cell's *plain mean* comes from its own rows alone, with no shrinkage
toward other cells. A *level* is a period or block, or the effect that it has on all cells alike.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from twosided.core.arrays import Flags, Floats
from twosided.core.pairs import folded
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.candidates import Candidate, CandidateModel, PlainMeans, Unpooled, candidates
from twosided.model.held_out import HeldOut, on_next_periods, on_rows
from twosided.model.mixed.design import GridStructure
from twosided.model.mixed.fit import CellValues, Mixed
from twosided.model.posterior import Notes, Posterior, Replacement
from twosided.model.rows.effects import group_means
from twosided.model.rows.table import EntryTable, level_variance
from twosided.model.stacking import Patched, contradicted, folds_of, stacked, trimmed

REFERENCE, UNPOOLED, PLAIN = "mixed model", "each cell by itself", "plain means"
FEW_EVENTS = 5  # with fewer of the rarer outcome in the table, `Unpooled` is mixed in
EXACT_SLACK = 0.01  # the share of the means' sd by which a model may miss noiseless rewards
# A candidate loses half of its weight if it contradicts this share of the cells, and one cell more.
CONTRADICTED_SHARE = 0.01
Weighted = list[tuple[str, Beliefs, float]]  # each model's name, posterior and weight


def infer(
    table: EntryTable,
    grid: GridStructure,
    low_rank: Callable[[Mixed], CandidateModel],
    draws: int,
    rng: np.random.Generator,
) -> Posterior:
    """Fit the reference and the candidates, and mix their posteriors by stacking.

    `low_rank` builds the compiled low-rank candidate from the reference, should it be needed. The
    posterior has `draws` joint draws.
    """
    summary, family, cell_count = table.summary, table.family, math.prod(table.shape)
    noise = table.noise(table.link, unpooled=grid.has_control)
    reference = Mixed(
        grid, summary, noise, table.link, table.adjustment(), regression=table.regression
    )
    models: Weighted = [(REFERENCE, reference.beliefs(draws, rng), 1.0)]
    held_out, rarer_events = HeldOut(), _rarer_events(table)
    plain = reference.cell_values(np.ones(summary.arms.size, bool)) if summary.arms.size else None
    if rarer_events < FEW_EVENTS:  # they cannot show how alike the cells are
        unpooled_weight = 0.0 if grid.covariates.size else 1 / (1 + rarer_events) ** 2
        models = [
            (*models[0][:2], 1 - unpooled_weight),
            (UNPOOLED, Unpooled(table, cell_count), unpooled_weight),
        ]
    elif plain and summary.arms.size > 1 and np.ptp(summary.means):
        reference_beliefs = models[0][1]
        candidate_models = [*candidates(table, grid, reference, reference_beliefs, low_rank)]
        validation = _CrossValidation(table, reference, candidate_models)
        models = _with_candidates(
            table, reference_beliefs, plain, candidate_models, validation.weights(), draws, rng
        )
        if table.drift:
            held_out = on_next_periods(table, reference)
        else:
            held_out = validation.on_rows(np.array([model[2] for model in models]))
        models = _with_plain_means(table, models, plain, held_out.plain_weight)
    names, beliefs, weights = zip(*(model for model in models if model[2]), strict=True)

    link, variance, drift = table.level_link, table.level_variance, table.drift
    if table.blocked and summary.has_levels:
        levels = np.bincount(summary.levels, reference.levels) / np.bincount(summary.levels)
        link, variance = table.link, level_variance(levels)
    notes = Notes(
        suspects=tuple(
            suspect._replace(value=family.sign * suspect.value) for suspect in table.suspects
        ),
        guessed=noise.guessed,
        unadjusted=table.unadjusted,
        overdispersed=noise.overdispersed_rows
        or (drift.overdispersed if drift else reference.is_overdispersed),
        drifts=bool(drift and drift.drifts),
        faded=_fallen_leader(table),
        unexposed=tuple(table.unexposed),
        few_events=rarer_events < FEW_EVENTS,
        models=tuple(zip(names, weights, strict=True)),
        held_out=held_out.ratio,
    )
    exposure_per_pull = (
        np.median(summary.sizes / summary.rows) if table.exposed and summary.arms.size else 1
    )
    return Posterior(
        cell_count,
        draws,
        family,
        beliefs,
        weights,
        dispersion=1.0 if family.binary else reference.dispersion / exposure_per_pull,
        link=link,
        shifts=math.sqrt(variance) * _antithetic_normals(draws, rng) if variance else None,
        steps=_drift_sds(table, cell_count),
        exact=table.exact,
        replaced=_lone_outlier_posteriors(table, draws, rng),
        if_costs=_unexposed_posteriors(table, models[0][1], draws, rng),
        notes=notes,
        plain=plain,
        folded=folded(np.arange(cell_count), grid.shape, grid.pair) if grid.pair else None,
    )


class _CrossValidation:
    """The models' predictions of held-out entries. The folds do not depend on the user's seed."""

    def __init__(
        self, table: EntryTable, reference: Mixed, candidate_models: list[Candidate]
    ) -> None:
        self._table, self._reference, self._candidates = table, reference, candidate_models
        self._rng = np.random.default_rng(0)

    @cached_property
    def _predicted(self) -> tuple[Flags, list[Prediction]]:
        """The folds, and each model's predictions of their entries."""
        folds = folds_of(self._table.summary.arms.size, self._rng)
        models = self._reference, *(candidate.model for candidate in self._candidates)
        return folds, [model.predict(folds, self._rng) for model in models]

    def weights(self) -> Floats:
        """Return the stacking weights of the reference and then of each candidate."""
        if not self._candidates:
            return np.ones(1)
        folds, predictions = self._predicted
        observed = self._table.summary.means[np.nonzero(folds)[1]]
        head_starts = np.array([0, *(candidate.head_start for candidate in self._candidates)])
        return stacked(observed, predictions, head_starts, self._rng)

    def on_rows(self, weights: Floats) -> HeldOut:
        """Compare the mixture of the models that has those weights with plain means."""
        folds, predictions = self._predicted
        mixture = Prediction(*np.tensordot(weights, predictions, 1))
        return on_rows(self._table, self._reference, folds, mixture)


def _with_candidates(
    table: EntryTable,
    reference_beliefs: Beliefs,
    plain: CellValues,
    candidate_models: list[Candidate],
    weights: Floats,
    draws: int,
    rng: np.random.Generator,
) -> Weighted:
    """Return the reference's posterior and then each candidate's, with their weights.

    Where a candidate contradicts a cell's plain mean, the reference's posterior is used for that
    cell, and the candidate loses weight.
    """
    slack = EXACT_SLACK * plain.means.std() if table.family.noise_sd == 0 else 0.0
    tolerated_cells = 1 + CONTRADICTED_SHARE * plain.arms.size
    models: Weighted = []
    for candidate, weight in zip(candidate_models, weights[1:].tolist(), strict=True):
        beliefs = candidate.model.beliefs(draws, rng) if weight else reference_beliefs
        if (
            weight
            and (contradicted_arms := contradicted(beliefs, reference_beliefs, plain, slack)).size
        ):
            beliefs = Patched(beliefs, reference_beliefs, contradicted_arms)
            weight /= 1 + (contradicted_arms.size / tolerated_cells) ** 2
        models.append((candidate.name, beliefs, weight))
    return [
        (REFERENCE, reference_beliefs, max(1 - sum(model[2] for model in models), 0.0)),
        *models,
    ]


def _with_plain_means(
    table: EntryTable, models: Weighted, plain: CellValues, share: float
) -> Weighted:
    """Give plain means that share of the weight. Unmeasured cells stay with the reference."""
    beliefs = Patched(models[0][1], PlainMeans(_before_drift_correction(table, plain)), plain.arms)
    weights = trimmed(np.append([(1 - share) * model[2] for model in models], share)).tolist()
    named = [*(model[:2] for model in models), (PLAIN, beliefs)]
    return [(*model, weight) for model, weight in zip(named, weights, strict=True)]


def _before_drift_correction(table: EntryTable, plain: CellValues) -> CellValues:
    """Undo the correction for drift, so that the plain means are those over all periods."""
    if not table.drift:
        return plain
    series = table.drift.series
    moves = group_means(series.cells, table.drift.cells.moves, 1 / series.variances)
    return plain._replace(means=table.level_link.shifted(plain.means, -moves))


def _rarer_events(table: EntryTable) -> float:
    """Count the rarer of the two outcomes of 0/1 events. For other rewards, return infinity."""
    summary = table.summary
    if not (table.family.binary and summary.arms.size):
        return math.inf
    hits = float(summary.sizes @ summary.means)
    return round(min(hits, summary.sizes.sum() - hits))


def _fallen_leader(table: EntryTable) -> int | None:
    """Return the arm that leads over all periods together but has since fallen, if any."""
    drift = table.drift
    if not drift or drift.faded is None:
        return None
    return int(np.unique(table.summary.arms)[drift.faded])


def _drift_sds(table: EntryTable, cells: int) -> Floats | None:
    """Return the sd of each arm's drift into the next period."""
    if not table.drift:
        return None
    variances = np.full(cells, np.median(table.drift.steps))
    variances[np.unique(table.summary.arms)] = table.drift.steps
    return np.sqrt(variances)


def _antithetic_normals(draws: int, rng: np.random.Generator) -> Floats:
    """Return standard normal numbers in pairs of opposite sign, so that they move no mean."""
    return np.outer(rng.standard_normal(draws // 2), [1, -1]).ravel()


def _lone_outlier_posteriors(
    table: EntryTable, draws: int, rng: np.random.Generator
) -> dict[int, Replacement]:
    """Return a posterior for each cell whose only reward was set aside as an outlier.

    Such a cell keeps its reward, which tells the other cells nothing. If a slipped decimal point
    would explain the reward, the cell stands just beyond the others instead.
    """
    replacements, means = {}, table.summary.means
    for suspect in (each for each in table.suspects if each.alone):
        low, high, value = means.min(), means.max(), suspect.value
        if low <= value / 10 <= high:
            value = np.clip(value, low - (high - low) / 10, high + (high - low) / 10)
        sd = abs(value - np.median(means)) / 3
        replacements[suspect.arm] = Replacement(
            float(value), value + sd * _antithetic_normals(draws, rng)
        )
    return replacements


def _unexposed_posteriors(
    table: EntryTable, reference_beliefs: Beliefs, draws: int, rng: np.random.Generator
) -> dict[int, Replacement]:
    """Return a posterior for each arm that has a cost but no exposure, such as spend with no order.

    If exposure comes as a Poisson process, a cost that bought none bounds the cost per unit of
    exposure from below.
    """
    replacements, sizes = {}, table.summary.sizes
    if not sizes.size:
        return {}
    for arm, total in table.unexposed.items():
        arms, cost_scale = np.array([arm]), total / min(np.min(sizes / table.summary.rows), 1)
        bounds = cost_scale / np.maximum(rng.exponential(size=draws), 0.02)
        values = np.maximum(reference_beliefs.sample(rng, arms, np.arange(draws))[0], bounds)
        replacements[arm] = Replacement(float(np.median(values)), values)
    return replacements
