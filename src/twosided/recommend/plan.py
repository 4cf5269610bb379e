"""What an acquisition rule is told after a fit, and the plan that it follows until the next."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.model.protocol import Fitting, OutcomePosterior, RewardPosterior
from twosided.model.tally import Tally
from twosided.objective.objective import Objective

Aim = Literal["earn", "find"]
Posteriors = tuple[RewardPosterior, *tuple[OutcomePosterior, ...]]  # one for each outcome
Fit = Callable[[Fitting], Posteriors]


@dataclass(frozen=True)
class Candidates:
    """The cells that may be chosen, which need not be all of the grid."""

    shape: tuple[int, ...]  # of the grid
    table: Ints  # a row for each arrival or averaged label, a column for each setting; −1 for none
    arms: Ints  # those of the table, rising
    pair: tuple[int, ...] = ()  # the axes of two sides from one catalogue
    averaged: tuple[int, ...] = ()  # the axes that are averaged

    @property
    def by_arrival(self) -> Ints:
        """A row of arms for each arrival. Without given sides there is one arrival."""
        return self.arms[None] if self.averaged else self.table

    @cached_property
    def places(self) -> Ints:
        """`by_arrival`, with each arm's place among the `arms`."""
        return np.where(self.by_arrival < 0, -1, self.arms.searchsorted(self.by_arrival))

    @cached_property
    def arrivals(self) -> int:
        """The number of those that have an option."""
        return int((self.by_arrival.max(axis=1) >= 0).sum())

    def only(self, arms: Ints) -> "Candidates":
        """Those of them that are among these rising arms."""
        table = np.where(np.isin(self.table, arms), self.table, -1)
        return replace(self, table=table, arms=np.intersect1d(self.arms, arms, assume_unique=True))


class Request(NamedTuple):
    """All but the posterior that a choice depends on."""

    aim: Aim
    objective: Objective
    candidates: Candidates
    tried: Tally
    pending: dict[int, float]  # the pulls of each arm whose rewards are awaited
    step: int  # the pulls that were handed out,
    remaining: int  # and those that are left
    cancelled: int  # pulls, which count as neither
    answered: bool  # whether any pull has had its reward
    slate: int  # the different arms that each arrival is shown
    randomised: bool  # whether each choice must come with its probability
    noise_free: bool
    once: bool  # whether a search must repeat no arm
    seed: int

    @property
    def used(self) -> Ints:
        """The arms that have a reward or await one, rising."""
        return np.union1d(self.tried.arms, list(self.pending)).astype(np.int64)

    @property
    def fresh(self) -> Ints:
        """The other candidates."""
        arms, used = self.candidates.arms, self.used
        places = arms.searchsorted(used).clip(max=arms.size - 1)
        return np.delete(arms, places[arms[places] == used])

    def rng(self) -> np.random.Generator:
        """It depends on the numbers of rows and of unanswered pulls, and not on how they came."""
        key = 3, self.tried.rows, round(sum(self.pending.values())) + self.cancelled
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


class Plan(ABC):
    """The choices between two fits. An arrival is a row of `Candidates.by_arrival`."""

    allowance: Floats  # the steps, and the news, that are left before a new plan is due

    @property
    def is_over(self) -> bool:
        return bool(self.allowance.min() <= 0)

    @abstractmethod
    def choose(self, arrival: int) -> int:
        """The arm to pull. It changes nothing."""

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        """`choose` for a slate that has those arms, or None if the plan has no other in view."""
        return None

    def probability(self, arrival: int, arm: int) -> float:
        """With which `choose` gives the arm, or NaN if the plan does not choose at random."""
        return np.nan

    @abstractmethod
    def hand_out(self, arm: int) -> None:
        """Note a pull, perhaps of an arm that other code chose."""

    def take_in(self, arm: int, value: float) -> None:
        """Note the reward of a pull. Unless a plan can allow for it, that is its end."""
        self.allowance[1] = 0

    def play(self, world: World, arrivals: Ints, arms: Ints, step: int) -> int:
        """Simulate pulls from that step until the plan is over. Returns the next step."""
        while step < arms.size and not self.is_over:
            arms[step] = arm = self.choose(int(arrivals[step]))
            self.hand_out(arm)
            self.take_in(arm, reward(world, arm, step))
            step += 1
        return step


class Rule(Protocol):
    """An acquisition rule. Its fields are its constants."""

    def plan(self, fit: Fit, request: Request) -> Plan:
        """`fit` gives a posterior for each outcome, of the kind that the rule asks for."""


def place(arms: Ints, arm: int) -> int | None:
    """The arm's position among rising arms, if it is one of them."""
    cell = int(arms.searchsorted(arm))
    return cell if cell < arms.size and arms[cell] == arm else None


def with_pending(arms: Ints, pending: dict[int, float]) -> tuple[Ints, Floats]:
    """The arms joined by the pending ones, and the pulls awaited of each."""
    if not pending:
        return arms, np.zeros(arms.size)
    arms = np.union1d(arms, list(pending))
    awaited = np.zeros(arms.size)
    awaited[arms.searchsorted(list(pending))] = list(pending.values())
    return arms, awaited
