"""From a log's files to the full grid of cells of both splits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from twosided.data.cells.events import observe_events
from twosided.data.cells.fill import additive_fit
from twosided.data.cells.matrices import observe_matrices
from twosided.data.cells.observed import Observed
from twosided.data.reading.messages import listing
from twosided.data.spec import SPLITS, LogData
from twosided.errors import InputError


@dataclass(frozen=True)
class Prepared:
    cells: pd.DataFrame  # split, row, col, n, mean, sd, filled; sorted by the first three
    groups: pd.DataFrame  # side, group, member, historical_events, test_events
    account: pd.DataFrame  # item, events: "read", "used", then "left out: REASON"


def prepare(data: LogData, threads: int = 1) -> Prepared:
    """Read, join, split, group and fill. The result does not depend on `threads`."""
    observed = observe(data, threads)
    return Prepared(full_grid(observed, data.min_events), observed.groups, observed.account)


def observe(data: LogData, threads: int = 1) -> Observed:
    if data.matrices:
        return observe_matrices(data.matrices)
    assert data.events and data.row and data.col and data.reward
    return observe_events(
        data.events, data.row, data.col, data.reward, data.split, data.joins, threads
    )


def full_grid(observed: Observed, min_events: int) -> pd.DataFrame:
    """Every cell of both splits, thin ones filled. Refuses data that cannot carry a study."""
    source, groups = observed.source, observed.groups
    for split in SPLITS:
        if not (observed.cells["split"] == split).any():
            raise InputError(
                f"{source}: the {split} split is empty: {observed.summary()}. "
                "Choose a split that leaves events on both sides"
            )
    labels = {side: sorted(set(groups["group"][groups["side"] == side])) for side in ("row", "col")}
    for side, names in labels.items():
        if len(names) < 2:
            raise InputError(
                f"{source}: {side} has only the group {listing(names)}, and a matrix needs at "
                "least 2 a side. Group by another column"
            )
    grid = pd.MultiIndex.from_product([SPLITS, *labels.values()], names=["split", *labels])
    cells = observed.cells.set_index(grid.names).reindex(grid).reset_index()
    cells["n"] = cells["n"].fillna(0).astype("int64")
    cells["filled"] = cells["n"] < (min_events if observed.counted else 1)

    shape = (len(SPLITS), *map(len, labels.values()))
    counts, means, thin = (
        cells[c].to_numpy(copy=True).reshape(shape) for c in ("n", "mean", "filled")
    )
    for split, count, mean, filled in zip(SPLITS, counts, means, thin, strict=True):
        if filled.all():
            raise InputError(
                f"{source}: no {split} cell has min_events = {min_events} events; the fullest "
                f"has {count.max()}. Lower min_events, or use fewer groups"
            )
        if filled.any():
            mean[filled] = additive_fit(mean, count)[filled]
        if np.ptp(mean) <= 4 * np.spacing(np.abs(mean).max()):
            raise InputError(
                f"{source}: the {split} matrix is constant, with the mean reward "
                f"{mean[0, 0]:.6g} in every cell, so no pair is best. Check the reward column"
            )
    return cells.assign(mean=means.ravel())
