"""The wrapper that lets a policy for matrices run on a grid with more than two sides.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from twosided.bandits.custom import as_policy
from twosided.bandits.matrix_view import on_unfolding
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.bandits.unfolding import unfold


@dataclass(frozen=True)
class Unfolded(Policy):
    """Run a policy for matrices on a grid with more sides, by unfolding the grid to a matrix.

    The sides are divided into two groups, so that the matrix is as nearly square as possible. A row
    is a combination of the labels of one group, and a column is a combination of those of the
    other. A 15 × 20 × 3 × 4 grid thus becomes a 60 × 60 matrix. The policy is not told which rows
    share a label, and gets no descriptors.

    `LRB`, `LowRankETC`, `Rank1Elim` and `FactorThompson` unfold a grid by themselves.

    Parameters
    ----------
    policy : Policy or class
        A built-in policy, or a class of your own (docs/policies.md).

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.arange(12.0).reshape(2, 3, 2)
    >>> ts.simulate(means, ts.Unfolded(ts.Climb(opening=2)), horizon=50).choice
    (1, 2, 1)
    """

    policy: Policy | Callable[..., Any]

    def __post_init__(self) -> None:
        as_policy(self.policy)  # raises InputError for anything that is not a policy

    def start(self, task: Task) -> Learner:
        return on_unfolding(task, as_policy(self.policy).start)

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        return as_policy(self.policy).fits(unfold(shape).shape, horizon)

    def ignores(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*as_policy(self.policy).ignores(), "descriptors"]))
