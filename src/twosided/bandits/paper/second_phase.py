"""LRB with any policy in place of UCB on the targeted set, as the paper's Section 1.1 allows.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best. A *policy*
holds an algorithm's parameters, and a *learner* holds the state of one run of it.
"""

import inspect
from collections import Counter
from dataclasses import replace

import numpy as np

from twosided.bandits.custom import Custom
from twosided.bandits.paper.forced_sampling import ForcedSampling
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.core.arrays import Ints

SEED_STREAM = 2  # the policy's random stream that gives the second policy its seed


class TwoPhaseLearner(Learner):
    """Runs LRB's learner `first` for the forced samples, and then `policy` on the targeted set.

    The second policy sees the grid as if only the targeted cells existed, and its horizon is the
    steps that are left. A user's class without the argument `exists` sees the targeted cells as one
    column instead.
    """

    def __init__(self, task: Task, first: ForcedSampling, policy: Policy) -> None:
        self._task, self._first, self._policy = task, first, policy
        self._second: Learner | None = None
        self._arms = np.arange(task.size)  # the grid's arm for each arm of the second learner
        self._inner_arm_of: dict[int, int] = {}  # the second learner's arm for each targeted one
        # Forced pulls whose rewards are still to come.
        self._pending_forced: Counter[int] = Counter()
        self._forced_rewards: list[tuple[int, float]] = []  # the first phase's arms and rewards
        for arm in np.flatnonzero(first.counts).tolist():  # the rewards of a warm start
            self._forced_rewards.append((arm, first.sums[arm]))

    def choose(self) -> int:
        if self._second is None:
            if self._first.is_forced():
                return self._first.choose()
            self._second = self._start_second(self._first.candidates())
            for arm, value in self._forced_rewards:
                self._pass_on(arm, value)
        return int(self._arms[self._second.choose()])

    def pulled(self, arm: int) -> None:
        if self._second is None:
            self._pending_forced[arm] += 1
            self._first.pulled(arm)
        else:
            self._second.pulled(self._inner_arm_of[arm])

    def observe(self, arm: int, value: float) -> None:
        was_forced = self._pending_forced[arm] > 0
        if was_forced:
            self._pending_forced[arm] -= 1
        if self._second is None:
            self._first.observe(arm, value)
            self._forced_rewards.append((arm, value))
        elif was_forced:
            self._pass_on(arm, value)
        else:
            self._second.observe(self._inner_arm_of[arm], value)
            self.unconverged = self._first.unconverged + self._second.unconverged

    def answer(self) -> int | None:
        inner_arm = None if self._second is None else self._second.answer()
        return None if inner_arm is None else int(self._arms[inner_arm])

    def _start_second(self, targeted: Ints) -> Learner:
        """Start the second policy on the targeted arms, and map its arms to the grid's."""
        task, horizon = self._task, max(self._task.horizon - self._first.step, 1)
        seed = int(task.rng(SEED_STREAM).integers(2**62))
        if self._sees_absent_cells():
            exists = np.isin(self._arms, targeted)
            self._inner_arm_of = {arm: arm for arm in targeted.tolist()}
            return self._policy.start(
                replace(task, horizon=horizon, seed=seed, memo={}, exists=exists)
            )
        self._arms, self._inner_arm_of = (
            targeted,
            {arm: k for k, arm in enumerate(targeted.tolist())},
        )
        related = None if task.related is None else task.related[targeted]
        return self._policy.start(
            Task((targeted.size, 1), horizon, task.noise_sd, seed, related=related)
        )

    def _sees_absent_cells(self) -> bool:
        """Return whether the second policy can be told that some cells do not exist."""
        if isinstance(self._policy, Custom):
            return "exists" in inspect.signature(self._policy.factory).parameters
        return True

    def _pass_on(self, arm: int, value: float) -> None:
        """Give the second learner a forced reward, if it takes rewards that it did not ask for."""
        assert self._second is not None
        if arm in self._inner_arm_of and _takes_earlier_rewards(type(self._second)):
            self._second.recall(self._inner_arm_of[arm], value)


def _takes_earlier_rewards(kind: type[Learner]) -> bool:
    """Return whether the learner's class overrides one of the methods that `recall` needs."""
    return kind.recall is not Learner.recall or kind.take_total is not Learner.take_total
