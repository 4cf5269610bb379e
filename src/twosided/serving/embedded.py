"""Serves choices within the user's own program, for `Experiment.choose` and `publish`.

The *shares* are the fractions of the traffic that the options should get. A *fit* of the model
computes them, and *publishes* them in the experiment's file. Each choice is drawn from the last
published shares, so that it need not wait for a fit.
"""

import logging
import threading
from pathlib import Path
from typing import Any

from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.stamps import check_single_rewards
from twosided.live.replay import Replay
from twosided.serving import publication
from twosided.serving.choosing import Choice, Chooser
from twosided.serving.document import document_of
from twosided.serving.refitting import PAUSE, Refitter
from twosided.storage.atomic import write_for_user


class EmbeddedServer:
    """Chooses from the published shares, and starts fits when due. Threads may share it."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self._refitter, self._lock = replay, Refitter(replay.path), threading.Lock()
        self._chooser: Chooser | None = None

    def choose(self, unit: object, given: Any, among: Any, refit: bool) -> Choice:
        with self._lock:
            chooser = self._chooser = self._chooser or self._first_chooser()
            with store.transaction(self._replay.path, write=True) as database:
                chooser.catch_up(database)
                choice = chooser.choose(database, unit, given, among)
                is_due = (
                    refit
                    and not self._is_refitting()
                    and publication.claim_next_fit(database, PAUSE)
                    and publication.is_stale(database, chooser.offers.setup)
                )
            if is_due:
                self._refitter.start()
        return choice

    def publish(self, path: Path | None, explore: float | None) -> None:
        if path and path.is_file() and path.suffix.lower() != ".json":
            raise InputError(
                f"{path} exists and is no JSON file; choose another name for the shares"
            )
        self._start(explore)
        publication.refit(self._replay)
        if path:
            write_for_user(path, self.document())

    def document(self) -> bytes:
        """Return the current shares as the JSON that `publish` writes."""
        known_setup = self._replay.known
        with store.transaction(self._replay.path, write=False) as database:
            return document_of(Chooser(database, known_setup).offers)

    def _start(self, explore: float | None = None) -> Chooser:
        """Prepare the file for serving, and claim the next fit for this process."""
        path, known_setup = self._replay.path, self._replay.known
        with store.transaction(path, write=True) as database:
            publication.start_serving(
                database, path, setup := known_setup.current(database), explore
            )
            publication.claim_next_fit(database, PAUSE)
            return Chooser(database, setup)

    def _first_chooser(self) -> Chooser:
        """Return a chooser, after fitting the shares if the file has never published any.

        Even shares would waste what the history shows, so this one fit is waited for.
        """
        with store.transaction(self._replay.path, write=False) as database:
            if publication.number_of(database) is not None:
                chooser = Chooser(database, self._replay.known)
                check_single_rewards(database, chooser.offers.setup)
                return chooser
        chooser = self._start()
        publication.refit(self._replay)
        return chooser

    def _is_refitting(self) -> bool:
        if self._refitter.is_running():
            return True
        if error := self._refitter.error:
            logging.getLogger("twosided").warning(
                "warning: a fit failed, so the last shares stay in use: %s", error
            )
            self._refitter.error = None
        return False
