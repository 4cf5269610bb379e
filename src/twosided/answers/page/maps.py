"""The report's views of the whole grid: a heat map for each two sides.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid. *Traffic* is a share of all
observed rewards. `grid.pair` has the axes of two sides that share one list of labels.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.answers.effects import Effects, traffic_shares
from twosided.answers.findings import Analysis
from twosided.core.arrays import Floats
from twosided.core.pairs import mirrored


class Map(NamedTuple):
    """The estimates and the shares of traffic, for the listed labels of two sides.

    With more than two sides, an estimate is that of the best combination with those two labels. It
    is NaN where no such combination is open.
    """

    rows: Effects
    cols: Effects
    estimates: Floats
    traffic: Floats


def maps_of(analysis: Analysis, effects: list[Effects]) -> list[Map]:
    """Return a map for each two sides, starting with the sides whose effects are largest."""
    question, maps = analysis.question, []
    grid, by_side = question.grid, {effect.side: effect for effect in effects}
    effects = [by_side[grid.stand_in(side)]._replace(side=side) for side in grid.sides]
    means = np.where(question.open, analysis.posterior.moments()[0], np.nan).reshape(grid.shape)
    means = mirrored(means, grid.pair)
    for pair in combinations(range(means.ndim), 2):
        if pair != grid.pair and set(pair) & set(grid.pair[1:]):
            continue
        other_axes, (rows, cols) = (
            tuple(set(range(means.ndim)) - set(pair)),
            (effects[k] for k in pair),
        )
        grids = [
            question.sign * np.fmax.reduce(means, axis=other_axes),
            traffic_shares(analysis).sum(axis=other_axes),
        ]
        if cols.places.size > rows.places.size:  # a page has more room downward
            rows, cols, grids = cols, rows, [values.T for values in grids]
        maps.append(
            Map(rows, cols, *(values[np.ix_(rows.places, cols.places)] for values in grids))
        )
    return sorted(maps, key=lambda drawn: -drawn.rows.spread - drawn.cols.spread)
