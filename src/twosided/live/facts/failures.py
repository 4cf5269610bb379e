"""Records failures: tries that gave no result, such as a run that crashed.

A failure closes its combination, unless that combination also has a result.

A *closed* combination is no longer handed out. A *pull* or *ask* is one handing out of a
combination. Its number is its *ticket*, and it is *pending* until a reward or a cancellation
answers it.
"""

import sqlite3

import numpy as np

from twosided.core.observations import Observations
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import Batch
from twosided.live.facts.log import head_of, standing
from twosided.live.setup import Setup


def record_failures(database: sqlite3.Connection, setup: Setup, batch: Batch) -> int:
    """Record the batch's failures, cancel their pulls, and return how many were new.

    Call this after the batch's rewards are recorded. A result among those first reopens a
    combination that had failed.
    """
    if not (setup.failures or len(batch.failures)):
        return 0
    grid, rows, new_count = batch.grid, batch.failures, 0
    for cell in np.unique(grid.cells[_with_results(batch.rows)]).tolist():
        if setup.failures.get(cell):
            store.add_change(database, "recover", {"cell": cell})
    if not len(rows):
        return 0
    log = standing(database, setup, head_of(database), asks=False)
    cells_with_results = set(setup.whole_grid.cells[_with_results(log)].tolist())
    cells = grid.cells[rows.arms]
    known_cells = {*setup.failures, *cells[~setup.exists(cells)].tolist()}
    still_open = setup.current(database).open.copy()
    for arm, ticket in zip(rows.arms.tolist(), rows.numbers("ticket").tolist(), strict=True):
        cell = int(grid.cells[arm])
        if ticket and not store.was_asked(database, ticket, cell):
            raise InputError(
                f"the ticket {ticket} was not given for {grid.labels(arm)}; nothing was recorded"
            )
        # Without a ticket, a failure that is known already may be one that is sent again.
        ask = _pending(database, cell, ticket) if ticket or cell not in known_cells else None
        if ask:
            store.add_cancellation(database, cell, ask)
        should_close = cell not in cells_with_results
        is_new = cell not in known_cells or bool(ask and should_close)
        if is_new:
            if setup.grid.holds(cell):
                still_open[setup.grid.arms[cell]] &= not should_close
            # The last open combination stays, or nothing could be ranked or asked.
            store.add_change(
                database, "fail", {"cell": cell, "closes": should_close and bool(still_open.any())}
            )
        new_count += bool(is_new or ask)
        known_cells.add(cell)
    return new_count


def _with_results(rows: Observations) -> np.ndarray:
    """Return the arms of the rows that have a reward and that no filter excludes."""
    return rows.arms[rows.rewarded & (rows.counts > 0) & ~rows.excluded]


def _pending(database: sqlite3.Connection, cell: int, ticket: int) -> int | None:
    """Return the ticket if it is pending or, for the ticket 0, the cell's oldest pending ask."""
    query = "SELECT min(number) FROM pending WHERE arm = :cell AND :ticket IN (0, number)"
    return database.execute(query, {"cell": cell, "ticket": ticket}).fetchone()[0]
