"""Applying the setting `pair` to a table whose two sides have labels from one catalogue.

A *side* is a factor whose labels are chosen among. Two sides are a *pair* if A with B is the same
as B with A, as for two drugs that are given together. A `Sheet` is the table as it was read, and an
*arm* is the flat index of a combination in the grid.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twosided.core.arrays import Ints
from twosided.core.assumptions import labels_of_pair_apart
from twosided.core.catalogue import order_matters
from twosided.core.grid import Grid
from twosided.core.labels import likeness
from twosided.data.sheet import Sheet
from twosided.errors import InputError
from twosided.text.messages import named, setting


def paired(sheet: Sheet, pair: Sequence[str], merge: bool) -> tuple[Sheet, Grid]:
    """Move the table's rows to a grid on which both sides of the pair have all labels.

    Returns the new sheet and that grid. With `merge`, a label of the second side that looks like
    one of the first becomes that label. A table in which the order matters is refused.
    """
    grid = Grid(sheet.sides, pair=pair)
    if not pair:
        return sheet, grid
    first, second = grid.paired
    if order_matters(sheet.observations, sheet.sides, (first, second)):
        raise InputError(
            f"the order of {first} and {second} matters in this table: a label that does well as "
            f"one does badly as the other, as in head-to-head votes. So they cannot be given as "
            f"{named('pair')}. Drop that setting, and rank the labels of {first} with "
            + setting("averaged", [second])
        )
    first_by_likeness = {likeness(label): label for label in sheet.sides[first]}
    only_in_second = set(sheet.sides[second]) - set(sheet.sides[first])
    lookalikes = {
        x: first_by_likeness[likeness(x)]
        for x in sorted(only_in_second)
        if likeness(x) in first_by_likeness
    }
    sides, notes = dict(sheet.sides), list(sheet.notes)
    if lookalikes and merge:
        sides[second] = [lookalikes.get(label, label) for label in sides[second]]
        grid = Grid(sides | {second: list(dict.fromkeys(sides[second]))}, pair=pair)
    elif lookalikes:
        label, alike = next(iter(lookalikes.items()))
        assumed = labels_of_pair_apart(label, second, alike, first)
        notes.append(assumed.as_note("warning"))
        sheet = replace(sheet, assumptions=(*sheet.assumptions, assumed))
    places = [[grid.place(side, label) for label in labels] for side, labels in sides.items()]
    new_arms: Ints = grid.folded(np.ravel_multi_index(np.ix_(*places), grid.shape).ravel())
    blank = np.zeros(grid.cells.size, bool)
    blank[new_arms[sheet.blank]] = True
    rows = sheet.observations.having(arm=new_arms[sheet.observations.arms])
    sheet = replace(sheet, failures=sheet.failures.having(arm=new_arms[sheet.failures.arms]))
    return replace(sheet, sides=grid.sides, observations=rows, blank=blank, notes=notes), grid
