"""A learner that keeps each arm's count and sum, and picks among candidate arms by an index."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np

from twosided.bandits.classic.tournament import highest_draw, highest_index, play_among
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.roles import besides
from twosided.bandits.world import World
from twosided.core.arrays import Floats, Ints

Rule = Literal["ucb", "greedy", "thompson", "even"]
REPEATS_FOR_NOISE = 5
# An arm's pending pulls count as lost once this many later rewards have come, plus twice as many
# as were outstanding at its last pull. Otherwise one lost reward could bar an arm for good.
PATIENCE = 20


class IndexLearner(Learner):
    """Pulls each candidate once, in order, and then follows the rule.

    UCB takes the largest mean + σ·√(2 log w(t) / n), with w(t) = 1 + t log² t. Greedy takes the
    largest mean. Thompson takes the largest draw from N(mean, σ² / n). Even takes them in turn.
    `width` multiplies UCB's bonus, and the sd of Thompson's draws.
    """

    def __init__(self, task: Task, rule: Rule, width: float = 1.0) -> None:
        self.task, self.rule, self.width, self.step = task, rule, width, 0
        size, self.splits = task.size, rule == "even"
        self.counts, self.pending = np.zeros(size, np.int64), np.zeros(size, np.int64)
        self.sums, self._due = np.zeros(size), np.zeros(size, np.int64)
        self._answered = 0
        self._key = int(task.rng(9).integers(2**62)) if rule == "thompson" else -1
        self._repeats, self._squares = 0, 0.0

    @abstractmethod
    def candidates(self) -> Ints:
        """The arms to choose from, in the order in which to open them."""

    def choose(self) -> int:
        return self.choose_among(self.candidates())

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        return self.choose_among(besides(self.candidates(), self.task.table()[0], shown))

    def choose_among(self, arms: Ints) -> int:
        counts = self.counts[arms]
        pulls = counts + self.pending[arms] * (self._answered < self._due[arms])
        if self.rule == "even" or not pulls.all():
            return int(arms[pulls.argmin()])
        seen, width, noise_sd = counts > 0, 1 / np.sqrt(pulls), self.noise_sd()
        centre = self.sums[arms] / np.maximum(counts, 1)
        if seen.any():  # an arm whose rewards are all pending counts as an average one
            centre[~seen] = centre[seen].mean()
        if self.rule == "greedy":
            # With no bonus to shrink, a batch would go to one arm. Pending pulls cost an arm up
            # to one standard error instead, so the batch covers those that are nearly best.
            centre -= noise_sd * (1 / np.sqrt(np.maximum(counts, 1)) - width)
        level = noise_sd * self.levels(np.array([self.step + 1.0]))[0]
        if self.rule == "thompson":
            return int(arms[highest_draw(centre, width, level, self._key, self.step)])
        return int(arms[highest_index(centre, width, level)])

    def pulled(self, arm: int) -> None:
        self.pending[arm] = 1 + self.pending[arm] * (self._answered < self._due[arm])
        self._due[arm] = self._answered + PATIENCE + 2 * (self.step - self._answered)
        self.step += 1

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """A total hides the spread within it, so it counts as one repeat."""
        if asked:
            self.pending[arm] = max(self.pending[arm] - 1, 0)
            self._answered += 1
        if before := int(self.counts[arm]):
            surprise = total / count - self.sums[arm] / before
            self._repeats += 1
            self._squares += surprise**2 * (before * count) / (before + count)
        self.counts[arm] += count
        self.sums[arm] += total

    def cancel(self, arm: int) -> None:
        self.pending[arm] = max(self.pending[arm] - 1, 0)
        self._answered += 1

    def shares(self) -> Floats:
        if not self.splits:
            return super().shares()
        return np.bincount(self.candidates(), minlength=self.task.size) / self.candidates().size

    def play(self, world: World) -> Ints:
        if self.rule == "even":
            return np.resize(self.candidates(), world.draws.size)
        if self.task.noise_sd is None:
            return super().play(world)
        arms = np.empty(world.draws.size, np.int64)
        self._fill(world, arms)
        return arms

    def noise_sd(self) -> float:
        """σ as told; else the spread of repeated pulls; else, until then, that of the arms."""
        if self.task.noise_sd is not None:
            return self.task.noise_sd
        if self._repeats >= REPEATS_FOR_NOISE and self._squares > 0:
            return float(np.sqrt(self._squares / self._repeats))
        seen = self.counts > 0
        return float(np.std(self.sums[seen] / self.counts[seen])) if seen.any() else 0.0

    def _fill(self, world: World, arms: Ints) -> None:
        self._play_steps(world, arms, 0, arms.size)

    def _play_steps(self, world: World, arms: Ints, first: int, stop: int) -> None:
        noise_sd = self.noise_sd()
        levels = self.task.shared(
            "levels",
            (type(self).__name__, self.rule, self.width, arms.size, noise_sd),
            lambda: noise_sd * self.levels(np.arange(1.0, arms.size + 1)),
        )
        among = self.candidates()
        play_among(world, among, self.counts, self.sums, levels, self._key, arms, first, stop)

    def levels(self, t: Floats) -> Floats:
        """The multiple of σ / √n at each time, counted from 1."""
        if self.rule == "ucb":
            return self.width * self.ucb_level(t)
        return np.full(t.size, float(self.width) if self.rule == "thompson" else 0.0)

    def ucb_level(self, t: Floats) -> Floats:
        """LRB has its own, so that changing its bonus leaves the baselines' as it is."""
        return np.sqrt(2 * np.log(1 + t * np.log(t) ** 2))
