"""Compares searches that measure a cost beside the reward with those of Optuna's TPE.

Ours go through `analyse` and `ask`. In a case whose name ends in "-limit", the cost has a limit. In
one that ends in "-front", the search is for the Pareto front. A cell's cost is known only once it
has been tried.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.api.analysis import analyse
from twosided.core.arrays import Floats
from twosided.evidence.case import Case, Row
from twosided.evidence.grids import FullGrid
from twosided.evidence.searching import find
from twosided.evidence.searching.peers import BATCH, TRIALS
from twosided.evidence.searching.searches import tried_by

KEPT = 0.25  # the share of the cells that keep the limit


def trials(case: Case) -> Iterator[Row]:
    limited = case.name.endswith("-limit")

    def told(grid: FullGrid) -> Row:
        """Return what the peer is told beside the means: the costs, and any limit on them."""
        return {"costs": grid.costs, "limit": _limit(grid) if limited else None}

    def shortfall(grid: FullGrid, arms: list[int]) -> Row:
        measure = _short_of_best if limited else _short_of_front
        ends = range(2 * BATCH, TRIALS + 1, BATCH)
        return {"shortfall": np.mean([measure(grid, arms[:end]) for end in ends])}

    if case.python:
        yield from (
            row | shortfall(grid, arms) for row, grid, arms in tried_by(case, find.PEERS, told)
        )
        return
    for trial, seed in case.draws():
        grid = case.grid(seed)
        goal = (
            {"limits": [f"cost <= {_limit(grid)}"]} if limited else {"tradeoffs": {"cost": "min"}}
        )
        shuffled = np.random.default_rng(seed).permutation(np.flatnonzero(~np.isnan(grid.means)))
        for method, arms in {"Random": [*shuffled], "Ours": _searched(grid, goal, seed)}.items():
            yield {"method": method, "trial": trial, **shortfall(grid, arms)}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Make one table for the searches within a limit, and one for those for the front."""
    parts = (found[found["case"].str.endswith(goal)] for goal in ("-limit", "-front"))
    return [table for part in parts for table in find.tables(part)]


def _searched(grid: FullGrid, goal: Row, seed: int) -> list[int]:
    """Run our search as a user does, and return the cells in the order in which it tried them.

    A table lists all combinations, and its outcomes are filled in batch by batch.
    """
    arms, tried = np.flatnonzero(~np.isnan(grid.means)), list[int]()
    places = dict(zip(grid.sides, np.unravel_index(arms, grid.means.shape), strict=True))
    table = pd.DataFrame(places, arms).map("label {}".format).assign(y=np.nan, cost=np.nan)
    arm_of = dict(zip(table[grid.sides].itertuples(index=False), arms.tolist(), strict=True))
    asked = {"aim": "find", "only_listed": True, "noise_sd": 0, "seed": seed % 2**32, **goal}
    while len(tried) < TRIALS:
        batch = [arm_of[labels] for labels in analyse(table, grid.sides, "y", **asked).ask(BATCH)]
        table.loc[batch, ["y", "cost"]] = np.column_stack(
            [grid.means.flat[batch], _costs(grid)[batch]]
        )
        tried += batch
    return tried


def _costs(grid: FullGrid) -> Floats:
    assert grid.costs is not None
    return grid.costs.ravel()


def _limit(grid: FullGrid) -> float:
    return float(np.nanquantile(_costs(grid), KEPT))


def _short_of_best(grid: FullGrid, arms: list[int]) -> float:
    """Return the shortfall of the best tried cell within the limit, from 0 to 1."""
    means = np.where(_costs(grid) <= _limit(grid), grid.means.ravel(), np.nan)
    best, mean = np.nanmax(means), np.nanmean(means)
    return (best - np.fmax.reduce(means[arms], initial=mean)) / (best - mean)


def _short_of_front(grid: FullGrid, arms: list[int]) -> float:
    """Return the share of the area under the Pareto front that the tried cells do not dominate."""
    aims = np.column_stack([grid.means.ravel(), -_costs(grid)])
    scaled = (aims - np.nanmin(aims, axis=0)) / (np.nanmax(aims, axis=0) - np.nanmin(aims, axis=0))
    return 1 - dominated(scaled[arms]) / dominated(scaled[~np.isnan(scaled[:, 0])])


def dominated(points: Floats) -> float:
    """Return the area that points of the plane dominate, from the origin: their hypervolume."""
    first, second = points[np.argsort(-points[:, 0])].T
    return float(first @ np.diff(np.maximum.accumulate(second), prepend=0))
