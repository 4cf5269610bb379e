"""Keeps a policy's learner up to date with the log, whichever thread or process wrote to it.

The *learner* is the running state of the experiment's bandit policy. The log's *facts* are *events*
(asks, which hand out a combination; rewards; and cancellations) and *changes*, such as a new label.
The *head* marks how far the experiment's log went at one moment. A *restart* is a change at which
the learner starts anew from all facts. A *snapshot* is a saved learner. A *stamp* is the record of
when a choice was made, which an ask has if it was served to a request or if the experiment limits
how long a reward may take (its *window*).
"""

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
from twosided.live.findings import LiveAnalysis, analysis_at
from twosided.live.renewal import Renewal
from twosided.live.setup import Setup
from twosided.recommend.recommender import LARGE_BATCH, Recommender

SNAPSHOT_EVENTS = 100  # fewer events than this are replayed, and need no snapshot


@dataclass
class LearnerState:
    """A learner, and how much of the log it has taken in.

    At each restart the learner starts anew from the facts that stand, and it then follows the
    events one by one. So its state depends on the log alone, and a corrected reward leaves no trace
    in it. With a window, the state also depends on the clock.
    """

    setup: Setup
    learner: Learner
    head: Head
    saved: int  # the last event that a snapshot is known to cover
    renewal: Renewal | None = None  # set if some results reach the learner only by a new fit
    # Whether the learner started anew at `head`, and the log does not record that yet.
    is_restart_unrecorded: bool = False
    is_ahead: bool = False  # whether the learner has noted pulls that the log lacks


class Replay:
    """One process's view of an experiment's file, which caches the setup and the learner.

    `known` is the last setup that was read. It may be out of date, so use it only for settings that
    cannot change, or bring it up to date with `Setup.current`.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.known, self._lock = path, Setup(store.read_settings(path)), threading.Lock()
        self._state: LearnerState | None = None

    def setup(self) -> Setup:
        """Return the setup with all changes so far."""
        with store.transaction(self.path, write=False) as database:
            self.known = setup = self.known.current(database)
        return setup

    def analysis(self) -> LiveAnalysis:
        """Return the analysis from all facts so far."""
        known_setup = self.known  # read before the head, so that it is no newer than the head
        with store.transaction(self.path, write=False) as database:
            return analysis_at(database, known_setup, head_of(database))

    @contextmanager
    def reading(self, pulls: int) -> Iterator[LearnerState]:
        """Yield the up-to-date learner to one thread at a time, which will choose `pulls` pulls.

        The file is not locked meanwhile. Afterwards the state is cached, and saved as a snapshot if
        one is due, but only if it agrees with the log.
        """
        with self._lock:
            # The cache is empty until the end, so that a failure cannot leave a learner in it that
            # is ahead of the file.
            state, self._state = self._state, None
            with store.transaction(self.path, write=False) as database:
                state = self._caught_up(state, database, pulls)
            yield state
            if state.is_restart_unrecorded or state.is_ahead:
                return
            if state.head.event - state.saved >= SNAPSHOT_EVENTS and not state.renewal:
                snapshot.save(self.path, state.learner, state.head.restart, state.head.event)
                state.saved = state.head.event
            self._state = state

    def _caught_up(
        self, state: LearnerState | None, database: sqlite3.Connection, pulls: int
    ) -> LearnerState:
        """Bring the cached `state`, which may be None, up to the head of the log.

        The learner goes on from the cached state, from a newer snapshot, or else from the last
        restart. It starts anew at the head instead if a new fit is due.
        """
        known_setup, head = self.known, head_of(database)  # in this order, so the setup is no newer
        self.known = setup = known_setup.current(database, head.change)
        # BayesLowRank's first pulls after a restart come from one fit to all facts, so that they
        # are the same as those that `twosided next` gives for a table of these facts.
        is_first_ask = not has_asks(database, head.before_restart, head.event)
        if isinstance(setup.policy, BayesLowRank) and is_first_ask and head != head.at_restart:
            return _started_at(database, setup, head)
        if state and state.head.restart != head.restart:
            state = None
        if _is_timed(database, setup) and not (state and state.renewal):
            return _started_at(database, setup, head)
        earliest_useful = state.head.event + SNAPSHOT_EVENTS if state else 0
        is_behind = earliest_useful <= head.event and not (state and state.renewal)
        if is_behind and (
            saved_snapshot := snapshot.load(database, head.restart, earliest_useful, head.event)
        ):
            saved_event, encoded_learner = saved_snapshot
            learner = setup.policy.start(setup.task())
            state = LearnerState(
                setup, learner, head._replace(event=saved_event), saved=saved_event
            )
            snapshot.restore(learner, encoded_learner)
        state = state or _started_at(database, setup, head.at_restart)
        if renewal := state.renewal:
            renewal.catch_up(database, setup, head)
            if renewal.is_due or (renewal.has_news and pulls >= LARGE_BATCH[0]):
                return _started_at(database, setup, head)
        if state.head.event < head.event:
            state.learner.follow(_events_to_follow(database, setup, state.head, head), setup.sign)
        state.head = head
        return state


def _is_timed(database: sqlite3.Connection, setup: Setup) -> bool:
    """Whether the experiment has a window, or has served a choice."""
    return window_of(setup) is not None or has_stamps(database)


def _events_to_follow(
    database: sqlite3.Connection, setup: Setup, first: Head, last: Head
) -> Observations:
    """Return the events between two heads that a learner may follow one by one.

    Served choices are left out, and so are the rewards of all asks that have a stamp. Those reach
    the learner only through a new fit.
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


