"""The report's views of the whole grid: each side's effects, and a map of each pair of sides."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.bandits.aims.contest import Contest
from twosided.bandits.world import Floats, Ints
from twosided.live.results.findings import Findings

MOST_LABELS = 20  # of a side, the best ones


class Effects(NamedTuple):
    """The best labels' averages over the other sides, less that of the whole grid."""

    side: str
    places: Ints
    labels: list[str]
    left_out: int
    retired: list[bool]
    mean: Floats
    low: Floats
    high: Floats
    traffic: Floats
    spread: float  # the sd of all labels' effects


class Map(NamedTuple):
    """On more than two sides, an estimate is the best over the others. NaN where none is open."""

    rows: Effects
    cols: Effects
    estimates: Floats
    traffic: Floats


def effects_of(findings: Findings) -> list[Effects]:
    setup, shape = findings.setup, findings.setup.grid.shape
    whole = Contest(findings.posterior, np.arange(setup.open.size)[None], averaged=False)
    others = [tuple(set(range(len(shape))) - {axis}) for axis in range(len(shape))]
    blocks = (block.reshape(*shape, -1) for block in whole.draws(findings.model.rng()))
    averages = [[block.mean(axis=axes) for axes in others] for block in blocks]
    means, shares, found = whole.mean.reshape(shape), _shares(findings), []
    for axis, (side, labels) in enumerate(setup.grid.sides.items()):
        draws = np.hstack([own[axis] for own in averages], dtype=float)
        draws = setup.sign * whole.scale.unit * (draws - draws.mean(axis=0))
        mean = means.mean(axis=others[axis]) - means.mean()
        best = np.argsort(-mean, kind="stable")[:MOST_LABELS]
        names = [labels[place] for place in best]
        retired = [(side, name) in setup.retired for name in names]
        low, high = np.quantile(draws[best], [0.025, 0.975], axis=1)
        figures = setup.sign * mean[best], low, high, shares.sum(axis=others[axis])[best]
        left_out = len(labels) - best.size
        found.append(Effects(side, best, names, left_out, retired, *figures, mean.std()))
    return found


def maps_of(findings: Findings, effects: list[Effects]) -> list[Map]:
    """The pairs of sides that matter most come first."""
    setup, maps = findings.setup, []
    means = np.where(setup.open, findings.posterior.moments()[0], np.nan).reshape(setup.grid.shape)
    for pair in combinations(range(means.ndim), 2):
        others, (rows, cols) = tuple(set(range(means.ndim)) - set(pair)), (effects[k] for k in pair)
        grids = [
            setup.sign * np.fmax.reduce(means, axis=others),
            _shares(findings).sum(axis=others),
        ]
        if cols.places.size > rows.places.size:  # a page has more room downward
            rows, cols, grids = cols, rows, [grid.T for grid in grids]
        maps.append(Map(rows, cols, *(grid[np.ix_(rows.places, cols.places)] for grid in grids)))
    return sorted(maps, key=lambda own: -own.rows.spread - own.cols.spread)


def _shares(findings: Findings) -> Floats:
    return (findings.counts / findings.counts.sum()).reshape(findings.setup.grid.shape)
