"""What the server does, apart from HTTP: it chooses, records, and sees that fits are run.

The *shares* are the fractions of the traffic that the options should get. Choices are drawn from
them. A *fit* runs the model in another process, and publishes new shares in the experiment's file.
"""

import asyncio
import logging
import sqlite3
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from twosided.live.setup import Setup
from twosided.serving import publication
from twosided.serving.choosing import Choice, Chooser
from twosided.serving.document import document_of
from twosided.serving.http.writer import UnavailableError, Writer
from twosided.serving.offers import Offers
from twosided.serving.refitting import Refitter, cause_of_failure, python_command
from twosided.serving.rewarding import Receipt, record_rewards

TICK = 0.1  # seconds between checks on whether a fit is due or has ended
SYNC_EVERY = 1.0  # seconds between syncs to the disk. A power cut may lose so much


class Service:
    """The state of a running server. All of its methods run on the event loop.

    `pause` is the least number of seconds between two fits.
    """

    def __init__(self, path: Path, database: sqlite3.Connection, setup: Setup, pause: float):
        self.path, self.refitter, self._pause = path, Refitter(path), pause
        self._database, self._chooser = database, Chooser(database, setup)
        self._writer = Writer(database, lambda: self._chooser.catch_up(database))
        self._document: tuple[Offers, asyncio.Future[bytes]] | None = None
        self._report: asyncio.Future[bytes] | None = None

    @property
    def offers(self) -> Offers:
        return self._chooser.offers

    async def choose(self, unit: object, given: Any, among: Any, is_flag: bool = False) -> Choice:
        return await self._writer.write(
            lambda: self._chooser.choose(self._database, unit, given, among, is_flag=is_flag)
        )

    async def reward(self, rewards: Sequence[tuple[int, float]]) -> Receipt:
        def record() -> Receipt:
            with self._writer.undone_if_refused():
                return record_rewards(self._database, self.offers.setup, rewards)

        return await self._writer.write(record)

    async def shares(self) -> bytes:
        """Return the current shares as JSON, which is built once for each change of them."""
        with suppress(sqlite3.Error):  # then these are still the shares that were last served
            self._chooser.catch_up(self._database)
        if not self._document or self._document[0] is not self.offers:
            document = asyncio.ensure_future(asyncio.to_thread(document_of, self.offers))
            self._document = self.offers, document
        return await asyncio.shield(self._document[1])

    async def report(self) -> bytes:
        """Return the HTML report. It needs a fit, so another process makes it.

        Requests that overlap share one such process.
        """
        if not self._report or self._report.done():
            self._report = asyncio.ensure_future(_page_of(self.path))
        return await asyncio.shield(self._report)

    def fit_age(self) -> float | None:
        """Seconds since the published fit read its facts."""
        fit_time = self.offers.publication.time
        return time.time() - fit_time if fit_time else None

    async def keep_up(self) -> None:
        """Start a fit whenever one is due, and sync the file, until the task is cancelled."""
        next_fit = next_sync = 0.0
        while True:
            now = time.monotonic()
            try:
                is_fitting = self._is_fitting()
                self._chooser.catch_up(self._database)
                if now >= next_sync:
                    next_sync = now + SYNC_EVERY
                    self._writer.sync()
                if now >= next_fit and not is_fitting and await self._starts_fit():
                    next_fit = now + self._pause
            except Exception as error:  # it shows in /health, and the next round tries again
                self.refitter.error = str(error) or type(error).__name__
            await asyncio.sleep(TICK)

    def _is_fitting(self) -> bool:
        earlier_error, is_running = self.refitter.error, self.refitter.is_running()
        if self.refitter.error not in (None, earlier_error):
            logging.getLogger("twosided").warning(
                "warning: a fit failed, so the last shares stay in use: %s", self.refitter.error
            )
        return is_running

    async def _starts_fit(self) -> bool:
        """Start a fit if the last one failed or is out of date, and return whether one started."""
        if not (self.refitter.error or publication.is_stale(self._database, self.offers.setup)):
            return False
        with suppress(UnavailableError):  # the claim only spares other processes the same fit
            await self._writer.write(
                lambda: publication.claim_next_fit(self._database, self._pause)
            )
        self.refitter.start()
        return True


async def _page_of(path: Path) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        process = await asyncio.create_subprocess_exec(
            *python_command("twosided.serving.refitting", str(path), str(page)),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
        )
        _, messages = await process.communicate()
        if process.returncode:
            cause = cause_of_failure(process.returncode, messages)
            raise UnavailableError(f"cannot make the report: {cause}")
        return page.read_bytes()
