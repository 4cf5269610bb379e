"""From a user's table of shares to a policy on the grid of a log."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twosided.core.arrays import Ints
from twosided.core.grid import Grid
from twosided.core.sides import heading
from twosided.data.sheet import Sheet, read_sheet
from twosided.data.spec import log_data
from twosided.errors import InputError, MissingColumnError
from twosided.offpolicy.log import ChoiceLog, FixedShares
from twosided.storage.spreadsheet import plain_text
from twosided.text.messages import listing, named

ROUNDING = 0.02  # by which the shares of a segment may miss a sum of 1


def read_shares(table: Any, grid: Grid, log: ChoiceLog) -> tuple[FixedShares, list[str]]:
    """Return the policy that a table of shares states, and its labels that the log lacks.

    `table` is a path, a DataFrame or what `weights` returns. Without a column for a given side,
    its shares hold for each of that side's labels.
    """
    names = list(grid.sides)
    given = [names[axis] for axis in log.given]
    sheet = _sheet(table, names, given)
    rows, sides = sheet.observations, list(sheet.sides)
    shape = [len(labels) for labels in sheet.sides.values()]
    places = dict(zip(sides, np.unravel_index(rows.arms, shape), strict=True))

    def labels_of(row: int | np.integer, among: list[str]) -> str:
        return " / ".join(sheet.sides[side][places[side][row]] for side in among)

    repeated = np.bincount(rows.arms, rows.repeats, 1)[rows.arms] > 1
    if repeated.any():
        raise InputError(f"{labels_of(repeated.argmax(), sides)} has more than one share")
    if sheet.unmeasured or not len(rows) or rows.totals.min() < 0:
        raise InputError("each row needs a share of at least 0")
    stated = [side for side in given if side in sides]
    segments = np.zeros(len(rows), np.int64)
    for side in stated:
        segments = segments * len(sheet.sides[side]) + places[side]
    sums = np.bincount(segments, rows.totals)[segments]
    if (wrong := abs(sums - 1) > ROUNDING).any():
        whose = f" of {labels_of(wrong.argmax(), stated)}" if stated else ""
        advice = "" if given else f". If a side arrives by itself, name it with {named('given')}"
        raise InputError(f"the shares{whose} add up to {sums[wrong][0]:.6g}, and not to 1{advice}")

    in_log = {side: _places(grid, side, sheet.sides[side])[places[side]] for side in sides}
    arrives = np.all([np.ones(len(rows), bool), *(in_log[side] >= 0 for side in stated)], axis=0)
    logged = np.all([found >= 0 for found in in_log.values()], axis=0)
    shares = np.zeros([len(grid.sides[side]) for side in sides])
    np.add.at(shares, tuple(in_log[side][logged] for side in sides), (rows.totals / sums)[logged])
    spread = [size if side in sides else 1 for side, size in zip(names, grid.shape, strict=True)]
    _check_segments(grid, log, {side: in_log[side][arrives] for side in stated})
    new = np.flatnonzero(arrives & ~logged & (rows.totals > 0))
    chosen = [side for side in names if side not in given]
    return (
        FixedShares(np.broadcast_to(shares.reshape(spread), grid.shape).ravel()[log.table]),
        list(dict.fromkeys(labels_of(row, chosen) for row in new)),
    )


def _sheet(table: Any, sides: list[str], given: list[str]) -> Sheet:
    """Read the table of shares, in which the column of a given side may be missing."""
    if isinstance(table, Mapping):
        keys = [key if isinstance(key, tuple) else (key,) for key in table]
        if not keys or any(len(key) != len(sides) for key in keys):
            raise InputError(f"each key must be one label for each of {', '.join(sides)}")
        columns = [heading(side, ["share"]) for side in sides]
        table = pd.DataFrame(keys, columns=columns).assign(share=list(table.values()))
    while True:
        named_sides = [{"name": side, "by": heading(side, ["share"])} for side in sides]
        described = {"sides": named_sides, "reward": "share", "keep_totals": True}
        try:
            return read_sheet(log_data(table, described), table)
        except MissingColumnError as error:
            if error.column not in given:
                raise
            sides = [side for side in sides if side != error.column]


def _places(grid: Grid, side: str, labels: list[str]) -> Ints:
    """Each label's place in the log's grid, or −1. A CSV file may have guarded it as text."""
    known = {label: place for place, label in enumerate(grid.sides[side])}
    return np.array([known.get(label, known.get(plain_text(label), -1)) for label in labels])


def _check_segments(grid: Grid, log: ChoiceLog, covered: dict[str, Ints]) -> None:
    """Refuse shares that do not say what a segment of the log gets."""
    if not covered:
        return
    sizes = [len(grid.sides[side]) for side in covered]
    places = np.unravel_index(np.unique(log.arms), grid.shape)
    logged = np.ravel_multi_index([places[grid.axis(side)] for side in covered], sizes)
    lacking = np.setdiff1d(logged, np.ravel_multi_index(list(covered.values()), sizes))
    if lacking.size:
        names = (
            " / ".join(grid.sides[side][k] for side, k in zip(covered, entry, strict=True))
            for entry in zip(*np.unravel_index(lacking, sizes), strict=True)
        )
        raise InputError(
            f"there are no shares for {listing(names, 5)}, which the log has. Add them, or leave "
            f"those rows out with {named('where')}"
        )
