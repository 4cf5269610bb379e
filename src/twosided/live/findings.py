"""What the facts of a live experiment say at one moment."""

import sqlite3

import numpy as np

from twosided.answers.findings import Findings
from twosided.core.observations import Observations
from twosided.live import store
from twosided.live.facts.log import changes, count_asks, head_of, standing, tickets_of
from twosided.live.facts.matching import with_halves_matched
from twosided.live.facts.outcomes import with_outcomes
from twosided.live.replay import Replay
from twosided.live.setup import Setup
from twosided.text.messages import counted


class LiveFindings(Findings):
    """`log` holds no asks, and has each reward's ticket."""

    live = True

    def __init__(self, setup: Setup, log: Observations, asks: int, weighted: bool) -> None:
        told = log.where((log.counts > 0) | ~log.rewarded)
        told, doubts = with_halves_matched(told, setup.outcomes, setup.measure)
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


def read_findings(replay: Replay) -> LiveFindings:
    known = replay.known  # before the head, so that it is no newer
    with store.transaction(replay.path, write=False) as database:
        return findings_in(database, known)


def findings_in(database: sqlite3.Connection, known: Setup) -> LiveFindings:
    head = head_of(database)
    setup = known.current(database, head.change)
    log = standing(database, setup, head, asks=False)
    log = with_outcomes(database, setup, head, log.having(ticket=tickets_of(database, head, log)))
    weighted = bool(changes(database, head.change, "weights"))
    return LiveFindings(setup, log, count_asks(database, head), weighted)
