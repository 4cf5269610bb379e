"""Records the further outcomes that are stored apart from a reward. `outcomes.py` reads them.

They follow the same rules as rewards. A value that a ticket has had before changes nothing. A
period's report replaces the one before it. A batch that has neither tickets nor periods, which is
called *loose* here, counts once.
"""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import groupby

from twosided.core.grid import Grid
from twosided.core.observations import OUTCOME
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import at_row
from twosided.live.facts.copies import identity, pairing, was_told
from twosided.live.facts.log import Head, changes, head_of
from twosided.live.facts.outcomes import (
    OutcomeRow,
    TicketHistory,
    last_reports,
    outcomes_in,
    told_outcomes,
    without_outcomes,
)
from twosided.live.facts.rewards import digest
from twosided.live.store import StoredReward

Rows = dict[int, StoredReward]  # rows of outcomes, by their places in the batch


def record_outcomes(
    database: sqlite3.Connection,
    rows: Rows,
    grid: Grid,
    once: bool,
    reports: bool,
    beside: Collection[str] = (),
) -> set[int]:
    """Record rows of outcomes as one change, and return the places of the rows that were new.

    With `reports`, the rows of a period replace its earlier values of those outcomes. `beside`
    names the periods in which other rows of the same batch have both outcomes and rewards. With
    `once`, loose rows are skipped if they were told before.
    """
    told = told_outcomes(database, head := head_of(database))
    ticketed, reported, loose = Rows(), Rows(), Rows()
    for index, row in rows.items():
        if row.ticket:
            kind = ticketed
        elif reports and "period" in row.more:
            kind = reported
        else:
            kind = loose
        kind[index] = row._replace(total=0.0)
    new = _new_by_ticket(database, told, ticketed, grid) if ticketed else {}
    new |= _new_reports(database, head, told, reported, beside) if reported else {}
    fact: dict[str, object] = {"reports": reports, "beside": sorted(beside)}
    if once and loose:
        if not store.add_batch(database, digest([*loose.values()])):
            loose = {}
        elif copy := _completed(told, loose):
            fact["replaces"], loose = copy
    if new := new | loose:
        store.add_change(database, "outcomes", fact | {"rows": [new[k] for k in sorted(new)]})
    return set(new)


def take_over_outcomes(database: sqlite3.Connection, rewards: Rows) -> Rows:
    """Return the rewards with any outcomes that an earlier batch of the same rows had alone.

    That earlier batch is marked as replaced, so that its outcomes do not count twice.
    """
    told = told_outcomes(database, head_of(database))
    if not (copy := _copied(told, {k: row._replace(total=0.0) for k, row in rewards.items()})):
        return rewards
    number, earlier = copy
    store.add_change(database, "outcomes", {"reports": False, "replaces": number, "rows": []})
    return {k: row._replace(more=earlier[k].more | row.more) for k, row in rewards.items()}


def record_correction(
    database: sqlite3.Connection, ticket: int, outcomes: dict[str, float]
) -> None:
    """Record the right values of a ticket's outcomes, even if it has had those values before."""
    (cell,) = database.execute("SELECT arm FROM events WHERE number = ?", (ticket,)).fetchone()
    row = StoredReward(
        cell, 0.0, more={OUTCOME + name: x for name, x in outcomes.items()}, ticket=ticket
    )
    store.add_change(database, "outcomes", {"reports": False, "rows": [row]})


def _new_by_ticket(
    database: sqlite3.Connection, told: list[OutcomeRow], rows: Rows, grid: Grid
) -> Rows:
    """Return the rows with only the values that their tickets have never had, if they have any."""
    history, new = TicketHistory.after(database, told), {}
    for index, row in rows.items():
        assert row.ticket
        known = history.of(row.ticket)
        outcomes = outcomes_in(row.more).items()
        fresh = {name: x for name, x in outcomes if not was_told(x, known.get(name, ()))}
        with at_row(index):
            if not _is_of(database, row.ticket, row.cell):
                labels = grid.labels(grid.arms[row.cell])
                raise InputError(f"the ticket {row.ticket} was not given for {labels}")
        if fresh:
            history.add(row.ticket, fresh)
            new[index] = row._replace(more=without_outcomes(row).more | fresh)
    return new


def _is_of(database: sqlite3.Connection, ticket: int, cell: int) -> bool:
    """Whether the ticket, which is the number of an ask or of a reward, belongs to the cell."""
    query = "SELECT 1 FROM events WHERE number = ? AND arm = ?"
    return database.execute(query, (ticket, cell)).fetchone() is not None


def _new_reports(
    database: sqlite3.Connection,
    head: Head,
    told: list[OutcomeRow],
    rows: Rows,
    beside: Collection[str],
) -> Rows:
    """Return the rows of the periods in which some outcome differs from its last report."""
    facts = {fact.name: fact for fact in changes(database, head.change, "period")}
    told_with_rewards = {
        (period, name): fact.number
        for period, fact in facts.items()
        for total in fact.details["totals"]
        for name in StoredReward.of_total(total).more
    }
    earlier, changed = last_reports(told), set()
    coming = last_reports([OutcomeRow(0, row, True, False) for row in rows.values()])
    for (period, name), report in coming.items():
        if not (
            (last := earlier.get((period, name)))
            and last[0].number > told_with_rewards.get((period, name), 0)
            and last[0].beside_rewards == (period in beside)
            and _values(last, name) == _values(report, name)
        ):
            changed.add(period)
    return {index: row for index, row in rows.items() if row.more["period"] in changed}


def _values(report: Iterable[OutcomeRow], name: str) -> Counter[tuple[str, float]]:
    """Return a report's values of one outcome, in a form that ignores the order of its rows."""
    return Counter((identity(entry.row), entry.row.more[name]) for entry in report)


def _completed(told: list[OutcomeRow], rows: Rows) -> tuple[int | None, Rows] | None:
    """If the rows are a copy of an earlier loose batch, say what to record in their place.

    The result is the number of the change to replace, and the rows with the outcomes of both
    batches. It is (None, {}) if the copy adds nothing, and None if the rows are no copy.
    """
    if not (copy := _copied(told, rows)):
        return None
    number, earlier = copy
    if all(row.more.keys() <= earlier[index].more.keys() for index, row in rows.items()):
        return None, {}
    return number, {k: row._replace(more=earlier[k].more | row.more) for k, row in rows.items()}


def _copied(told: list[OutcomeRow], rows: Rows) -> tuple[int, Rows] | None:
    """Find an earlier loose batch that has the same rows and shares an outcome with them.

    Return the number of its change, and its rows under the places of the new ones; or else None.
    """
    names = {name for row in rows.values() for name in outcomes_in(row.more)}
    loose = (entry for entry in told if not (entry.row.ticket or entry.reported))
    for number, entries in groupby(loose, lambda entry: entry.number):
        earlier = [entry.row for entry in entries]
        versions = [{name: [x] for name, x in outcomes_in(row.more).items()} for row in earlier]
        if any(names & of_row.keys() for of_row in versions) and (
            places := pairing(earlier, versions, [*rows.values()])
        ):
            return number, {k: earlier[place] for k, place in zip(rows, places, strict=True)}
    return None
