"""From the record to the posterior: the reference, and the candidates that earn a place by it."""

import math
from collections.abc import Callable

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.pairs import folded
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.candidates import Candidate, Learned, OwnMeans, Unpooled, candidates
from twosided.model.held_out import HeldOut, on_next_periods, on_rows
from twosided.model.mixed.design import Grid
from twosided.model.mixed.fit import CellValues, Mixed
from twosided.model.posterior import Notes, Posterior, Replacement
from twosided.model.rows.table import Table, level_variance
from twosided.model.stacking import Patched, contradicted, folds_of, stacked, trimmed

REFERENCE, UNPOOLED, PLAIN = "mixed model", "each cell by itself", "plain means"
FEW_EVENTS = 5  # of the rarer outcome in the whole table
EXACT_SLACK = 0.01  # of the means' sd, by which a model may miss rewards that have no noise
# A candidate loses half of its weight if it contradicts this share of the cells, and one cell more.
CONTRADICTED_SHARE = 0.01
Weighted = list[tuple[str, Beliefs, float]]


def infer(
    table: Table,
    grid: Grid,
    low_rank: Callable[[Mixed], Learned],
    draws: int,
    rng: np.random.Generator,
) -> Posterior:
    summary, family, cells = table.summary, table.family, math.prod(table.shape)
    noise = table.noise(table.link)
    reference = Mixed(
        grid, summary, noise, table.link, table.adjustment(), regression=table.regression
    )
    models: Weighted = [(REFERENCE, reference.beliefs(draws, rng), 1.0)]
    held_out, events = HeldOut(), _rarer_events(table)
    plain = reference.cell_values(np.ones(summary.arms.size, bool)) if summary.arms.size else None
    if events < FEW_EVENTS:  # they cannot show how alike the cells are
        share = 1 / (1 + events) ** 2 * (not grid.covariates.size)
        models = [(*models[0][:2], 1 - share), (UNPOOLED, Unpooled(table, cells), share)]
    elif plain and summary.arms.size > 1 and np.ptp(summary.means):
        others = [*candidates(table, grid, reference, models[0][1], low_rank)]
        models, held_out = _stack(table, reference, models[0][1], plain, others, draws, rng)
    names, beliefs, weights = zip(*(model for model in models if model[2]), strict=True)

    link, variance, drift = table.level_link, table.level_variance, table.drift
    if table.blocked and summary.has_levels:
        levels = np.bincount(summary.levels, reference.levels) / np.bincount(summary.levels)
        link, variance = table.link, level_variance(levels)
    notes = Notes(
        suspects=tuple(own._replace(value=family.sign * own.value) for own in table.suspects),
        guessed=noise.guessed,
        unadjusted=table.unadjusted,
        overdispersed=noise.overdispersed_rows
        or (drift.overdispersed if drift else reference.is_overdispersed),
        drifts=bool(drift and drift.drifts),
        faded=_faded(table),
        unexposed=tuple(table.unexposed),
        few_events=events < FEW_EVENTS,
        models=tuple(zip(names, weights, strict=True)),
        held_out=held_out.ratio,
    )
    pull = np.median(summary.sizes / summary.rows) if table.exposed and summary.arms.size else 1
    return Posterior(
        cells,
        draws,
        family,
        beliefs,
        weights,
        dispersion=1.0 if family.binary else reference.dispersion / pull,
        link=link,
        shifts=math.sqrt(variance) * _scores(draws, rng) if variance else None,
        steps=_steps(table, cells),
        exact=table.exact,
        replaced=_lone(table, draws, rng),
        if_costs=_unexposed(table, models[0][1], draws, rng),
        notes=notes,
        plain=plain,
        folded=folded(np.arange(cells), grid.shape, grid.pair) if grid.pair else None,
    )


