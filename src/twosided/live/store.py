"""The experiment's SQLite file: its schema, transactions, basic writes and migrations.

The file holds the first settings, and the log of everything that was asked, told and changed, in
order. The comments in `SCHEMA` and above it describe the tables.

An *ask* is the record that a combination was handed out, and its number is its *ticket*. A reward
or a cancellation *answers* at most one ask. Those three are the *events*, every other entry is a
*change*, and both are *facts*. A *cell* is the permanent number under which the file stores a
combination of labels. The column `arm` holds cells. The docstring of `twosided.live` defines the
other terms.
"""

import json
import math
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple, cast
from urllib.parse import quote

from twosided.errors import InputError
from twosided.storage.atomic import draft_of

FORMAT = 5
APPLICATION = int.from_bytes(b"2sid")
WAIT_SECONDS = 600
_COUNT = "count INTEGER NOT NULL DEFAULT 1"
_ADDED = [  # since format 1
    # Every fact that is not an event. `after` is the number of the last event before it, `name` is
    # the period or the corrected ticket, and `json` has the details. These are the kinds:
    #   add, retire, restore   Labels are added, retired or brought back.
    #   archive, unarchive     Retired labels leave the model's grid, or return to it.
    #   forbid, allow          A combination is closed by the user, or opened again.
    #   fail, recover          A combination gave no result, or is opened again after that.
    #   only_listed            From now on, a further combination exists only once it is listed.
    #   list                   A combination is listed.
    #   selfs                  The combinations of a pair's labels with themselves now exist.
    #   extend, kind, control  The horizon, the kind of reward or the control is set.
    #   describe               Sides get descriptors or an order.
    #   rows                   The settings that apply to all tables, such as `unit`, are changed.
    #   measure                The names of the user's columns are noted, for the answers' wording.
    #   doubt, assumption      Reading a table has raised a doubt, or has made a guess.
    #   window                 The stated present, and the periods that were last told while open.
    #   correct                A reward is replaced or withdrawn.
    #   period                 The totals of a period, which replace any earlier ones.
    #   weights                Shares of traffic were handed out.
    #   outcomes               Rows of further outcomes that have a ticket, or have no reward.
    #   blocks                 Rewards have come with a block, or with further columns in `more`.
    #   fit                    Nothing changes, but the learner starts anew from all facts.
    "CREATE TABLE changes (number INTEGER PRIMARY KEY, after INTEGER NOT NULL,"
    " kind TEXT NOT NULL, name TEXT, json TEXT NOT NULL)",
    "CREATE INDEX changes_by_kind ON changes (kind, name)",
]
_BLOCKS = "CREATE TABLE blocks (number INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)"
_OF_SERVING = [  # since format 5
    # The time of each ask that was served, or that has a window, and the time of its reward.
    # If a request named no known segment, `unknown` has its given labels as JSON, and the ask's
    # cell is that of the same choice for another segment. `candidates` is a digest of those
    # to which the request was limited.
    "CREATE TABLE stamps (ask INTEGER PRIMARY KEY, time REAL NOT NULL, served INTEGER NOT NULL,"
    " unit TEXT, unknown TEXT, candidates TEXT, answered REAL)",
    "CREATE INDEX stamps_by_time ON stamps (time)",
    # The choices that a unit has had in a segment, each with its first and its latest ask.
    "CREATE TABLE assignments (unit TEXT, segment TEXT, cell INTEGER, first INTEGER NOT NULL,"
    " latest INTEGER NOT NULL, PRIMARY KEY (unit, segment, cell)) WITHOUT ROWID",
    # One row, with the shares that are being served. serving/publication.py describes its columns.
    "CREATE TABLE publication (number INTEGER PRIMARY KEY, time REAL, event INTEGER,"
    " change INTEGER, due REAL, salt TEXT, explore REAL, cells BLOB, traffic BLOB)",
]
_MEMBERS = (
    'CREATE TABLE members (side TEXT, label TEXT, "group" TEXT NOT NULL, events REAL, total REAL,'
    " PRIMARY KEY (side, label)) WITHOUT ROWID"
)
SCHEMA = f"""
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE settings (key TEXT PRIMARY KEY, json TEXT NOT NULL);
-- An ask has no reward. A reward names the ask that it answers, or none if it was not asked for.
-- It is the total of `count` events. An answer without a reward cancels its ask.
-- `se` is the stated standard error of its mean, and `per` an exposure in place of the count.
-- `more` has its further columns by name, as JSON: its period, its unit and its covariates.
-- That of an ask has the probability with which its arm was chosen, if chance had a part.
-- `arm` numbers the cells: those of the sides in settings, counting their labels from 0 and the
-- last side fastest, and then likewise the new cells of each label that was added.
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    arm INTEGER NOT NULL,
    reward REAL,
    answers INTEGER UNIQUE REFERENCES events,
    {_COUNT},
    se REAL,
    per REAL,
    block INTEGER REFERENCES blocks,
    more TEXT
);
{_BLOCKS};
-- Raw labels with the groups that stand for them, and the events that those were learned from.
{_MEMBERS};
-- The asks that nothing answers yet, but for those that were served.
CREATE TABLE pending (arm INTEGER, number INTEGER, PRIMARY KEY (arm, number)) WITHOUT ROWID;
-- What was reported under a ticket, and batches without tickets, so that neither counts twice.
CREATE TABLE tickets (number INTEGER PRIMARY KEY, reward REAL NOT NULL, {_COUNT}, event INTEGER);
CREATE TABLE batches (digest TEXT PRIMARY KEY);
{";".join(_ADDED)};
{";".join(_OF_SERVING)};
"""


