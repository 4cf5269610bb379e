"""A bandit experiment on real traffic."""

import hashlib
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.errors import InputError
from twosided.live import store
from twosided.live.labels import Labels
from twosided.live.policies import restored, stored
from twosided.live.status import Status, best_pairs

MOST_CELLS = 1_000_000
LARGEST_REWARD = 1e100  # squares of rewards are summed, and must stay finite


class Ticket(NamedTuple):
    """A pair to try, and the number under which its reward can be reported."""

    row: str
    col: str
    ticket: int


class RewardError(InputError):
    """One reward of a batch was refused. `index` is its place in the batch, from 0."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(f"{cause}; nothing was recorded")
        self.index = index


class Experiment:
    """Ask which pairs to try, and tell it the rewards: late, out of order or never.

    Each call is one transaction on the file, so processes can share an experiment, and a call
    that has returned is on disk. Start with `create` or `open`.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        settings = store.read_settings(self.path)
        self._rows, self._cols = Labels("row", settings["rows"]), Labels("col", settings["cols"])
        self.rows, self.cols = self._rows.names, self._cols.names
        self.policy, self.horizon = restored(**settings["policy"]), settings["horizon"]
        self.noise_sd, self.seed = settings["noise_sd"], settings["seed"]
        self._learner: Learner | None = None
        self._seen = 0

    @classmethod
    def create(
        cls,
        path: str | PathLike[str],
        rows: Iterable[object],
        cols: Iterable[object],
        policy: Policy,
        horizon: int = 2000,
        noise_sd: float | None = None,
        seed: int = 0,
        history: Iterable[Sequence[Any]] = (),
    ) -> Self:
        """Start an experiment in a new file. `history` holds past (row, col, reward) triples.

        `horizon` is the number of pulls planned. Without `noise_sd`, the noise is estimated.
        """
        row_names, col_names = Labels("row", rows).names, Labels("col", cols).names
        if len(row_names) * len(col_names) > MOST_CELLS:
            raise InputError(f"an experiment has at most {MOST_CELLS:,} pairs; group the labels")
        settings = {
            "rows": row_names,
            "cols": col_names,
            "policy": stored(policy),
            "horizon": whole("horizon", horizon),
            "noise_sd": None if noise_sd is None else real("noise_sd", noise_sd),
            "seed": whole("seed", seed, least=0),
        }
        with store.creating(Path(path), settings) as draft:
            cls(draft).tell_many(history, once=True)
        return cls(path)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Continue an experiment exactly where it was left."""
        return cls(path)

    def ask(self, n: int = 1) -> list[tuple[str, str]]:
        """The next n (row, col) pairs to try. Pairs whose rewards are pending are allowed for."""
        return [(row, col) for row, col, _ in self.ask_tickets(n)]

    def ask_tickets(self, n: int = 1) -> list[Ticket]:
        """`ask`, with a number for each pull, which makes reporting its reward repeatable."""
        tickets = []
        with self._up_to_date(write=True) as (database, learner):
            for _ in range(whole("n", n)):
                learner.pulled(arm := learner.choose())
                self._seen = store.add_ask(database, arm)
                tickets.append(Ticket(*self._pair(arm), self._seen))
        return tickets

    def tell(self, row: object, col: object, reward: float) -> None:
        """Record a reward. If no pull of the pair is pending, it counts as a past observation."""
        self.tell_many([(row, col, reward)])

    def tell_many(self, rewards: Iterable[Sequence[Any]], *, once: bool = False) -> int:
        """Record all of (row, col, reward) or (row, col, reward, ticket), or none of them.

        Returns how many were new. A ticket's reward counts once. With `once`, so does a batch
        without tickets: one with the same rewards as an earlier such batch is skipped.
        """
        batch = [self._checked(index, *item) for index, item in enumerate(rewards)]
        with store.transaction(self.path, write=True) as database:
            if once and any(ticket is None for _, _, ticket in batch):
                digest = hashlib.sha256("".join(sorted(map(repr, batch))).encode()).hexdigest()
                if not store.add_batch(database, digest):
                    return 0
            return sum(self._record(database, index, *item) for index, item in enumerate(batch))

    def status(self, top: int = 10) -> Status:
        """Progress, and the `top` pairs by mean − 2·sd, with their estimates."""
        with self._up_to_date(write=False) as (database, learner):
            asked, answered, rewards = database.execute(
                "SELECT count(*) - count(reward), count(answers), count(reward) FROM events"
            ).fetchone()
            seen = database.execute(
                "SELECT arm, reward FROM events WHERE reward NOT NULL"
            ).fetchall()
            best = best_pairs(seen, learner.beliefs(), self.noise_sd, whole("top", top), self._pair)
        return Status(self.horizon, asked, asked - answered, rewards, best)

    def _pair(self, arm: int) -> tuple[str, str]:
        row, col = divmod(arm, len(self.cols))
        return self.rows[row], self.cols[col]

    def _checked(
        self, index: int, row: object, col: object, reward: Any, ticket: Any = None
    ) -> tuple[int, float, int | None]:
        try:
            arm = self._rows.place(row) * len(self.cols) + self._cols.place(col)
        except InputError as error:
            raise RewardError(index, str(error)) from None
        try:
            value = float(reward)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not abs(value) < LARGEST_REWARD:
            raise RewardError(index, f"the reward {reward!r} is not a finite number below 1e100")
        if ticket is not None and not (str(ticket).isdecimal() and int(ticket) < 2**63):
            raise RewardError(index, f"the ticket {ticket!r} is not one that ask gave")
        return arm, value, None if ticket is None else int(ticket)

    def _record(
        self, database: sqlite3.Connection, index: int, arm: int, value: float, ticket: int | None
    ) -> bool:
        if ticket is not None and not store.was_asked(database, ticket, arm):
            raise RewardError(index, f"the ticket {ticket} was not given for {self._pair(arm)}")
        earlier = None if ticket is None else store.reward_of(database, ticket)
        if earlier is None:
            store.add_reward(database, arm, value, ticket)
        elif not math.isclose(earlier, value):
            raise RewardError(index, f"the ticket {ticket} already has the reward {earlier:g}")
        return earlier is None

    @contextmanager
    def _up_to_date(self, write: bool) -> Iterator[tuple[sqlite3.Connection, Learner]]:
        """A transaction, and a learner that has seen every event, whichever process wrote it."""
        # Held back until the commit, so that a failure cannot leave it ahead of the file.
        learner, self._learner = self._learner, None
        if learner is None:
            task = Task((len(self.rows), len(self.cols)), self.horizon, self.noise_sd, self.seed)
            learner, self._seen = self.policy.start(task), 0
        with store.transaction(self.path, write) as database:
            events = "SELECT * FROM events WHERE number > ? ORDER BY number"
            for number, arm, reward, answers in database.execute(events, (self._seen,)):
                self._seen = number
                if reward is None:
                    learner.pulled(arm)
                elif answers is None:
                    learner.recall(arm, reward)
                else:
                    learner.observe(arm, reward)
            yield database, learner
        self._learner = learner
