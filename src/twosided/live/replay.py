"""Keeps a learner up to date with the log, whichever thread or process wrote it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twosided.answers.choices import avoids_failures, recommender_of
from twosided.bandits.bayes import BayesLearner, BayesLowRank
from twosided.bandits.protocol import Learner
from twosided.core.observations import Observations
from twosided.live import snapshot, store
from twosided.live.facts.log import Head, events, has_asks, head_of, standing
from twosided.live.facts.open_periods import closed_rows
from twosided.live.facts.settling import settled
from twosided.live.facts.stamps import has_stamps, read_stamps, window_of
from twosided.live.findings import LiveFindings, findings_at
from twosided.live.renewal import Renewal
from twosided.live.setup import Setup
from twosided.recommend.recommender import LARGE_BATCH, Recommender

SNAPSHOT_EVENTS = 100  # that are replayed rather than saved


@dataclass
class State:
    """The learner starts anew at each turn, from the facts that stand, and then follows the events.

    So it depends on the log alone, and a corrected reward leaves no trace in it. With a window it
    also depends on the clock.
    """

    setup: Setup
    learner: Learner
    head: Head
    saved: int  # the last event of the snapshot that this state is known to have
    renewal: Renewal | None = None  # if the choices rest on fits that no single reward updates
    lacks_turn: bool = False  # whether it started anew at the head, where the log has no turn yet
    is_ahead: bool = False  # whether it has noted pulls that the log lacks


class Replay:
    """`known` is a setup that the file has had, which is enough for all that cannot change."""

    def __init__(self, path: Path) -> None:
        self.path, self.known, self._lock = path, Setup(store.read_settings(path)), threading.Lock()
        self._state: State | None = None

    def setup(self) -> Setup:
        with store.transaction(self.path, write=False) as database:
            self.known = setup = self.known.current(database)
        return setup

    def findings(self) -> LiveFindings:
        known = self.known  # before the head, so that it is no newer
        with store.transaction(self.path, write=False) as database:
            return findings_at(database, known, head_of(database))

    @contextmanager
    def reading(self, pulls: int) -> Iterator[State]:
        """The state from which this thread alone may choose so many pulls. The file is unlocked."""
        with self._lock:
            # Held back until the end, so that a failure cannot leave it ahead of the file.
            state, self._state = self._state, None
            with store.transaction(self.path, write=False) as database:
                state = self._caught_up(state, database, pulls)
            yield state
            if state.lacks_turn or state.is_ahead:
                return
            if state.head.event - state.saved >= SNAPSHOT_EVENTS and not state.renewal:
                snapshot.save(self.path, state.learner, state.head.turn, state.head.event)
                state.saved = state.head.event
            self._state = state

    def _caught_up(self, state: State | None, database: sqlite3.Connection, pulls: int) -> State:
        known, head = self.known, head_of(database)  # in this order, so the setup is no newer
        self.known = setup = known.current(database, head.change)
        # The first pulls after a turn go by all facts at once, and so are those that a table gets.
        is_first = not has_asks(database, head.before_turn, head.event)
        if isinstance(setup.policy, BayesLowRank) and is_first and head != head.turning_point:
            return _started_at(database, setup, head)
        if state and state.head.turn != head.turn:
            state = None
        if _is_timed(database, setup) and not (state and state.renewal):
            return _started_at(database, setup, head)
        ahead = state.head.event + SNAPSHOT_EVENTS if state else 0
        is_behind = ahead <= head.event and not (state and state.renewal)
        if is_behind and (found := snapshot.load(database, head.turn, ahead, head.event)):
            learner = setup.policy.start(setup.task())
            state = State(setup, learner, head._replace(event=found[0]), found[0])
            snapshot.restore(learner, found[1])
        state = state or _started_at(database, setup, head.turning_point)
        if renewal := state.renewal:
            renewal.catch_up(database, setup, head)
            if renewal.is_due or (renewal.has_news and pulls >= LARGE_BATCH[0]):
                return _started_at(database, setup, head)
        if state.head.event < head.event:
            state.learner.follow(_news(database, setup, state.head, head), setup.sign)
        state.head = head
        return state


def _is_timed(database: sqlite3.Connection, setup: Setup) -> bool:
    return window_of(setup) is not None or has_stamps(database)


def _news(database: sqlite3.Connection, setup: Setup, first: Head, last: Head) -> Observations:
    """The events between the two that a learner may follow one by one.

    Served choices are not among them, and nor are the rewards of any stamped ask.
    """
    log = setup.on_grid(events(database, setup, first.event, last.event))
    if not (len(log) and has_stamps(database)):
        return log
    answers = log.numbers("answers")
    asks = np.where(answers > 0, answers, log.numbers("number"))
    stamps = read_stamps(database, int(asks.min()) - 1, last.event)
    places = stamps.places_of(asks)
    is_served = np.append(stamps.served, False)[places]
    return log.where(~is_served & ((places < 0) | (log.counts == 0)))


def _started_at(database: sqlite3.Connection, setup: Setup, head: Head) -> State:
    """With a learner that knows the facts which stood at that moment."""
    log, renewal, is_timed = standing(database, setup, head), None, _is_timed(database, setup)
    counting = settled(database, setup, head, log).known_rows
    if isinstance(setup.policy, BayesLowRank):
        findings = findings_at(database, setup, head, log)
        _note_pulls(recommender := recommender_of(findings), setup, counting)
        learner: Learner = BayesLearner(recommender)
        if setup.outcomes or avoids_failures(setup) or is_timed:
            renewal = Renewal(findings, setup.policy.aim)
    else:
        learner = setup.policy.start(setup.task())
        learner.follow(setup.per_period(closed_rows(setup, setup.on_grid(counting))[0]), setup.sign)
        if is_timed:
            renewal = Renewal(findings_at(database, setup, head, log), "find")
    saved = -SNAPSHOT_EVENTS if head.event or head.turn else 0
    return State(setup, learner, head, saved, renewal, lacks_turn=head != head.turning_point)


def _note_pulls(recommender: Recommender, setup: Setup, log: Observations) -> None:
    """Those that were handed out, and those of them that are pending."""
    rewarded, answers = log.counts > 0, log.numbers("answers") > 0
    asks, cancelled = ~rewarded & ~answers, ~rewarded & answers
    arms, places = np.unique(log.arms, return_inverse=True)
    awaited = np.bincount(places, asks.astype(float) - answers, arms.size)
    before = np.zeros(arms.size)  # the rewards before each arm's last pull
    np.maximum.at(before, places[asks], rewarded.cumsum()[asks])
    arms = setup.arms_on_grid(arms)
    kept = (awaited > 0) & np.isin(arms, recommender.candidates.arms)
    recommender.resume(
        step=int(asks.sum() - cancelled.sum()),
        cancelled=int(cancelled.sum()),
        answers=int((rewarded & answers).sum()),
        pending=dict(zip(arms[kept].tolist(), awaited[kept].tolist(), strict=True)),
        overtaken=rewarded.sum() - before[kept],
    )
