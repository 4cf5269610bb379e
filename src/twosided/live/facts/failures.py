"""Tries that gave no result. They close their combination, unless it has a result too."""

import sqlite3

import numpy as np

from twosided.core.observations import Observations
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import Batch
from twosided.live.facts.log import head_of, standing
from twosided.live.setup import Setup


def record_failures(database: sqlite3.Connection, setup: Setup, batch: Batch) -> int:
    """After the batch's rewards, which open their combinations again. Returns the new rows."""
    if not (setup.failures or len(batch.failures)):
        return 0
    grid, rows, added = batch.grid, batch.failures, 0
    for cell in np.unique(grid.cells[_with_results(batch.rows)]).tolist():
        if setup.failures.get(cell):
            store.add_change(database, "recover", {"cell": cell})
    if not len(rows):
        return 0
    log = standing(database, setup, head_of(database), asks=False)
    succeeded = set(setup.whole_grid.cells[_with_results(log)].tolist())
    cells = grid.cells[rows.arms]
    known = {*setup.failures, *cells[~setup.exists(cells)].tolist()}
    left = setup.current(database).open.copy()
    for arm, ticket in zip(rows.arms.tolist(), rows.numbers("ticket").tolist(), strict=True):
        cell = int(grid.cells[arm])
        if ticket and not store.was_asked(database, ticket, cell):
            raise InputError(
                f"the ticket {ticket} was not given for {grid.labels(arm)}; nothing was recorded"
            )
        # Without a ticket, a failure that is known already may be one that is sent again.
        ask = _pending(database, cell, ticket) if ticket or cell not in known else None
        if ask:
            store.add_cancellation(database, cell, ask)
        closes = cell not in succeeded
        is_new = cell not in known or bool(ask and closes)
        if is_new:
            if setup.grid.holds(cell):
                left[setup.grid.arms[cell]] &= not closes
            # The last open combination stays, or nothing could be ranked or asked.
            store.add_change(
                database, "fail", {"cell": cell, "closes": closes and bool(left.any())}
            )
        added += bool(is_new or ask)
        known.add(cell)
    return added


def _with_results(rows: Observations) -> np.ndarray:
    return rows.arms[rows.rewarded & (rows.counts > 0) & ~rows.excluded]


def _pending(database: sqlite3.Connection, cell: int, ticket: int) -> int | None:
    """The ticket's ask or, without a ticket, the cell's oldest one."""
    query = "SELECT min(number) FROM pending WHERE arm = :cell AND :ticket IN (0, number)"
    return database.execute(query, {"cell": cell, "ticket": ticket}).fetchone()[0]
