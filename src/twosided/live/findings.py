"""What the facts of a live experiment say at one moment."""

import numpy as np

from twosided.answers.findings import Findings, counted
from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.checks import whole
from twosided.live import store
from twosided.live.facts.log import Log, count_asks, head_of, standing, tickets_of
from twosided.live.replay import Replay
from twosided.live.setup import Setup
from twosided.live.status import Status, best_pairs


class LiveFindings(Findings):
    """`log` holds no asks, and its numbers are tickets."""

    live = True

    def __init__(self, setup: Setup, log: Log, asks: int) -> None:
        told = log.where(log.counts > 0)
        super().__init__(setup, told.observations(setup))
        self._tickets = told.numbers
        self.asked = asks - (log.counts.size - told.counts.size)
        self.pending = asks - int(np.count_nonzero(log.answers))

    @property
    def looks_again(self) -> bool:
        return bool(self.asked) or super().looks_again

    def place(self, row: int) -> str:
        return super().place(row) or f"ticket {self._tickets[row]}"

    def progress(self) -> str:
        rewards, periods = self.counts.sum(), len(self.told.period_names)
        if periods and not self.asked:
            return f"{rewards:,} rewards recorded, in {counted(periods, 'period')}."
        asked = f"{self.asked} of {self.question.horizon} planned pulls asked"
        return f"{asked}, {self.pending} pending, {rewards} rewards recorded."

    def status(self, top: int) -> Status:
        setup, told, top, best = self.question, self.told, whole("top", top), []
        if told.counts.size:
            seen = np.column_stack([told.arms, told.totals, told.counts])
            beliefs = None if self._is_plain() else self.posterior.moments()
            labels, closed = setup.grid.labels, np.flatnonzero(~setup.open)
            known = setup.noise_sd, top, labels, setup.sign, closed
            best = best_pairs(seen, beliefs, *known, events=self.model.family.binary)
        return Status(setup.horizon, self.asked, self.pending, int(self.counts.sum()), best)

    def _is_plain(self) -> bool:
        """Whether the policy goes by plain means, and nothing is known that they get wrong."""
        told = self.told
        if isinstance(self.question.policy, BayesLowRank) or told.period_names or told.block_names:
            return False
        if not np.isnan([told.errors, told.exposures]).all():
            return False
        usual = not self.model.family.long_tailed or self.notes.guessed
        return usual and not (self.notes.suspects or self.notes.overdispersed)


def read_findings(replay: Replay) -> LiveFindings:
    setup = replay.known  # before the head, so that it is no newer
    with store.transaction(replay.path, write=False) as database:
        head = head_of(database)
        log, asks = standing(database, head, asks=False), count_asks(database, head)
        log = log._replace(numbers=tickets_of(database, head, log))
        return LiveFindings(setup.current(database, head.change), log, asks)
