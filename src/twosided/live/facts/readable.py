"""Checks that new facts leave the experiment readable, so that no later call fails on them.

The *facts* are all that the experiment's file has recorded. They are *readable* if they can be
prepared for the model without an error. A running count that falls, for example, can be seen only
when the rows are read together.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from twosided.errors import InputError
from twosided.live.facts.log import head_of
from twosided.live.findings import analysis_at
from twosided.live.setup import Setup
from twosided.model.family import check_fit


def fault_in(database: sqlite3.Connection, setup: Setup) -> str | None:
    """Return the error that reading the facts would raise, or None if there is none.

    The facts are prepared as for `status`, but no model is fitted. Plain rewards are checked one by
    one as they come. So this check is needed only with further outcomes, or with settings that say
    what a row is, such as running totals.
    """
    setup = setup.current(database)
    if not (setup.outcomes or setup.kept.keys() - {"window"}):
        return None
    try:
        whole_analysis = analysis_at(database, setup, head_of(database))
        setup.check_bounds(whole_analysis.observations)
        for analysis in whole_analysis.modelled:
            rows = analysis.observations
            check_fit(analysis.question.kind, rows.totals, rows.sizes)
    except InputError as error:
        return str(error)
    return None


@contextmanager
def staying_readable(database: sqlite3.Connection, setup: Setup) -> Iterator[None]:
    """Refuse the block's corrections if they make a readable experiment unreadable.

    If it was unreadable before, they are accepted, since a repair may take several corrections.
    """
    was_readable = fault_in(database, setup) is None
    yield
    if was_readable and (fault := fault_in(database, setup)):
        raise InputError(f"{fault}; nothing was changed")
