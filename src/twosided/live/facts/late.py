"""Records further outcomes that may arrive later, or earlier, than their reward.

A *further outcome* is a quantity that is measured beside the reward, such as a cost. Such outcomes
are stored apart from the reward, and `outcomes.py` reads them back. To *tell* is to report results
to the experiment, as `Experiment.tell` does. A row's `more` is the dict of its further columns,
which include its outcomes and its period.

A batch may be sent twice, so these rules, the same as for rewards, prevent double counting:

- A row with a *ticket*, the number under which its combination was handed out, changes nothing if
  that ticket has had the same value before.
- The *report* of a period, a batch with all values of a span of time such as a day, replaces the
  report before it.
- Rows that have neither a ticket nor a report are called *loose*. A batch of them counts once.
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
    skip_repeats: bool,
    replaces_periods: bool,
    periods_beside_rewards: Collection[str] = (),
) -> set[int]:
    """Record rows of outcomes as one change, and return the places of the rows that were new.

    With `replaces_periods`, the rows of a period replace its earlier values of those outcomes.
    `periods_beside_rewards` names the periods in which other rows of the same batch have both
    outcomes and rewards. The values in those other rows are not replaced. With `skip_repeats`,
    loose rows are skipped if they were told before.
    """
    stored_rows = told_outcomes(database, head := head_of(database))
    ticketed_rows, reported_rows, loose_rows = Rows(), Rows(), Rows()
    for index, row in rows.items():
        if row.ticket:
            destination = ticketed_rows
        elif replaces_periods and "period" in row.more:
            destination = reported_rows
        else:
            destination = loose_rows
        destination[index] = _without_reward(row)
    new_rows = _new_by_ticket(database, stored_rows, ticketed_rows, grid) if ticketed_rows else {}
    if reported_rows:
        new_rows |= _new_reports(database, head, stored_rows, reported_rows, periods_beside_rewards)
    details: dict[str, object] = {
        "reports": replaces_periods,
        "beside": sorted(periods_beside_rewards),
    }
    if skip_repeats and loose_rows:
        if not store.add_batch(database, digest([*loose_rows.values()])):
            loose_rows = {}
        elif copy := _earlier_copy(stored_rows, loose_rows):
            change_number, earlier_rows = copy
            if _adds_columns(loose_rows, earlier_rows):
                details["replaces"], loose_rows = change_number, _merged(loose_rows, earlier_rows)
            else:  # the copy adds nothing, so the earlier batch stays
                details["replaces"], loose_rows = None, {}
    if new_rows := new_rows | loose_rows:
        store.add_change(
            database, "outcomes", details | {"rows": [new_rows[k] for k in sorted(new_rows)]}
        )
    return set(new_rows)


def take_over_outcomes(database: sqlite3.Connection, rewards: Rows) -> Rows:
    """Return the rewards, with the outcomes of any earlier batch of the same rows without rewards.

    That earlier batch is marked as replaced, so that its outcomes do not count twice.
    """
    stored_rows = told_outcomes(database, head_of(database))
    outcome_rows = {index: _without_reward(row) for index, row in rewards.items()}
    if not (copy := _earlier_copy(stored_rows, outcome_rows)):
        return rewards
    change_number, earlier_rows = copy
    store.add_change(
        database, "outcomes", {"reports": False, "replaces": change_number, "rows": []}
    )
    return _merged(rewards, earlier_rows)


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
    database: sqlite3.Connection, stored_rows: list[OutcomeRow], rows: Rows, grid: Grid
) -> Rows:
    """Return the rows with only the values that their tickets have never had, if they have any."""
    history, new_rows = TicketHistory.after(database, stored_rows), {}
    for index, row in rows.items():
        assert row.ticket
        past_values = history.of(row.ticket)
        outcomes = outcomes_in(row.more).items()
        new_values = {name: x for name, x in outcomes if not was_told(x, past_values.get(name, ()))}
        with at_row(index):
            if not _is_ticket_of_cell(database, row.ticket, row.cell):
                labels = grid.labels(grid.arms[row.cell])
                raise InputError(f"the ticket {row.ticket} was not given for {labels}")
        if new_values:
            history.add(row.ticket, new_values)
            new_rows[index] = row._replace(more=without_outcomes(row).more | new_values)
    return new_rows


def _is_ticket_of_cell(database: sqlite3.Connection, ticket: int, cell: int) -> bool:
    """Whether the ticket, which is the number of an ask or of a reward, belongs to the cell."""
    query = "SELECT 1 FROM events WHERE number = ? AND arm = ?"
    return database.execute(query, (ticket, cell)).fetchone() is not None


def _new_reports(
    database: sqlite3.Connection,
    head: Head,
    stored_rows: list[OutcomeRow],
    rows: Rows,
    periods_beside_rewards: Collection[str],
) -> Rows:
    """Return the rows of the periods in which the report of some outcome is not a mere repeat.

    A report is a repeat if all of this holds: the outcome has an earlier report for that period; no
    later report of the period's rewards has brought that outcome too; both reports agree on whether
    they stand beside values that came with rewards; and both have the same values.
    """
    period_changes = {fact.name: fact for fact in changes(database, head.change, "period")}
    change_with_rewards = {
        (period, name): fact.number
        for period, fact in period_changes.items()
        for total in fact.details["totals"]
        for name in StoredReward.of_total(total).more
    }
    earlier_reports, changed_periods = last_reports(stored_rows), set()
    # The new rows are not stored yet, so they have no change's number. They are only grouped here.
    new_reports = last_reports(
        [
            OutcomeRow(number=0, row=row, reported=True, beside_rewards=False)
            for row in rows.values()
        ]
    )
    for (period, name), report in new_reports.items():
        is_repeat = (
            (last_report := earlier_reports.get((period, name)))
            and last_report[0].number > change_with_rewards.get((period, name), 0)
            and last_report[0].beside_rewards == (period in periods_beside_rewards)
            and _values(last_report, name) == _values(report, name)
        )
        if not is_repeat:
            changed_periods.add(period)
    return {index: row for index, row in rows.items() if row.more["period"] in changed_periods}


def _values(report: Iterable[OutcomeRow], name: str) -> Counter[tuple[str, float]]:
    """Return a report's values of one outcome, in a form that ignores the order of its rows."""
    return Counter((identity(entry.row), entry.row.more[name]) for entry in report)


