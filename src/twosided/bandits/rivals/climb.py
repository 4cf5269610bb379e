"""A coordinate search, which is what a practitioner would try before fitting any model.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *pull* tries one cell and yields one reward. A cell's *line* along a side is the cells
that differ from it on that side alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.classic.index_learner import IndexLearner
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.rivals.lines import line_through
from twosided.bandits.world import World
from twosided.core.arrays import Ints
from twosided.errors import InputError

SEARCH_STREAM = 1  # the policy's random stream that picks the cells of each search


@dataclass(frozen=True)
class Climb(Unaided):
    r"""Coordinate search: try the best cell's column, then the new best cell's row, then run UCB.

    The policy first pulls a few random cells. The *leader* is the cell with the highest mean reward
    so far. For each side in turn, a *search* pulls the cells that differ from the leader on that
    side alone. Each search starts once every cell of the previous one has a reward. After the last
    search, step $t$ pulls the cell with the largest

    $$\bar x + \sigma \sqrt{\frac{2 \log w(t)}{n}}, \qquad w(t) = 1 + t \log^2 t,$$

    among all that were pulled. Here $\bar x$ is the mean of the cell's $n$ rewards, and $\sigma$ is
    the noise sd.

    This baseline has no paper: it is what a practitioner might try first. It runs in simulations
    only.

    Parameters
    ----------
    opening : int, default 15
        The number of random cells at the start.
    share : float, default 1.0
        The fraction of a side's labels that a search tries. They are drawn at random.
    rounds : int, default 1
        How often each side is searched.
    width : float, default 1.0
        Multiplies the bonus that UCB adds to $\bar x$.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer(np.arange(1.0, 21), np.arange(1.0, 21))
    >>> ts.simulate(means, ts.Climb(opening=5), horizon=50).choice  # among 400 cells
    (19, 19)
    """

    opening: int = 15
    share: float = 1.0
    rounds: int = 1
    width: float = 1.0

    anytime = True

    def __post_init__(self) -> None:
        whole("opening", self.opening)
        whole("rounds", self.rounds)
        real("width", self.width)
        if not 0 < real("share", self.share) <= 1:
            raise InputError(f"share must be above 0 and at most 1, not {self.share!r}")

    def start(self, task: Task) -> Learner:
        return _Climber(task, self)


class _Climber(IndexLearner):
    """One run of `Climb`: UCB on a list of candidates, to which each search adds its cells."""

    def __init__(self, task: Task, policy: Climb) -> None:
        super().__init__(task, "ucb", policy.width)
        self._share, self._rng = policy.share, task.rng(SEARCH_STREAM)
        self._candidates = task.shuffled_arms()[: policy.opening]
        self._axes_to_search = [*range(len(task.shape))] * policy.rounds

    def candidates(self) -> Ints:
        return self._candidates

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        super().take_total(arm, total, count, asked)
        if arm not in self._candidates and (self.task.exists is None or self.task.exists[arm]):
            self._candidates = np.append(self._candidates, arm)
        if asked:
            self._start_next_search()

    def _fill(self, world: World, arms: Ints) -> None:
        first = 0
        while self._axes_to_search and first < arms.size:
            stop = min(first + int((self.counts[self._candidates] == 0).sum()), arms.size)
            self._play_steps(world, arms, first, stop)
            self._start_next_search()
            first = stop
        if first < arms.size:
            self._play_steps(world, arms, first, arms.size)

    def _start_next_search(self) -> None:
        """Add the leader's line along the next side to the candidates, once all have a reward."""
        while self._axes_to_search and self.counts[self._candidates].all():
            means = self.sums[self._candidates] / self.counts[self._candidates]
            leader = int(self._candidates[means.argmax()])
            line = line_through(self.task, leader, self._axes_to_search.pop(0))
            sampled_arms = self._rng.permutation(line)[: math.ceil(self._share * line.size)]
            self._candidates = np.append(
                self._candidates, sampled_arms[self.counts[sampled_arms] == 0]
            )