class StoredReward(NamedTuple):
    """A reward as the file stores it, in an event or among the totals of a period.

    `total` is the summed reward of `events` events. `se` is the stated standard error of their
    mean, `per` an exposure in place of their number, and `block` a number in the table `blocks`.
    `more` has any further columns by name, such as the period, the unit and further outcomes.
    """

    cell: int
    total: float
    events: int = 1
    se: float | None = None
    per: float | None = None
    block: int | None = None
    more: dict[str, Any] = {}
    ticket: int | None = None

    @property
    def stated(self) -> tuple[Any, ...]:
        """The optional fields, without those that are absent and that earlier formats lacked.

        So a period's totals, and the digest of a batch, are the same as earlier releases wrote
        them.
        """
        if self.more:
            return self.se, self.per, self.block, self.more
        stated = self.se, self.per, self.block
        return () if stated == (None, None, None) else stated

    def as_total(self) -> list[Any]:
        """Return the list that stores this reward among the totals of a period."""
        return [self.cell, self.total, self.events, *self.stated]

    @classmethod
    def of_total(cls, values: list[Any]) -> "StoredReward":
        """Rebuild a reward from the list that `as_total` made."""
        return cls(*values)


@contextmanager
def creating(path: Path, settings: dict[str, Any]) -> Iterator[Path]:
    """Yield a draft of a new experiment file, for the block to fill.

    The draft is renamed to `path` only if the block succeeds and that name is still free.
    """
    exists_error = InputError(f"{path} already exists; choose another name, or open it")
    if os.path.lexists(path):
        raise exists_error
    if os.path.lexists(journal := f"{path}-wal"):  # SQLite would apply it to the new file
        raise InputError(
            f"{journal} holds the last changes to an earlier {path.name}, whose server has not "
            "stopped or was killed. Keep it beside that file, or delete it if the file is gone"
        )
    try:
        with draft_of(path) as draft:
            with closing(sqlite3.connect(draft)) as database, database:
                database.executescript(SCHEMA)
                _add_settings(database, settings)
            yield draft
            path.touch(exist_ok=False)  # claims the name, against another process doing the same
    except FileExistsError:
        raise exists_error from None
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot create {path}: {error}") from None


