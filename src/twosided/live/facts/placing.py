"""Gives a batch its final arms, once the file is locked for writing it.

Only then is it certain which cell numbers new labels get, and which tickets exist.

A *batch* is the rows of one call of `Experiment.tell`. A *cell* is the permanent number under which
the file stores a combination of labels, and an *arm* is the combination's flat index in the current
grid. A *ticket* is the number of an *ask*, the record that a combination was handed out.
"""

import sqlite3
from dataclasses import replace

import numpy as np

from twosided.core.arrays import Ints
from twosided.core.grid import Grid
from twosided.core.observations import Observations, RowError
from twosided.errors import InputError
from twosided.live.batch import Batch
from twosided.live.facts.catalogue import add_met
from twosided.live.facts.changes import list_cells
from twosided.live.setup import Setup
from twosided.text.messages import setting


def placed(database: sqlite3.Connection, setup: Setup, batch: Batch) -> tuple[Batch, Setup]:
    """Return the batch on a grid with the file's cell numbers, and the setup with new labels."""
    if batch.by_ticket:
        batch = _with_asked_arms(database, setup.whole_grid, batch)
    elif batch.adds_labels:
        batch, setup = _with_new_labels(database, setup, batch)
    _check_existence(setup, batch)
    return batch, setup


def _with_asked_arms(database: sqlite3.Connection, grid: Grid, batch: Batch) -> Batch:
    """Return a batch that came by tickets alone, with the arm of each ticket filled in."""

    def with_arms(rows: Observations) -> Observations:
        with replace(batch, rows=rows).naming_lines():
            return rows.having(arm=grid.arms[_asked_cells(database, rows.numbers("ticket"))])

    try:
        return replace(
            batch, grid=grid, rows=with_arms(batch.rows), failures=with_arms(batch.failures)
        )
    except RowError as error:  # it names its line already
        raise InputError(str(error)) from None


def _asked_cells(database: sqlite3.Connection, tickets: Ints) -> Ints:
    """Return the cell of each ticket, or refuse an unknown one.

    A ticket is the number of an ask, pending or not, or the number that `export` gave to a reward.
    """
    query = "SELECT arm FROM events WHERE number = ? AND (answers IS NULL OR reward NOT NULL)"
    cells = np.zeros(tickets.size, np.int64)
    for index, ticket in enumerate(tickets.tolist()):
        if (event := database.execute(query, (ticket,)).fetchone()) is None:
            raise RowError(index, f"the ticket {ticket} is not one of this experiment")
        (cells[index],) = event
    return cells


def _with_new_labels(
    database: sqlite3.Connection, setup: Setup, batch: Batch
) -> tuple[Batch, Setup]:
    """Add the batch's new labels to the experiment, and move the batch to the enlarged grid.

    If a side has descriptors already, those that came with the batch are used only for its new
    labels.
    """
    arms = np.append(batch.rows.arms, batch.failures.arms)
    labels_by_side, descriptors = (
        batch.grid.columns(arms),
        dict(batch.stated.get("descriptors") or {}),
    )
    for side in labels_by_side:
        if setup.grid.stand_in(side) == side:
            sides = setup.catalogue.sides_with(side)
            labels, table = np.concatenate([labels_by_side[name] for name in sides]), None
            for name in sides if side in setup.descriptors else ():
                table = descriptors.pop(name, table)
            add_met(database, setup, side, list(dict.fromkeys(labels)), table)
            setup = setup.current(database)
    grid = setup.whole_grid
    places = [
        [grid.place(side, label) for label in labels] for side, labels in labels_by_side.items()
    ]
    arms = grid.folded(np.ravel_multi_index(tuple(np.array(places, np.int64)), grid.shape))
    if setup.only_listed:
        list_cells(database, setup, grid.cells[arms])
    rows, failures = np.split(arms, [len(batch.rows)])
    settings = {key: value for key, value in batch.stated.items() if key != "descriptors"}
    if descriptors:
        settings["descriptors"] = descriptors
    batch = replace(
        batch,
        grid=grid,
        rows=batch.rows.having(arm=rows),
        failures=batch.failures.having(arm=failures),
        stated=settings,
    )
    return batch, setup.current(database)


def _check_existence(setup: Setup, batch: Batch) -> None:
    """Refuse the first row whose combination does not exist in the experiment."""
    exists = setup.exists(batch.grid.cells[batch.rows.arms])
    if not exists.all():
        index = int(exists.argmin())
        labels = batch.grid.labels(batch.rows.arms[index])
        cause = f"the combination {labels} does not exist in this experiment"
        if setup.only_listed:
            cause += f". `allow` lists it, and so does {setting('add_labels', True)}"
        raise RowError(index, cause)
