"""From a user's table of shares to a policy on the grid of a log.

The *shares* are the fractions of the traffic that the options should get. A *segment* is a
combination of labels of the given sides (those that are observed and not chosen, such as a
visitor's country), and an *option* is a combination of labels of the other sides. The shares of
each segment add up to 1.
"""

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

    def labels_of(row: int | np.integer, shown_sides: list[str]) -> str:
        return " / ".join(sheet.sides[side][places[side][row]] for side in shown_sides)

    is_repeated = np.bincount(rows.arms, rows.repeats, 1)[rows.arms] > 1
    if is_repeated.any():
        raise InputError(f"{labels_of(is_repeated.argmax(), sides)} has more than one share")
    if sheet.unmeasured or not len(rows) or rows.totals.min() < 0:
        raise InputError("each row needs a share of at least 0")
    given_in_table = [side for side in given if side in sides]
    segments = np.zeros(len(rows), np.int64)
    for side in given_in_table:
        segments = segments * len(sheet.sides[side]) + places[side]
    sums = np.bincount(segments, rows.totals)[segments]
    if (is_wrong_sum := abs(sums - 1) > ROUNDING).any():
        whose = f" of {labels_of(is_wrong_sum.argmax(), given_in_table)}" if given_in_table else ""
        advice = ""
        if not given:
            advice = f". If a side is observed and not chosen, name it with {named('given')}"
        raise InputError(
            f"the shares{whose} add up to {sums[is_wrong_sum][0]:.6g}, and not to 1{advice}"
        )

    places_in_log = {side: _places(grid, side, sheet.sides[side])[places[side]] for side in sides}
    segment_in_log = np.all(
        [np.ones(len(rows), bool), *(places_in_log[side] >= 0 for side in given_in_table)], axis=0
    )
    labels_in_log = np.all([side_places >= 0 for side_places in places_in_log.values()], axis=0)
    shares = np.zeros([len(grid.sides[side]) for side in sides])
    np.add.at(
        shares,
        tuple(places_in_log[side][labels_in_log] for side in sides),
        (rows.totals / sums)[labels_in_log],
    )
    broadcast_shape = [
        size if side in sides else 1 for side, size in zip(names, grid.shape, strict=True)
    ]
    _check_segments(
        grid, log, {side: places_in_log[side][segment_in_log] for side in given_in_table}
    )
    new_rows = np.flatnonzero(segment_in_log & ~labels_in_log & (rows.totals > 0))
    chosen_sides = [side for side in names if side not in given]
    return (
        FixedShares(
            np.broadcast_to(shares.reshape(broadcast_shape), grid.shape).ravel()[log.table]
        ),
        list(dict.fromkeys(labels_of(row, chosen_sides) for row in new_rows)),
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
    place_of_label = {label: place for place, label in enumerate(grid.sides[side])}
    return np.array(
        [place_of_label.get(label, place_of_label.get(plain_text(label), -1)) for label in labels]
    )


def _check_segments(grid: Grid, log: ChoiceLog, covered_labels: dict[str, Ints]) -> None:
    """Refuse shares that do not say what a segment of the log gets."""
    if not covered_labels:
        return
    sizes = [len(grid.sides[side]) for side in covered_labels]
    places = np.unravel_index(np.unique(log.arms), grid.shape)
    logged_segments = np.ravel_multi_index(
        [places[grid.axis(side)] for side in covered_labels], sizes
    )
    missing_segments = np.setdiff1d(
        logged_segments, np.ravel_multi_index(list(covered_labels.values()), sizes)
    )
    if missing_segments.size:
        names = (
            " / ".join(grid.sides[side][k] for side, k in zip(covered_labels, entry, strict=True))
            for entry in zip(*np.unravel_index(missing_segments, sizes), strict=True)
        )
        raise InputError(
            f"there are no shares for {listing(names, 5)}, which the log has. Add them, or leave "
            f"those rows out with {named('where')}"
        )
