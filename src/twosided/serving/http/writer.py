"""The server's connection to the file. Requests that arrive together share one transaction."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from twosided.errors import InputError
from twosided.live import store

PATIENCE = 10.0  # seconds for which a request waits while another process writes to the file
RETRY = 0.002  # seconds between its attempts

Result = TypeVar("Result")


class UnavailableError(Exception):
    """The file could not be written. Nothing was recorded, so the request may be sent again."""


class _Job(NamedTuple):
    work: Callable[[], Any]
    result: asyncio.Future[Any]
    deadline: float


@contextmanager
def serving_connection(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection with a write-ahead log, whose commits wait for no sync and no reader.

    A commit has reached the operating system, and so outlives the process however that ends.
    """
    with store.connection(path, store.WAIT_SECONDS) as database:
        database.isolation_level = None
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = NORMAL")
        database.execute("PRAGMA busy_timeout = 0")  # waiting here would stall the event loop
        try:
            yield database
        finally:
            with suppress(sqlite3.Error):  # as when another process has the file open
                database.execute("PRAGMA journal_mode = DELETE")


class Writer:
    """Queues the requests' writes, and commits those that are waiting in one transaction.

    `prepare` runs at the start of each transaction.
    """

    def __init__(self, database: sqlite3.Connection, prepare: Callable[[], None]) -> None:
        self._database, self._prepare, self._jobs = database, prepare, list[_Job]()

    def write(self, work: Callable[[], Result]) -> asyncio.Future[Result]:
        """Queue the work, and return a future of its result that is set once it is committed.

        Work that raises `InputError` must have written nothing, since the other jobs are committed.
        """
        loop = asyncio.get_running_loop()
        if not self._jobs:
            loop.call_soon(self._flush)
        self._jobs.append(_Job(work, loop.create_future(), time.monotonic() + PATIENCE))
        return self._jobs[-1].result

    @contextmanager
    def undone_if_refused(self) -> Iterator[None]:
        """Roll back the block's writes if it raises `InputError`, and keep the other jobs'."""
        self._database.execute("SAVEPOINT work")
        try:
            yield
        except InputError:
            self._database.execute("ROLLBACK TO work")
            raise
        self._database.execute("RELEASE work")

    def sync(self) -> None:
        """Bring the commits so far onto the disk, so that they outlive the machine too."""
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _flush(self) -> None:
        jobs, self._jobs = [job for job in self._jobs if not job.result.done()], []
        try:
            outcomes = self._committed(jobs)
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:  # the primary result code
                self._try_again(jobs)
                return
            outcomes = [UnavailableError(f"cannot write the experiment file: {error}")] * len(jobs)
        except Exception as error:  # no request may be left waiting
            outcomes = [error] * len(jobs)
        for job, outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, Exception):
                job.result.set_exception(outcome)
            else:
                job.result.set_result(outcome)

    def _committed(self, jobs: list[_Job]) -> list[Any]:
        """Run the jobs in one transaction, and return the result or the refusal of each."""
        outcomes = []
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            self._prepare()
            for job in jobs:
                try:
                    outcomes.append(job.work())
                except InputError as refusal:
                    outcomes.append(refusal)
        return outcomes

    def _try_again(self, jobs: list[_Job]) -> None:
        """Queue the jobs again while the file is busy, and fail those whose deadline has passed."""
        for job in jobs:
            if time.monotonic() < job.deadline:
                self._jobs.append(job)
            else:
                cause = f"another process has been writing the experiment file for {PATIENCE:g} s"
                job.result.set_exception(UnavailableError(cause))
        if self._jobs:
            asyncio.get_running_loop().call_later(RETRY, self._flush)
