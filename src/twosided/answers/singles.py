"""Ranks the single labels of a pair of sides, each by its average over all of its partners.

A breeder calls that a parent's general combining ability.

A *pair* is two sides that share one list of labels and whose order does not matter, such as the
parents of a cross.
"""

from typing import NamedTuple

import numpy as np

from twosided.answers.effects import effects_of
from twosided.answers.findings import Analysis
from twosided.answers.shown import TOP, PrintedColumn
from twosided.core.arrays import Floats, Ints
from twosided.core.bounds import clipped


class Singles(NamedTuple):
    """The labels, best first. `low` and `high` are the ends of the 95% interval of the `effect`."""

    labels: list[str]
    mean: Floats
    effect: Floats  # the label's mean minus the average of all labels
    low: Floats
    high: Floats
    counts: Ints


def singles_of(analysis: Analysis) -> Singles:
    """Return all labels of the pair, best first, each averaged over its partners."""
    grid, sign = analysis.question.grid, analysis.question.sign
    (effects,) = (x for x in effects_of(analysis, most=None) if x.side in grid.paired)
    order = np.argsort(-sign * effects.mean, kind="stable")
    counts = analysis.counts[grid.folded(np.arange(analysis.counts.size))].reshape(grid.shape)
    counts = np.moveaxis(counts, grid.pair[0], 0).reshape(order.size, -1).sum(axis=1)
    places, labels = effects.places[order], [effects.labels[place] for place in order]
    ends = effects.low[order], effects.high[order]
    return Singles(labels, effects.whole[0, places], effects.mean[order], *ends, counts[places])


def singles_columns(analysis: Analysis) -> list[PrintedColumn]:
    """Return the printed table of the best labels, with each interval around the label's mean."""
    singles = singles_of(analysis)
    mean, grand_mean = singles.mean[:TOP], singles.mean[0] - singles.effect[0]
    ends = grand_mean + np.array([singles.low[:TOP], singles.high[:TOP]])
    low, high = clipped(ends, analysis.question.bounds)
    write = analysis.measure.writer(low, high, apart=mean)
    ranges = [f"{write(a)} to {write(b)}" for a, b in zip(low, high, strict=True)]
    return [
        PrintedColumn("#", [str(place + 1) for place in range(mean.size)], "labels"),
        PrintedColumn("label", singles.labels[:TOP], "labels"),
        PrintedColumn("estimate", [*map(write, mean)], "estimate"),
        PrintedColumn("95% range", ranges, "estimate"),
    ]
