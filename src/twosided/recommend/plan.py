"""The request that an acquisition rule gets, and the plan that it returns.

A *rule* is an acquisition function. After each fit of the model it makes a *plan*, which chooses
arms until the next fit is due. A *cell* is a combination of one label from each side (factor) of
the grid, and its *arm* is its flat index. The label of a *given* side is observed and not chosen,
like a visitor's segment, and an *arrival* is one combination of such labels. A *setting* is a
combination of the labels of the sides that are neither given nor averaged. *News* measures the
information in the rewards since the last fit, of which a cell's first counts about 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.model.protocol import Fitting, OutcomePosterior, RewardPosterior
from twosided.model.tally import PullTally
from twosided.objective.objective import Objective

PULLS_LEFT, NEWS_LEFT = 0, 1  # the two entries of `Plan.allowance`
REQUEST_KEY = 3  # sets the random streams of `Request.rng` apart from the seed's others

Aim = Literal["earn", "find"]
Posteriors = tuple[RewardPosterior, *tuple[OutcomePosterior, ...]]  # one for each outcome
Fit = Callable[[Fitting], Posteriors]  # fits the model as a rule asks


@dataclass(frozen=True)
class Candidates:
    """The cells that may be chosen, which need not be all of the grid."""

    shape: tuple[int, ...]  # the number of labels on each side of the grid
    # The arms, with a row for each arrival or averaged label and a column for each setting. −1
    # stands for an arm that may not be chosen.
    table: Ints
    arms: Ints  # all arms of the table, sorted
    pair: tuple[int, ...] = ()  # the axes of two sides that have the same labels, in no order
    averaged: tuple[int, ...] = ()  # the axes over which the answer must be good on average

    @property
    def by_arrival(self) -> Ints:
        """A row of arms for each arrival. Without given sides there is one arrival."""
        return self.arms[None] if self.averaged else self.table

    @cached_property
    def places(self) -> Ints:
        """The array `by_arrival`, with each arm replaced by its index in `arms`, and −1 kept."""
        return np.where(self.by_arrival < 0, -1, self.arms.searchsorted(self.by_arrival))

    @cached_property
    def arrivals(self) -> int:
        """The number of arrivals that have any arm to choose."""
        return int((self.by_arrival.max(axis=1) >= 0).sum())

    def only(self, arms: Ints) -> "Candidates":
        """Return the candidates that are among these sorted arms."""
        table = np.where(np.isin(self.table, arms), self.table, -1)
        return replace(self, table=table, arms=np.intersect1d(self.arms, arms, assume_unique=True))


class Request(NamedTuple):
    """Everything that a choice depends on, apart from the posterior."""

    aim: Aim
    objective: Objective
    candidates: Candidates
    tried: PullTally  # the arms that have rewards, and their counts
    pending: dict[int, float]  # the pulls of each arm whose rewards are awaited
    step: int  # the number of pulls that were handed out
    remaining: int  # the number of pulls left until the horizon
    cancelled: int  # the number of cancelled pulls, which are not counted in `step`
    answered: bool  # whether any pull has had its reward
    slate: int  # the number of different arms that each arrival is shown
    randomised: bool  # whether each choice must come with its probability
    noise_free: bool
    once: bool  # whether only the arms in `fresh` may be chosen, so that none is repeated
    seed: int

    @property
    def tried_or_pending(self) -> Ints:
        """The arms that have a reward or await one, sorted."""
        return np.union1d(self.tried.arms, list(self.pending)).astype(np.int64)

    @property
    def fresh(self) -> Ints:
        """The candidates that neither have a reward nor await one, sorted."""
        arms, taken_arms = self.candidates.arms, self.tried_or_pending
        places = arms.searchsorted(taken_arms).clip(max=arms.size - 1)
        return np.delete(arms, places[arms[places] == taken_arms])

    def rng(self) -> np.random.Generator:
        """Return a generator that depends on the seed and the numbers of rows and unanswered pulls.

        It does not depend on the order in which they came.
        """
        key = REQUEST_KEY, self.tried.rows, round(sum(self.pending.values())) + self.cancelled
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


class Plan(ABC):
    """The choices between two fits. An arrival is a row of `Candidates.by_arrival`."""

    allowance: Floats  # two numbers: the pulls and the news that are left before a new plan is due

    @property
    def is_over(self) -> bool:
        return bool(self.allowance.min() <= 0)

    @abstractmethod
    def choose(self, arrival: int) -> int:
        """Return the arm to pull for this arrival, without changing the plan."""

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        """Return the next arm of a slate that already has those `shown`.

        Returns None if the plan considers no other arm.
        """
        return None

    def probability(self, arrival: int, arm: int) -> float:
        """Return the probability that `choose` gives this arm, or NaN if it is not random."""
        return np.nan

    @abstractmethod
    def hand_out(self, arm: int) -> None:
        """Note a pull, perhaps of an arm that other code chose."""

    def take_in(self, arm: int, value: float) -> None:
        """Note the reward of a pull. By default that ends the plan."""
        self.allowance[NEWS_LEFT] = 0

    def play(self, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
        """Simulate pulls from that step on, writing them into `arms`, until the plan is over.

        Returns the next step.
        """
        while step < arms.size and not self.is_over:
            arms[step] = arm = self.choose(int(arrivals[step]))
            self.hand_out(arm)
            self.take_in(arm, reward(world, arm, step))
            step += 1
        return step


class Rule(Protocol):
    """An acquisition rule. Its fields are its constants."""

    def plan(self, fit: Fit, request: Request) -> Plan:
        """Return a plan. `fit` gives a posterior for each outcome, with the reward's first."""


def place(arms: Ints, arm: int) -> int | None:
    """Return the arm's index among the sorted arms, or None if it is not one of them."""
    cell = int(arms.searchsorted(arm))
    return cell if cell < arms.size and arms[cell] == arm else None


def with_pending(arms: Ints, pending: dict[int, float]) -> tuple[Ints, Floats]:
    """Return the arms joined by the pending ones, and the number of pending pulls of each."""
    if not pending:
        return arms, np.zeros(arms.size)
    arms = np.union1d(arms, list(pending))
    awaited = np.zeros(arms.size)
    awaited[arms.searchsorted(list(pending))] = list(pending.values())
    return arms, awaited
