"""What the facts say at one moment. Each part is computed when it is first needed."""

from functools import cached_property
from typing import cast

import numpy as np

from twosided.arrays import Floats
from twosided.bandits.aims.bayes import BayesLearner, BayesLowRank
from twosided.bandits.aims.contest import Contest, Odds
from twosided.bandits.checks import whole
from twosided.live import store
from twosided.live.facts.log import Log, count_asks, head_of, standing, tickets_of
from twosided.live.replay import Replay
from twosided.live.setup import Setup
from twosided.live.status import Status, best_pairs
from twosided.model.model import Model
from twosided.model.posterior import Posterior
from twosided.model.worth.kinds import EVENTS, MEASUREMENTS
from twosided.model.worth.weighing import Notes

MOST_DRAWN = 20_000  # cells, over all snapshots: a small grid can afford more of them


class Findings:
    """`log` holds no asks, and its numbers are tickets.

    All figures are the model's, whichever policy chose the pulls.
    """

    def __init__(self, setup: Setup, log: Log, asks: int) -> None:
        self.setup = setup
        self.told = told = log.where(log.counts > 0)
        self.asked = asks - (log.counts.size - told.counts.size)
        self.pending = asks - int(np.count_nonzero(log.answers))
        self.arms = setup.grid.arms[told.cells]
        self.counts = np.zeros(setup.open.size, np.int64)
        np.add.at(self.counts, self.arms, told.counts)

    @cached_property
    def model(self) -> Model:
        learner = cast(BayesLearner, BayesLowRank().start(self.setup.task()))
        learner.model.add(*self.told.past(self.setup).rewards())
        return learner.model

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.posterior(min(max(MOST_DRAWN // self.setup.open.size, 4), 24))

    @cached_property
    def contest(self) -> Contest:
        return Contest(self.posterior, self.setup.table, bool(self.setup.averaged))

    @cached_property
    def odds(self) -> Odds:
        return self.contest.odds(self.model.rng())

    @cached_property
    def ends(self) -> Floats:
        return self.contest.intervals(self.model.rng())

    @property
    def notes(self) -> Notes:
        return cast(Notes, self.posterior.notes)

    def _is_plain(self) -> bool:
        """Whether the policy goes by plain means, and nothing is known that they get wrong."""
        told = self.told
        if isinstance(self.setup.policy, BayesLowRank) or told.names:
            return False
        if not np.isnan([told.errors, told.exposures]).all():
            return False
        usual = self.notes.kind in (EVENTS, MEASUREMENTS) or self.notes.guessed
        return usual and not (self.notes.suspects or self.notes.wobbles)

    def status(self, top: int) -> Status:
        setup, told, top, best = self.setup, self.told, whole("top", top), []
        if told.counts.size:
            seen = np.column_stack([self.arms, told.totals, told.counts])
            beliefs = None if self._is_plain() else self.posterior.moments()
            labels, closed = setup.grid.labels, np.flatnonzero(~setup.open)
            known = setup.noise_sd, top, labels, setup.sign, closed
            best = best_pairs(seen, beliefs, *known, events=self.model.kind == EVENTS)
        return Status(setup.horizon, self.asked, self.pending, int(self.counts.sum()), best)

    def progress(self) -> str:
        rewards, periods = self.counts.sum(), len(self.told.names)
        if periods and not self.asked:
            return f"{rewards:,} rewards recorded, in {periods} period{'s' * (periods > 1)}."
        asked = f"{self.asked} of {self.setup.horizon} planned pulls asked"
        return f"{asked}, {self.pending} pending, {rewards} rewards recorded."


def read_findings(replay: Replay) -> Findings:
    setup = replay.known  # before the head, so that it is no newer
    with store.transaction(replay.path, write=False) as database:
        head = head_of(database)
        log, asks = standing(database, head, asks=False), count_asks(database, head)
        numbers = tickets_of(database, head, log)
        return Findings(setup.current(database, head.change), log._replace(numbers=numbers), asks)