def _without_reward(row: StoredReward) -> StoredReward:
    """Return the row with a reward of 0, which is how a row of outcomes alone is stored."""
    return row._replace(total=0.0)


def _adds_columns(rows: Rows, earlier_rows: Rows) -> bool:
    """Whether some row has a further column that its earlier copy lacks."""
    return any(row.more.keys() - earlier_rows[index].more.keys() for index, row in rows.items())


def _merged(rows: Rows, earlier_rows: Rows) -> Rows:
    """Return the rows, each completed by the further columns that only its earlier copy has."""
    return {
        index: row._replace(more=earlier_rows[index].more | row.more) for index, row in rows.items()
    }


def _earlier_copy(stored_rows: list[OutcomeRow], rows: Rows) -> tuple[int, Rows] | None:
    """Find an earlier loose batch that has the same rows and shares an outcome with them.

    Return the number of its change, and its rows under the places of the new ones; or else None.
    """
    outcome_names = {name for row in rows.values() for name in outcomes_in(row.more)}
    loose_rows = (entry for entry in stored_rows if not (entry.row.ticket or entry.reported))
    for number, entries in groupby(loose_rows, lambda entry: entry.number):
        earlier_rows = [entry.row for entry in entries]
        # `pairing` takes a list of each outcome's past values. A loose row has had only one.
        past_values = [
            {name: [value] for name, value in outcomes_in(row.more).items()} for row in earlier_rows
        ]
        if any(outcome_names & row_values.keys() for row_values in past_values) and (
            places := pairing(earlier_rows, past_values, [*rows.values()])
        ):
            return number, {
                index: earlier_rows[place] for index, place in zip(rows, places, strict=True)
            }
    return None