@contextmanager
def transaction(path: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """Yield a connection on which all of the block's writes reach the disk, or none does.

    Writers wait for each other. A reader holds a lock only during each statement, so that it stalls
    no writer. Facts are only ever appended, so those up to a `log.Head` are the same in all of a
    reader's statements.

    A writer migrates a file of an earlier format. A reader migrates a copy in memory.
    """
    with connection(path, WAIT_SECONDS) as database, database:
        if write:
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE")
        if format_of(database, path) == FORMAT:
            yield database
        elif write:
            yield _migrated(database)
        else:  # reading changes nothing, so the file may be read-only
            with closing(sqlite3.connect(":memory:")) as copy:
                database.backup(copy)
                yield copy if format_of(copy, path) == FORMAT else _migrated(copy)


@contextmanager
def connection(path: Path, wait: float) -> Iterator[sqlite3.Connection]:
    """Open an existing file, wait up to `wait` seconds for locks, and raise only `InputError`."""
    if not path.is_file():
        raise InputError(f"there is no experiment at {path}")
    try:
        address = f"{address_of(path.resolve())}?mode=rw"
        with closing(sqlite3.connect(address, timeout=wait, uri=True)) as database:
            yield database
    except sqlite3.Error as error:
        raise InputError(f"cannot use the experiment file {path}: {error}") from None


def address_of(path: PurePath) -> str:
    """Return the file's URI for SQLite.

    SQLite refuses a host in a URI, so the server of a Windows share must be part of the path.
    """
    text = path.as_posix()
    if not text.startswith("/"):  # it starts with a drive, as in C:/
        text = f"/{text}"
    return f"file://{quote(os.fsencode(text), safe='/:')}"


def read_settings(path: Path) -> dict[str, Any]:
    with transaction(path, write=False) as database:
        return _settings(database)


def add_ask(
    database: sqlite3.Connection, cell: int, probability: float = math.nan, pending: bool = True
) -> int:
    """Record an ask of the cell, and return its number, which is its ticket.

    An ask that is not entered as `pending`, such as a served choice, can be answered only by a
    reward that names its ticket.
    """
    more = None if math.isnan(probability) else json.dumps({"probability": probability})
    number = database.execute(
        "INSERT INTO events (arm, more) VALUES (?, ?)", (cell, more)
    ).lastrowid
    if pending:
        database.execute("INSERT INTO pending VALUES (?, ?)", (cell, number))
    return cast(int, number)


def add_reward(database: sqlite3.Connection, reward: StoredReward) -> None:
    """Record a reward, which answers its ticket's ask if that has no answer yet.

    Otherwise it answers the oldest pending ask of its cell, if there is one.
    """
    values = reward._asdict() | {"more": json.dumps(reward.more) if reward.more else None}
    (values["answers"],) = database.execute(
        "SELECT coalesce((SELECT number FROM pending WHERE arm = :cell AND number = :ticket),"
        " (SELECT ask FROM stamps WHERE ask = :ticket"
        "  AND NOT EXISTS (SELECT 1 FROM events WHERE answers = :ticket)),"
        " (SELECT min(number) FROM pending WHERE arm = :cell))",
        values,
    ).fetchone()
    database.execute("DELETE FROM pending WHERE arm = :cell AND number = :answers", values)
    values["event"] = database.execute(
        "INSERT INTO events (arm, reward, answers, count, se, per, block, more)"
        " VALUES (:cell, :total, :answers, :events, :se, :per, :block, :more)",
        values,
    ).lastrowid
    database.execute(
        "UPDATE stamps SET answered = ? WHERE ask = ?", (time.time(), values["answers"])
    )
    if reward.ticket is not None:
        database.execute("INSERT INTO tickets VALUES (:ticket, :total, :events, :event)", values)


def add_cancellation(database: sqlite3.Connection, cell: int, ask: int) -> None:
    database.execute("DELETE FROM pending WHERE arm = ? AND number = ?", (cell, ask))
    database.execute("INSERT INTO events (arm, answers, count) VALUES (?, ?, 0)", (cell, ask))


def add_block(database: sqlite3.Connection, name: str) -> int:
    """Return the number, from 1, of the block with that name, and add the block if it is new."""
    database.execute("INSERT OR IGNORE INTO blocks (name) VALUES (?)", (name,))
    return database.execute("SELECT number FROM blocks WHERE name = ?", (name,)).fetchone()[0]


def block_names(database: sqlite3.Connection) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM blocks ORDER BY number")]


def add_change(
    database: sqlite3.Connection, kind: str, details: dict[str, Any], name: str | None = None
) -> None:
    """Append a change of that kind, with its details as JSON, after the last event."""
    last_event_sql = "(SELECT coalesce(max(number), 0) FROM events)"
    row = kind, name, json.dumps(details)
    database.execute(f"INSERT INTO changes VALUES (NULL, {last_event_sql}, ?, ?, ?)", row)


def add_batch(database: sqlite3.Connection, digest: str) -> bool:
    """Note the digest of a batch, and return whether it is new."""
    return database.execute("INSERT OR IGNORE INTO batches VALUES (?)", (digest,)).rowcount == 1


def has_batch(database: sqlite3.Connection, digest: str) -> bool:
    return bool(database.execute("SELECT 1 FROM batches WHERE digest = ?", (digest,)).fetchone())


def was_asked(database: sqlite3.Connection, ticket: int, cell: int) -> bool:
    """Whether the ticket was handed out for the cell."""
    query = "SELECT 1 FROM events WHERE number = ? AND arm = ? AND reward IS NULL"
    return database.execute(query, (ticket, cell)).fetchone() is not None


def reward_of(database: sqlite3.Connection, ticket: int) -> tuple[float, int] | None:
    """Return the reward and the count that were first told with the ticket, or None."""
    query = "SELECT reward, count FROM tickets WHERE number = ?"
    return database.execute(query, (ticket,)).fetchone()


def _settings(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(text) for key, text in database.execute("SELECT * FROM settings")}


def _add_settings(database: sqlite3.Connection, settings: dict[str, Any]) -> None:
    rows = [(key, json.dumps(value)) for key, value in settings.items()]
    database.executemany("INSERT INTO settings VALUES (?, ?)", rows)


def format_of(database: sqlite3.Connection, path: Path) -> int:
    """Return the file's format, or refuse a file that is no experiment or is too new."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise InputError(f"{path} is not a twosided experiment")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise InputError(f"{path} has format {version}; upgrade twosided to open it")
    return version


def _migrated(database: sqlite3.Connection) -> sqlite3.Connection:
    """Migrate to the current format in the open transaction, so that a kill changes nothing."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    for step in _MIGRATIONS[max(version, 1) - 1 :]:
        step(database)
    database.execute(f"PRAGMA user_version = {FORMAT}")
    return database


def _to_format_two(database: sqlite3.Connection) -> None:
    old_settings = _settings(database)
    sides = {"row": old_settings["rows"], "col": old_settings["cols"]}
    _add_settings(database, {"sides": sides, "absent": [], "minimise": False, "events_per_pull": 1})
    _add_settings(database, {"given": [], "averaged": [], "related": None})
    database.execute("DELETE FROM settings WHERE key IN ('rows', 'cols')")
    for table in ("events", "tickets"):
        database.execute(f"ALTER TABLE {table} ADD COLUMN {_COUNT}")
    for statement in ("ALTER TABLE tickets ADD COLUMN event INTEGER", *_ADDED):
        database.execute(statement)


def _to_format_three(database: sqlite3.Connection) -> None:
    database.execute(_BLOCKS)
    for column in ("se REAL", "per REAL", "block INTEGER REFERENCES blocks"):
        database.execute(f"ALTER TABLE events ADD COLUMN {column}")
    _add_settings(database, {"kind": None, "control": None})


def _to_format_four(database: sqlite3.Connection) -> None:
    database.execute("ALTER TABLE events ADD COLUMN more TEXT")


def _to_format_five(database: sqlite3.Connection) -> None:
    for statement in _OF_SERVING:
        database.execute(statement)
    database.execute(_MEMBERS)


_MIGRATIONS = _to_format_two, _to_format_three, _to_format_four, _to_format_five
