"""What the facts of a live experiment say at one moment."""

import sqlite3

import numpy as np

from twosided.answers.findings import Findings
from twosided.core.observations import Observations
from twosided.live.facts.log import Head, changes, count_asks, standing, tickets_of
from twosided.live.facts.matching import with_halves_matched
from twosided.live.facts.open_periods import closed_rows, doubts_of_periods
from twosided.live.facts.outcomes import with_outcomes
from twosided.live.setup import Setup
from twosided.text.messages import counted


class LiveFindings(Findings):
    """`log` holds no asks, and has each reward's ticket."""

    live = True

    def __init__(
        self, setup: Setup, head: Head, log: Observations, asks: int, weighted: bool
    ) -> None:
        self.head, self.log = head, log
        told = log.where((log.counts > 0) | ~log.rewarded)
        told, self.open_periods = closed_rows(setup, told)
        told, doubts = with_halves_matched(told, setup.outcomes, setup.measure)
        doubts += doubts_of_periods(setup, self.open_periods)
        super().__init__(setup, told, [*setup.doubts, *doubts], setup.assumptions)
        self.asked = asks - int(np.count_nonzero((log.counts == 0) & log.rewarded))
        self.pending = asks - int(np.count_nonzero(log.numbers("answers")))
        self.steered = bool(self.asked) or weighted

    @property
    def looks_again(self) -> bool:
        return bool(self.asked) or super().looks_again

    def place(self, row: int) -> str | None:
        ticket = self.observations.numbers("ticket")[row]
        return f"ticket {ticket}" if ticket else super().place(row)

    def progress(self) -> str:
        total, periods = self.counts.sum(), len(self.observations.periods.names)
        recorded = f"{total:,} {self.question.measure.get('count', 'results')} recorded"
        if periods and not self.asked:
            return f"{recorded}, in {counted(periods, 'period')}."
        asked = f"{self.asked} of {self.question.horizon} planned trials handed out"
        return f"{asked}, {self.pending} pending, {recorded}."


def findings_at(
    database: sqlite3.Connection, known: Setup, head: Head, log: Observations | None = None
) -> LiveFindings:
    """`log` has the facts that stood at the head, if they have been read already."""
    setup = known.current(database, head.change)
    if log is None:
        log = standing(database, setup, head, asks=False)
    else:
        log = log.where((log.counts > 0) | (log.numbers("answers") > 0))
    log = with_outcomes(database, setup, head, log.having(ticket=tickets_of(database, head, log)))
    weighted = bool(changes(database, head.change, "weights"))
    return LiveFindings(setup, head, log, count_asks(database, head), weighted)
