"""The cells that groups make: how well their means predict, and moving labels to better groups.

The *labels* (levels) of each *side* (factor), such as the users and the items, are divided into
groups. A *cell* is a combination of one group from each side. A label's *point* is its position in
a space in which labels that behave alike lie close. A row's *events* are its weight: the number of
observations that its mean reward rests on.
"""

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
    for side, (labels, group_of_label) in enumerate(zip(rows.labels, groups, strict=True)):
        if side != without:
            group_count = int(group_of_label.max()) + 1
            cells, size = cells * group_count + group_of_label[labels], size * group_count
    return cells, size


def held_out_errors(
    fitted: WeightedRows, held_out: WeightedRows, groups: Groups
) -> tuple[Floats, Floats]:
    """Return each held-out row's squared error from its cell's plain mean, and from a shrunk one.

    The means come from the `fitted` rows. The shrinkage is that which does best on all held-out
    rows.
    """
    (cells, size), (held_out_cells, _) = cells_of(fitted, groups), cells_of(held_out, groups)
    overall_mean = np.average(fitted.means, weights=fitted.weights)
    events = sums_by(cells, fitted.weights, size)
    excess = sums_by(cells, fitted.weights * (fitted.means - overall_mean), size)
    row_size, held_out_deviations = (
        fitted.weights.sum() / fitted.repeats.sum(),
        held_out.means - overall_mean,
    )
    held_out_events = sums_by(held_out_cells, held_out.weights, size)
    held_out_excess = sums_by(held_out_cells, held_out.weights * held_out_deviations, size)
    shrunk_means = [_ratio(excess, events + rows * row_size) for rows in PRIOR_ROWS]
    # The key is the held-out sum of squared errors, less a constant. The first entry is not shrunk.
    best_means = min(
        shrunk_means, key=lambda means: held_out_events @ means**2 - 2 * held_out_excess @ means
    )
    return (held_out_deviations - shrunk_means[0][held_out_cells]) ** 2, (
        held_out_deviations - best_means[held_out_cells]
    ) ** 2


def moved(rows: WeightedRows, groups: Groups, points: dict[int, Floats]) -> Groups:
    """Move each label to the group that best fits its rows: classification EM for a block model.

    That uses differences which are too faint for the low-rank fit. Only the sides in `points`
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
    (other_cells, other_cell_count), group_count = (
        cells_of(rows, groups, without=side),
        groups[side].max() + 1,
    )
    weights, labels = rows.weights, rows.labels[side]
    centred = rows.means - np.average(rows.means, weights=weights)
    cells = groups[side][labels] * other_cell_count + other_cells
    sums = (sums_by(cells, x, group_count * other_cell_count) for x in (weights * centred, weights))
    means = _ratio(*sums)
    noise_variance = weights @ (centred - means[cells]) ** 2 / rows.repeats.sum()
    group_sizes = np.bincount(groups[side][rows.events(side) > 0])
    scaled_log_prior = noise_variance * np.log(group_sizes / group_sizes.sum())
    means, shape = (
        means.reshape(group_count, other_cell_count).T,
        (rows.shape[side], other_cell_count),
    )
    totals, events = (
        csr_array((x, (labels, other_cells)), shape) for x in (weights * centred, weights)
    )
    labels_per_batch = max(BATCH // group_count, 1)
    parts = (
        slice(first, first + labels_per_batch) for first in range(0, shape[0], labels_per_batch)
    )
    scores = (
        totals[part] @ means - events[part] @ (means**2 / 2) + scaled_log_prior for part in parts
    )
    return np.concatenate([part.argmax(axis=1) for part in scores])


def _ratio(sums: Floats, counts: Floats) -> Floats:
    return np.divide(sums, counts, out=np.zeros(sums.size), where=counts > 0)
