"""A bandit experiment on real traffic."""

import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

from twosided.bandits.checks import real, whole
from twosided.bandits.protocol import Learner, Policy
from twosided.errors import InputError
from twosided.live import store
from twosided.live.grid import Grid
from twosided.live.policies import check_related, stored
from twosided.live.pulls import pulls
from twosided.live.related import checked_related
from twosided.live.rewards import RewardError as RewardError
from twosided.live.rewards import at_row, checked, digest, record
from twosided.live.setup import Setup, axes_of
from twosided.live.status import Status, best_pairs


class Ticket(NamedTuple):
    """A pair to try, and the number under which its reward can be reported."""

    row: str
    col: str
    ticket: int

    @property
    def labels(self) -> tuple[str, ...]:
        return self[:-1]


class LongTicket(tuple):
    """A `Ticket` of more than two sides: (*labels, ticket)."""

    labels = property(lambda self: self[:-1])
    ticket = property(lambda self: self[-1])


class Experiment:
    """Ask which combinations to try, and tell it the rewards: late, out of order or never.

    Each call is one transaction on the file, so processes can share an experiment, and a call
    that has returned is on disk. Start with `create` or `open`.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._setup = setup = Setup(store.read_settings(self.path))
        self._grid, self._absent, self._sign = setup.grid, setup.absent, setup.sign
        self.sides = self._grid.sides
        if len(self.sides) == 2:
            self.rows, self.cols = self.sides.values()
        self.policy, self.horizon = setup.policy, setup.horizon
        self.noise_sd, self.seed = setup.noise_sd, setup.seed
        self.minimise, self._events_per_pull = setup.minimise, setup.events_per_pull
        self.given, self.averaged = setup.given, setup.averaged
        self._learner: Learner | None = None
        self._seen = 0

    @classmethod
    def create(
        cls,
        path: str | PathLike[str],
        rows: Iterable[object] | None = None,
        cols: Iterable[object] | None = None,
        policy: Policy | None = None,
        horizon: int = 2000,
        noise_sd: float | None = None,
        seed: int = 0,
        history: Iterable[Sequence[Any]] = (),
        *,
        sides: Mapping[str, Iterable[object]] | None = None,
        minimise: bool = False,
        absent: Iterable[Sequence[object]] = (),
        history_counts: Iterable[Sequence[Any]] = (),
        events_per_pull: int = 1,
        related: Iterable[Sequence[Any]] = (),
        given: Iterable[str] = (),
        averaged: Iterable[str] = (),
    ) -> Self:
        """Start an experiment in a new file, on `rows` and `cols` or on named `sides`.

        `horizon` is the number of pulls planned. Without `noise_sd`, the noise is estimated; if
        it is that of a mean of several events, `events_per_pull` says of how many. `absent` lists
        the combinations that do not exist. `history` and `history_counts` hold past rewards, as
        `tell_many` and `tell_counts` take them.

        `related` holds means from another time or setting, as (*labels, mean), (*labels, mean,
        count) or a DataFrame. The labels of the `given` sides arrive, and the policy chooses the
        rest. Over the `averaged` sides, the answer must be good on average.
        """
        if (sides is None) == (rows is None and cols is None):
            raise InputError("give rows and cols, or sides")
        pair: dict[str, Any] = {"row": rows, "col": cols}
        grid = Grid(pair if sides is None else sides)
        if len(barred := sorted(set(map(grid.arm, absent)))) == math.prod(grid.shape):
            raise InputError("absent lists every combination, which leaves none to try")
        if minimise not in (True, False):
            raise InputError(f"minimise must be True or False, not {minimise!r}")
        roles, names = axes_of(grid, given, averaged), list(grid.sides)
        settings = {
            "sides": grid.sides,
            "absent": barred,
            "minimise": bool(minimise),
            "policy": stored(policy),
            "horizon": whole("horizon", horizon),
            "noise_sd": None if noise_sd is None else real("noise_sd", noise_sd),
            "events_per_pull": whole("events_per_pull", events_per_pull),
            "seed": whole("seed", seed, least=0),
            "given": [names[axis] for axis in roles[0]],
            "averaged": [names[axis] for axis in roles[1]],
            "related": checked_related(related, grid),
        }
        assert policy is not None
        policy.check_roles(*roles)
        check_related(policy, settings["related"] is not None)
        with store.creating(Path(path), settings) as draft:
            made = cls(draft)
            made.tell_many(history, once=True)
            made.tell_counts(history_counts, once=True)
        return cls(path)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Continue an experiment exactly where it was left."""
        return cls(path)

    def ask(self, n: int = 1, given: Mapping[str, object] | None = None) -> list[tuple[str, ...]]:
        """The next n combinations to try, a label a side. Pending rewards are allowed for.

        `given` has the label of each given side. A search without noise repeats no combination,
        and so gives fewer than n when it runs out.
        """
        return [ticket.labels for ticket in self.ask_tickets(n, given)]

    def ask_tickets(
        self, n: int = 1, given: Mapping[str, object] | None = None
    ) -> list[Ticket | LongTicket]:
        """`ask`, with a number for each pull, which makes reporting its reward repeatable."""
        tickets, make = [], Ticket._make if len(self.sides) == 2 else LongTicket
        with self._up_to_date(write=True) as (database, learner):
            for arm in pulls(learner, self._setup, whole("n", n), given):
                self._seen = store.add_ask(database, arm)
                tickets.append(make((*self._grid.labels(arm), self._seen)))
        return tickets

    def tell(self, *values: object, **named: object) -> None:
        """Record a reward: a label for each side and then the reward, by place or by name.

        If no pull of the combination is pending, it counts as a past observation.
        """
        names = [*self.sides, "reward"]
        if len(values) > len(names) or set(named) != set(names[len(values) :]):
            raise TypeError(f"tell() takes {', '.join(names)}")
        self.tell_many([(*values, *(named[name] for name in names[len(values) :]))])

    def tell_many(self, rewards: Iterable[Sequence[Any]], *, once: bool = False) -> int:
        """Record all of (*labels, reward) or (*labels, reward, ticket), or none of them.

        Returns how many were new. A ticket's reward counts once. With `once`, so does a batch
        without tickets: one with the same rewards as an earlier such batch is skipped.
        """
        return self._tell(rewards, once, counted=False)

    def tell_counts(self, totals: Iterable[Sequence[Any]], *, once: bool = False) -> int:
        """`tell_many` for (*labels, total, count): the summed reward of that many events.

        Each answers at most one pending pull. One with a count of 0 is left out.
        """
        if (totals := list(totals)) and self._events_per_pull > 1 and self.noise_sd is not None:
            raise InputError(
                f"a reward of this experiment is the mean of {self._events_per_pull} events, but "
                "counts are of single events. Tell such means, or start the experiment with the sd "
                f"of one event: --noise-sd {self.noise_sd * math.sqrt(self._events_per_pull):.4g}"
            )
        return self._tell(totals, once, counted=True)

    def status(self, top: int = 10) -> Status:
        """Progress, and the `top` combinations by the worse end of their interval."""
        with self._up_to_date(write=False) as (database, learner):
            asked, answered = database.execute(
                "SELECT count(*) - count(reward), count(answers) FROM events"
            ).fetchone()
            seen = database.execute(
                "SELECT arm, reward, count FROM events WHERE reward NOT NULL"
            ).fetchall()
            beliefs = learner.beliefs()
        best = best_pairs(
            seen,
            beliefs,
            self.noise_sd,
            whole("top", top),
            self._grid.labels,
            self._sign,
            self._absent,
        )
        rewards = sum(count for *_, count in seen)
        return Status(self.horizon, asked, asked - answered, rewards, best)

    def _tell(self, items: Iterable[Sequence[Any]], once: bool, counted: bool) -> int:
        batch = {}
        for index, item in enumerate(items):
            with at_row(index):
                if (told := checked(item, self._grid, self._absent, counted)).events:
                    batch[index] = told
        added = 0
        with store.transaction(self.path, write=True) as database:
            guarded = once and any(told.ticket is None for told in batch.values())
            if guarded and not store.add_batch(database, digest(list(batch.values()))):
                return 0
            for index, told in batch.items():
                with at_row(index):
                    added += record(database, told, self._grid)
        return added

    @contextmanager
    def _up_to_date(self, write: bool) -> Iterator[tuple[sqlite3.Connection, Learner]]:
        """A transaction, and a learner that has seen every event, whichever process wrote it."""
        # Held back until the commit, so that a failure cannot leave it ahead of the file.
        learner, self._learner = self._learner, None
        if learner is None:
            learner, self._seen = self.policy.start(self._setup.task()), 0
        with store.transaction(self.path, write) as database:
            events = "SELECT * FROM events WHERE number > ? ORDER BY number"
            for number, arm, reward, answers, count in database.execute(events, (self._seen,)):
                self._seen = number
                if reward is None:
                    learner.pulled(arm)
                else:
                    learner.take_total(arm, self._sign * reward, count, answers is not None)
            yield database, learner
        self._learner = learner
