"""The interface between a policy and the simulation or live experiment that runs it.

A `Policy` holds an algorithm's settings. Given a `Task`, which describes the problem, it starts a
`Learner`, which chooses arms and takes their rewards. An arm is a cell's flat index in the grid, in
C order.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. The label of a *given* side is observed and not chosen, like a visitor's segment, and
an *arrival* is one combination of such labels. An *averaged* side is one over whose labels the
final answer must be good on average. A *slate* is several different arms that are shown together.
An arm's *share* is the fraction of a batch's pulls that it gets.
"""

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
# The fields of a task that hold prior knowledge of the cells, which a policy is free to ignore.
KNOWLEDGE = "related", "descriptors"


@dataclass(frozen=True)
class Task:
    r"""Everything that a policy is told before its first pull. It never includes the true means.

    Arrays with a value for each cell are flat, and are indexed by arm. An arm is a cell's flat
    index in the grid, in C order.

    Parameters
    ----------
    shape : tuple of int
        The number of labels on each side of the grid.
    horizon : int
        The number of pulls, $T$. With slates, each item that is shown counts as a pull.
    noise_sd : float or None
        The standard deviation of a reward around its cell's mean, $\sigma$. If it is None, the
        policy has to estimate it.
    seed : int
        The root of the policy's random streams. See `rng`.
    memo : dict, optional
        A cache that the runs of one trial have in common. See `shared`.
    exists : ndarray of bool, optional
        Which arms may be pulled. None means all of them.
    related : ndarray, optional
        Each arm's mean at another time or in another context, with NaN where it is unknown.
    related_counts : ndarray, optional
        The number of events behind each related mean.
    given : tuple of int, optional
        The axes whose labels arrive by themselves, such as a visitor's segment. The policy observes
        those labels, which together are an *arrival*, and chooses the labels of the other axes.
    averaged : tuple of int, optional
        The axes over whose labels the final answer must be good on average.
    kind : {"events", "counts", "amounts", "measurements"}, optional
        The kind of reward, if the user has stated it.
    negated : bool, default False
        True if the user seeks the lowest reward, so that the learner is given minus each reward.
    descriptors : mapping of int to ndarray, optional
        For an axis, a matrix with a row of numeric features for each label, and NaN for a gap.
    slate : int, default 1
        The number of different arms that each arrival is shown at once.
    pair : tuple of int, optional
        The axes of two sides that have the same labels, in no order. Of the cells A × B and B × A,
        only one exists then.
    bounds : tuple, optional
        The lowest and the highest possible mean, with None for an open end. They are in the user's
        sign, even if the rewards are negated.
    has_control : bool, default False
        True if the user compares the options with a control. The model of `BayesLowRank` then
        shrinks a few arms hardly at all.

    Examples
    --------
    >>> from twosided.bandits.protocol import Task
    >>> task = Task(shape=(2, 3), horizon=100, noise_sd=0.1, seed=0, given=(1,))
    >>> task.size
    6
    >>> task.table().tolist()  # the arms on offer to each of the three arrivals
    [[0, 3], [1, 4], [2, 5]]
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
        """The number of cells in the grid, including those that do not exist."""
        return math.prod(self.shape)

    def table(self) -> Ints:
        """Return the arms as a matrix, with a row for each arrival and a column for each setting.

        A row is a combination of the labels of the given (or averaged) sides, and an *arrival* is
        the number of a row. A *setting* is a combination of the labels of the other sides. Without
        given or averaged sides there is one row. An arm that does not exist is −1.
        """
        arms = layout(self.shape, self.given or self.averaged)
        return arms if self.exists is None else np.where(self.exists[arms], arms, -1)

    def shuffled_arms(self) -> Ints:
        """Return the arms that exist, in a random order that depends on the seed alone."""
        arms = self.rng().permutation(self.size)
        return arms if self.exists is None else arms[self.exists[arms]]

    def shared(self, name: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return `compute()`, or its cached result if the last call with this name had this key.

        The runs of one trial have the same `memo`, so that one matrix estimate of LRB serves every
        resolution and horizon. Only the latest result is kept under each name.
        """
        if name not in self.memo or self.memo[name][0] != key:
            self.memo[name] = key, compute()
        return self.memo[name][1]

    def rng(self, stream: int = 0) -> np.random.Generator:
        """Return a new generator at the start of the policy's random stream of that number.

        The streams are independent of each other and of the simulated noise. A policy gives each
        use of randomness a stream of its own, so that one use does not shift the numbers of
        another.
        """
        # The key 1 sets the policy's streams apart from those of the simulation in trial.py.
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1, stream)))


