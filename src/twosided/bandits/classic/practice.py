"""Two baselines that a practitioner would use without a model: a shortlist and an even split.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. *Related* means are those of the same cells in another context, such as last year. The
label of a *given* side is observed and not chosen, like a visitor's segment, and an *arrival* is
one combination of such labels. `Unaided` is the base class of policies that by default ignore
related means and descriptors.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from twosided.bandits.checks import whole
from twosided.bandits.classic.across import start_with_roles
from twosided.bandits.classic.index_learner import IndexLearner, IndexRule
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.roles import Axes
from twosided.core.arrays import Ints
from twosided.errors import InputError


class _Practice(Unaided):
    """The base of both baselines: they ignore the horizon, and accept slates and all sides."""

    anytime: ClassVar[bool] = True

    def check_slates(self) -> None:
        """Accept slates."""

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        """Accept both given and averaged sides."""


@dataclass(frozen=True)
class Shortlist(_Practice):
    r"""Keep to the cells that were best in related data, and run UCB or greedy among them.

    Each cell of the shortlist is pulled once, the best first. After that, UCB pulls the one with
    the largest

    $$\bar x + \sigma \sqrt{\frac{2 \log w(t)}{n}}, \qquad w(t) = 1 + t \log^2 t,$$

    where $\bar x$ is the mean of the cell's $n$ rewards, $\sigma$ is the noise sd and $t$ is the
    step. Greedy pulls the largest $\bar x$. The related means only select the cells, and do not
    count as rewards. If a side is given (observed and not chosen, like a visitor's segment), each
    of its labels gets a separate shortlist.

    This baseline stands for common practice, and is not in the paper of Bayati, Cao and Chen. It
    needs the argument `related` of `simulate`, `compare` or an experiment.

    Parameters
    ----------
    size : int, default 10
        The number of cells on the shortlist. With 1, the best related cell is always pulled.
    rule : {"ucb", "greedy"}, default "ucb"
        How to choose among the cells of the shortlist.

    Examples
    --------
    >>> import twosided as ts
    >>> means = [[0.0, 1.0], [2.0, 3.0]]
    >>> last_year = [[0.5, 0.8], [2.9, 2.6]]
    >>> run = ts.simulate(means, ts.Shortlist(size=2), horizon=4, related=last_year)
    >>> run.arms.tolist()
    [[1, 0], [1, 1], [1, 1], [1, 1]]
    """

    size: int = 10
    rule: Literal["ucb", "greedy"] = "ucb"

    def __post_init__(self) -> None:
        whole("size", self.size)
        if self.rule not in ("ucb", "greedy"):
            raise InputError(f"rule must be 'ucb' or 'greedy', not {self.rule!r}")

    def start(self, task: Task) -> Learner:
        if task.related is None:
            raise InputError("a shortlist is made from related data, and none was given")

        def start_on_shortlist(plain_task: Task) -> IndexLearner:
            return _FixedListLearner(plain_task, self.rule, _best_first(plain_task)[: self.size])

        return start_with_roles(task, start_on_shortlist)

    def ignores(self) -> tuple[str, ...]:
        return ("descriptors",)


@dataclass(frozen=True)
class EvenSplit(_Practice):
    """Pull every cell in turn, in a random order, whatever the rewards are.

    This is an A/B/n test or, if the horizon is shorter than the number of cells, a random screen
    without repeats. It is a baseline that stands for common practice, and it takes no arguments.

    Examples
    --------
    >>> import twosided as ts
    >>> run = ts.simulate([[0.0, 1.0], [2.0, 3.0]], ts.EvenSplit(), horizon=4)
    >>> sorted(run.arms.tolist())
    [[0, 0], [0, 1], [1, 0], [1, 1]]
    """

    def start(self, task: Task) -> Learner:
        def start_on_all_arms(plain_task: Task) -> IndexLearner:
            return _FixedListLearner(plain_task, "even", plain_task.shuffled_arms())

        return start_with_roles(task, start_on_all_arms)


class _FixedListLearner(IndexLearner):
    """An index learner whose candidates are a fixed list of arms."""

    def __init__(self, task: Task, rule: IndexRule, arms: Ints) -> None:
        super().__init__(task, rule)
        self._arms = arms

    def candidates(self) -> Ints:
        return self._arms


def _best_first(task: Task) -> Ints:
    """Return the arms by falling related mean. Those without one come last, in random order."""
    assert task.related is not None
    arms = task.shuffled_arms()
    return arms[np.argsort(-task.related[arms], kind="stable")]
