"""From rows to groups. Held-out rows choose the way to divide the labels, and score the result.

The *labels* (levels) of each *side* (factor), such as the users, are divided into groups. A *cell*
is a combination of one group from each side. A label's *profile* is its main effect (its *level*)
and its factors in a low-rank fit of the interactions. There are three ways to divide the profiles:
into *bands* of about equal weight, into *clusters* by k-means, and into *blocks*, which are the
clusters after a block model has moved labels between them.
"""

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
    held_out_repeats = rng.multivariate_hypergeometric(rows.repeats, rows.repeats.sum() // HELD_OUT)
    fitted, held_out = (
        rows.with_repeats(rows.repeats - held_out_repeats),
        rows.with_repeats(held_out_repeats),
    )
    trial_profiles, additive_fit = fit_profiles(fitted, features, rng), fit_levels(fitted)
    fitted, held_out = (
        _without_contexts(fitted, additive_fit),
        _without_contexts(held_out, additive_fit),
    )
    pairs = zip(additive_fit.levels, held_out.labels, strict=True)
    additive_predictions = additive_fit.constant + sum(levels[labels] for levels, labels in pairs)
    label_error = np.average((held_out.means - additive_predictions) ** 2, weights=held_out.weights)

    scores = {}
    for tried_counts in _counts_to_score(counts, rows.shape):
        scores[tried_counts] = _score(
            fitted, held_out, _divisions(fitted, trial_profiles, tried_counts, seed)
        )
    requested_score, profiles = scores[tuple(counts)], fit_profiles(rows, features, rng)
    groups = _divisions(_without_contexts(rows, profiles), profiles, counts, seed)[
        requested_score.method
    ]
    ordered_groups = [
        _by_level(group_of_label, profiles.levels[side], rows.events(side))
        if counts[side]
        else group_of_label
        for side, group_of_label in enumerate(groups)
    ]
    distinct_scores = {score.counts: score for score in scores.values()}
    return LearnedGroups(
        ordered_groups,
        profiles,
        requested_score,
        list(distinct_scores.values()),
        float(label_error),
    )


def _without_contexts(rows: WeightedRows, profiles: Profiles) -> WeightedRows:
    """Return the rows with the fitted effects of their blocks, periods and the like subtracted."""
    return replace(rows, means=rows.means - profiles.of_contexts(rows), contexts=())


def _counts_to_score(counts: Counts, shape: tuple[int, ...]) -> list[tuple[int | None, ...]]:
    """Return the numbers of groups to score: one for each side, and the multiples in `SCALES`."""
    all_counts = []
    for scale in (0, *SCALES):  # the scale 0 gives the baseline, of one group for each side
        fewest_groups = 2 if scale else 1
        scaled_counts = tuple(
            count and max(math.ceil(scale * count), fewest_groups) for count in counts
        )
        cells = math.prod(count or size for count, size in zip(scaled_counts, shape, strict=True))
        if scale <= 1 or cells <= MAX_CELLS:
            all_counts.append(scaled_counts)
    return list(dict.fromkeys(all_counts))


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
    plain_errors, shrunk_errors = {}, {}
    for method, groups in divisions.items():
        plain_errors[method], shrunk_errors[method] = held_out_errors(fitted, held_out, groups)
    best_method = min(divisions, key=lambda method: held_out.weights @ shrunk_errors[method])
    close_methods = [
        name
        for name in divisions
        if not _is_clear_gain(
            shrunk_errors[name] - shrunk_errors[best_method], held_out, standard_errors=1
        )
    ]
    even_methods = [
        name
        for name in close_methods
        if name != BANDS and _is_even(fitted, divisions[name], divisions[BANDS])
    ]
    if even_methods:
        method = min(even_methods, key=lambda method: held_out.weights @ shrunk_errors[method])
    else:
        method = BANDS if BANDS in close_methods else best_method
    overall_mean = np.average(fitted.means, weights=fitted.weights)
    return Score(
        tuple(int(groups.max()) + 1 for groups in divisions[method]),
        method,
        float(np.average(shrunk_errors[method], weights=held_out.weights)),
        float(np.average(plain_errors[method], weights=held_out.weights)),
        _is_clear_gain(
            (held_out.means - overall_mean) ** 2 - shrunk_errors[method],
            held_out,
            standard_errors=2,
        ),
    )


def _is_even(rows: WeightedRows, groups: Groups, bands: Groups) -> bool:
    """Whether no side has a group with under half the events of its thinnest band."""
    return all(
        2 * np.bincount(side_groups, rows.events(side)).min()
        >= np.bincount(side_bands, rows.events(side)).min()
        for side, (side_groups, side_bands) in enumerate(zip(groups, bands, strict=True))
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
