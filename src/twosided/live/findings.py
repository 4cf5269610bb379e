"""What the facts of a live experiment say at one moment."""

import sqlite3

import numpy as np

from twosided.answers.findings import Findings
from twosided.core.observations import Observations
from twosided.core.preparation import prepared
from twosided.live.facts.log import Head, changes, count_asks, standing
from twosided.live.facts.matching import with_halves_matched
from twosided.live.facts.open_periods import closed_rows, doubts_of_periods
from twosided.live.facts.settling import Tally, settled_results
from twosided.live.setup import Setup
from twosided.text.messages import counted, named, setting


class LiveFindings(Findings):
    """`log` holds no asks, and has each reward's ticket.

    It is given with the arms of the whole grid, and kept without the rows of archived labels.
    """

    live = True

    def __init__(
        self, setup: Setup, head: Head, log: Observations, asks: int, weighted: bool, tally: Tally
    ) -> None:
        self.head, self.log, self.tally = head, setup.on_grid(log), tally
        self.archived = 0  # results that no estimate draws on, since their labels are archived
        if len(self.log) < len(log):
            self.archived = _count_results(setup, log) - _count_results(setup, self.log)
        told = self.log.where((self.log.counts > 0) | ~self.log.rewarded)
        told, self.open_periods = closed_rows(setup, told)
        told, doubts = with_halves_matched(told, setup.outcomes, setup.measure)
        doubts += doubts_of_periods(setup, self.open_periods)
        super().__init__(setup, told, [*setup.doubts, *doubts], setup.assumptions)
        asks -= tally.unknown
        self.asked = asks - int(np.count_nonzero((log.counts == 0) & log.rewarded))
        self.pending = asks - int(np.count_nonzero(log.numbers("answers")))
        self.steered = bool(self.asked) or weighted

    @property
    def looks_again(self) -> bool:
        return bool(self.asked) or super().looks_again

    @property
    def remarks(self) -> list[str]:
        found, tally, rows = super().remarks, self.tally, self.observations
        if tally.late:
            found.append(
                f"{counted(tally.late, 'reward')} came after the window of "
                f"{self.question.kept['window']} had ended, and so each counts as 0. If rewards "
                f"take that long, state a longer {named('window')}."
            )
        if tally.unanswered and rows.totals[rows.numbers("answers") > 0].all():
            found.append(
                f"{counted(tally.unanswered, 'served choice')} got no reward and no 0, and the "
                "estimates leave out such choices. If no reward means 0, state how long one may "
                f"take, as in {setting('window', '1d')}."
            )
        if tally.unknown:
            found.append(
                f"{counted(tally.unknown, 'choice')} went to an unknown "
                f"{' or '.join(self.question.given)}. The estimates leave out such a choice until "
                "its label is added, or is given a group."
            )
        return found

    def place(self, row: int) -> str | None:
        ticket = self.observations.numbers("ticket")[row]
        return f"ticket {ticket}" if ticket else super().place(row)

    def progress(self) -> str:
        if not self.archived:
            return self._totals()
        left_out = (
            f"No estimate draws on the {counted(self.archived, 'result')} of archived labels."
        )
        return f"{self._totals()} {left_out}"

    def _totals(self) -> str:
        total, periods = self.counts.sum() + self.archived, len(self.observations.periods.names)
        recorded = f"{total:,} {self.question.measure.get('count', 'results')} recorded"
        if periods and not self.asked:
            return f"{recorded}, in {counted(periods, 'period')}."
        asked = f"{self.asked} of {self.question.horizon} planned trials handed out"
        if self.tally.served:
            asked = f"{counted(self.asked + self.tally.unknown, 'choice')} handed out"
        if self.tally.open:
            return f"{asked}, {self.tally.open:,} of them still within their window, {recorded}."
        return f"{asked}, {self.pending} pending, {recorded}."


def _count_results(setup: Setup, log: Observations) -> int:
    rows = log.where((log.counts > 0) & log.rewarded)
    return int(prepared(rows, bool(setup.kept.get("cumulative"))).counts.sum())


def findings_at(
    database: sqlite3.Connection, known: Setup, head: Head, log: Observations | None = None
) -> LiveFindings:
    """`log` has the facts that stood at the head, if they have been read already."""
    setup = known.current(database, head.change)
    if log is None:
        log = standing(database, setup, head, asks=False)
    else:
        log = log.where((log.counts > 0) | (log.numbers("answers") > 0))
    weighted = bool(changes(database, head.change, "weights"))
    counting = settled_results(database, setup, head, log)
    asks = count_asks(database, head)
    return LiveFindings(setup, head, counting.known_rows, asks, weighted, counting.tally)
