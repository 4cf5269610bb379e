"""Hands out pulls. They are chosen while the file is unlocked, and recorded under its lock.

A *pull* is one try of a combination. Its record in the file is an *ask*, whose number is its
*ticket*. A *slate* is several different combinations that are shown together. An *arrival* is the
number of the visitor's segment, that is, of the labels that are observed and not chosen. The
*learner* is the running state of the experiment's bandit policy. The *head* marks how far the
experiment's log went at one moment.
"""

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
from twosided.live.replay import LearnerState, Replay
from twosided.live.setup import Setup
from twosided.recommend.recommender import Choices


class Ticket(NamedTuple):
    """A combination of two sides to try, and the number under which to tell its reward.

    Attributes
    ----------
    row, col : str
        The labels of the first side and of the second.
    ticket : int
        The pull's number, which `Experiment.tell`, `correct` and `cancel` take.
    labels : tuple of str
        Both labels, without the ticket.

    Examples
    --------
    >>> Ticket("hat", "red", 7).labels
    ('hat', 'red')
    """

    row: str
    col: str
    ticket: int

    @property
    def labels(self) -> tuple[str, ...]:
        return self[:-1]


class LongTicket(tuple):
    """The form of `Ticket` for one side or for more than two: the tuple `(*labels, ticket)`.

    Attributes
    ----------
    labels : tuple of str
        The label of each side.
    ticket : int
        The pull's number, which `Experiment.tell`, `correct` and `cancel` take.

    Examples
    --------
    >>> pull = LongTicket(("hat", "red", "large", 7))
    >>> pull.labels, pull.ticket
    (('hat', 'red', 'large'), 7)
    """

    labels = property(lambda self: self[:-1])
    ticket = property(lambda self: self[-1])


@contextmanager
def asking(
    replay: Replay, n: int, given: Mapping[str, object] | None, slate: int = 1
) -> Iterator[list[Ticket | LongTicket]]:
    """Yield the tickets of `n` pulls or slates, and commit them only if the block succeeds.

    Another process may write to the file while the learner chooses. If that rules out one of the
    choices, all of them are made again.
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
                if head != state.head and not _are_still_valid(database, state, head, choices.arms):
                    continue
                if state.is_restart_unrecorded:
                    store.add_change(database, FIT, {})
                head_before_asks = head_of(database) if state.is_restart_unrecorded else head
                yield _record_asks(database, setup, choices)
                if head == state.head:
                    state.head = head_of(database) if state.is_ahead else head_before_asks
                    state.is_ahead = state.is_restart_unrecorded = False
            return


def _recommended(learner: BayesLearner, n: int, arrival: int, slate: int) -> Choices:
    """Choose `n` pulls or slates with BayesLowRank's recommender, which stays unchanged."""
    if not (choices := learner.recommender.recommend(n, [arrival], slate)).arms:
        raise InputError(
            "every combination is tried or pending, and without noise a repeat tells nothing. "
            "`status` has the best; cancel a pull that failed to have it asked again"
        )
    return choices


def _pulled(learner: Learner, n: int, arrival: int | None, slate: int) -> Choices:
    """Choose with a policy that has no model, and so must note each pull before the next one.

    The learner is then ahead of the log until the pulls are recorded. The probabilities of its
    choices are not known, and are NaN.
    """
    arms = list[int]()
    for _ in range(n):
        if slate > 1:
            arms += learner.fill_slate(arrival or 0, slate)
        else:
            arms.append(learner.choose() if arrival is None else learner.choose_for(arrival))
            learner.pulled(arms[-1])
    return Choices(arms, [np.nan] * len(arms))


def _are_still_valid(
    database: sqlite3.Connection, state: LearnerState, head: Head, arms: list[int]
) -> bool:
    """Whether the chosen arms are still valid after what others wrote since `state.head`.

    They must still be open. Where no combination is to be tried twice, as with rewards that have no
    noise, they must also not have been asked or told in the meantime.
    """
    old_setup, new_setup = state.setup, state.setup.current(database, head.change)
    cells = old_setup.grid.cells[arms]
    if not (new_setup.grid.holds(cells).all() and new_setup.open[new_setup.grid.arms[cells]].all()):
        return False
    learner = state.learner
    if not isinstance(learner, BayesLearner) or learner.recommender.untried() is None:
        return True
    arms_used_since = events(database, new_setup, state.head.event, head.event).arms
    return not np.isin(cells, new_setup.whole_grid.cells[arms_used_since]).any()


def _record_asks(
    database: sqlite3.Connection, setup: Setup, choices: Choices
) -> list[Ticket | LongTicket]:
    """Record the choices as asks, with stamps if there is a window, and return their tickets."""
    grid = setup.grid
    make_ticket = Ticket._make if len(grid.shape) == 2 else LongTicket
    tickets = [
        make_ticket((*grid.labels(arm), store.add_ask(database, int(grid.cells[arm]), probability)))
        for arm, probability in zip(*choices, strict=True)
    ]
    if window_of(setup) is not None:
        check_single_rewards(database, setup)
        for ticket in tickets:
            add_stamp(database, ticket.ticket)
    return tickets