class Learner(ABC):
    """The state of one run of a policy, which chooses arms and learns from their rewards.

    For each pull, the caller gets an arm from `choose`, confirms it with `pulled`, and passes its
    reward to `observe`. Further pulls may be made before that reward arrives. A subclass must
    define `choose`, `pulled`, and either `observe` or `take_total`. The other methods are optional:
    they add features such as given sides and slates, or speed.

    A live experiment restores its learner by repeating, in order, the calls that changed it. In a
    policy for live use, `choose` must therefore change nothing that later choices depend on.

    Attributes
    ----------
    unconverged : int
        How many of the run's matrix estimates stopped before they reached their tolerance.
    splits : bool
        True if a large batch may be divided among the arms by `shares`, because that serves the
        learner's aim as well as choosing each pull does.

    Examples
    --------
    >>> from twosided.bandits.protocol import Learner
    >>> class InTurn(Learner):
    ...     def __init__(self, size):
    ...         self.size, self.pulls = size, 0
    ...
    ...     def choose(self):
    ...         return self.pulls % self.size
    ...
    ...     def pulled(self, arm):
    ...         self.pulls += 1
    ...
    ...     def observe(self, arm, value):
    ...         pass
    >>> learner = InTurn(4)
    >>> learner.pulled(learner.choose())
    >>> learner.observe(0, 1.5)
    >>> learner.choose()
    1
    """

    unconverged = 0
    splits = False

    @abstractmethod
    def choose(self) -> int:
        """Return the arm to pull next."""

    def choose_for(self, arrival: int) -> int:
        """Return the arm to pull for an arrival, from the row of `Task.table` with that number."""
        raise NotImplementedError(f"{type(self).__name__} takes no given sides")

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        """Return the next arm of an arrival's slate, which must not be one of those `shown`."""
        raise NotImplementedError(f"{type(self).__name__} fills no slates")

    def fill_slate(self, arrival: int, size: int) -> list[int]:
        """Choose `size` different arms for an arrival, record them as pulled, and return them.

        The arrival's row of `Task.table` must have at least that many arms.
        """
        shown = list[int]()
        for _ in range(size):
            shown.append(self.choose_besides(arrival, shown))
            self.pulled(shown[-1])
        return shown

    @abstractmethod
    def pulled(self, arm: int) -> None:
        """Record that the arm was handed out. Its reward may come late, or never."""

    def observe(self, arm: int, value: float) -> None:
        """Learn from the reward of an earlier pull of the arm. Override this or `take_total`."""
        self.take_total(arm, value, 1, asked=True)

    def recall(self, arm: int, value: float) -> None:
        """Learn from a reward that answers no pull, such as a past one. It uses up no horizon."""
        self.take_total(arm, value, 1)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """Learn from `count` rewards of the arm that sum to `total`, in the time that one takes.

        `asked` is True if the rewards are the result of one of this learner's pending pulls, and
        False if they come from elsewhere, such as past data.
        """
        raise NotImplementedError(f"{type(self).__name__} takes no outside observations")

    def take_row(
        self, arm: int, total: float, count: int, asked: bool, se: float, per: float
    ) -> None:
        """Learn from a table's row: a total as in `take_total`, with two further columns.

        `se` is the row's standard error and `per` its exposure, each NaN if it is not known. By
        default both are ignored.
        """
        self.take_total(arm, total, count, asked)

    def cancel(self, arm: int) -> None:
        """Record that an earlier pull of the arm will never have a reward."""
        raise NotImplementedError(f"{type(self).__name__} cannot cancel a pull")

    def follow(self, past: Observations, sign: int = 1) -> None:
        """Replay the rows of an experiment's log in order, as if they were happening now.

        A row with a count holds rewards, which are multiplied by `sign`. A row with a count of 0 is
        a pull or, if its column `answers` is set, the cancellation of a pull.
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

    resume = follow  # a second name for the same method

    def shares(self) -> Floats:
        """Return each arm's share of a large batch. The shares add up to 1 for each arrival."""
        raise NotImplementedError(f"{type(self).__name__} hands out single pulls only")

    def untried(self) -> Flags | None:
        """Return a mask of the arms that are neither tried nor pending.

        The result is None unless the learner must avoid pulling any arm twice.
        """
        return None

    def answer(self) -> int | None:
        """Return the arm that the learner's model rates best, or None if it has no model.

        With averaged sides, the result is any arm of the best setting.
        """
        return None

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """Return each arm's estimated mean and standard error, or None without a model."""
        return None

    def play(self, world: World) -> Ints:
        """Run a fresh learner to the horizon in a simulation, and return the arms that it pulled.

        A subclass may override this with a faster loop, which must make the same choices.
        """
        return self.play_batches(world, 1)

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        """Do as `play` does with given sides, where `arrivals` holds each step's arrival."""
        return self.play_batches(world, 1, arrivals)

    def play_batches(self, world: World, batch: int, arrivals: Ints | None = None) -> Ints:
        """Do as `play` does, but pass on the rewards only after each `batch` of pulls."""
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
        """Do as `play_batches` does, but show each arrival a slate of several arms.

        The slate's size is the number of the world's steps divided by the number of arrivals, and
        `batch` counts arrivals.
        """
        size, arms = world.draws.size // arrivals.size, list[int]()
        for first in range(0, arrivals.size, batch):
            for arrival in arrivals[first : first + batch].tolist():
                arms += self.fill_slate(arrival, size)
            for step in range(first * size, len(arms)):
                self.observe(arms[step], reward(world, arms[step], step))
        return np.array(arms)


