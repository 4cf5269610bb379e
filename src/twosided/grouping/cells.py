"""The cells that groups make: how well their means predict, and moving labels to better groups."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.vq import vq
from scipy.sparse import csr_array

from twosided.core.arrays import Floats, Ints
from twosided.grouping.profiles import WeightedRows, sums_by

# A cell's mean is shrunk as if it had so many further rows with the overall mean reward.
PRIOR_ROWS = 0, *(2**power for power in range(11)), 2**12, 2**14, 2**16, np.inf
MOVES = 6  # rounds over all sides
BATCH = 2_000_000  # scores of a label in a group that are held at once

Groups = Sequence[Ints]  # for each side, the group of each label


def cells_of(rows: WeightedRows, groups: Groups, without: int | None = None) -> tuple[Ints, int]:
    """Return each row's cell in the grid of groups, and the number of cells.

    The grid leaves out the side `without`, if one is named.
    """
    cells, size = np.zeros(rows.means.size, np.int64), 1
    for side, (labels, of_label) in enumerate(zip(rows.labels, groups, strict=True)):
        if side != without:
            count = int(of_label.max()) + 1
            cells, size = cells * count + of_label[labels], size * count
    return cells, size


def held_out_errors(
    fitted: WeightedRows, held_out: WeightedRows, groups: Groups
) -> tuple[Floats, Floats]:
    """Return each held-out row's squared error from its cell's plain mean, and from a shrunk one.

    The means come from the `fitted` rows. The shrinkage is that which does best on all held-out
    rows.
    """
    (cells, size), (later_cells, _) = cells_of(fitted, groups), cells_of(held_out, groups)
    overall = np.average(fitted.means, weights=fitted.weights)
    events = sums_by(cells, fitted.weights, size)
    excess = sums_by(cells, fitted.weights * (fitted.means - overall), size)
    row_size, later = fitted.weights.sum() / fitted.repeats.sum(), held_out.means - overall
    later_events = sums_by(later_cells, held_out.weights, size)
    later_excess = sums_by(later_cells, held_out.weights * later, size)
    choices = [_ratio(excess, events + rows * row_size) for rows in PRIOR_ROWS]
    best = min(choices, key=lambda means: later_events @ means**2 - 2 * later_excess @ means)
    return (later - choices[0][later_cells]) ** 2, (later - best[later_cells]) ** 2


def moved(rows: WeightedRows, groups: Groups, points: dict[int, Floats]) -> Groups:
    """Move each label to the group that best fits its rows: classification EM for a block model.

    That uses differences which are too faint to have become a factor. Only the sides in `points`
    move. A label without rows joins the group whose centre is nearest to its point.
    """
    groups = list(groups)
    for side in [*points] * MOVES:
        has_rows = rows.events(side) > 0
        likeliest = _likeliest(rows, groups, side)
        if np.unique(likeliest[has_rows]).size == groups[side].max() + 1:  # no group may vanish
            groups[side] = likeliest
    for side, profiles in points.items():
        events = rows.events(side)
        centres = means_by_group(profiles, events, groups[side])
        groups[side] = np.where(events > 0, groups[side], vq(profiles, centres)[0])
    return groups


def means_by_group(values: Floats, weights: Floats, groups: Ints) -> Floats:
    """The weighted mean of each column of `values` in each group."""
    masses = sums_by(groups, weights)
    return np.column_stack([_ratio(sums_by(groups, weights * x), masses) for x in values.T])


def _likeliest(rows: WeightedRows, groups: Groups, side: int) -> Ints:
    """Return the most probable group of each label of the side, with all other groups held fixed.

    The score is the Gaussian log likelihood of the label's rows under the group's cell means, plus
    the log of the group's share of the labels.
    """
    (others, width), count = cells_of(rows, groups, without=side), groups[side].max() + 1
    weights, labels = rows.weights, rows.labels[side]
    centred = rows.means - np.average(rows.means, weights=weights)
    cells = groups[side][labels] * width + others
    sums = (sums_by(cells, x, count * width) for x in (weights * centred, weights))
    means = _ratio(*sums)
    noise = weights @ (centred - means[cells]) ** 2 / rows.repeats.sum()
    members = np.bincount(groups[side][rows.events(side) > 0])
    prior = noise * np.log(members / members.sum())
    means, shape = means.reshape(count, width).T, (rows.shape[side], width)
    totals, events = (csr_array((x, (labels, others)), shape) for x in (weights * centred, weights))
    step = max(BATCH // count, 1)
    parts = (slice(first, first + step) for first in range(0, shape[0], step))
    scores = (totals[part] @ means - events[part] @ (means**2 / 2) + prior for part in parts)
    return np.concatenate([part.argmax(axis=1) for part in scores])


def _ratio(sums: Floats, counts: Floats) -> Floats:
    return np.divide(sums, counts, out=np.zeros(sums.size), where=counts > 0)
