"""The learner behind ss-UCB and ss-Greedy: an index rule on a random sample of arms.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *policy* holds an algorithm's parameters, and a *learner* holds the state of one run
of it. The label of a *given* side is observed and not chosen, like a visitor's segment, and an
*arrival* is one combination of such labels.
"""

import math
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import real, whole
from twosided.bandits.classic.across import start_with_roles
from twosided.bandits.classic.index_learner import IndexLearner, IndexRule
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.roles import Axes
from twosided.core.arrays import Ints
from twosided.errors import InputError


@dataclass(frozen=True)
class Subsampled(Unaided):
    """The parameters that `SubsampledUCB` and `SubsampledGreedy` have in common.

    The sample has `arms` arms or, without that, ⌊scale·√T⌋ for the horizon T. With given sides,
    each combination of their labels gets a separate learner. If `pooled`, one learner serves all
    combinations.
    """

    arms: int | None = None
    scale: float = 4.0
    pooled: bool = False

    def __post_init__(self) -> None:
        real("scale", self.scale)
        if self.arms is not None:
            whole("arms", self.arms)
        if self.pooled not in (True, False):
            raise InputError(f"pooled must be True or False, not {self.pooled!r}")

    def check_slates(self) -> None:
        """Accept slates."""

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Accept both given and averaged sides."""

    def _start(self, task: Task, rule: IndexRule, width: float = 1.0) -> Learner:
        def start_on_sample(plain_task: Task) -> IndexLearner:
            return SubsampleLearner(plain_task, rule, self, width)

        return start_with_roles(task, start_on_sample, self.pooled)


class SubsampleLearner(IndexLearner):
    """An index learner whose candidates are a random sample of the arms.

    Arms with *recalled* rewards, which come from earlier data and not from this learner's pulls,
    are candidates too: those with the best recalled means, up to as many as the sample holds.
    """

    def __init__(self, task: Task, rule: IndexRule, policy: Subsampled, width: float) -> None:
        super().__init__(task, rule, width)
        size = policy.arms or max(1, int(policy.scale * math.sqrt(task.horizon)))
        self._sample = task.shuffled_arms()[:size]
        self._recalled: dict[int, tuple[int, float]] = {}  # by arm, the rewards' count and sum
        self._candidates: Ints | None = self._sample  # None when they must be worked out again

    def candidates(self) -> Ints:
        if self._candidates is None:
            means = {arm: total / count for arm, (count, total) in self._recalled.items()}
            best = np.array(sorted(means, key=lambda arm: -means[arm])[: self._sample.size])
            self._candidates = np.concatenate([self._sample, np.setdiff1d(best, self._sample)])
        return self._candidates

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        super().take_total(arm, total, count, asked)
        if not asked and (self.task.exists is None or self.task.exists[arm]):
            earlier_count, earlier_total = self._recalled.get(arm, (0, 0.0))
            self._recalled[arm], self._candidates = (
                (earlier_count + count, earlier_total + total),
                None,
            )
