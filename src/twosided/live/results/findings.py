"""What the facts say at one moment. Each part is computed when it is first needed."""

from copy import deepcopy
from functools import cached_property
from typing import cast

import numpy as np

from twosided.bandits.aims.bayes import BayesLearner, BayesLowRank
from twosided.bandits.aims.contest import Contest, Odds
from twosided.bandits.checks import whole
from twosided.live import store
from twosided.live.facts.log import Log, count_asks, head_of, standing
from twosided.live.replay import Replay
from twosided.live.setup import Setup
from twosided.live.status import Status, are_events, best_pairs
from twosided.model.model import Model
from twosided.model.posterior import Posterior


class Findings:
    """`log` holds no asks. `model` is the policy's own, if it has one."""

    def __init__(self, setup: Setup, log: Log, asks: int, model: Model | None) -> None:
        self.setup, self._own, self.has_model = setup, model, model is not None
        self.told = told = log.where(log.counts > 0)
        self.asked = asks - (log.counts.size - told.counts.size)
        self.pending = asks - int(np.count_nonzero(log.answers))
        self.arms = setup.grid.arms[told.cells]
        self.counts = np.zeros(setup.open.size, np.int64)
        np.add.at(self.counts, self.arms, told.counts)

    @cached_property
    def model(self) -> Model:
        """The rewards of a policy without a model are judged by that of BayesLowRank."""
        if self._own is not None:
            return self._own
        learner = cast(BayesLearner, BayesLowRank().start(self.setup.task()))
        learner.model.add(*self.told.past(self.setup).rewards())
        return learner.model

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.posterior()

    @cached_property
    def contest(self) -> Contest:
        return Contest(self.posterior, self.setup.table, bool(self.setup.averaged))

    @cached_property
    def odds(self) -> Odds:
        return self.contest.odds(self.model.rng())

    @cached_property
    def are_rates(self) -> bool:
        """Whether the rewards are 0/1 events, as far as they and the stated noise tell."""
        return are_events(self.told.totals, self.told.counts) and (self.setup.noise_sd or 0) <= 0.5

    def status(self, top: int) -> Status:
        setup, told, top, best = self.setup, self.told, whole("top", top), []
        if told.counts.size:
            seen = np.column_stack([self.arms, told.totals, told.counts])
            beliefs = None if self._own is None else self.posterior.moments()
            labels, closed = setup.grid.labels, np.flatnonzero(~setup.open)
            best = best_pairs(seen, beliefs, setup.noise_sd, top, labels, setup.sign, closed)
        return Status(setup.horizon, self.asked, self.pending, int(self.counts.sum()), best)

    def progress(self) -> str:
        rewards, periods = self.counts.sum(), len(self.told.names)
        if periods and not self.asked:
            return f"{rewards:,} rewards recorded, in {periods} period{'s' * (periods > 1)}."
        asked = f"{self.asked} of {self.setup.horizon} planned pulls asked"
        return f"{asked}, {self.pending} pending, {rewards} rewards recorded."


def read_findings(replay: Replay) -> Findings:
    """All but the learner's catching up is done without its lock, on a copy of its model."""
    setup, model = replay.known, None
    if isinstance(setup.policy, BayesLowRank):
        with replay.reading() as state:
            setup, head = state.setup, state.head
            model = deepcopy(cast(BayesLearner, state.learner).model)
    with store.transaction(replay.path, write=False) as database:
        head = head_of(database) if model is None else head
        log, asks = standing(database, head, asks=False), count_asks(database, head)
        return Findings(setup.current(database, head.change), log, asks, model)
