"""From rows to groups. Held-out rows choose the way to divide the labels, and score the result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.sides import MAX_CELLS
from twosided.grouping.cells import Groups, held_out_errors, means_by_group, moved
from twosided.grouping.clusters import bands_of, clusters_of
from twosided.grouping.effects import Features
from twosided.grouping.profiles import Profiles, WeightedRows, fit_levels, fit_profiles

HELD_OUT = 5  # one row in this many is held out
SCALES = 0.25, 0.5, 1, 2  # the multiples of the requested numbers of groups that are scored
BANDS, CLUSTERS, BLOCKS = "bands", "clusters", "blocks"

Counts = Sequence[int | None]  # for each side the number of groups, or None to keep its labels


class Score(NamedTuple):
    """How well some numbers of groups predict, with the `method` of dividing that was chosen.

    `error` is the mean squared error of single events on the held-out rows, from the cells' shrunk
    means, and `plain_error` is that from their plain means.
    """

    counts: tuple[int, ...]
    method: str
    error: float
    plain_error: float
    beats_one_group: bool


class LearnedGroups(NamedTuple):
    """The groups, the profiles behind them, and the scores. `asked` is for the requested counts."""

    groups: Groups  # numbered from the highest level down
    profiles: Profiles
    asked: Score
    scores: list[Score]  # by rising numbers of groups, from one group a side
    label_error: float  # the held-out error of a ridge fit with a bias for each label


def learn(
    rows: WeightedRows, features: Sequence[Features | None], counts: Counts, seed: int
) -> LearnedGroups:
    """Learn `counts` groups for each side, and score those and a few other numbers of groups.

    The scores come from a fit without the held-out rows, and the groups from a fit with all rows.
    """
    rng = np.random.default_rng(seed)
    aside = rng.multivariate_hypergeometric(rows.repeats, rows.repeats.sum() // HELD_OUT)
    fitted, held_out = rows.with_repeats(rows.repeats - aside), rows.with_repeats(aside)
    trial, biases = fit_profiles(fitted, features, rng), fit_levels(fitted)
    fitted, held_out = _without_contexts(fitted, biases), _without_contexts(held_out, biases)
    pairs = zip(biases.levels, held_out.labels, strict=True)
    by_label = biases.constant + sum(levels[labels] for levels, labels in pairs)
    label_error = np.average((held_out.means - by_label) ** 2, weights=held_out.weights)

    scores = {}
    for tried in _counts_to_score(counts, rows.shape):
        scores[tried] = _score(fitted, held_out, _divisions(fitted, trial, tried, seed))
    asked, profiles = scores[tuple(counts)], fit_profiles(rows, features, rng)
    groups = _divisions(_without_contexts(rows, profiles), profiles, counts, seed)[asked.method]
    ordered = [
        _by_level(of_label, profiles.levels[side], rows.events(side)) if counts[side] else of_label
        for side, of_label in enumerate(groups)
    ]
    distinct = {score.counts: score for score in scores.values()}
    return LearnedGroups(ordered, profiles, asked, list(distinct.values()), float(label_error))


def _without_contexts(rows: WeightedRows, profiles: Profiles) -> WeightedRows:
    """Return the rows with the fitted effects of their blocks, periods and the like subtracted."""
    return replace(rows, means=rows.means - profiles.of_contexts(rows), contexts=())


def _counts_to_score(counts: Counts, shape: tuple[int, ...]) -> list[tuple[int | None, ...]]:
    """Return the numbers of groups to score: one for each side, and the multiples in `SCALES`."""
    found = []
    for scale in (0, *SCALES):
        least = 2 if scale else 1
        tried = tuple(count and max(math.ceil(scale * count), least) for count in counts)
        cells = math.prod(count or size for count, size in zip(tried, shape, strict=True))
        if scale <= 1 or cells <= MAX_CELLS:
            found.append(tried)
    return list(dict.fromkeys(found))


def _divisions(
    rows: WeightedRows, profiles: Profiles, counts: Counts, seed: int
) -> dict[str, Groups]:
    """Divide the labels in each of the three ways: into bands, by k-means, and by a block model."""
    points = {side: profiles.of_side(side, rows) for side, count in enumerate(counts) if count}
    bands: list[Ints] = [np.arange(size) for size in rows.shape]
    clusters, rng = list(bands), np.random.default_rng(seed)
    for side, count in enumerate(counts):
        if count:
            bands[side] = bands_of(points[side], rows.events(side), count)
            clusters[side] = clusters_of(points[side], rows.events(side), count, rng)
    return {BANDS: bands, CLUSTERS: clusters, BLOCKS: moved(rows, clusters, points)}


def _score(fitted: WeightedRows, held_out: WeightedRows, divisions: dict[str, Groups]) -> Score:
    """Choose one of the divisions by the held-out rows, and return its score.

    Among those within a standard error of the best, it takes one without thin groups. Bands come
    last among those, since they may cut through labels that are alike.
    """
    plain, shrunk = {}, {}
    for method, groups in divisions.items():
        plain[method], shrunk[method] = held_out_errors(fitted, held_out, groups)
    best = min(divisions, key=lambda method: held_out.weights @ shrunk[method])
    close = [x for x in divisions if not _is_clear_gain(shrunk[x] - shrunk[best], held_out, 1)]
    even = [x for x in close if x != BANDS and _is_even(fitted, divisions[x], divisions[BANDS])]
    if even:
        method = min(even, key=lambda method: held_out.weights @ shrunk[method])
    else:
        method = BANDS if BANDS in close else best
    overall = np.average(fitted.means, weights=fitted.weights)
    return Score(
        tuple(int(groups.max()) + 1 for groups in divisions[method]),
        method,
        float(np.average(shrunk[method], weights=held_out.weights)),
        float(np.average(plain[method], weights=held_out.weights)),
        _is_clear_gain((held_out.means - overall) ** 2 - shrunk[method], held_out, 2),
    )


def _is_even(rows: WeightedRows, groups: Groups, bands: Groups) -> bool:
    """Whether no side has a group with under half the events of its thinnest band."""
    return all(
        2 * np.bincount(ours, rows.events(side)).min() >= np.bincount(even, rows.events(side)).min()
        for side, (ours, even) in enumerate(zip(groups, bands, strict=True))
    )


def _is_clear_gain(gains: Floats, rows: WeightedRows, standard_errors: float) -> bool:
    """Whether the rows' weighted mean gain lies that many standard errors above 0."""
    mean = np.average(gains, weights=rows.weights)
    variance = rows.repeats @ (rows.sizes * (gains - mean)) ** 2 / rows.weights.sum() ** 2
    return bool(mean > standard_errors * np.sqrt(variance))


def _by_level(groups: Ints, levels: Floats, events: Floats) -> Ints:
    """Renumber the groups from the highest mean level down."""
    means = means_by_group(levels[:, None], events, groups)[:, 0]
    return np.argsort(np.argsort(-means, kind="stable"))[groups]