def _stack(
    table: Table,
    reference: Mixed,
    usual: Beliefs,
    plain: CellValues,
    others: list[Candidate],
    draws: int,
    rng: np.random.Generator,
) -> tuple[Weighted, HeldOut]:
    """The models are tested on a stream of their own, and `rng` only makes the draws.

    A candidate hands each cell whose own mean it contradicts to the reference, and loses weight.
    """
    summary, testing = table.summary, np.random.default_rng(0)
    weights, models = np.ones(1), [(REFERENCE, usual)]
    if others or not table.drift:
        folds = folds_of(summary.arms.size, testing)
        learned = reference, *(own.model for own in others)
        predictions = [model.predict(folds, testing) for model in learned]
    if others:
        head_starts = np.array([0, *(own.head_start for own in others)])
        weights = stacked(summary.means[np.nonzero(folds)[1]], predictions, head_starts, testing)
    slack = EXACT_SLACK * plain.means.std() * (table.family.noise_sd == 0)
    for place, candidate in enumerate(others, 1):
        beliefs = usual
        if weights[place]:
            beliefs = candidate.model.beliefs(draws, rng)
            if (strays := contradicted(beliefs, usual, plain, slack)).size:
                tolerated = 1 + CONTRADICTED_SHARE * plain.arms.size
                kept = weights[place] / (1 + (strays.size / tolerated) ** 2)
                weights[0], weights[place] = weights[0] + weights[place] - kept, kept
                beliefs = Patched(beliefs, usual, strays)
        models.append((candidate.name, beliefs))
    if table.drift:
        held_out = on_next_periods(table, reference)
    else:
        mixture = Prediction(*np.tensordot(weights, predictions, 1))
        held_out = on_rows(table, reference, folds, mixture)
    models.append((PLAIN, Patched(usual, OwnMeans(_unmoved(table, plain)), plain.arms)))
    weights = trimmed(np.append(weights * (1 - held_out.plain_weight), held_out.plain_weight))
    return [(*own, float(weight)) for own, weight in zip(models, weights, strict=True)], held_out


def _unmoved(table: Table, plain: CellValues) -> CellValues:
    """The cells' own means over all periods alike."""
    if not table.drift:
        return plain
    series, moves = table.drift.series, table.drift.cells.moves
    weights = 1 / series.variances
    moves = np.bincount(series.cells, weights * moves) / np.bincount(series.cells, weights)
    return plain._replace(means=table.level_link.shifted(plain.means, -moves))


def _rarer_events(table: Table) -> float:
    summary = table.summary
    if not (table.family.binary and summary.arms.size):
        return math.inf
    hits = float(summary.sizes @ summary.means)
    return round(min(hits, summary.sizes.sum() - hits))


def _faded(table: Table) -> int | None:
    drift = table.drift
    return (
        None
        if not drift or drift.faded is None
        else int(np.unique(table.summary.arms)[drift.faded])
    )


def _steps(table: Table, cells: int) -> Floats | None:
    """The sd of each arm's drift into the next period."""
    if not table.drift:
        return None
    variances = np.full(cells, np.median(table.drift.steps))
    variances[np.unique(table.summary.arms)] = table.drift.steps
    return np.sqrt(variances)


def _scores(draws: int, rng: np.random.Generator) -> Floats:
    """Standard normal numbers in pairs of opposite sign, so that they move no mean."""
    return np.outer(rng.standard_normal(draws // 2), [1, -1]).ravel()


def _lone(table: Table, draws: int, rng: np.random.Generator) -> dict[int, Replacement]:
    """A cell whose only reward is far from all others keeps it, and tells the others nothing.

    If a slipped decimal point would explain it, it stands just beyond the others instead.
    """
    found, means = {}, table.summary.means
    for suspect in (own for own in table.suspects if own.alone):
        low, high, value = means.min(), means.max(), suspect.value
        if low <= value / 10 <= high:
            value = np.clip(value, low - (high - low) / 10, high + (high - low) / 10)
        sd = abs(value - np.median(means)) / 3
        found[suspect.arm] = Replacement(float(value), value + sd * _scores(draws, rng))
    return found


def _unexposed(
    table: Table, usual: Beliefs, draws: int, rng: np.random.Generator
) -> dict[int, Replacement]:
    """A cost that bought nothing bounds the cost of a unit from below, if units come at random."""
    found, sizes = {}, table.summary.sizes
    if not sizes.size:
        return {}
    for arm, total in table.unexposed.items():
        arms, least = np.array([arm]), total / min(np.min(sizes / table.summary.rows), 1)
        bounds = least / np.maximum(rng.exponential(size=draws), 0.02)
        values = np.maximum(usual.sample(rng, arms, np.arange(draws))[0], bounds)
        found[arm] = Replacement(float(np.median(values)), values)
    return found
