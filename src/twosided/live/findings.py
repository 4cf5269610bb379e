"""Reads an experiment's facts at one moment into the form from which `answers/` works.

The *facts* are all that the file has recorded, and the *head* marks how far they went at one
moment. An *ask* is the record of a *pull*, which is one handing out of a combination, and its
number is its *ticket*. An *arm* is a combination's flat index in a grid. The *whole grid* has all
labels, whereas the model's grid lacks the retired labels that were *archived*.
"""

import sqlite3

import numpy as np

from twosided.answers.findings import Analysis
from twosided.core.observations import Observations
from twosided.core.preparation import prepared
from twosided.live.facts.log import Head, changes, count_asks, standing
from twosided.live.facts.matching import with_halves_matched
from twosided.live.facts.open_periods import closed_rows, doubts_of_periods
from twosided.live.facts.settling import ChoiceCounts, settled_results
from twosided.live.setup import Setup
from twosided.text.messages import counted, named, setting


class LiveAnalysis(Analysis):
    """The analysis of an experiment, which adds its progress to that of a table.

    The argument `log` has the rewards with their tickets and no asks, and its arms are those of the
    whole grid. `asks` is the number of all asks, and `has_handed_out_shares` says whether
    `weights` was ever called.

    The attribute `log` has the arms of the model's grid, and lacks the rows of archived labels.
    `asked` counts the pulls that were handed out and not cancelled, and `pending` those that still
    lack an answer. `steered` says whether the experiment itself has directed any traffic.
    """

    live = True

    def __init__(
        self,
        setup: Setup,
        head: Head,
        log: Observations,
        asks: int,
        has_handed_out_shares: bool,
        choice_counts: ChoiceCounts,
    ) -> None:
        self.head, self.log, self.choice_counts = head, setup.on_grid(log), choice_counts
        self.archived = 0  # the number of results that are left out with archived labels
        if len(self.log) < len(log):
            self.archived = _count_results(setup, log) - _count_results(setup, self.log)
        results = self.log.where((self.log.counts > 0) | ~self.log.rewarded)
        results, self.open_periods = closed_rows(setup, results)
        results, doubts = with_halves_matched(results, setup.outcomes, setup.measure)
        doubts += doubts_of_periods(setup, self.open_periods)
        super().__init__(setup, results, [*setup.doubts, *doubts], setup.assumptions)
        asks -= choice_counts.unknown
        self.asked = asks - int(np.count_nonzero((log.counts == 0) & log.rewarded))
        self.pending = asks - int(np.count_nonzero(log.numbers("answers")))
        self.steered = bool(self.asked) or has_handed_out_shares

    @property
    def looks_again(self) -> bool:
        """Whether the advice is taken to be checked repeatedly, as it is once pulls are asked."""
        return bool(self.asked) or super().looks_again

    @property
    def remarks(self) -> list[str]:
        """A table's warnings, and those on late rewards, missing zeros and unknown segments."""
        sentences, choice_counts, rows = super().remarks, self.choice_counts, self.observations
        if choice_counts.late:
            sentences.append(
                f"{counted(choice_counts.late, 'reward')} came after the window of "
                f"{self.question.kept['window']} had ended, and so each counts as 0. If rewards "
                f"take that long, state a longer {named('window')}."
            )
        if choice_counts.unanswered and rows.totals[rows.numbers("answers") > 0].all():
            sentences.append(
                f"{counted(choice_counts.unanswered, 'served choice')} got no reward and no 0, and "
                "the estimates leave out such choices. If no reward means 0, state how long one "
                f"may take, as in {setting('window', '1d')}."
            )
        if choice_counts.unknown:
            sentences.append(
                f"{counted(choice_counts.unknown, 'choice')} went to an unknown "
                f"{' or '.join(self.question.given)}. The estimates leave out such a choice until "
                "its label is added, or is given a group."
            )
        return sentences

    def place(self, row: int) -> str | None:
        """Name a row for a message, by its ticket if it has one."""
        ticket = self.observations.numbers("ticket")[row]
        return f"ticket {ticket}" if ticket else super().place(row)

    def progress(self) -> str:
        """Say in words how many pulls were handed out, and how many results were recorded."""
        if not self.archived:
            return self._totals()
        left_out = (
            f"No estimate draws on the {counted(self.archived, 'result')} of archived labels."
        )
        return f"{self._totals()} {left_out}"

    def _totals(self) -> str:
        total, periods = self.counts.sum() + self.archived, len(self.observations.periods.names)
        recorded_text = f"{total:,} {self.question.measure.get('count', 'results')} recorded"
        if periods and not self.asked:
            return f"{recorded_text}, in {counted(periods, 'period')}."
        asked_text = f"{self.asked} of {self.question.horizon} planned trials handed out"
        if self.choice_counts.served:
            asked_text = f"{counted(self.asked + self.choice_counts.unknown, 'choice')} handed out"
        if still_open := self.choice_counts.open:
            return (
                f"{asked_text}, {still_open:,} of them still within their window, {recorded_text}."
            )
        return f"{asked_text}, {self.pending} pending, {recorded_text}."


def _count_results(setup: Setup, log: Observations) -> int:
    """Count the events behind the log's rewards. Running totals count only what they add."""
    rows = log.where((log.counts > 0) & log.rewarded)
    return int(prepared(rows, bool(setup.kept.get("cumulative"))).counts.sum())


def analysis_at(
    database: sqlite3.Connection, known_setup: Setup, head: Head, log: Observations | None = None
) -> LiveAnalysis:
    """Return the analysis from the facts up to `head`.

    `known_setup` is any setup that the file had by then. A caller that has read `standing` at that
    head already can pass it as `log`.
    """
    setup = known_setup.current(database, head.change)
    if log is None:
        log = standing(database, setup, head, asks=False)
    else:
        log = log.where((log.counts > 0) | (log.numbers("answers") > 0))
    has_handed_out_shares = bool(changes(database, head.change, "weights"))
    settled = settled_results(database, setup, head, log)
    asks = count_asks(database, head)
    return LiveAnalysis(
        setup, head, settled.known_rows, asks, has_handed_out_shares, settled.choice_counts
    )
