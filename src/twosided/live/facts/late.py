"""Records the further outcomes that do not travel with their reward, by the reward's rules.

A value that a ticket has had before changes nothing, a period's report replaces the one before,
and a batch that has neither counts once.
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
    TicketHistory,
    Told,
    last_reports,
    outcomes_in,
    told_outcomes,
    without_outcomes,
)
from twosided.live.facts.rewards import digest
from twosided.live.store import Reward

Rows = dict[int, Reward]  # by their places in the batch


def record_outcomes(
    database: sqlite3.Connection,
    rows: Rows,
    grid: Grid,
    once: bool,
    reports: bool,
    beside: Collection[str] = (),
) -> set[int]:
    """Returns the rows that are new. With `reports`, those of a period replace what it had.

    In the periods `beside`, other rows of the batch have both outcomes and rewards.
    """
    told = told_outcomes(database, head := head_of(database))
    ticketed, reported, loose = Rows(), Rows(), Rows()
    for index, row in rows.items():
        kind = ticketed if row.ticket else reported if reports and "period" in row.more else loose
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
    """If the outcomes of new rewards came alone before, these rows take the place of those."""
    told = told_outcomes(database, head_of(database))
    if not (copy := _copied(told, {k: row._replace(total=0.0) for k, row in rewards.items()})):
        return rewards
    number, earlier = copy
    store.add_change(database, "outcomes", {"reports": False, "replaces": number, "rows": []})
    return {k: row._replace(more=earlier[k].more | row.more) for k, row in rewards.items()}


def record_correction(
    database: sqlite3.Connection, ticket: int, outcomes: dict[str, float]
) -> None:
    """Unlike in a batch, a value that the ticket had before is taken too."""
    (cell,) = database.execute("SELECT arm FROM events WHERE number = ?", (ticket,)).fetchone()
    row = Reward(cell, 0.0, more={OUTCOME + name: x for name, x in outcomes.items()}, ticket=ticket)
    store.add_change(database, "outcomes", {"reports": False, "rows": [row]})


def _new_by_ticket(database: sqlite3.Connection, told: list[Told], rows: Rows, grid: Grid) -> Rows:
    """Each with only the values that its ticket has never had."""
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
    """A ticket is the number of an ask or, from `export`, of a reward."""
    query = "SELECT 1 FROM events WHERE number = ? AND arm = ?"
    return database.execute(query, (ticket, cell)).fetchone() is not None


def _new_reports(
    database: sqlite3.Connection, head: Head, told: list[Told], rows: Rows, beside: Collection[str]
) -> Rows:
    """The rows of the periods in which an outcome differs from its last report."""
    facts = {fact.name: fact for fact in changes(database, head.change, "period")}
    whole = {
        (period, name): fact.number
        for period, fact in facts.items()
        for total in fact.says["totals"]
        for name in Reward.of_total(total).more
    }
    earlier, changed = last_reports(told), set()
    coming = last_reports([Told(0, row, True, False) for row in rows.values()])
    for (period, name), report in coming.items():
        if not (
            (last := earlier.get((period, name)))
            and last[0].number > whole.get((period, name), 0)
            and last[0].beside_rewards == (period in beside)
            and _values(last, name) == _values(report, name)
        ):
            changed.add(period)
    return {index: row for index, row in rows.items() if row.more["period"] in changed}


def _values(report: Iterable[Told], name: str) -> Counter[tuple[str, float]]:
    return Counter((identity(entry.row), entry.row.more[name]) for entry in report)


def _completed(told: list[Told], rows: Rows) -> tuple[int | None, Rows] | None:
    """For a copy of an earlier batch: that one's number and the rows of both, or else no rows."""
    if not (copy := _copied(told, rows)):
        return None
    number, earlier = copy
    if all(row.more.keys() <= earlier[index].more.keys() for index, row in rows.items()):
        return None, {}
    return number, {k: row._replace(more=earlier[k].more | row.more) for k, row in rows.items()}


def _copied(told: list[Told], rows: Rows) -> tuple[int, Rows] | None:
    """The change that has these very rows, with one of their outcomes at least, and its rows."""
    names = {name for row in rows.values() for name in outcomes_in(row.more)}
    loose = (entry for entry in told if not (entry.row.ticket or entry.reported))
    for number, entries in groupby(loose, lambda entry: entry.number):
        earlier = [entry.row for entry in entries]
        versions = [{name: [x] for name, x in outcomes_in(row.more).items()} for row in earlier]
        if any(names & own.keys() for own in versions) and (
            places := pairing(earlier, versions, [*rows.values()])
        ):
            return number, {k: earlier[place] for k, place in zip(rows, places, strict=True)}
    return None
