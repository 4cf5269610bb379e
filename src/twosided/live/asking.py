"""Handing out pulls. They are chosen with the file unlocked, and then recorded under its lock."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from twosided.answers.choices import checked_slate
from twosided.bandits.bayes import BayesLearner
from twosided.bandits.checks import whole
from twosided.bandits.protocol import Learner
from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.log import FIT, Head, events, head_of
from twosided.live.facts.stamps import add_stamp, check_single_rewards, window_of
from twosided.live.members import grouped_arrival
from twosided.live.replay import Replay, State
from twosided.live.setup import Setup
from twosided.recommend.recommender import Choices


class Ticket(NamedTuple):
    """A pair to try, and the number under which its reward can be reported."""

    row: str
    col: str
    ticket: int

    @property
    def labels(self) -> tuple[str, ...]:
        return self[:-1]


class LongTicket(tuple):
    """A `Ticket` of one side, or of more than two: (*labels, ticket)."""

    labels = property(lambda self: self[:-1])
    ticket = property(lambda self: self[-1])


@contextmanager
def asking(
    replay: Replay, n: int, given: Mapping[str, object] | None, slate: int = 1
) -> Iterator[list[Ticket | LongTicket]]:
    """The next pulls or slates, which are recorded only if the block that gets them succeeds.

    If what others wrote meanwhile has ruled out one of the choices, they are all made again.
    """
    n, given = whole("n", n), grouped_arrival(replay.path, replay.known.grid, given)
    while True:
        with replay.reading(n) as state:
            setup, learner = state.setup, state.learner
            checked_slate(setup, slate, [arrival := setup.arrival(given)], setup.open)
            if isinstance(learner, BayesLearner):
                choices = _recommended(learner, n, arrival, slate)
            else:
                choices = _pulled(learner, n, arrival if setup.given or slate > 1 else None, slate)
                state.is_ahead = True
            with store.transaction(replay.path, write=True) as database:
                head = head_of(database)
                if head != state.head and not _still_stand(database, state, head, choices.arms):
                    continue
                if state.lacks_turn:
                    store.add_change(database, FIT, {})
                marked = head_of(database) if state.lacks_turn else head
                yield _tickets(database, setup, choices)
                if head == state.head:
                    state.head = head_of(database) if state.is_ahead else marked
                    state.is_ahead = state.lacks_turn = False
            return


def _recommended(learner: BayesLearner, n: int, arrival: int, slate: int) -> Choices:
    if not (choices := learner.recommender.recommend(n, [arrival], slate)).arms:
        raise InputError(
            "every combination is tried or pending, and without noise a repeat tells nothing. "
            "`status` has the best; cancel a pull that failed to have it asked again"
        )
    return choices


def _pulled(learner: Learner, n: int, arrival: int | None, slate: int) -> Choices:
    """From a policy without a model, which must note each pull before it can choose the next."""
    arms = list[int]()
    for _ in range(n):
        if slate > 1:
            arms += learner.fill_slate(arrival or 0, slate)
        else:
            arms.append(learner.choose() if arrival is None else learner.choose_for(arrival))
            learner.pulled(arms[-1])
    return Choices(arms, [np.nan] * len(arms))


def _still_stand(database: sqlite3.Connection, state: State, head: Head, arms: list[int]) -> bool:
    """Whether the arms are still open and, if none may be repeated, were not used meanwhile."""
    before, now = state.setup, state.setup.current(database, head.change)
    cells = before.grid.cells[arms]
    if not (now.grid.holds(cells).all() and now.open[now.grid.arms[cells]].all()):
        return False
    learner = state.learner
    if not isinstance(learner, BayesLearner) or learner.recommender.untried() is None:
        return True
    used = events(database, now, state.head.event, head.event).arms
    return not np.isin(cells, now.whole_grid.cells[used]).any()


def _tickets(
    database: sqlite3.Connection, setup: Setup, choices: Choices
) -> list[Ticket | LongTicket]:
    grid = setup.grid
    make = Ticket._make if len(grid.shape) == 2 else LongTicket
    tickets = [
        make((*grid.labels(arm), store.add_ask(database, int(grid.cells[arm]), probability)))
        for arm, probability in zip(*choices, strict=True)
    ]
    if window_of(setup) is not None:
        check_single_rewards(database, setup)
        for ticket in tickets:
            add_stamp(database, ticket.ticket)
    return tickets
