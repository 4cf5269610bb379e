"""What a policy is told, and what it must do. An arm is a cell's flat index, in C order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from twosided.bandits.roles import Axes, layout
from twosided.bandits.world import World, reward
from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.observations import Observations
from twosided.errors import InputError

Value = TypeVar("Value")
KNOWLEDGE = "related", "descriptors"  # what a task may say about the cells before any pull


@dataclass(frozen=True)
class Task:
    """All that a policy knows at the start. Without `noise_sd` it estimates the noise.

    The arrays are flat. `exists` marks the arms that may be pulled, if not all. `related` has the
    arms' means in another setting, NaN where unknown, and `related_counts` their events.
    `given` and `averaged` are the axes that have those roles. `kind` is that of the rewards, if it
    is stated, and they are `negated` where the user seeks the lowest. `descriptors` has, by axis, a
    row of numbers for each label, with NaN for a gap. Each arrival is shown a `slate` of different
    arms, and the `horizon` counts them all. `pair` has the axes of two sides from one catalogue:
    of A × B and B × A, only one exists then. No mean lies outside the `bounds`, which are in the
    user's sign, with None for an open end.
    """

    shape: tuple[int, ...]
    horizon: int
    noise_sd: float | None
    seed: int
    memo: dict[str, tuple[Hashable, Any]] = field(default_factory=dict, compare=False, repr=False)
    exists: Flags | None = field(default=None, compare=False, repr=False)
    related: Floats | None = field(default=None, compare=False, repr=False)
    related_counts: Floats | None = field(default=None, compare=False, repr=False)
    given: Axes = ()
    averaged: Axes = ()
    kind: str | None = None
    negated: bool = False
    descriptors: Mapping[int, Floats] = field(default_factory=dict, compare=False, repr=False)
    slate: int = 1
    pair: Axes = ()
    bounds: tuple[float | None, float | None] = (None, None)
    has_control: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def table(self) -> Ints:
        """The `roles.layout`, with −1 for arms that do not exist. An arrival is a row's number."""
        arms = layout(self.shape, self.given or self.averaged)
        return arms if self.exists is None else np.where(self.exists[arms], arms, -1)

    def shuffled_arms(self) -> Ints:
        """The arms that exist, in random order."""
        arms = self.rng().permutation(self.size)
        return arms if self.exists is None else arms[self.exists[arms]]

    def shared(self, name: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        """`compute()`, or its last result under this name if the key is the same.

        Runs of one trial pass `memo` along, so that one estimate serves every h and T.
        """
        if name not in self.memo or self.memo[name][0] != key:
            self.memo[name] = key, compute()
        return self.memo[name][1]

    def rng(self, stream: int = 0) -> np.random.Generator:
        """One of the policy's random streams, each independent of the others and of the noise."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1, stream)))


class Learner(ABC):
    """One run of a policy.

    A live experiment is restored by repeating its calls in order, all but those that only look. So
    in a policy for live use, `choose` must change nothing that later choices depend on.
    """

    unconverged = 0
    """How many of the run's estimates stopped short of their tolerance."""

    splits = False
    """True if `shares` serves its aim as well as a large batch of single choices does."""

    @abstractmethod
    def choose(self) -> int:
        """The arm to pull next."""

    def choose_for(self, arrival: int) -> int:
        """`choose` with given sides: an arm of that row of `Task.table`."""
        raise NotImplementedError(f"{type(self).__name__} takes no given sides")

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        """The next arm of a slate: as `choose_for`, but none of those that are `shown` already."""
        raise NotImplementedError(f"{type(self).__name__} fills no slates")

    def fill_slate(self, arrival: int, size: int) -> list[int]:
        """Choose and hand out that many different arms. The arrival must have as many."""
        shown = list[int]()
        for _ in range(size):
            shown.append(self.choose_besides(arrival, shown))
            self.pulled(shown[-1])
        return shown

    @abstractmethod
    def pulled(self, arm: int) -> None:
        """Note that the arm was handed out. Its reward may come late, or never."""

    def observe(self, arm: int, value: float) -> None:
        """Take the reward of an earlier pull of the arm. Override this, or `take_total`."""
        self.take_total(arm, value, 1, asked=True)

    def recall(self, arm: int, value: float) -> None:
        """Take a reward that was not asked for. It uses up none of the horizon."""
        self.take_total(arm, value, 1)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """Take `count` rewards by their sum, at the cost of one. If `asked`, they answer a pull."""
        raise NotImplementedError(f"{type(self).__name__} takes no outside observations")

    def take_row(
        self, arm: int, total: float, count: int, asked: bool, se: float, per: float
    ) -> None:
        """`take_total`, with a standard error and an exposure, if the learner can use them."""
        self.take_total(arm, total, count, asked)

    def cancel(self, arm: int) -> None:
        """Note that a pull of the arm will have no reward."""
        raise NotImplementedError(f"{type(self).__name__} cannot cancel a pull")

    def follow(self, past: Observations, sign: int = 1) -> None:
        """Take a log's rows one by one, as if they were happening, and each reward times `sign`.

        A count of 0 marks a pull or, if the row `answers` one, its cancellation.
        """
        answered = past.numbers("answers") > 0
        columns = past.arms, sign * past.totals, past.counts, answered, past.errors, past.exposures
        for arm, total, count, answers, se, per in zip(*(x.tolist() for x in columns), strict=True):
            if count:
                self.take_row(arm, total, count, answers, se, per)
            elif answers:
                self.cancel(arm)
            else:
                self.pulled(arm)

    resume = follow

    def shares(self) -> Floats:
        """Each arm's share of a large batch. They add up to 1 for each arrival."""
        raise NotImplementedError(f"{type(self).__name__} hands out single pulls only")

    def untried(self) -> Flags | None:
        """The arms that are neither tried nor pending, if the learner must repeat none."""
        return None

    def answer(self) -> int | None:
        """The arm that the learner's model rates best, if it has a model.

        With averaged sides, any arm of the best setting.
        """
        return None

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """Each arm's estimated mean and its standard error, if the learner has a model."""
        return None

    def play(self, world: World) -> Ints:
        """Run a fresh learner to the horizon. Overrides are faster and make the same choices."""
        return self.play_batches(world, 1)

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        """As `play`, with an arrival for each step."""
        return self.play_batches(world, 1, arrivals)

    def play_batches(self, world: World, batch: int, arrivals: Ints | None = None) -> Ints:
        """As `play`, but rewards arrive after each batch of pulls."""
        arms = np.empty(world.draws.size, np.int64)
        for first in range(0, arms.size, batch):
            steps = range(first, min(first + batch, arms.size))
            for step in steps:
                arm = self.choose() if arrivals is None else self.choose_for(int(arrivals[step]))
                arms[step] = arm
                self.pulled(arm)
            for step in steps:
                arm = int(arms[step])
                self.observe(arm, reward(world, arm, step))
        return arms

    def play_slates(self, world: World, batch: int, arrivals: Ints) -> Ints:
        """As `play_batches`, with an equal share of the steps for each arrival."""
        size, arms = world.draws.size // arrivals.size, list[int]()
        for first in range(0, arrivals.size, batch):
            for arrival in arrivals[first : first + batch].tolist():
                arms += self.fill_slate(arrival, size)
            for step in range(first * size, len(arms)):
                self.observe(arms[step], reward(world, arms[step], step))
        return np.array(arms)


class Policy(ABC):
    """A policy's settings. Subclasses are frozen dataclasses of JSON values."""

    anytime: ClassVar[bool] = False
    """True if choices do not depend on the horizon, so that one long run serves shorter ones."""

    @abstractmethod
    def start(self, task: Task) -> Learner:
        """A fresh learner."""

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Refuse roles that the policy cannot serve. Call it before `start`."""
        if given or averaged:
            role, able = ("given", "") if given else ("averaged", 'aim="find"')
            raise InputError(
                f"{type(self).__name__} takes no {role} sides; use BayesLowRank({able}), "
                "SubsampledUCB() or SubsampledGreedy()"
            )

    def check_slates(self) -> None:
        """Refuse, unless the policy's learner has `choose_besides`."""
        raise InputError(
            f"{type(self).__name__} fills no slates; use BayesLowRank(), SubsampledUCB(), "
            "SubsampledGreedy() or Thompson()"
        )

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        """False if the horizon ends before the opening phase does. Tuning skips such settings."""
        return True

    def ignores(self) -> tuple[str, ...]:
        """Those of `KNOWLEDGE` that the policy is known to make no use of."""
        return ()


class Unaided(Policy):
    """A policy that learns from its own pulls alone."""

    def ignores(self) -> tuple[str, ...]:
        return KNOWLEDGE
