"""The experiment file: its settings, and the log of everything asked and told, in order."""

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, cast

from twosided.errors import InputError

FORMAT = 1
APPLICATION = int.from_bytes(b"2sid")
WAIT_SECONDS = 600
SCHEMA = f"""
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE settings (key TEXT PRIMARY KEY, json TEXT NOT NULL);
-- An ask has no reward. A reward names the ask that it answers, or none if it was not asked for.
-- arm = row * number of cols + col, counting the labels in settings from 0.
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    arm INTEGER NOT NULL,
    reward REAL,
    answers INTEGER UNIQUE REFERENCES events
);
-- The asks that no reward answers yet.
CREATE TABLE pending (arm INTEGER, number INTEGER, PRIMARY KEY (arm, number)) WITHOUT ROWID;
-- What was reported under a ticket, and batches without tickets, so that neither counts twice.
CREATE TABLE tickets (number INTEGER PRIMARY KEY, reward REAL NOT NULL);
CREATE TABLE batches (digest TEXT PRIMARY KEY);
"""


@contextmanager
def creating(path: Path, settings: dict[str, Any]) -> Iterator[Path]:
    """A draft of a new file, which takes its name only if the block succeeds and it is free."""
    taken = InputError(f"{path} already exists; choose another name, or open it")
    if os.path.lexists(path):
        raise taken
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with closing(sqlite3.connect(draft)) as database, database:
            database.executescript(SCHEMA)
            rows = [(key, json.dumps(value)) for key, value in settings.items()]
            database.executemany("INSERT INTO settings VALUES (?, ?)", rows)
        yield draft
        path.touch(exist_ok=False)  # claims the name, against another process doing the same
        draft.replace(path)
    except FileExistsError:
        raise taken from None
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot create {path}: {error}") from None
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def transaction(path: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """All of the block's changes reach the disk, or none. Writers wait for each other."""
    if not path.is_file():
        raise InputError(f"there is no experiment at {path}")
    try:
        address = f"{path.resolve().as_uri()}?mode=rw"
        with closing(sqlite3.connect(address, WAIT_SECONDS, uri=True)) as database, database:
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            _check_format(database, path)
            yield database
    except sqlite3.Error as error:
        raise InputError(f"cannot use the experiment file {path}: {error}") from None


def read_settings(path: Path) -> dict[str, Any]:
    with transaction(path, write=False) as database:
        return {key: json.loads(text) for key, text in database.execute("SELECT * FROM settings")}


def add_ask(database: sqlite3.Connection, arm: int) -> int:
    """Returns the ask's number, which is its ticket."""
    number = database.execute("INSERT INTO events (arm) VALUES (?)", (arm,)).lastrowid
    database.execute("INSERT INTO pending VALUES (?, ?)", (arm, number))
    return cast(int, number)


def add_reward(database: sqlite3.Connection, arm: int, reward: float, ticket: int | None) -> None:
    """The reward answers its ticket's ask if that is pending, or else the arm's oldest one."""
    if ticket is not None:
        database.execute("INSERT INTO tickets VALUES (?, ?)", (ticket, reward))
    (answers,) = database.execute(
        "SELECT coalesce((SELECT number FROM pending WHERE arm = :arm AND number = :ticket),"
        " (SELECT min(number) FROM pending WHERE arm = :arm))",
        {"arm": arm, "ticket": ticket},
    ).fetchone()
    database.execute("DELETE FROM pending WHERE arm = ? AND number = ?", (arm, answers))
    database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?)", (arm, reward, answers))


def add_batch(database: sqlite3.Connection, digest: str) -> bool:
    """False if a batch with this digest was added before."""
    return database.execute("INSERT OR IGNORE INTO batches VALUES (?)", (digest,)).rowcount == 1


def was_asked(database: sqlite3.Connection, ticket: int, arm: int) -> bool:
    query = "SELECT 1 FROM events WHERE number = ? AND arm = ? AND reward IS NULL"
    return database.execute(query, (ticket, arm)).fetchone() is not None


def reward_of(database: sqlite3.Connection, ticket: int) -> float | None:
    found = database.execute("SELECT reward FROM tickets WHERE number = ?", (ticket,)).fetchone()
    return found and found[0]


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise InputError(f"{path} is not a twosided experiment")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise InputError(f"{path} has format {version}; upgrade twosided to open it")
