"""Decides when the model must be fitted anew for results that a learner cannot follow singly.

A learner updates its posterior quickly after each plain reward. It has no such update for further
outcomes, for failures, or for the rewards of choices that were served or have a window.

The *learner* is the running state of the experiment's bandit policy. A *further outcome* is a
quantity that is measured beside the reward, such as a cost. A choice is *served* if it was drawn
from the published shares of the traffic. The *window* is the time that a reward may take to arrive.
A *cell* is one combination of labels. The *head* marks how far the experiment's log went at one
moment.
"""

import json
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np

from twosided.core.observations import OUTCOME
from twosided.live.facts.log import Head
from twosided.live.facts.outcomes import outcomes_in
from twosided.live.facts.stamps import count_closed
from twosided.live.findings import LiveAnalysis
from twosided.live.setup import Setup
from twosided.live.store import StoredReward

# By the policy's aim, the fraction by which the results may grow before a new fit is due.
GROWTH = {"earn": 0.1, "find": 0.01}
# Up to this many new rows of one cell's outcomes make no fit due, even if they double its rows.
FEW_ROWS = 5


class Renewal:
    """Counts the results that have come since a fit, and says when a new fit is due.

    `has_news` is true once any result has come, and `is_due` once one of these holds:

    - The rewards, or the rows of outcomes, have grown by the fraction in `GROWTH`. With a window, a
      reward counts from the end of its window.
    - The rows of outcomes of one cell have doubled.
    - A value of an outcome lies outside the range of all earlier ones, as its first value does.
    - Outcomes were told without a ticket, as prices or a period's report are.
    """

    def __init__(self, analysis: LiveAnalysis, aim: str) -> None:
        log, self._head, self._ranges = analysis.log, analysis.head, {}
        has_outcome = np.zeros(len(log), bool)
        for name in log.starting(OUTCOME):
            means = log.numbers(name) / np.maximum(log.counts, 1)
            has_outcome |= ~np.isnan(means)
            self._ranges[name] = (
                np.fmin.reduce(means, initial=np.inf),
                np.fmax.reduce(means, initial=-np.inf),
            )
        cells = analysis.question.grid.cells[log.arms[has_outcome]]
        self._rows_at_fit, self._time = Counter(cells.tolist()), analysis.choice_counts.time
        self._allowed_growth = GROWTH[aim] * log.counts.sum()
        self._events, self._rows = 0, Counter[int]()
        self.has_news = self.is_due = False

    def catch_up(self, database: sqlite3.Connection, setup: Setup, head: Head) -> None:
        """Count the results up to `head`, and the windows that have ended, since the last call."""
        query = "SELECT arm, count, more FROM events WHERE reward NOT NULL"
        if setup.kept.get("window"):
            query += " AND NOT EXISTS (SELECT 1 FROM stamps WHERE ask = answers)"
            now = time.time()
            closed_windows, self._time = count_closed(database, setup, self._time, now), now
            self._events += closed_windows
            self.has_news |= closed_windows > 0
        bounds = self._head.event, head.event
        for cell, count, further_columns in database.execute(
            f"{query} AND number > ? AND number <= ?", bounds
        ).fetchall():
            self._events += count
            self._note(cell, count, outcomes_in(json.loads(further_columns or "{}")))
        for row in _rows_of_outcomes(database, self._head, head):
            self.is_due |= row is None or not row.ticket
            if row:
                self._note(row.cell, row.events, outcomes_in(row.more))
        self.is_due |= max(self._events, self._rows.total()) > self._allowed_growth
        self._head = head

    def _note(self, cell: int, count: int, outcomes: dict[str, float]) -> None:
        """Count one new result of the cell, and check whether its outcomes make a fit due."""
        self.has_news = True
        if outcomes:
            self._rows[cell] += 1
            self.is_due |= self._rows[cell] > max(self._rows_at_fit[cell], FEW_ROWS)
        for name, total in outcomes.items():
            low, high = self._ranges.get(name, (np.inf, -np.inf))
            self.is_due |= not low <= total / max(count, 1) <= high


def _rows_of_outcomes(
    database: sqlite3.Connection, first: Head, last: Head
) -> Iterator[StoredReward | None]:
    """Yield the rows of outcomes told between two heads, and None where some are withdrawn."""
    # The plus keeps SQLite from using the index on `kind`, so it scans only the range of numbers.
    query = "SELECT json FROM changes WHERE +kind = 'outcomes' AND number > ? AND number <= ?"
    for (text,) in database.execute(query, (first.change, last.change)).fetchall():
        rows = json.loads(text)["rows"]
        yield from (StoredReward(*values) for values in rows) if rows else [None]
