"""From a log's files to the full grid of cells of each split.

This is the entry point for a *study*, the workflow that tunes policies on a log's historical
*split* and scores them on its test split. A *cell* is a combination of one label from each side,
and the *grid* has all of them. A cell that has too few events is *filled*: its mean comes from an
additive fit of the labels' effects.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twosided.core.sides import LEARN_GROUPS, MAX_CELLS, UNSPLIT
from twosided.data.cells.events import observe_log
from twosided.data.cells.fill import additive_fit
from twosided.data.cells.matrices import observe_matrices
from twosided.data.cells.observed import Observed
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.text.messages import listing


@dataclass(frozen=True)
class Prepared:
    """The tables that a study starts from. Each comment lists the table's columns."""

    cells: pd.DataFrame  # split, the sides, n, mean, sd, filled; sorted by split and sides
    groups: pd.DataFrame  # side, group, member, historical_events, test_events
    account: pd.DataFrame  # item, events: "read", "used", then "left out: REASON"
    notes: tuple[str, ...] = ()  # on how the files were read
    halves: pd.DataFrame | None = None  # as in `Observed`


def prepare(data: LogData, threads: int = 1) -> Prepared:
    """Read, join, split, group and fill. The result does not depend on `threads`."""
    observed = observe(data, threads)
    cells = full_grid(observed, data.min_events, data.empty == "absent")
    return Prepared(cells, observed.groups, observed.account, observed.notes, observed.halves)


def observe(data: LogData, threads: int = 1) -> Observed:
    """Return the cells that have events, from a log or from ready-made matrices."""
    if data.matrices:
        return observe_matrices(data.matrices, data.merge_labels, data.keep_totals)
    return observe_log(data, threads)


def full_grid(observed: Observed, min_events: int, absent: bool = False) -> pd.DataFrame:
    """Return every cell of each split, and refuse data that cannot carry a study.

    A cell with fewer than `min_events` events gets its mean from an additive fit, and is marked as
    `filled`. With `absent`, a combination that has no events in any split does not exist, and its
    mean is NaN.
    """
    source, splits = observed.source, observed.splits
    for split in splits:
        if not (observed.cells["split"] == split).any():
            raise InputError(
                f"{source}: the {split} split is empty: {observed.summary()}. "
                "Choose a split that leaves events on both sides"
            )
    labels = _labels(observed)
    grid = pd.MultiIndex.from_product([splits, *labels.values()], names=["split", *labels])
    cells = observed.cells.set_index(grid.names).reindex(grid).reset_index()
    cells["n"] = cells["n"].fillna(0).astype("int64")

    shape = (len(splits), *map(len, labels.values()))
    counts, means = (cells[c].to_numpy(copy=True).reshape(shape) for c in ("n", "mean"))
    exists = counts.any(axis=0) if absent else np.ones(shape[1:], bool)
    thin = (counts < (min_events if observed.counted else 1)) & exists
    for split, count, mean, filled in zip(splits, counts, means, thin, strict=True):
        split_word = f"{split} " if len(splits) > 1 else ""
        if filled[exists].all():
            raise InputError(
                f"{source}: no {split_word}cell has min_events = {min_events} events; the fullest "
                f"has {count.max()}. Lower min_events, or use fewer groups"
            )
        if filled.any():
            mean[filled] = additive_fit(mean, count)[filled]
        # Means that differ by at most 4 units in the last place differ only by rounding.
        if np.ptp(existing_means := mean[exists]) <= 4 * np.spacing(np.abs(existing_means).max()):
            raise InputError(
                f"{source}: the {split_word}matrix is constant, with the mean reward "
                f"{existing_means[0]:.6g} in every cell, so no pair is best. "
                "Check the reward column"
            )
    cells = cells.assign(mean=means.ravel(), filled=thin.ravel())
    return cells if len(splits) > 1 else cells.assign(split=UNSPLIT)


def _labels(observed: Observed) -> dict[str, list[str]]:
    """Return each side's labels, and refuse a grid that is too small or too large."""
    source, labels = observed.source, observed.labels
    for side, names in labels.items():
        if len(names) < 2:
            raise InputError(
                f"{source}: {side} has only the group {listing(names)}, and a matrix needs at "
                "least 2 on each side. Group by another column"
            )
    if math.prod(sizes := list(map(len, labels.values()))) > MAX_CELLS:
        raise InputError(
            f"{source}: {' × '.join(map(str, sizes))} combinations pass the limit of "
            f"{MAX_CELLS:,}. Use fewer sides, or merge groups. {LEARN_GROUPS}"
        )
    return labels