def _started_at(database: sqlite3.Connection, setup: Setup, head: Head) -> LearnerState:
    """Return a state whose learner has started anew from the facts that stood at `head`."""
    log, renewal, is_timed = standing(database, setup, head), None, _is_timed(database, setup)
    counted_rows = settled(database, setup, head, log).known_rows
    if isinstance(setup.policy, BayesLowRank):
        analysis = analysis_at(database, setup, head, log)
        _note_pulls(recommender := recommender_of(analysis), setup, counted_rows)
        learner: Learner = BayesLearner(recommender)
        if setup.outcomes or avoids_failures(setup) or is_timed:
            renewal = Renewal(analysis, setup.policy.aim)
    else:
        learner = setup.policy.start(setup.task())
        learner.follow(
            setup.per_period(closed_rows(setup, setup.on_grid(counted_rows))[0]), setup.sign
        )
        if is_timed:
            renewal = Renewal(analysis_at(database, setup, head, log), aim="find")
    # Unless the log is empty, this makes a snapshot due at once, which spares others the restart.
    saved = -SNAPSHOT_EVENTS if head.event or head.restart else 0
    return LearnerState(
        setup, learner, head, saved, renewal, is_restart_unrecorded=head != head.at_restart
    )


def _note_pulls(recommender: Recommender, setup: Setup, log: Observations) -> None:
    """Tell a new recommender how many pulls were handed out, and which of them are pending."""
    is_reward, is_answer = log.counts > 0, log.numbers("answers") > 0
    is_ask, is_cancellation = ~is_reward & ~is_answer, ~is_reward & is_answer
    arms, places = np.unique(log.arms, return_inverse=True)
    pending_counts = np.bincount(places, is_ask.astype(float) - is_answer, arms.size)
    rewards_before = np.zeros(arms.size)  # the number of rewards before each arm's last ask
    np.maximum.at(rewards_before, places[is_ask], is_reward.cumsum()[is_ask])
    arms = setup.arms_on_grid(arms)
    is_pending = (pending_counts > 0) & np.isin(arms, recommender.candidates.arms)
    recommender.resume(
        step=int(is_ask.sum() - is_cancellation.sum()),
        cancelled=int(is_cancellation.sum()),
        answers=int((is_reward & is_answer).sum()),
        pending=dict(
            zip(arms[is_pending].tolist(), pending_counts[is_pending].tolist(), strict=True)
        ),
        overtaken=is_reward.sum() - rewards_before[is_pending],
    )