class Policy(ABC):
    """The settings of a bandit algorithm, from which any number of runs can be started.

    A subclass must define `start`. The built-in policies are frozen dataclasses whose fields are
    JSON values, so that configs and experiment files can hold them. To try out an algorithm you
    need no subclass, since `simulate` and `compare` also take a plain class with the methods
    `choose` and `observe` (docs/policies.md).

    Attributes
    ----------
    anytime : bool
        True if the policy's choices do not depend on the horizon. A comparison then reads the
        regret at shorter horizons from one long run. The default is False.

    Examples
    --------
    >>> import twosided as ts
    >>> from twosided.bandits.protocol import Learner, Policy
    >>> class FirstArm(Learner):
    ...     def choose(self):
    ...         return 0
    ...
    ...     def pulled(self, arm):
    ...         pass
    ...
    ...     def observe(self, arm, value):
    ...         pass
    >>> class AlwaysFirst(Policy):
    ...     def start(self, task):
    ...         return FirstArm()
    >>> ts.simulate([[0.0, 1.0]], AlwaysFirst(), horizon=3).regret.tolist()
    [1.0, 2.0, 3.0]
    """

    anytime: ClassVar[bool] = False

    @abstractmethod
    def start(self, task: Task) -> Learner:
        """Return a new learner for one run on the task."""

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Raise `InputError` if the policy cannot run with these given or averaged axes.

        Callers do this before `start`. By default a policy accepts neither kind of axis.
        """
        if given or averaged:
            role, arguments = ("given", "") if given else ("averaged", 'aim="find"')
            raise InputError(
                f"{type(self).__name__} takes no {role} sides; use BayesLowRank({arguments}), "
                "SubsampledUCB() or SubsampledGreedy()"
            )

    def check_slates(self) -> None:
        """Raise `InputError` if the policy cannot show several arms to one arrival.

        That is the default. Override it if the policy's learner has `choose_besides`.
        """
        raise InputError(
            f"{type(self).__name__} fills no slates; use BayesLowRank(), SubsampledUCB(), "
            "SubsampledGreedy() or Thompson()"
        )

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        """Return False if the horizon ends before the policy's opening phase of exploration does.

        A study's tuning skips the parameter values for which that happens.
        """
        return True

    def ignores(self) -> tuple[str, ...]:
        """Return those of "related" and "descriptors" that the policy is known not to use."""
        return ()


class Unaided(Policy):
    """A policy that learns from rewards alone, and ignores related data and descriptors."""

    def ignores(self) -> tuple[str, ...]:
        return KNOWLEDGE
