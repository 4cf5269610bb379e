"""A learner that keeps each arm's count and sum of rewards, and chooses arms by an index.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *pull* tries one arm, and is *pending* until its reward comes in. A *policy* holds an
algorithm's parameters, and a *learner* holds the state of one run of it. An *index* is a score,
such as an upper confidence bound, of which the highest is pulled.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np

from twosided.bandits.classic.tournament import highest_draw, highest_index, play_among
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.roles import besides
from twosided.bandits.world import World
from twosided.core.arrays import Floats, Ints

THOMPSON_STREAM = 9  # the policy's random stream that seeds Thompson's draws

IndexRule = Literal["ucb", "greedy", "thompson", "even"]
REPEATS_FOR_NOISE = 5  # the repeated pulls that it takes to estimate the noise from them
# An arm's pending pulls count as lost once this many later rewards have come, plus twice as many
# as were outstanding at its last pull. Otherwise one lost reward could bar an arm for good.
PATIENCE = 20


class IndexLearner(Learner):
    """Pulls each candidate arm once, in order, and then chooses among them by a rule.

    With n for an arm's number of pulls and σ for the noise sd, the rules are:

    - "ucb" takes the largest mean + σ·√(2 log w(t) / n) at step t, with w(t) = 1 + t log² t.
    - "greedy" takes the largest mean.
    - "thompson" takes the largest draw from N(mean, σ² / n).
    - "even" takes the candidates in turn.

    `width` multiplies UCB's bonus, and the sd of Thompson's draws. Pulls whose rewards are pending
    count toward n, which spreads a batch over several arms. A subclass supplies the `candidates`.
    """

    def __init__(self, task: Task, rule: IndexRule, width: float = 1.0) -> None:
        self.task, self.rule, self.width, self.step = task, rule, width, 0
        size, self.splits = task.size, rule == "even"
        self.counts, self.pending = np.zeros(size, np.int64), np.zeros(size, np.int64)
        self.sums = np.zeros(size)
        self._settled_pulls = 0  # the pulls that have got their reward, or were cancelled
        # The value of `_settled_pulls` from which each arm's pending pulls count as lost.
        self._lost_from = np.zeros(size, np.int64)
        # The seed of Thompson's draws. The compiled loop takes −1 to mean a rule without draws.
        self._thompson_seed = (
            int(task.rng(THOMPSON_STREAM).integers(2**62)) if rule == "thompson" else -1
        )
        # The degrees of freedom and the sum of squares within arms, for the noise's estimate.
        self._within_freedom, self._within_squares = 0, 0.0

    @abstractmethod
    def candidates(self) -> Ints:
        """Return the arms to choose from, in the order in which each is to get its first pull."""

    def choose(self) -> int:
        return self.choose_among(self.candidates())

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        return self.choose_among(besides(self.candidates(), self.task.table()[0], shown))

    def choose_among(self, arms: Ints) -> int:
        """Return the one of these arms that the rule chooses, or the first that has no pull yet."""
        counts = self.counts[arms]
        pulls = counts + self.pending[arms] * (self._settled_pulls < self._lost_from[arms])
        if self.rule == "even" or not pulls.all():
            return int(arms[pulls.argmin()])
        has_reward, width, noise_sd = counts > 0, 1 / np.sqrt(pulls), self.noise_sd()
        centre = self.sums[arms] / np.maximum(counts, 1)
        if has_reward.any():  # an arm whose rewards are all pending counts as an average one
            centre[~has_reward] = centre[has_reward].mean()
        if self.rule == "greedy":
            # With no bonus to shrink, a batch would go to one arm. Pending pulls cost an arm up
            # to one standard error instead, so the batch covers those that are nearly best.
            centre -= noise_sd * (1 / np.sqrt(np.maximum(counts, 1)) - width)
        level = noise_sd * self.levels(np.array([self.step + 1.0]))[0]
        if self.rule == "thompson":
            return int(arms[highest_draw(centre, width, level, self._thompson_seed, self.step)])
        return int(arms[highest_index(centre, width, level)])

    def pulled(self, arm: int) -> None:
        if self._settled_pulls >= self._lost_from[arm]:  # its earlier pending pulls are lost
            self.pending[arm] = 0
        self.pending[arm] += 1
        self._lost_from[arm] = (
            self._settled_pulls + PATIENCE + 2 * (self.step - self._settled_pulls)
        )
        self.step += 1

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """Add `count` rewards that sum to `total`, and update the estimate of the noise.

        A total hides the spread of the rewards within it, so it adds just one degree of freedom.
        """
        if asked:
            self.pending[arm] = max(self.pending[arm] - 1, 0)
            self._settled_pulls += 1
        if earlier_count := int(self.counts[arm]):
            deviation = total / count - self.sums[arm] / earlier_count
            self._within_freedom += 1
            self._within_squares += deviation**2 * (earlier_count * count) / (earlier_count + count)
        self.counts[arm] += count
        self.sums[arm] += total

    def cancel(self, arm: int) -> None:
        self.pending[arm] = max(self.pending[arm] - 1, 0)
        self._settled_pulls += 1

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
        """Return the noise sd σ that the task states, or else an estimate of it.

        The estimate is the pooled sd of the rewards within arms. Until enough pulls have been
        repeated for that, it is the sd of the arms' mean rewards.
        """
        if self.task.noise_sd is not None:
            return self.task.noise_sd
        if self._within_freedom >= REPEATS_FOR_NOISE and self._within_squares > 0:
            return float(np.sqrt(self._within_squares / self._within_freedom))
        has_reward = self.counts > 0
        return (
            float(np.std(self.sums[has_reward] / self.counts[has_reward]))
            if has_reward.any()
            else 0.0
        )

    def _fill(self, world: World, arms: Ints) -> None:
        """Play a whole simulated run, and write each step's arm into `arms`."""
        self._play_steps(world, arms, 0, arms.size)

    def _play_steps(self, world: World, arms: Ints, first: int, stop: int) -> None:
        """Play the steps `first` to `stop` − 1 among the current candidates, in compiled code."""
        noise_sd = self.noise_sd()
        levels = self.task.shared(
            "levels",
            (type(self).__name__, self.rule, self.width, arms.size, noise_sd),
            lambda: noise_sd * self.levels(np.arange(1.0, arms.size + 1)),
        )
        candidates = self.candidates()
        play_among(
            world,
            candidates,
            self.counts,
            self.sums,
            levels,
            self._thompson_seed,
            arms,
            first,
            stop,
        )

    def levels(self, t: Floats) -> Floats:
        """Return the multiple of σ / √n that the rule uses at each step t, counted from 1.

        For UCB that gives the bonus, and for Thompson sampling the sd of a draw. Otherwise it is 0.
        """
        if self.rule == "ucb":
            return self.width * self.ucb_level(t)
        return np.full(t.size, float(self.width) if self.rule == "thompson" else 0.0)

    def ucb_level(self, t: Floats) -> Floats:
        """Return √(2 log w(t)).

        LRB overrides this with the same formula, so that an edit to its bonus does not change the
        baselines.
        """
        return np.sqrt(2 * np.log(1 + t * np.log(t) ** 2))
