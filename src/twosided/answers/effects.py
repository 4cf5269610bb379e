"""The main effects of each side's labels, with credible intervals.

A *side* is a factor, and its *labels* are its levels. A *pair* is two sides that share one list of
labels and whose order does not matter, such as the parents of a cross. A label's *traffic* is its
share of all observed rewards.
"""

from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.core.arrays import Floats, Ints
from twosided.core.bounds import clipped
from twosided.core.order import scale_of
from twosided.core.pairs import mirrored, standing
from twosided.objective.objective import Objective
from twosided.objective.option_comparison import OptionComparison
from twosided.text.messages import joined

MOST_LABELS = 20  # by default, only this many of a side's best labels are listed


class Effects(NamedTuple):
    """The main effects of one side's best labels, in the sign of the user's table.

    A label's effect is its average over the other sides, minus the average of the whole grid. The
    two sides of a pair share one `Effects`, under the first side, in which each label is averaged
    over its partners.
    """

    side: str
    title: str  # what a sentence calls the side
    places: Ints  # the indices of the listed labels: best first, or in order on an ordered side
    labels: list[str]
    left_out: int  # the number of labels that are not listed
    retired: list[bool]
    mean: Floats  # each listed label's effect
    low: Floats  # the ends of the effect's 95% interval
    high: Floats
    traffic: Floats  # each listed label's share of the rewards
    spread: float  # the sd of all labels' effects
    span: float  # the difference between the best label and the worst
    surely: float  # the probability that those two are in the right order
    whole: Floats  # four rows over all labels: the average itself, its interval's ends, the traffic


def effects_of(analysis: Analysis, most: int | None = MOST_LABELS) -> list[Effects]:
    """Return the effects of each side, for its `most` best labels or, with None, for all."""
    question, grid = analysis.question, analysis.question.grid
    shape, pair = grid.shape, grid.pair
    arms = np.where(standing(shape, pair, selfs=False), np.arange(question.open.size), -1)
    all_cells = OptionComparison(Objective(), arms[None], analysis.posterior)
    other_axes = [tuple(set(range(len(shape))) - {axis}) for axis in range(len(shape))]

    def by_label(cells: Floats) -> list[Floats]:
        """For each side, average the cells' values over all other sides."""
        cells = mirrored(cells.reshape(*shape, *cells.shape[2:]), pair)
        return [(np.nanmean if pair else np.mean)(cells, axis=axes) for axes in other_axes]

    averages = [by_label(block.values[0]) for block in all_cells.draws(analysis.model.rng())]
    means, shares, effects = by_label(all_cells.mean), traffic_shares(analysis), []
    for axis, (side, labels) in enumerate(grid.sides.items()):
        if axis in pair[1:]:
            continue
        draws = np.hstack([block[axis] for block in averages], dtype=float)
        draws *= question.sign
        label_means, traffic = question.sign * means[axis], shares.sum(other_axes[axis])
        traffic = traffic / traffic.sum()
        # The intervals of the labels' averages are centred on the exact posterior means.
        bounds = label_means + np.quantile(draws, [0.025, 0.975], axis=1) - draws.mean(axis=1)
        draws -= draws.mean(axis=0)  # from averages to effects
        label_effects = means[axis] - means[axis].mean()
        listed_places = np.argsort(-label_effects, kind="stable")[:most]
        if side in question.ordered:
            listed_places = listed_places[
                np.argsort(scale_of(side, labels).places[listed_places], kind="stable")
            ]
        names = [labels[place] for place in listed_places]
        retired = [(side, name) in question.retired for name in names]
        low, high = np.quantile(draws[listed_places], [0.025, 0.975], axis=1)
        chance_of_order = np.mean(
            question.sign * (draws[label_effects.argmax()] - draws[label_effects.argmin()]) > 0
        )
        effects.append(
            Effects(
                side=side,
                title=f"label of {joined(grid.paired, 'or')}" if axis in pair else side,
                places=listed_places,
                labels=names,
                left_out=len(labels) - listed_places.size,
                retired=retired,
                mean=question.sign * label_effects[listed_places],
                low=low,
                high=high,
                traffic=traffic[listed_places],
                spread=label_effects.std(),
                span=np.ptp(label_effects),
                surely=float(chance_of_order),
                whole=np.vstack([label_means, clipped(bounds, question.bounds), traffic]),
            )
        )
    return effects


def traffic_shares(analysis: Analysis) -> Floats:
    """Return each cell's share of the rewards, in the grid's shape.

    Both orders of a pair get the pair's share.
    """
    grid = analysis.question.grid
    counts = analysis.counts[grid.folded(np.arange(analysis.counts.size))]
    return (counts / analysis.counts.sum()).reshape(grid.shape)
